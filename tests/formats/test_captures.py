"""Raw captures, File Meta files and IQ WAV, as GNU Radio's blocks and other programs write them."""

import struct
import tracemalloc
import warnings
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from scipy.io import wavfile

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.formats.recording import Recording, recordings_in

gr = pytest.importorskip("gnuradio.gr")
blocks = pytest.importorskip("gnuradio.blocks")
pmt = pytest.importorskip("pmt")

# Multiples of 1/128, which every sample type holds exactly.
PARTS = np.random.default_rng(2).normal(0, 20, 2400).round() / 128
SAMPLES = PARTS.view(complex)
TYPES = {"fc32": "<f4", "sc16": "<i2", "sc8": "i1", "u8": "u1", "fc64": "<f8"}


def stored(parts, dtype):
    dtype = np.dtype(dtype)
    if dtype.kind != "f":
        parts = ((parts + (dtype.kind == "u")) * 2 ** (8 * dtype.itemsize - 1)).round()
    return parts.astype(dtype)


def played(recording, count=97):
    pieces, place = [], 0
    while (piece := recording.read(place, count)).size:
        pieces.append(piece)
        place += piece.shape[1]
    recording.close()
    return np.hstack(pieces)


@pytest.mark.parametrize(
    ("name", "format", "written"),
    [
        *((f"a.{ending}", None, "fc32") for ending in ("cfile", "CF32", "fc32")),
        *((f"a.{ending}", None, "sc16") for ending in ("cs16", "sc16")),
        ("a.cs8", None, "sc8"),
        ("a.cu8", None, "u8"),
        *(("usrp_samples.dat", format, format) for format in TYPES),
        ("a.cfile", " Short", "sc16"),
        ("lone.sigmf-data", "ci16_le", "sc16"),
    ],
)
def test_raw(tmp_path, name, format, written):
    (tmp_path / name).write_bytes(stored(PARTS, TYPES[written]).tobytes()[:-1])
    recording = Recording(tmp_path / name, "2M", format=format)
    assert (recording.samp_rate, recording.files) == (2e6, (tmp_path / name,))
    np.testing.assert_array_equal(played(recording), [SAMPLES[:-1]])


def test_gqrx_names_its_tuning(tmp_path):
    path = tmp_path / "gqrx_20240314_102030_5800000000_20000000_fc.raw"
    stored(PARTS, "<f4").tofile(path)
    assert (Recording(path).samp_rate, Recording(path).center_freq) == (20e6, 5.8e9)


@pytest.mark.parametrize(
    ("name", "content", "arguments", "cause"),
    [
        ("usrp_samples.dat", bytes(64), {}, "--format.*rx_samples_to_file writes sc16"),
        ("a.cfile", bytes(64), {"samp_rate": None}, "--samp-rate"),
        ("a.cfile", b"", {}, "no samples"),
        ("a.cfile", bytes(64), {"format": "sc61"}, "did you mean 'sc16'"),
        ("a.cfile", b"\x93NUMPY" + bytes(200), {}, "NumPy"),
        ("a.dat", b"0.1,0.2\n" * 50, {"format": "sc8"}, "text"),
        ("a.wav", bytes(64), {}, "damaged or misnamed"),
    ],
)
def test_raw_refused(tmp_path, name, content, arguments, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(mbs.InputError, match=cause):
        Recording(tmp_path / name, **{"samp_rate": 1e6} | arguments)


@pytest.mark.parametrize("written", TYPES)
@pytest.mark.parametrize("level", [0.01, 0.2])
def test_only_the_right_format_passes_in_silence(tmp_path, written, level):
    parts = np.random.default_rng(4).normal(0, level, 8192).clip(-0.99, 0.99)
    stored(parts, TYPES[written]).tofile(path := tmp_path / "a.dat")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Recording(path, 1e6, format=written)
        for wrong in set(TYPES) - {written}:
            with pytest.raises((mbs.InputError, mbs.SetupWarning), match=f"--format {written}"):
                Recording(path, 1e6, format=wrong)


def tag(offset, key, value):
    if key == "rx_time":
        value = pmt.make_tuple(pmt.from_uint64(value[0]), pmt.from_double(value[1]))
    else:
        value = pmt.to_pmt(value)
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def run(source, *sinks):
    graph = gr.top_block()
    graph.connect(source, *sinks)
    graph.run()


def file_meta(path, tags=(), detached=False, shorts=None, rate=1e6, segment=170, samples=SAMPLES):
    """`shorts` is None for complex floats, or else what the sink is told of being complex."""
    tags = [tag(*fields) for fields in tags]
    if shorts is None:
        source = blocks.vector_source_c(samples, False, 1, tags)
        size, kind = 8, (blocks.GR_FILE_FLOAT, True)
    else:
        source = blocks.vector_source_s(stored(PARTS, "i2").tolist(), False, 2, tags)
        size, kind = 4, (blocks.GR_FILE_SHORT, shorts)
    sink = blocks.file_meta_sink(
        size, str(path), rate, 1, *kind, segment, pmt.make_dict(), detached
    )
    run(source, sink)
    sink.close()
    return path


UHD_TAGS = [(0, "rx_time", (1_700_000_000, 0.25)), (0, "rx_rate", 1e6), (0, "rx_freq", 5.8e9)]


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("shorts", [None, True, False])
def test_file_meta_with_a_gap_a_retuning_and_other_tags(tmp_path, detached, shorts):
    others = [(200, "burst", {"a": [1, "x", 2j]}), (340, "taps", np.ones(3, np.float32))]
    later = [(600, "rx_time", (1_700_000_000, 0.2506)), (700, "rx_time", (1_700_000_000, 0.251))]
    tags = [*UHD_TAGS, *others, *later, (900, "rx_freq", 2.4e9)]
    path = file_meta(tmp_path / "a.cfile", tags, detached, shorts, rate=32000)
    (recording,) = recordings_in(sorted(tmp_path.iterdir()), format="sc8")
    assert set(recording.files) == set(tmp_path.iterdir()) and recording.samp_rate == 1e6
    start = 1_700_000_000 + Fraction(1, 4)
    found = [(c.start, round((c.time - start) * 10**6), c.frequency) for c in recording.captures]
    assert found == [(0, 0, 5.8e9), (700, 1000, 5.8e9), (900, 1200, 2.4e9)]
    np.testing.assert_array_equal(played(recording), [SAMPLES])
    (again,) = recordings_in(path.parent)
    for place in (1000, 5):
        np.testing.assert_array_equal(again.read(place, 9), [SAMPLES[place : place + 9]])
    again.close()


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_of_a_flowgraph_that_was_killed(tmp_path, detached):
    path = file_meta(tmp_path / "a", detached=detached, segment=700)
    headers = tmp_path / "a.hdr" if detached else path
    size = b"bytes\x0b" + struct.pack(">Q", 500 * 8)
    assert size in headers.read_bytes()
    headers.write_bytes(headers.read_bytes().replace(size, size[:6] + bytes(8)))
    path.write_bytes(path.read_bytes()[:-3])
    np.testing.assert_array_equal(played(Recording(path)), [SAMPLES[:-1]])


def test_file_meta_rates(tmp_path):
    recording = Recording(file_meta(tmp_path / "unset", rate=1), 2e6)
    assert (recording.samp_rate, len(recording.captures)) == (2e6, 1)
    with pytest.raises(mbs.InputError, match="1000000 to 2000000 at sample 400"):
        Recording(file_meta(tmp_path / "two", [(400, "rx_rate", 2e6)]))


def test_file_meta_with_a_relative_rate(tmp_path):
    sink = blocks.file_meta_sink(8, str(tmp_path / "a"), 1e6, 0.25, blocks.GR_FILE_FLOAT, True, 500)
    run(blocks.vector_source_c(SAMPLES), sink)
    sink.close()
    with pytest.warns(mbs.SetupWarning, match="--samp-rate 250000"):
        Recording(tmp_path / "a")
    recording = Recording(tmp_path / "a", 250e3)
    assert (recording.samp_rate, len(recording.captures), recording.length) == (250e3, 1, 1200)


def test_file_meta_of_real_samples(tmp_path):
    sink = blocks.file_meta_sink(4, str(tmp_path / "a"), 1e6, 1, blocks.GR_FILE_FLOAT, False)
    run(blocks.vector_source_f(PARTS), sink)
    sink.close()
    with pytest.raises(mbs.InputError, match="real"):
        Recording(tmp_path / "a")


def test_segments_take_no_memory(tmp_path):
    path = file_meta(tmp_path / "a", segment=2)
    tracemalloc.start()
    recording = Recording(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert recording.length == len(SAMPLES) and peak < 50 * len(SAMPLES)


@pytest.mark.parametrize("container", ["WAV", "RF64"])
@pytest.mark.parametrize("kind", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_wav_file_sink(tmp_path, container, kind):
    forms = (getattr(blocks, f"FORMAT_{name}") for name in (container, kind))
    sink = blocks.wavfile_sink(str(tmp_path / "a.wav"), 4, 20_000_000, *forms)
    graph = gr.top_block()
    for lane in range(4):
        graph.connect(blocks.vector_source_f(PARTS[lane::4]), (sink, lane))
    graph.run()
    sink.close()
    recording = Recording(tmp_path / "a.wav")
    assert recording.samp_rate == 20e6
    step = 0.008 if kind == "PCM_U8" else 4e-5  # the sink's full scale is one step below ours
    np.testing.assert_allclose(played(recording).T.ravel().view("f4"), PARTS, atol=step)


@pytest.mark.parametrize("dtype", ["u1", "<i2", "<i4", "<f4"])
def test_wav_of_scipy(tmp_path, dtype):
    wavfile.write(tmp_path / "a.wav", 333_333, stored(PARTS, dtype).reshape(-1, 2))
    recording = Recording(tmp_path / "a.wav", 1e6 / 3)
    assert recording.samp_rate == 1e6 / 3
    np.testing.assert_array_equal(played(recording), [SAMPLES])
    wavfile.write(tmp_path / "a.wav", 48_000, stored(PARTS, dtype))
    with pytest.raises(mbs.InputError, match=r"1 audio channel; .* I and Q"):
        Recording(tmp_path / "a.wav")


def chunk(name, content, size=None):
    return name + struct.pack("<I", len(content) if size is None else size) + content


def wav(path, before=b"", size=None, after=b""):
    fmt = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 10**6, 4 * 10**6, 4, 16))
    data = chunk(b"data", stored(PARTS, "<i2").tobytes(), size)
    path.write_bytes(chunk(b"RIFF", b"WAVE" + fmt + before + data + after))
    return path


@pytest.mark.parametrize(
    "changes",
    [
        {"before": chunk(b"LIST", b"odd") + b"\0", "after": chunk(b"id3 ", b"x" * 21) + b"\0"},
        {"before": chunk(b"LIST", b"odd")},
        *({"size": size} for size in (0, 400, 2**31 - 1, 2**32 - 1)),
    ],
)
def test_wav_with_odd_chunks_or_an_unfinished_header(tmp_path, changes):
    np.testing.assert_array_equal(played(Recording(wav(tmp_path / "a.wav", **changes))), [SAMPLES])


def test_wav_whose_size_has_wrapped(tmp_path):
    with wav(path := tmp_path / "a.wav").open("r+b") as file:  # sparse, so it takes no room
        file.seek(2**32, 2)
        file.write(chunk(b"LIST", b"info"))
    assert Recording(path).length == len(SAMPLES) + 2**30
    path.unlink()


def auxi(frequency):
    return chunk(b"auxi", bytes(32) + struct.pack("<I", int(frequency) % 2**32) + bytes(128))


def test_wav_carriers(tmp_path):
    xml = '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="5800000000"/>'
    named = tmp_path / "SDRSharp_20240314_102030Z_5800000000Hz_IQ.wav"
    path = tmp_path / "a.wav"
    assert Recording(wav(path, after=auxi(2.4e9))).center_freq == 2.4e9
    assert Recording(wav(path, chunk(b"auxi", xml.encode("utf-16-le")))).center_freq == 5.8e9
    assert Recording(wav(named)).center_freq == 5.8e9
    assert Recording(wav(named, auxi(5.8e9))).center_freq == 5.8e9
    assert Recording(wav(path, auxi(5.8e9)), center_freq=5.8e9).center_freq == 5.8e9
    with pytest.warns(mbs.SetupWarning, match="5800000000 Hz; give --center-freq"):
        Recording(path)


@pytest.mark.filterwarnings("ignore::gr_ofdm_mbs.SetupWarning")
@pytest.mark.parametrize("kind", ["wav", "inline", "detached"])
def test_any_damage_to_headers_is_read_or_refused(tmp_path, kind):
    path = tmp_path / "a"
    if kind == "wav":
        wav(path, auxi(1e9))
    else:
        file_meta(path, UHD_TAGS, kind == "detached", segment=8, samples=SAMPLES[:20])
    headers = tmp_path / "a.hdr" if kind == "detached" else path
    whole, random, read = headers.read_bytes(), np.random.default_rng(5), 0
    for _ in range(200):
        damaged = bytearray(
            whole[: random.choice([len(whole), random.integers(len(whole))])] or b"x"
        )
        damaged[random.integers(min(len(damaged), 450))] = random.choice([0, 1, 7, 8, 12, 127, 255])
        headers.write_bytes(damaged)
        with suppress(mbs.InputError):
            recording = Recording(path)
            assert played(recording, 5000).shape == (recording.channels, recording.length)
            read += 1
    assert 0 < read < 200
