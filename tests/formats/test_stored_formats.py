"""Files of format version 1 stay readable. Never write those in stored/ again: add new ones."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.cli.main import main
from gr_ofdm_mbs.formats.recording import Recording

STORED = Path(__file__).parents[1] / "stored"
IDENTITY = "7391f0f43cfa8be9"
CHIRPS = np.exp(1j * np.pi * np.outer([1, -1], np.arange(16) ** 2) / 16)
CHIRPS[:, [0, 6, 7, 8]] = 0


def test_design():
    design = mbs.Design.load(STORED / "design.npz")
    spec = design.spec
    assert (spec.stations, spec.fft_len, spec.null, spec.comm) == (2, 16, (-8, 0), (6, 7))
    assert (spec.frame, spec.guard_len, spec.mainlobe, spec.method) == ("cp", 4, 1, "given")
    np.testing.assert_allclose(design.symbols, CHIRPS, atol=1e-12)
    np.testing.assert_allclose(design.filters, np.fft.ifft(CHIRPS), atol=1e-12)
    assert (design.history.tolist(), design.identity) == ([-3, -6.5], IDENTITY)


def test_continuous_design():
    design = mbs.Design.load(STORED / "design_continuous.npz")
    assert (design.spec.continuous, design.spec.cycle) == (True, 4)
    np.testing.assert_allclose(design.symbols, CHIRPS, atol=1e-12)
    assert design.identity == "22d3782621b6239d"


def test_scene():
    scene = mbs.Scene.load(STORED / "scene.toml")
    assert (scene.samp_rate, scene.center_freq, scene.seed) == (20e6, 5.8e9, 7)
    assert (scene.noise_figure_db, scene.direct_paths) == (5, False)
    assert scene.positions.tolist() == [[0, 0], [30, 0]]
    assert (scene.stations[0].tx_power_dbm, scene.stations[1].clock_offset) == (20, 1e-8)
    assert scene.targets == (mbs.Target((10, 20), (3, -4), 0.5),)
    assert scene.clutter[0].position == (-5, 8)
    assert (scene.users[0].position, scene.users[0].freq_offset) == ((20, -40), 12e3)


def test_scene_with_a_street():
    scene = mbs.Scene.load(STORED / "scene_street.toml")
    own, common = scene.stations[0].radio, scene.radio
    assert (own.bits, own.spurs, own.dc_dbfs, own.isolation_db) == (8, ((1e6, -60),), None, 50)
    assert (common.bits, scene.ground, scene.targets[0].kind) == (12, True, "person")
    assert scene.walls == (mbs.Wall([(-20, 10), (20, 10), (20, 40)], 12),)
    assert (scene.heights, scene.area[2], scene.origin.altitude) == ((0, 3), (20, 10), 35)
    assert scene.target_positions(7).tolist() == [[9, 4, 1]]


def test_calibration():
    loop = mbs.Calibration.load(STORED / "calibration.json")
    assert (loop.device, loop.samp_rate, loop.center_freq) == ("bench", 20e6, 5.8e9)
    assert (loop.delay, loop.first_tap, loop.snr_db) == (2, -1, 41.5)
    assert loop.taps.tolist() == [0.01j, 1, -0.02]


def test_report():
    report = mbs.Report.from_json((STORED / "report.json").read_bytes())
    assert (report.design, report.rx) == (IDENTITY, 1)
    assert report.timing == mbs.Timing(2048, 1024, 20, 20e6, 5.8e9)
    assert report.detections == (
        mbs.Detection(1, 0, 1.5e-7, 410, 22.4844, -10.596, 21.5, 0.25, 0.5),
    )


def test_recording():
    """Station 1's pulse, 3 samples late after a loop delay of 2, with samples 30 to 59 lost."""
    recording = Recording(STORED / "recording.sigmf-meta")
    assert (recording.samp_rate, recording.center_freq, recording.length) == (20e6, 5.8e9, 370)
    assert (recording.ours["design"], recording.ours["station"]) == (IDENTITY, 1)
    first, second = recording.captures
    assert (first.start, first.time, second.start) == (0, 1700000000 + Fraction(1, 4), 30)
    assert float(second.time - first.time) * 20e6 == pytest.approx(60)
    pulse = np.fft.ifft(CHIRPS[1])
    sent = np.roll(np.tile(np.r_[pulse[-4:], pulse], 20), 5)
    np.testing.assert_allclose(recording.read(30, 1000)[0], sent[60:], atol=1e-6)
    recording.close()


def test_recording_is_processed_with_its_timing(capsys):
    pytest.importorskip("gnuradio")
    words = ["--design", str(STORED / "design.npz"), "--symbols", "16", "--json", str(STORED)]
    assert main(["process", *words]) == 0
    found = json.loads(capsys.readouterr().out.splitlines()[-1])["detections"]
    best = max((d for d in found if d["tx"] == 1), key=lambda d: d["snr_db"])
    assert best["rx"] == 1
    assert best["delay_s"] * 20e6 == pytest.approx(3, abs=0.2)
