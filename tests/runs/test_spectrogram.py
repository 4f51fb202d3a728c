"""Spectrograms against known motions, from Python and from the command line."""

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
import radio_faults
import reference
from gr_ofdm_mbs.cli.main import main
from gr_ofdm_mbs.detection.micro_doppler import Columns
from gr_ofdm_mbs.location.spectrogram import Maker
from gr_ofdm_mbs.simulation import bodies
from reference import CARRIER, RATE, C
from sightings import TRIANGLE

SPEC, SYMBOL_S, BIN_M = mbs.Spec.preset("testbed"), 288 / RATE, C / RATE / 2
LIGHT = {"comm": False, "repair": False, "max_speed": 10, "remove_clutter": True}


def echo(range_m):
    return np.exp(-4j * np.pi * CARRIER / C * range_m)


def made(values, spec=SPEC, cuts=(), **settings):
    """The columns and velocities of one bin's values. Those that are 0 are a gap."""
    parts, wanted = [], mbs.Spectrogram(range_m=5 * BIN_M, **settings)
    maker = Maker(wanted, spec, 0, (RATE, CARRIER), None, 0, 1 << 30, parts.append)
    profiles = np.outer(values, np.arange(33) == 5).astype(np.complex64)
    edges = np.union1d(np.flatnonzero(np.diff(values == 0)) + 1, cuts).astype(int)
    for first, piece in zip([0, *edges], np.split(profiles, edges), strict=True):
        if piece.any():
            maker.add(int(first), piece, CARRIER)
    maker.finish()
    return Columns.joined(parts), maker.transform.velocity_mps


@pytest.mark.parametrize(("window_s", "hz", "speed"), [(0.05, 2, 3), (0.001, 50, 60)])
def test_a_vibration_under_clutter_100_db_stronger(window_s, hz, speed):
    times, turn = np.arange(40_000) * SYMBOL_S, 2 * np.pi * hz
    values = 1e5 + echo(speed / turn * np.sin(turn * times))
    columns, velocities = made(values, window_s=window_s)
    found = velocities[columns.power_db.argmax(axis=1)]
    assert np.abs(found - speed * np.cos(turn * columns.time_s)).max() < 0.12 * speed


def test_a_short_window_keeps_a_slow_body_at_its_level():
    columns, _ = made(10 + 0.1 * echo(-1.0 * np.arange(30_000) * SYMBOL_S), window_s=0.002)
    assert np.allclose(columns.power_db.max(axis=1), -20, atol=1)


def test_no_column_spans_a_gap_and_none_depends_on_the_pieces():
    rng = np.random.default_rng(0)
    values = rng.standard_normal(30_000) + 5j
    values[9000:9003] = 0
    whole, pieces = (
        made(values, cuts=cuts, window_s=0.01)[0] for cuts in ((), rng.integers(1, 30_000, 60))
    )
    assert np.array_equal(whole.time_s, pieces.time_s)
    assert np.allclose(whole.power_db, pieces.power_db, atol=0.05)
    assert 0.005 < np.abs(whole.time_s - 9001.5 * SYMBOL_S).min() < 0.0065


def test_the_axis_ends_before_the_next_group():
    spec = mbs.Spec.preset("testbed", stations=24, groups=8)
    velocities = made(np.ones(3000), spec, window_s=0.02)[1]
    assert velocities[-1] == pytest.approx(C / CARRIER / SYMBOL_S / 4 / 8, abs=0.7)


def rhythm(times, values, low):
    """The strongest frequency above `low`."""
    hz = np.fft.rfftfreq(1 << 14, times[1] - times[0])
    return hz[(np.abs(np.fft.rfft(values - values.mean(), 1 << 14)) * (hz > low)).argmax()]


def test_a_rotors_tip_speed_and_blade_rate(testbed, monkeypatch):
    monkeypatch.setattr(bodies, "ROTOR_HZ", (90, 90))
    scene = mbs.Scene(RATE, CARRIER, TRIANGLE[:1], [mbs.Target((30, 0), kind="drone")])
    blades, lines = (mbs.Spectrogram(30, window_s=window) for window in ("1.5 ms", 0.05))
    list(mbs.simulate(scene, testbed, duration=0.1, spectrogram=[blades, lines], **LIGHT))
    fast = (10 ** (blades.power_db / 10))[:, blades.velocity_mps > 35].sum(axis=1)
    turns = rhythm(blades.time_s, fast, 50) / 90  # the blades reflect in different phases
    assert turns == pytest.approx(round(turns), abs=0.02)
    level = lines.power_db.mean(axis=0)
    tip = 2 * np.pi * 90 * 0.08
    assert np.abs(lines.velocity_mps[level > level.max() - 10]).max() == pytest.approx(tip, rel=0.1)
    inner = np.abs(lines.velocity_mps) < tip
    spacing = 1 / rhythm(lines.velocity_mps[inner], level[inner], 0.1)
    assert spacing == pytest.approx(90 * C / CARRIER / 2, rel=0.02)


def test_a_walkers_cadence_beside_a_parked_car(testbed):
    walker, car = mbs.Target((40, 0), (-2.1, 0), kind="person"), mbs.Target((0, 39), rcs=1000)
    scene = mbs.Scene(RATE / 10, CARRIER, TRIANGLE[:1], [walker], clutter=[car])
    found = mbs.Spectrogram(40, max_speed=8)
    list(mbs.simulate(scene, testbed, spectrogram=found, **LIGHT))
    power, rates = 10 ** (found.power_db / 10), found.velocity_mps
    assert np.median(rates[power.argmax(axis=1)]) == pytest.approx(-2.1, abs=0.15)
    steps = rhythm(found.time_s, power[:, rates < -3.5].sum(axis=1), 1)
    assert steps == pytest.approx(2.1 / 0.7, rel=0.05)


def test_a_track_is_followed_through_the_range_bins(testbed):
    targets = [mbs.Target((40, 50), (50, 60), rcs=0.1), mbs.Target((20, 15), (-9, 0), rcs=9)]
    scene = mbs.Scene(RATE, CARRIER, TRIANGLE, targets)
    wanted = [mbs.Spectrogram(None, k, 1, 2, 0.01) for k in (1, 2, 7)]
    settings = LIGHT | {"max_speed": 90}
    *_, last = mbs.simulate(scene, testbed, 12, spectrogram=wanted, **settings)
    for track, found in zip(last.tracks, wanted, strict=False):
        target = targets[track.velocity_mps[0] < 0]
        places = target.position + np.outer(found.time_s, target.velocity)
        lines = places[:, None] - np.array(TRIANGLE[1:])
        ranges = np.linalg.norm(lines, axis=2)
        assert np.allclose(found.ranges_m, ranges.mean(axis=1), atol=0.5)
        peaks = found.velocity_mps[found.power_db.argmax(axis=1)]
        assert np.allclose(peaks, (lines @ target.velocity / ranges).mean(axis=1), atol=0.8)
        assert set(found.tracks) == {track.id}
    with pytest.raises(mbs.InputError, match="no track 7; there are 1, 2"):
        wanted[2].save("never.npz")


SCENE = "samp_rate = 20e6\ncenter_freq = 5.8e9\n[[station]]\nposition = [0, 0]\n"
SCENE += "[[target]]\nposition = [60, 0]\nvelocity = [-8, 0]\n"


def test_a_recording_gives_what_its_simulation_did(testbed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(SCENE)
    flags = ["--max-speed=20", "--spectrogram-window=10ms", "--spectrogram-speed=20"]
    assert not main(
        ["simulate", "s.toml", "--intervals=4", "--record=r", "--spectrogram=a.npz", *flags]
    )
    files = ["--spectrogram=b.npz", "--spectrogram=b.png"]
    assert not main(["process", "r", "--design=testbed", *files, *flags])
    simulated, recorded = np.load("a.npz"), np.load("b.npz")
    assert all(np.allclose(simulated[key], recorded[key], atol=0.01) for key in simulated)
    assert np.allclose(recorded["velocity_mps"][recorded["power_db"].argmax(axis=1)], -8, atol=0.7)
    assert np.allclose(recorded["ranges_m"], 60, atol=1)
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--spectrogram-range=5", "needs a file"),
        ("--spectrogram=a.txt", "or in .npz"),
        ("--spectrogram=s.toml", "reads or writes it already"),
        ("--spectrogram=a.png --spectrogram-range=300", "beyond this design's 244 m"),
        ("--spectrogram=a.png --spectrogram-range=5 --spectrogram-track=1", "not of both"),
        ("--spectrogram=a.png --spectrogram-station=1", "only stations [0] receive"),
        ("--spectrogram=a.png --spectrogram-transmitter=2", "station 2 has no position"),
        ("--spectrogram=a.png --spectrogram-window=60", "to 0.944 seconds, not 60"),
        ("--spectrogram=a.png --intervals=1", "fills its window of 0.1 s"),
    ],
)
def test_bad_flags(testbed, tmp_path, monkeypatch, capsys, flags, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(SCENE)
    assert main(["simulate", "s.toml", *flags.split()]) and words in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]


def test_a_groups_turn_is_taken_out(testbed):
    design = mbs.cached_design(mbs.Spec.preset("testbed", stations=6, groups=2))
    scene = mbs.Scene(
        RATE, CARRIER, [(0, 0)] + [(k, 0.1) for k in range(1, 4)], [mbs.Target((90, 0), (-8, 0))]
    )
    wanted = [mbs.Spectrogram(89, transmitter=k, window_s=0.01) for k in (0, 1, 3)]
    list(mbs.simulate(scene, design, 3, spectrogram=wanted, **LIGHT))
    for found in wanted:
        assert np.allclose(found.velocity_mps[found.power_db.argmax(axis=1)], -8, atol=0.7)
        assert found.power_db.max() == pytest.approx(wanted[0].power_db.max(), abs=1.5)


def test_a_faulty_radio_is_repaired_first(testbed, tmp_path):
    """A spur and a mistuned receiver: only the car's line is left, at its own speed."""
    rng, count = np.random.default_rng(0), 4096
    paths = [(0, 0.07, 0, 112), (0, 5.0, 24.0, 60)]
    samples = reference.echoes(testbed, count, paths, rng, False) * radio_faults.NOISE
    samples = radio_faults.wander(samples * radio_faults.wave(samples, 700), rng)
    samples += 30 * radio_faults.NOISE * radio_faults.wave(samples, 18 / SYMBOL_S - 900)
    (name,) = radio_faults.recorded(tmp_path, [samples])
    speed = -24 / (count * SYMBOL_S) * C / CARRIER / 2
    for repair in (True, False):
        wanted = mbs.Spectrogram(range_m=5 * BIN_M, window_s=0.01)
        list(mbs.process([name], testbed, spectrogram=wanted, max_speed=60, repair=repair))
        shown = wanted.velocity_mps[(wanted.power_db > wanted.power_db.max() - 22).any(axis=0)]
        assert (np.abs(shown - speed).max() < 6) == repair
