"""Devices, full disks, closed streams and names that cannot be printed."""

import io
import os
import resource
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

from gr_ofdm_mbs.cli.main import main

SMALL = "--design design.npz --symbols 16"
SIMULATE = f"simulate scene.toml {SMALL} --no-comm"
WRITERS = [
    "design --fft-len 16 --stations 1 --method random -o",
    "export design.npz --format mat -o",
    "export design.npz --format csv -o",
    "calibrate --simulated --design design.npz --symbols 16 -o",
    f"{SIMULATE} --csv",
]


@contextmanager
def room_for(size):
    """No file can grow past `size` bytes, as on a disk that fills."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    return open(writer, "w")


@pytest.mark.parametrize("writer", WRITERS)
def test_devices(run, writer):
    devices = sorted(os.listdir("/dev"))
    assert run(f"{writer} /dev/null")[0] == 0
    assert "cannot write /dev/full: No space" in run(f"{writer} /dev/full")[1]
    assert sorted(os.listdir("/dev")) == devices


@pytest.mark.parametrize("writer", [*WRITERS[:3], "export design.npz --format sigmf -o"])
def test_a_full_disk_leaves_the_old_files(run, writer):
    assert run(f"{writer} out")[0] == 0
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with room_for(400):
        assert (
            "cannot write out" in run(f"{writer.replace('design.npz', 'design_groups.npz')} out")[1]
        )
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_failed_recording_names_its_file(run, monkeypatch):
    pytest.importorskip("gnuradio")
    with open("/dev/full", "wb", buffering=0) as full:
        monkeypatch.setattr("gr_ofdm_mbs.formats.recorder.Recorder._open", lambda self: full)
        assert "cannot write rec/station" in run(f"simulate one.toml {SMALL} --record rec")[1]
    assert "scene.toml/rec" in run(f"{SIMULATE} --record scene.toml/rec")[1]
    assert "no file" in run("export design.npz --format sigmf -o /dev/null")[1]


@pytest.fixture(autouse=True)
def one_station(run):
    Path("one.toml").write_text("samp_rate = 20e6\ncenter_freq = 5.8e9\nstations = [[0, 0]]\n")


@pytest.mark.parametrize("delay", ["1048577", "-2e6", "1e9"])
def test_a_delay_past_the_limit(run, delay):
    assert "1048576" in run(f"process recording {SMALL} --delay {delay}")[1]


@pytest.mark.parametrize(("stream", "status"), [("pipe", 0), ("none", 0), ("full", 2)])
def test_files_are_written_without_stdout(run, stream, status):
    command = f"simulate one.toml {SMALL} --intervals 4 --record"
    run(f"{command} seen --csv seen.csv")
    with open("/dev/full", "w") as full, closed_pipe() as pipe:
        with redirect_stdout({"pipe": pipe, "full": full}.get(stream)):
            plot = "--plot p.svg" * (stream == "pipe")
            assert run(f"{command} unseen --csv unseen.csv {plot}")[0] == status
        assert not plot or "<svg" in Path("p.svg").read_text()
    for name in ("{}.csv", "{}/station0.sigmf-data"):
        assert Path(name.format("unseen")).read_bytes() == Path(name.format("seen")).read_bytes()


def test_without_stderr():
    with open("/dev/full", "w") as full, closed_pipe() as pipe:
        for stream in (None, full, pipe):
            with redirect_stderr(stream):
                assert main(["report", "missing.npz"]) == 2
                assert sys.stderr is stream


@pytest.mark.parametrize("encoding", ["ascii", "utf-8"])
@pytest.mark.parametrize("name", ["na\u00efve", os.fsdecode(b"caf\xe9")], ids=range(2))
def test_names_that_cannot_be_printed(name, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    with redirect_stdout(stream), redirect_stderr(stream):
        assert main(["export", "design.npz", "-o", f"{name}.mat"]) == 0
        assert main(["report", f"{name}.npz"]) == 2
    assert Path(f"{name}.mat").exists()
    printed = stream.buffer.getvalue().splitlines()
    assert printed[0] == f"{name}.mat".encode(encoding, "backslashreplace")
    assert len(printed) == 2
