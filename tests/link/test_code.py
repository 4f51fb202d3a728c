"""The coded link, on arrays."""

import hashlib
import struct
import subprocess
import sys
import zlib
from fractions import Fraction

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.link import acquisition, coding


def heard(design, packets, payloads, snr_db, station=0, paths=((0, 1),), gap=0, offset=1.37):
    """With sensing on, at unknown times, and with this mean SNR on the sender's carriers."""
    rng, spec = np.random.default_rng(0), design.spec
    points = [
        np.pad(packets.encode(payload, number), (0, len(spec.comm) * rng.integers(gap + 1)))
        for number, payload in enumerate(payloads)
    ]
    sent = reference.modulate(spec, reference.carriers(design, station, np.hstack(points)))
    sent = np.pad(sent, (1234, 300 + -(len(sent) + 1534 + 2048) % 32768))
    between = 0.4 if spec.null else 0  # no delay between samples passes the Nyquist carrier
    sent = reference.echo(sent, between, offset / 256) if between else sent
    turn = 1 if between else np.exp(2j * np.pi * offset / 256 * np.arange(len(sent)))
    samples = turn * sum(gain * np.roll(sent, delay) for delay, gain in paths)
    response = sum(g * np.exp(-2j * np.pi * packets.carriers * d / 256) for d, g in paths)
    level = np.sqrt(np.mean(abs(response) ** 2) / 256 / 10 ** (snr_db / 10))
    return samples + level * reference.noise(rng, len(samples))


def delivered(packets, samples, payloads):
    decoder = mbs.PacketDecoder(packets)
    good = [packet for packet in decoder.process(samples) + decoder.flush() if packet.ok]
    assert all(packet.payload == payloads[packet.sequence] for packet in good)
    return len({packet.sequence for packet in good}) / len(payloads)


def random_payloads(count, size=256):
    return [np.random.default_rng(number).bytes(size) for number in range(count)]


@pytest.mark.parametrize(
    ("name", "split", "channel"),
    [
        ("testbed", 1, {}),
        ("testbed", 1, {"gap": 30, "paths": ((0, 1), (3, 0.4j), (11, -0.3)), "offset": -1.9}),
        ("testbed", 3, {"gap": 9}),
        ("continuous", 1, {"gap": 9}),
        ("paper", 1, {"gap": 9, "paths": ((0, 1), (6, 0.3j))}),
    ],
)
def test_qpsk_arrives_at_5_db(request, name, split, channel):
    design, payloads = request.getfixturevalue(name), random_payloads(60 // split)
    packets = mbs.PacketFormat(design, station=1, split=split, code="1/2")
    samples = heard(design, packets, payloads, 5, 1, **channel)
    assert delivered(packets, samples, payloads) >= 0.95


@pytest.mark.parametrize(
    ("modulation", "code", "snr_db"),
    [
        ("bpsk", "1/2", 2),
        ("qpsk", "3/4", 8),
        ("16qam", "1/2", 11),
        ("16qam", "3/4", 14.5),
        ("64qam", "1/2", 16),
        ("64qam", "3/4", 20),
        ("qpsk", "1/2", 5),
    ],
)
def test_a_code_delivers_where_plain_packets_fail(testbed, modulation, code, snr_db):
    payloads, shares = random_payloads(20), []
    for each in (code, None):
        packets = mbs.PacketFormat(testbed, modulation, code=each)
        shares.append(delivered(packets, heard(testbed, packets, payloads, snr_db), payloads))
    assert shares[0] >= 0.95 and shares[1] == 0


@pytest.mark.parametrize("fault", ["spur", "blank", "wander"])
def test_a_code_outlasts(testbed, fault):
    packets, payloads = mbs.PacketFormat(testbed, code="1/2"), random_payloads(10)
    samples = heard(testbed, packets, payloads, 10, offset=0)
    times, rng = np.arange(len(samples)), np.random.default_rng(1)
    if fault == "spur":  # 10 dB above a carrier
        samples += 3 / 256 * np.exp(2j * np.pi * 85.1 / 256 * times)
    elif fault == "blank":  # three symbols in a row of each packet
        samples[(times - 9000) % (288 * packets.symbols) < 3 * 288] = 0
    else:  # 0.1 radians a symbol
        samples *= np.exp(0.1j / 17 * np.cumsum(rng.standard_normal(len(samples))))
    assert delivered(packets, samples, payloads) == 1


@pytest.mark.parametrize(("code", "kept"), [("1/2", [1, 1]), ("3/4", [1, 1, 1, 0, 0, 1])])
def test_the_bits_are_those_of_the_standard_code(testbed, code, kept):
    packets = mbs.PacketFormat(testbed, "bpsk", 20, code=code)
    body = struct.pack(">HH", 20, 7) + bytes(range(20))
    bits = np.unpackbits(np.frombuffer(body + struct.pack("<I", zlib.crc32(body)), np.uint8))
    taps = [[int(bit) for bit in f"{generator:07b}"] for generator in (0o133, 0o171)]
    coded = np.transpose([np.convolve(bits, each) % 2 for each in taps]).ravel()
    points = packets.encode(bytes(range(20)), 7).reshape(packets.is_data.shape)[packets.is_data]
    sources = packets._coder._sources
    assert np.array_equal((points.real > 0) ^ packets._scrambler, coded[sources])
    assert np.array_equal(np.unique(sources), np.flatnonzero(np.resize(kept, len(coded))))


def test_coded_packets_stay_as_they_are_on_the_air(testbed):
    digest = hashlib.sha256()
    for code in ("1/2", "3/4"):
        packets = mbs.PacketFormat(testbed, "16qam", 50, 1, 2, code)
        digest.update(packets.indices(b"short", 9, first=False).tobytes())
    assert digest.hexdigest()[:16] == "13860f0d8f717ea7"


def test_any_format_gives_back_what_was_sent(testbed):
    rng = np.random.default_rng(4)
    for size in (1, 2, 8192, *rng.integers(1, 600, 30)):
        modulation, code = (
            rng.choice(["bpsk", "qpsk", "16qam", "64qam"]),
            rng.choice(["1/2", "3/4"]),
        )
        packets = mbs.PacketFormat(testbed, modulation, size, 0, rng.integers(1, 4), code)
        payload = rng.bytes(rng.integers(size + 1))
        grid = packets.indices(payload, 5).reshape(packets.symbols, -1)
        decisions = grid[:, : len(packets.carriers)][packets.is_data]
        decisions[rng.integers(len(decisions))] ^= 1
        assert packets.parse(decisions) == (payload, 5, True)


def test_nothing_comes_of_noise_silence_or_nan(testbed):
    packets, payloads = mbs.PacketFormat(testbed, code="1/2"), random_payloads(4)
    samples = heard(testbed, packets, payloads, 20)
    samples[1234 + 288 * (packets.symbols + 20) + 100] = np.nan
    idle = reference.noise(np.random.default_rng(5), 300_000)
    assert delivered(packets, np.hstack([idle, 0 * idle, samples]), payloads) == 0.75


def test_the_coarse_search_finds_what_the_fine_one_does(testbed, monkeypatch):
    packets, rng = mbs.PacketFormat(testbed), np.random.default_rng(6)
    quick = acquisition.Acquisition(packets, 2)
    monkeypatch.setattr(acquisition, "optional_link", lambda: None)
    full = acquisition.Acquisition(packets, 2)
    sent = reference.modulate(testbed.spec, reference.carriers(testbed, 0, packets.encode(b"")))
    for _ in range(60):
        delay, offset = rng.uniform(0, 2000), rng.uniform(-2, 2)
        samples = reference.echo(sent[: full.size], delay, offset / 256)
        samples = (samples + reference.noise(rng, full.size) / 16).astype(np.complex64)  # 0 dB
        found = quick.search(samples)
        assert found == full.search(samples)
        assert abs(found[0] - delay) < 6 and abs(found[1] - offset) < full.grain


def test_spellings_of_a_code(testbed):
    spelt = {
        "1/2": ["1/2", " 1 / 2", 0.5, ".5", Fraction(1, 2), "Rate 1/2", "1:2"],
        "3/4": ["3/4", 3 / 4, np.float32(0.75)],
        None: [None, "none", "None", "", "off", False],
    }
    for name, words in spelt.items():
        assert {mbs.PacketFormat(testbed, code=word).code for word in words} == {name}
    for word in ("2/3", "ldpc", True, 2, np.nan, ["1/2"]):
        with pytest.raises(mbs.InputError, match="choose from none, 1/2, 3/4"):
            mbs.PacketFormat(testbed, code=word)


def test_a_broken_viterbi_kernel_is_refused(testbed, monkeypatch):
    decode = coding.Coder._viterbi
    monkeypatch.setattr(coding.Coder, "_viterbi", lambda *given: np.roll(decode(*given), 1))
    with pytest.raises(mbs.MissingDependencyError, match="volk_config"):
        mbs.PacketFormat(testbed, code="1/2")


def test_without_gnu_radio_only_a_code_is_missed():
    program = """
import sys
sys.modules.update(dict.fromkeys(["gnuradio", "gr_ofdm_mbs._link", "gr_ofdm_mbs._native"]))
import numpy as np, gr_ofdm_mbs as mbs
design = mbs.design_waveforms(mbs.Spec.preset("testbed", method="random"))
packets, grid = mbs.PacketFormat(design), np.zeros((43, 256), complex)
grid[: packets.symbols, 73:105] = packets.encode(b"plain").reshape(-1, 32)
decoder = mbs.PacketDecoder(packets)
print((decoder.process(np.fft.ifft(grid)[:, np.r_[-32:256]].ravel()) + decoder.flush())[0].payload)
mbs.PacketFormat(design, code="1/2")
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout == "b'plain'\n"
    assert "MissingDependencyError: a code needs GNU Radio's gr-fec" in result.stderr
