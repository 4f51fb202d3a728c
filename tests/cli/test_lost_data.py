"""No output replaces an input or a recording."""

import os
import re
import shutil
import wave
from pathlib import Path

import numpy as np
import pytest

import gr_ofdm_mbs as mbs

SMALL = "--design design.npz --symbols 16"
SPEC = "--fft-len 16 --stations 1"
WRITERS = [
    f"design {SPEC} --method random -o",
    "report design.npz --plot",
    f"compare {SPEC} --methods random --plot",
    "export design.npz --format mat -o",
    "export design.npz --format csv -o",
    "calibrate --simulated --design design.npz -o",
    f"simulate scene.toml {SMALL} --csv",
    f"simulate scene.toml {SMALL} --plot",
    f"simulate scene.toml {SMALL} --spectrogram",
    f"evaluate scene.toml {SMALL} -o",
    f"evaluate scene.toml {SMALL} --plot",
    f"process recording {SMALL} --scene scene.toml --csv",
    "fuse --design design.npz --scene scene.toml --duration 0.01 --csv",
]


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def refused(run):
    def check(command, cause=""):
        before = contents()
        status, error = run(command)
        assert status == 2, command
        assert re.search(cause, error), command
        assert contents() == before

    return check


@pytest.mark.parametrize("writer", WRITERS)
def test_no_recording_is_replaced(refused, writer):
    samples = np.random.default_rng(0).normal(size=64).astype("f4")
    raw = ["rx.cfile", "usrp_samples.dat", "capture", "rx.sigmf", "rx.tar.gz"]
    for name in raw:
        samples.tofile(name)
    with wave.open("iq.WAV", "wb") as file:
        file.setparams((2, 2, 48000, 0, "NONE", ""))
    os.symlink("recording.sigmf-data", "soft.png")
    os.link("recording.sigmf-meta", "hard.png")
    os.link("capture", "hard.pdf")
    pair = ["recording.sigmf-meta", "recording.sigmf-data"]
    for name in (*pair, *raw, "iq.WAV", "soft.png", "hard.png", "hard.pdf"):
        refused(f"{writer} {name}", "a recording|reads or writes|writes an .npz")


@pytest.mark.parametrize("alias", [os.symlink, os.link, None])
@pytest.mark.parametrize(
    ("command", "source", "ending"),
    [
        ("design --symbols design.npz -o", "design.npz", "npz"),
        ("design spec -o", "spec", "npz"),
        ("report design --plot", "design", "png"),
        ("compare spec --plot", "spec", "png"),
        ("export design --format mat -o", "design", "mat"),
        ("calibrate --simulated --design design.npz -o", "design.npz", "json"),
        ("calibrate --simulated --design design.npz --scene scene.toml -o", "scene.toml", "json"),
        (f"simulate traced.toml {SMALL} --spectrogram", "paths.npz", "npz"),
        ("evaluate scene.toml --vary design=design.npz,design -o", "design", "csv"),
        (f"process recording {SMALL} --scene scene.toml --csv", "scene.toml", "csv"),
    ],
)
def test_no_input_is_replaced(refused, command, source, ending, alias):
    shutil.copy("design.npz", "design")
    Path("spec").write_text("fft_len = 16\n")
    Path("traced.toml").write_text('samp_rate = 20e6\npaths = "paths.npz"\n')
    Path("folder").mkdir()
    if alias:
        alias(source, f"other.{ending}")
    refused(f"{command} {f'other.{ending}' if alias else f'folder/../{source}'}", "reads or writes")


def test_side_files(refused):
    shutil.copy("design.npz", "d_filters.csv")
    refused("export d_filters.csv -o d.csv", "d_filters.csv: this run reads")
    for name in ("recording.sigmf-meta", "recording.sigmf-data", "recording --format sigmf"):
        refused(f"export design.npz -o {name}", "recording")
    os.symlink("scene.toml", "out.csv.trials")
    refused(f"evaluate scene.toml {SMALL} -o out.csv", "out.csv.trials")
    os.symlink("recording.sigmf-data", "autocorrelation_by_unavailable_carriers.png")
    refused("compare --paper-figures .", "recording")
    refused(f"simulate scene.toml {SMALL} --record . --csv station0.sigmf-data", "recording")
    refused("calibrate recording --design design.npz -o recording.sigmf-meta", "recording")


def test_results_are_replaced(run):
    for command in (
        "export design.npz -o d.sigmf-meta",
        "export design.npz --format mat -o d.bin",
        "export design.npz --format csv -o d.dat",
        f"design {SPEC} --method random -o d",
    ):
        assert run(command) == run(command) == (0, "")


def test_blocks(run):
    gr = pytest.importorskip("gnuradio.gr")
    before, radio = contents(), ("design.npz", 0, 20e6, 5.8e9)
    for path in ("design.npz", "recording.sigmf-data"):
        with pytest.raises(mbs.InputError, match="cannot write"):
            mbs.calibrator(*radio, "radio", path)
    early = mbs.sigmf_sink(*radio, "recording", overwrite=True)
    source = mbs.sigmf_source("recording")
    with pytest.raises(mbs.InputError, match="reads or writes"):
        mbs.sigmf_sink(*radio, "recording", overwrite=True)
    graph = gr.top_block()
    graph.connect(source, early)
    graph.run()
    assert "reads or writes" in str(early.error)
    assert contents() == before

    graph, source = gr.top_block(), mbs.sigmf_source("recording")
    twins = [mbs.sigmf_sink(*radio, "twin") for _ in range(2)]
    for twin in twins:
        graph.connect(source, twin)
    graph.run()
    for name in ("twin", "twin-1"):
        assert Path(f"{name}.sigmf-data").read_bytes() == before[Path("recording.sigmf-data")]
    assert sorted(twin.path for twin in twins) == ["twin-1.sigmf-meta", "twin.sigmf-meta"]
