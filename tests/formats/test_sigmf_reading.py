"""SigMF recordings in the forms that the specification allows."""

import json
import shutil
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.cli.main import main
from gr_ofdm_mbs.formats.recording import Recording, recordings_in

# Multiples of 1/128, which every sample type holds exactly.
SAMPLES = (np.random.default_rng(2).integers(-128, 128, 120) / 128).view(complex)
DATA = SAMPLES.astype("<c8").tobytes()


def core(fields):
    return {f"core:{key}": value for key, value in fields.items()}


def write(stem, data=DATA, captures=({"sample_start": 0},), encoding="utf-8", **fields):
    stem.parent.mkdir(exist_ok=True)
    fields = {"datatype": "cf32_le", "sample_rate": 1e6, "version": "1.2.0"} | fields
    meta = {"global": core(fields), "captures": [core(c) for c in captures], "annotations": []}
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(meta, indent=1), encoding)
    stem.with_suffix(".sigmf-data").write_bytes(data)
    return stem.with_suffix(".sigmf-meta")


def played(recording):
    pieces = []
    while (piece := recording.read(sum(p.shape[1] for p in pieces), 7)).size:
        pieces.append(piece)
    recording.close()
    return np.hstack(pieces)


WIDE_TYPES = [f"c{t}_{e}" for t in ("f32", "f64", "i16", "i32", "u16", "u32") for e in ("le", "be")]


@pytest.mark.parametrize("datatype", [*WIDE_TYPES, "ci8", "cu8"])
def test_sample_types_with_a_truncated_end(tmp_path, datatype):
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    parts = SAMPLES.view(float)
    parts = parts if kind == "f" else (parts + (kind == "u")) * 2 ** (bits - 1)
    data = parts.astype(f"{'>' if '_be' in datatype else '<'}{kind}{bits // 8}").tobytes()
    recording = Recording(write(tmp_path / "r", data[:-1], datatype=datatype))
    np.testing.assert_array_equal(played(recording), [SAMPLES[:-1]])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_metadata_however_saved(tmp_path, encoding):
    path = write(tmp_path / "r", encoding=encoding, num_channels=3.0)
    path.write_text(path.read_text(encoding).upper().replace("\n", "\r\n"), encoding)
    for name in ("r", "r.sigmf-data", "R.SIGMF-META"):
        np.testing.assert_array_equal(played(Recording(tmp_path / name)), SAMPLES.reshape(-1, 3).T)


def test_headers_and_trailer_in_another_file(tmp_path):
    captures = [{"sample_start": 0, "header_bytes": 5}, {"sample_start": 10, "header_bytes": 3}]
    path = write(tmp_path / "r", b"", captures, dataset="raw.bin", trailing_bytes=9)
    (tmp_path / "raw.bin").write_bytes(b"h" * 5 + DATA[:80] + b"h" * 3 + DATA[80:] + b"t" * 9)
    np.testing.assert_array_equal(played(Recording(path)), [SAMPLES])


def stamp(microseconds):
    return {"datetime": f"2024-03-14T10:20:30.{microseconds:06}000Z"}


def leap(time):
    return {"datetime": f"2016-12-31T{time}000Z"}


@pytest.mark.parametrize(
    ("starts", "first", "second", "microseconds"),
    [
        ((0, 20), {}, {}, [0, 20]),
        ((0, 20), {"global_index": 500}, {"global_index": 600}, [0, 100]),
        ((5, 20), {"global_index": 500}, {"global_index": 600}, [0, 5, 105]),
        ((0, 20), {}, {"global_index": 100}, [0, 100]),
        ((5, 20), {}, {"global_index": 100}, [0, 5, 100]),
        ((5, 20), {"global_index": 5}, {}, [0, 5, 20]),
        ((5, 20), {"global_index": 0}, {}, [0, 5, 25]),
        ((5, 20), {"global_index": 0}, {"global_index": 15}, [0, 5, 20]),
        ((0, 20), leap("23:59:59.999990"), leap("23:59:60.000090"), [0, 100]),
        ((0, 20), leap("23:59:60.999990"), {"datetime": "2017-01-01T00:00:00.0000900Z"}, [0, 100]),
        ((0, 20), stamp(7), stamp(107), [0, 100]),
        ((5, 20), stamp(7), stamp(107), [0, 5, 105]),
        ((0, 20), stamp(7), stamp(17), [0, 20]),
    ],
)
def test_gaps(tmp_path, starts, first, second, microseconds):
    captures = [{"sample_start": starts[0]} | first, {"sample_start": starts[1]} | second]
    recording = Recording(write(tmp_path / "r", captures=captures))
    assert [c.time for c in recording.captures] == [Fraction(t, 10**6) for t in microseconds]
    np.testing.assert_array_equal(played(recording), [SAMPLES])


def test_a_missing_global_index_in_a_part_of_a_longer_recording(tmp_path):
    captures = [{"sample_start": 1000}, {"sample_start": 1020, "global_index": 1100}]
    recording = Recording(write(tmp_path / "r", captures=captures, offset=1000))
    assert [c.time * 10**6 for c in recording.captures] == [0, 100]


@pytest.mark.parametrize("third", [{}, {"global_index": 30}])
def test_an_index_that_steps_back_is_no_gap_and_is_told(tmp_path, third):
    captures = [{}, {"sample_start": 20, "global_index": 100}, {"sample_start": 30} | third]
    with pytest.warns(mbs.SetupWarning, match="sample 30 .* steps back"):
        recording = Recording(write(tmp_path / "r", captures=captures))
    assert [c.time * 10**6 for c in recording.captures] == [0, 100, 110]


@pytest.mark.parametrize(("section", "colon"), [("xGlobal", "_"), ("global", "_0x3A_")])
def test_as_matlab_and_early_versions_write_it(tmp_path, section, colon):
    path = write(tmp_path / "r")
    fields = {"core:datatype": "cf32", "core:offset": [], "ofdm_mbs:outages": [3, 5]}
    capture = {"core:sample_start": 0, "core:frequency": 5.8e9, "core:sample_rate": 2e6}
    text = json.dumps({section: fields, "captures": capture}, separators=(",", "="))
    path.write_text(text.replace(":", colon).replace("=", ":"))
    recording = Recording(path)
    assert (recording.samp_rate, recording.center_freq) == (2e6, 5.8e9)
    assert recording.run.outages == [(3, 5)]
    np.testing.assert_array_equal(played(recording), [SAMPLES])


def test_both_files_of_a_pair_are_one_recording(tmp_path):
    write(tmp_path / "rx10")
    write(tmp_path / "rx2", DATA[80:])
    assert [r.length for r in recordings_in(sorted(tmp_path.iterdir()))] == [60, 50]
    assert [r.length for r in recordings_in(tmp_path / "rx*")] == [50, 60]
    assert len(recordings_in([tmp_path / "rx2"] * 2)) == 2


def test_a_folder_of_archives(tmp_path):
    for name, data in (("rx10", DATA), ("rx2", DATA[80:])):
        write(tmp_path / name / "r", data)
        packed = shutil.make_archive(tmp_path / name, "tar", tmp_path / name)
        shutil.move(packed, tmp_path / f"{name}.sigmf")
    assert [r.length for r in recordings_in(tmp_path)] == [50, 60]
    write(tmp_path / "rx0")
    with pytest.warns(mbs.SetupWarning, match="rx2.sigmf, rx10.sigmf left out"):
        assert len(recordings_in(tmp_path)) == 1


@pytest.mark.parametrize(
    ("form", "name"),
    [("tar", "r.sigmf"), ("gztar", "r.sigmf.gz"), ("xztar", "r.sigmf.xz"), ("zip", "r.sigmf.zip")],
)
def test_archives(tmp_path, form, name):
    def packed():
        return shutil.move(shutil.make_archive(tmp_path / "a", form, tmp_path / "in"), path)

    path = tmp_path / name
    write(tmp_path / "in" / "rx10")
    np.testing.assert_array_equal(played(Recording(packed())), [SAMPLES])
    write(tmp_path / "in" / "rx2", DATA[80:])
    first, second = recordings_in(packed())
    np.testing.assert_array_equal(played(first), [SAMPLES[10:]])
    np.testing.assert_array_equal(played(second), [SAMPLES])
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(mbs.InputError, match="damaged"):
        recordings_in(path)


def test_folder_and_collection(tmp_path):
    write(tmp_path / "rx10")
    write(tmp_path / "rx2", DATA[80:])
    assert [r.length for r in recordings_in(tmp_path)] == [50, 60]
    streams = [{"name": "rx10", "hash": ""}, ["rx2", ""]]
    path = tmp_path / "all.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": streams}}))
    assert [r.length for r in recordings_in(path)] == [60, 50]
    read = {path, tmp_path / "rx2.sigmf-meta", tmp_path / "rx2.sigmf-data"}
    assert set(recordings_in(path)[1].files) == read


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"datatype": "rf32_le"}, "real"),
        ({"datatype": "cf32", "data": np.tile(SAMPLES, 9).astype(">c8").tobytes()}, "big-endian"),
        ({"captures": [{}, {"sample_start": 9, "sample_rate": 2e6}]}, "sample 9 .* 2000000"),
        ({"captures": [{"sample_rate": 2e6}]}, "sample 0 .* 2000000"),
        ({"datatype": "complex64"}, "such as cf32_le"),
        ({"sample_rate": None}, "--samp-rate"),
        ({"sample_rate": float("nan")}, "finite"),
        ({"num_channels": 10**9}, "at most"),
        ({"data": b"1234"}, "no samples"),
        ({"dataset": "gone.bin"}, "gone.bin does not exist"),
        ({"captures": [{"sample_start": 9}, {"sample_start": 0}]}, "order"),
    ],
)
def test_refused(tmp_path, changes, cause):
    with pytest.raises(mbs.InputError, match=f"r.sigmf-meta: .*{cause}"):
        Recording(write(tmp_path / "r", **changes))


odd = st.sampled_from([None, -1, 0, 3, 59, 10**15, 0.5, "", "x", [], {}, stamp(1)["datetime"]])
keys = st.sampled_from(["sample_start", "header_bytes", "global_index", "datetime", "frequency"])


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    st.lists(st.dictionaries(keys, odd, max_size=2), max_size=3),
    st.dictionaries(st.sampled_from(["offset", "trailing_bytes", "num_channels"]), odd, max_size=1),
)
def test_any_metadata_is_read_or_refused(tmp_path_factory, captures, fields):
    path = write(tmp_path_factory.getbasetemp() / "any", captures=captures, **fields)
    with suppress(mbs.InputError):
        recording = Recording(path)
        assert played(recording).shape == (recording.channels, recording.length)


def test_process_finds_the_echo_in_a_foreign_recording(tmp_path, capsys):
    pytest.importorskip("gnuradio")
    design = mbs.design_waveforms(mbs.Spec(fft_len=64, stations=2, method="random"))
    design.save(tmp_path / "d.npz")
    pulse = np.fft.ifft(design.symbols[0])
    sent = np.tile(np.r_[pulse[-8:], pulse], 80)
    turn = np.exp(2j * np.pi * 2000 * np.arange(len(sent)) / 1e6)
    echoes = np.column_stack([np.roll(sent, delay) * turn for delay in (3, 5)])
    echoes = np.delete(echoes, slice(100, 131), axis=0).view(float)
    parts = 3000 * echoes + np.random.default_rng(3).normal(0, 300, echoes.shape)
    captures = [{"sample_start": 0, "frequency": 1e9}, {"sample_start": 100, "global_index": 131}]
    data = parts.astype(">i2").tobytes()
    write(tmp_path / "in" / "r", data, captures, datatype="ci16_be", num_channels=2)
    archive = shutil.make_archive(tmp_path / "r", "gztar", tmp_path / "in")
    words = ["--design", str(tmp_path / "d.npz"), "--symbols", "32", "--json", archive]
    assert main(["process", *words]) == 0
    found = json.loads(capsys.readouterr().out.splitlines()[-1])["detections"]
    for rx, delay in enumerate((3e-6, 5e-6)):
        best = max((d for d in found if d["rx"] == rx), key=lambda d: d["snr_db"])
        assert best["tx"] == 0
        assert best["delay_s"] == pytest.approx(delay, abs=2e-7)
        assert best["doppler_hz"] == pytest.approx(2000, abs=50)
