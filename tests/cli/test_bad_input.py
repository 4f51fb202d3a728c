"""Bad input ends a command with status 2 and one line that names the cause."""

import json
import shlex
import shutil
import tracemalloc
from contextlib import suppress
from pathlib import Path

import pytest

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.cli.main import main

STORED = Path(__file__).parents[1] / "stored"
PROCESS = "process --design design.npz --symbols 16"


@pytest.fixture
def refused(tmp_path, monkeypatch, capsys):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def check(command, cause):
        if command.startswith(("process", "simulate")):
            pytest.importorskip("gnuradio")
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        assert main(shlex.split(command)) == 2
        out, err = capsys.readouterr()
        assert not out
        assert err.startswith("ofdm-mbs: error: ")
        assert err.count("\n") == 1
        assert cause in err
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before

    return check


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--fft-len 1e9", "at most 65536"),
        ("--stations 0", "at least 1"),
        ("--stations 64 --fft-len 65536", "over the limit"),
        ("--papr nan", "finite"),
        ("--papr -inf", "finite"),
        ("--papr 0.5", "at least 1"),
        ("--papr 1", "impossible"),
        ("--papr 1,5", "decimal point"),
        ("--null -5..5 --comm 5..9", "overlap"),
        ("--null -128..127 --comm none", "0 sensing carriers"),
        ("--fftlen=64", "did you mean '--fft-len'"),
        ("--preset papr", "did you mean 'paper'"),
        ("--null", "expected one argument"),
        ("missing.toml", "No such file"),
        ("design.npz", "not a text file"),
        ("scene.toml", "unknown key"),
        ("--symbols ''", "file name"),
        ("--symbols report.json", ".npy, .mat or .csv"),
        ("-o scene.toml", "writes an .npz"),
        ("-o missing/d.npz", "does not exist"),
        ("-o .", "folder"),
    ],
)
def test_design(refused, flags, cause):
    refused(f"design -o design.npz {flags}", cause)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("desing", "did you mean 'design'"),
        ("report report.json", "not an .npz"),
        ("report design.npz --samp-rate -1", "above 0"),
        ("export design.npz -o design.npz --format mat", "named like a design"),
        ("simulate design.npz", "not a text file"),
        (f"{PROCESS} missing", "does not exist"),
        (f"{PROCESS} recording recording", "one station"),
        (f"{PROCESS} recording --symbols 1024", "lower --symbols"),
        (f"{PROCESS} recording --symbols 1e9", "at most 65536"),
        (f"{PROCESS} recording --samp-rate 10M", "disagree"),
        (f"{PROCESS} recording --pfa nan", "finite"),
        (f"{PROCESS} recording --scene ''", "file name"),
        (f"{PROCESS} recording --calibration report.json", "not a calibration"),
    ],
)
def test_other_commands(refused, command, cause):
    refused(command, cause)


@pytest.mark.parametrize(
    "key", ["format_version", "design", "station", "delay", "start_time", "bursts", "outages"]
)
@pytest.mark.parametrize("value", ["x", [[1, "x"], 2], 1e300])
def test_damaged_fields_of_a_recording(refused, key, value):
    path = Path("recording.sigmf-meta")
    meta = json.loads(path.read_text())
    meta["global"][f"ofdm_mbs:{key}"] = value
    path.write_text(json.dumps(meta))
    refused(f"{PROCESS} {path}", str(path))


def test_a_large_file_is_not_read(tmp_path):
    path = tmp_path / "large.npz"
    with path.open("wb") as file:
        file.truncate(1 << 30)
    readers = (mbs.Design.load, mbs.Spec.load, mbs.Scene.load, mbs.Calibration.load)
    tracemalloc.start()
    try:
        for read in readers:
            with pytest.raises(mbs.InputError, match="limit"):
                read(path)
        assert tracemalloc.get_traced_memory()[1] < 8 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["calibration.json", "report.json"])
def test_any_field_of_a_json_file(name):
    def read(content):
        if name == "report.json":
            return mbs.Report.from_json(json.dumps(content))
        return mbs.Calibration.from_dict(content)

    whole = json.loads((STORED / name).read_text())
    with pytest.raises(mbs.InputError, match="newer"):
        read(whole | {"format_version": 2})
    for key in whole:
        with pytest.raises(mbs.InputError):
            read({other: value for other, value in whole.items() if other != key})
        for value in (None, float("nan"), -1, 10**400, "x", [], [[]], [[1, 2, 3]], [{}], {"a": 1}):
            with suppress(mbs.InputError):
                read(whole | {key: value})


def test_calibration_without_a_response():
    content = json.loads((STORED / "calibration.json").read_text())
    with pytest.raises(mbs.InputError, match="all zero"):
        mbs.Calibration.from_dict(content | {"taps": [[0, 0]]})
