"""`process` with `sync`, on recordings that are worked out from the carriers."""

import json
import warnings

import numpy as np
import pytest

import crowd
import gr_ofdm_mbs as mbs
import reference
from crystals import CARRIER, RATE, Crystal, wave
from gr_ofdm_mbs.cli.main import main
from reference import C

PLACES = np.array([(0, 0), (1900, 0), (600, 2000)], float)
TARGET, VELOCITY, SYMBOLS = np.array([1100.0, 900.0]), np.array([6.0, -11.0]), 256
pytestmark = pytest.mark.filterwarnings("error::gr_ofdm_mbs.SetupWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stations = "".join(f"[[station]]\nposition = {place}\n" for place in PLACES.tolist())
    (tmp_path / "site.toml").write_text(f"samp_rate = {RATE}\ncenter_freq = {CARRIER}\n{stations}")


def filtered(design, station, times):
    """As `wave`, but with nothing beyond half the rate, as a radio receives it."""
    count, fine = 288 * design.spec.groups, 256
    spectrum = np.fft.fft(wave(design, station, np.arange(count)))
    wide, bins = np.zeros(fine * count, complex), np.fft.fftfreq(count, 1 / count).astype(int)
    wide[bins] = spectrum * np.clip(20 * (0.49 - np.abs(bins) / count), 0, 1)
    table = fine * np.fft.ifft(wide)
    return np.interp(times % count, np.arange(len(table) + 1) / fine, np.r_[table, table[0]])


def record(design, rx, senders, seconds, leak=3.0, unsteered=0.0, ppm=None, late=0):
    """Station rx's file. The `senders` are on station 0's clock, and its own pulse may not be."""
    crystal = Crystal(seconds, rx, (0, 4, -2.5)[rx] if ppm is None else ppm, 0.3 * bool(rx))
    own = np.arange(len(crystal.times), dtype=float)
    times = (crystal.times if rx else own) + late
    total = 0
    for tx in senders:
        direct = np.linalg.norm(PLACES[tx] - PLACES[rx]) / C * RATE
        half, rate = reference.bistatic(TARGET, VELOCITY, PLACES[tx], PLACES[rx])
        doppler = np.exp(-4j * np.pi * rate / C * CARRIER / RATE * times)
        total += (leak if tx == rx else 1) * filtered(design, tx, times - direct)
        total += 0.03 * filtered(design, tx, times - 2 * half / C * RATE) * doppler
    total = total * crystal.carrier + 0.1 * reference.noise(crystal.rng, len(own))
    if unsteered:
        total += unsteered * filtered(design, rx, own)
    (0.02 * total).astype("<c8").tofile(f"rx{rx}.cfile")
    return f"rx{rx}.cfile"


def run(design, files, **given):
    settings = {"symbols": SYMBOLS, "max_speed": 40, "remove_clutter": True, "sync": True}
    return list(mbs.process(files, design, "site.toml", **settings | given))


def assert_right(intervals, pairs, least):
    """Each pair has the target at its range and speed, and nothing else."""
    whole = [each for each in intervals if len(each.stations) == len({rx for rx, _ in pairs})]
    assert len(whole) >= least
    for interval in whole:
        moving = [d for d in interval.detections if abs(d.velocity_mps) > 1]  # crystals wander
        assert sorted((d.rx, d.tx) for d in moving) == sorted(pairs)
        for d in moving:
            half, rate = reference.bistatic(TARGET, VELOCITY, PLACES[d.tx], PLACES[d.rx])
            assert abs(d.range_m - half) < 4 and abs(d.velocity_mps - rate) < 0.1


@pytest.mark.parametrize("seconds", [0.12, 0.3])
def test_stations_that_only_listened(testbed, seconds):
    """The shorter recording ends before a lock would. Of both, only the start is lost."""
    files = [record(testbed, rx, [0], seconds) for rx in range(3)]
    found = run(testbed, files)
    assert_right(found, [(0, 0), (1, 0), (2, 0)], seconds * RATE // (288 * SYMBOLS) - 1)
    assert np.linalg.norm(found[-1].targets[0].position_m[:2] - TARGET) < 10


@pytest.mark.parametrize("groups", [1, 3])
def test_stations_that_were_steered_as_they_sent(testbed, groups):
    design = crowd.shared(testbed, 3 * groups, groups)
    files = [record(design, rx, [0, 1], 0.2, leak=30, late=1234) for rx in range(2)]
    assert_right(run(design, files, find_grid=True), [(0, 0), (0, 1), (1, 0), (1, 1)], 3)


@pytest.mark.parametrize(("unsteered", "ppm"), [(30, 4), (0.3, 4), (30, 0)])
def test_a_station_that_sent_on_its_own_clock_is_named_and_left_out(testbed, unsteered, ppm):
    files = [record(testbed, 0, [0], 0.1), record(testbed, 1, [0], 0.1, 0, unsteered, ppm)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = run(testbed, files)
    assert ["sent on its own clock" in str(each.message) for each in caught] == [True]
    assert {interval.stations for interval in found} == {(0,)}


def test_the_command(testbed, capsys):
    words = ["process", *(record(testbed, rx, [0], 0.12) for rx in range(2)), "--sync", "--json"]
    words += ["--design", "testbed", "--symbols", str(SYMBOLS)]
    assert main([*words, "--samp-rate", "2e6", "--center-freq", "2.4e9"]) == 2
    assert "give --scene" in capsys.readouterr().err
    assert main([*words, "--scene", "site.toml"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out.splitlines()[-1])["stations"] == [0, 1]
    assert "+9600 Hz, +4.0" in err and "taken to begin together" in err
