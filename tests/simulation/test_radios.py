"""Each fault of a radio is measured back from the samples."""

import numpy as np
import pytest
from scipy.signal import welch

import flow
import gr_ofdm_mbs as mbs
from channels import through
from gr_ofdm_mbs.simulation.packets import Packets
from reference import CARRIER, RATE

COUNT = 1 << 18
TONE = 0.5 * np.exp(2j * np.pi * np.arange(COUNT + 2000) / 16)


def in_a_scene(radio, sent):
    """Through a self-coupling with a gain of 0.1."""
    scene = mbs.Scene(RATE, CARRIER, [(0, 0)], noise=False, self_coupling_db=-80, radio=radio)
    return through(scene, [sent])[0]


def on_a_cable(radio, sent):
    block = mbs.simulated_radio(RATE, CARRIER, loop_delay=0, dc_offset=0, radio=radio)
    return np.array(flow.stream(flow.source(sent.astype(np.complex64)), block).data())


@pytest.fixture(params=[in_a_scene, on_a_cable])
def loop(request):
    return lambda sent=TONE, **radio: request.param(radio, sent)[1000 : 1000 + COUNT]


def db_at(samples, turns):
    return 20 * np.log10(abs(np.mean(samples * np.exp(-2j * np.pi * turns * np.arange(COUNT)))))


@pytest.mark.parametrize(
    ("radio", "turns", "level"),
    [
        ({}, 1 / 16, -26.02),
        ({"iq_image_db": -35}, -1 / 16, -61.02),
        ({"tx_iq_image_db": -30}, -1 / 16, -56.02),
        ({"dc_dbfs": -50}, 0, -50),
        ({"tx_dc_dbfs": -40}, 0, -60),
        ({"spurs": [[1e6, -70], [-2.5e6, -60]]}, -1 / 8, -60),
        ({"synth_offset": 300}, 1 / 16 + 300 / RATE, -26.02),
        ({"rx_offset": 7e3}, 1 / 16 - 7e3 / RATE, -26.02),
        ({"rx_offset": 7e3, "dc_dbfs": -50}, 0, -50),
        ({"leak_dbfs": -30}, 1 / 16, -36.02),
    ],
    ids=str,
)
def test_lines(loop, radio, turns, level):
    assert db_at(loop(**radio), turns) == pytest.approx(level, abs=0.05)


def test_phase_noise_of_both_synthesisers(loop):
    phase = np.unwrap(np.angle(loop(phase_noise_dbc=-85, loop_bandwidth=2e5) / TONE[:COUNT]))
    offsets, density = welch(phase, RATE, nperseg=2048, return_onesided=False)
    expected = 2 * 10**-8.5 / (1 + (offsets / 2e5) ** 2) + 0.5e-6 / 0.05**2 / RATE / 2
    for low, high in ((2e4, 1e5), (1.5e5, 3e5), (4e5, 8e5)):
        band = (low < offsets) & (offsets < high)
        assert (density / expected)[band].mean() == pytest.approx(1, abs=0.12)


def test_wander_grows_with_the_root_of_time(loop):
    phase = np.unwrap(np.angle(loop(phase_wander=30) / TONE[:COUNT]))
    assert np.diff(phase[::500]).var() == pytest.approx(2 * 30**2 * 500 / RATE, rel=0.2)


def test_bursts(loop):
    power = abs(loop(0 * TONE, burst_rate=1e4, burst_s=1e-5, burst_dbfs=-20)) ** 2
    loud = np.convolve(power, np.ones(8) / 8) > 1e-3
    assert loud.mean() == pytest.approx(0.1, abs=0.025)
    assert power.mean() / loud.mean() == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize(
    ("keys", "shifts"),
    [
        ({"radio": {"synth_offset": 5e4}}, [[1, 0], [1, 0]]),
        ({"radio": {"rx_offset": 5e4}}, [[-1, -1], [0, 0]]),
        ({"freq_offset": 5e4}, [[0, -1], [1, 0]]),
    ],
    ids=str,
)
def test_who_hears_an_offset(keys, shifts):
    """`shifts` has a row for each receiver, and a column for each transmitter."""
    scene = mbs.Scene(RATE, CARRIER, [mbs.Station((0, 0), **keys), (100, 0)], noise=False)
    for tx in range(2):
        heard = through(scene, np.outer(np.arange(2) == tx, TONE[:9000]))[:, 500:-500]
        turns = np.angle(np.sum(heard[:, 1:] * heard[:, :-1].conj(), axis=1)) / (2 * np.pi)
        assert (turns - 1 / 16) * RATE == pytest.approx(5e4 * np.array(shifts)[:, tx], abs=20)


def packets_in(samples):
    edges = np.flatnonzero(np.diff(np.r_[0, np.convolve(abs(samples), [1, 1]) > 0, 0]))
    return [samples[start : stop - 1] for start, stop in edges.reshape(-1, 2)[:-1]]


@pytest.mark.parametrize("share", [0.1, 0.7, 1])
def test_packets_fill_their_share_of_the_time(share):
    source = Packets(share, -30, np.random.default_rng(0))
    busy = [np.mean(source.block(0) != 0) for _ in range(round(300 / share))]
    assert np.mean(busy) == pytest.approx(share, rel=0.12)


def test_packets_are_ofdm_of_many_lengths_and_levels():
    heard = in_a_scene({"packet_share": 0.5, "packet_dbfs": -30}, np.zeros(4 * COUNT))
    packets = packets_in(heard)
    lengths, levels = np.transpose([(len(p), 10 * np.log10(p.var())) for p in packets])
    assert 800 <= lengths.min() < 1500 and 20_000 < lengths.max() <= 40_000
    assert [levels.min(), levels.max()] == pytest.approx([-40, -30], abs=0.8)
    for symbols in (packet.reshape(-1, 80) for packet in packets):
        offset = np.angle(np.vdot(symbols[:, :16], symbols[:, 64:])) / 64  # by the cyclic prefix
        assert abs(offset) < 2 * np.pi * 0.005
        sizes = abs(np.fft.fft(symbols[:, 16:] * np.exp(-1j * offset * np.arange(64))))
        assert abs(sizes / sizes.max() - np.isin(np.arange(64), np.r_[1:27, 38:64])).max() < 1e-3


def test_packets_leave_the_other_faults_as_they_are():
    radio = {"preset": "low-cost", "burst_rate": 500, "bits": "off", "iq_image_db": "off"}
    added = in_a_scene(radio | {"packet_share": 0.3}, TONE) - in_a_scene(radio, TONE)
    assert abs(added - in_a_scene({"packet_share": 0.3}, 0 * TONE)).max() < 1e-6 < added.std()


@pytest.mark.parametrize("turns", [-0.4, 1 / 256, 1 / 8])
def test_filters(loop, turns):
    sent = 0.5 * np.exp(2j * np.pi * turns * np.arange(len(TONE)))
    sine, tangent = np.sin(np.pi * turns), np.tan(np.pi * turns)
    droop = -10 * np.log10(1 + (10**0.6 - 1) * sine**2)
    blocked = -10 * np.log10(1 + (np.tan(np.pi * 1e5 / RATE) / tangent) ** 2)
    assert db_at(loop(sent, droop_db=6), turns) == pytest.approx(-26.02 + droop, abs=0.02)
    both = loop(sent, droop_db=6, dc_block_hz=1e5, dc_dbfs=-30)
    assert db_at(both, turns) == pytest.approx(-26.02 + droop + blocked, abs=0.02)
    assert db_at(both, 0) < -90


def test_droop_hardly_delays_a_pulse():
    pulse = np.sinc(0.82 * np.arange(-2000, 2000))
    cross = (
        np.fft.fft(in_a_scene({"droop_db": 3}, pulse)) * np.fft.fft(in_a_scene({}, pulse)).conj()
    )
    delays = np.linspace(-1, 1, 201)
    match = abs(np.exp(2j * np.pi * np.outer(delays, np.fft.fftfreq(len(pulse)))) @ cross)
    assert delays[match.argmax()] == pytest.approx(0.08, abs=0.015)


def test_filters_recover_from_a_sample_that_is_no_number():
    sent = TONE.copy()
    sent[100] = np.nan
    radio = {"droop_db": 3, "dc_block_hz": 1e5}
    assert abs(in_a_scene(radio, sent) - in_a_scene(radio, TONE))[COUNT // 2 :].max() < 1e-6


@pytest.mark.parametrize("size", [0.1, 0.6, 1])
def test_compression_follows_rapps_curve(loop, size):
    saturation = (10 ** (4 * 3 / 20) - 1) ** -0.25
    expected = 0.1 * size / (1 + (size / saturation) ** 4) ** 0.25
    heard = db_at(loop(2 * size * TONE, compression_db=3), 1 / 16)
    assert heard == pytest.approx(20 * np.log10(expected), abs=0.02)


def test_others_hear_the_compression():
    def direct(radio):
        scene = mbs.Scene(RATE, CARRIER, [mbs.Station((0, 0), radio=radio), (99, 0)], noise=False)
        return through(scene, [2 * TONE[:4000], np.zeros(4000)])[1, 500:-500]

    assert direct({"compression_db": 2}) / direct("ideal") == pytest.approx(10**-0.1, abs=1e-4)


def test_gain_steps(loop):
    levels = abs(loop(gain_step_rate=3000, gain_step_db=6.02)).reshape(-1, 64).mean(axis=1) / 0.05
    assert np.percentile(levels, [10, 90]) == pytest.approx([1, 2], abs=0.02)
    assert 25 < np.count_nonzero(np.diff(levels > 1.5)) < 55


def test_bits_and_clipping(loop):
    steps = loop(bits=8).view(loop().real.dtype) * 127
    assert abs(steps - steps.round()).max() < 0.01 and len(set(steps.round())) > 6
    clipped = loop(bits=12, spurs=[[1e5, 6]])
    assert abs(clipped.real).max() == 1 and (abs(clipped.imag) == 1).mean() > 0.6


def test_low_cost_has_50_db_of_isolation_and_does_not_clip():
    stations = [mbs.Station((0, 0), radio="Low cost"), (100, 0)]
    quiet = {"noise": False, "direct_loss_db": 0}
    cheap = through(mbs.Scene(RATE, CARRIER, stations, **quiet), [TONE, TONE[::-1]])[:, :COUNT]
    direct = 20 + 20 * np.log10(3e8 / CARRIER / (4 * np.pi * 100))
    assert db_at(cheap[0], 1 / 16) == pytest.approx(-12, abs=0.2)
    assert db_at(cheap[1], 1 / 16) == pytest.approx(54 + direct, abs=0.2)
    scene = mbs.Scene(RATE, CARRIER, [stations[0], (9, 0)], **quiet)
    near = through(scene, [TONE, TONE[::-1]])[0, :COUNT]
    assert db_at(near, 1 / 16) - db_at(near, -1 / 16) == pytest.approx(-50 - direct - 20.9, abs=0.3)


HARSH = {"packet_share": 0.5, "rx_offset": 3e3, "droop_db": 2, "dc_block_hz": 1e3}
HARSH |= {"compression_db": 1, "bits": "off"}


@pytest.mark.parametrize("more", [{}, HARSH], ids=["low-cost", "harsh"])
def test_seeded_whatever_the_cuts(more):
    radio = {"preset": "low-cost", "burst_rate": 500, "gain_step_rate": 500} | more
    scene = mbs.Scene(RATE, CARRIER, [(0, 0)], radio=radio)
    channel, cuts = mbs.Propagation(scene), np.random.default_rng(0).integers(COUNT, size=40)
    pieces = [channel.process([piece]) for piece in np.split(TONE, np.sort(cuts))]
    assert np.array_equal(np.hstack([*pieces, channel.flush()]), through(scene, [TONE]))


@pytest.mark.parametrize(
    ("radio", "cause"),
    [
        ("cheap", "choose from ideal, low-cost"),
        ({"iq_image": -30}, "did you mean 'iq_image_db'"),
        ({"iq_image_db": 30}, "iq_image_db must be at most -3"),
        ({"spurs": [1e6, -70]}, "spurs must be a list such as"),
        ({"bits": 1}, "bits must be at least 2"),
        ({"packet_share": 30}, "packet_share must be at most 1"),
        ({"packet_dbfs": "loud"}, "packet_dbfs must be a number"),
        ({"rx_offset": float("nan")}, "rx_offset must be a finite number"),
        ({"droop_db": -3}, "droop_db must be at least 0"),
        ({"dc_block_hz": -1}, "dc_block_hz must be at least 0"),
        ({"compression_db": -1}, "compression_db must be at least 0"),
    ],
)
def test_refused(radio, cause):
    with pytest.raises(mbs.InputError, match=cause):
        mbs.Station((0, 0), radio=radio)


def test_a_dc_blocker_must_leave_some_of_the_band(loop):
    with pytest.raises(mbs.InputError, match="dc_block_hz must be below half of samp_rate"):
        loop(dc_block_hz=RATE / 2)
