"""Channels that were traced elsewhere."""

from pathlib import Path

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
from channels import error_db, heard, tones
from reference import CARRIER, RATE

STATIONS = [[0, 0, 5], [90, 0, 6], [40, 80, 7]]


def fields(count=60):
    rng = np.random.default_rng(0)
    snapshot = rng.integers(-1, 2, count)
    return {
        "rx": rng.integers(3, size=count).astype("i1"),
        "tx": rng.integers(3, size=count).astype("i1"),
        "gain": (1e-6 * np.exp(2j * np.pi * rng.random(count))).astype("c8"),
        "delay_s": rng.uniform(0, 9e-6, count).astype("f4"),
        "doppler_hz": (rng.uniform(-900, 900, count) * (snapshot >= 0)).astype("f4"),
        "snapshot": snapshot.astype("i1"),
        "time_s": [0, 1e-3],
        "center_freq": CARRIER,
        "station_position_m": STATIONS,
        "target_position_m": [[[10, 20, 1]], [[11, 20, 1]]],
        "target_velocity_mps": [[1000, 0, 0]],
        "target_type": ["human"],
    }


def load(folder, text="", **changes):
    arrays = {key: value for key, value in (fields() | changes).items() if value is not None}
    np.savez(folder / "paths.npz", **arrays)
    head = 'samp_rate = 20e6\npaths = "paths.npz"\nnoise = false\nself_coupling = false\n'
    (folder / "scene.toml").write_text(head + text)
    return mbs.Scene.load(folder / "scene.toml")


def test_thousands_of_paths_are_carried_on_from_their_instants(tmp_path):
    given = fields(3000)
    times, found = heard(load(tmp_path, **given), 36_000, tx=2, rx=1, hold=1000)
    times, found, expected = times[::37], found[::37], 0
    later = times > 1e-3 - 1e-9
    for k in np.flatnonzero((given["rx"] == 1) & (given["tx"] == 2)):
        turns = float(given["doppler_hz"][k]) * (times - 1e-3 * later)
        echo = tones(times - given["delay_s"][k] + turns / CARRIER) * np.exp(2j * np.pi * turns)
        holds = (given["snapshot"][k] == -1) | (given["snapshot"][k] == later)
        expected += 1e3 * given["gain"][k] * echo * holds
    assert error_db(found, expected) < -70


def test_stations_and_truth_come_from_the_file(tmp_path):
    scene = load(tmp_path, "[[target]]\nposition = [1, 2, 3]")
    assert (scene.center_freq, scene.positions.tolist()) == (CARRIER, STATIONS)
    assert scene.target_positions(1.5e-3).tolist() == [[1, 2, 3], [11.5, 20, 1]]
    assert scene == mbs.Scene.load(tmp_path / "scene.toml")
    weak = load(tmp_path, "[[station]]\n[[station]]\ntx_power_dbm = 10")
    assert (weak.positions.tolist(), weak.stations[1].tx_power_dbm) == (STATIONS[:2], 10)


def test_some_of_the_stations_in_another_order(tmp_path):
    expected = heard(load(tmp_path), tx=0, rx=2)[1]
    found = heard(load(tmp_path, "stations = [[40, 80], [0, 0]]"), tx=1, rx=0)[1]
    assert error_db(found, expected) < -80


def test_warns_when_the_paths_run_out(tmp_path):
    with pytest.warns(mbs.SetupWarning) as caught:
        list(mbs.simulate(load(tmp_path, gain=np.zeros(60)), intervals=5))
    assert any("paths end at 0.002 s" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("text", "changes", "cause"),
    [
        ("", {"gain": None}, "paths.npz: not a file of paths: it lacks gain"),
        ("", {"rx": np.full(60, 3)}, "rx holds 3"),
        ("", {"snapshot": np.full(60, 0.5)}, "snapshot holds 0.5"),
        ("", {"delay_s": np.zeros(59)}, "delay_s has 59 entries"),
        ("", {"delay_s": np.full(60, 300.0)}, "delay_s holds 300; it must be in seconds"),
        ("", {"doppler_hz": np.full(60, np.nan)}, "doppler_hz must hold finite"),
        ("", {"time_s": [1, 0]}, "time_s must rise"),
        ("", {"target_position_m": np.zeros((5, 1, 3))}, "the 2 instants"),
        ("", {"target_type": np.array([{}])}, "pickled"),
        ("", {"format_version": 2}, "newer"),
        ("center_freq = 2.4e9", {}, "traced at 5.8e"),
        ("stations = [[0, 0, 5], [1, 1, 1]]", {}, "station 1 at .* is none of those"),
    ],
)
def test_refused(tmp_path, text, changes, cause):
    with pytest.raises(mbs.InputError, match=cause):
        load(tmp_path, text, **changes)


@pytest.mark.parametrize("seed", range(60))
def test_any_field_is_played_or_refused(tmp_path, seed):
    rng = np.random.default_rng(seed)
    odd = [None, 0, -1, np.inf, "x", [], [[]], np.zeros(60), np.ones((60, 3)), np.ones(60, complex)]
    try:
        scene = load(tmp_path, **{rng.choice(list(fields())): odd[rng.integers(len(odd))]})
    except mbs.InputError as error:
        assert "scene.toml: " in str(error)
    else:
        assert np.isfinite(heard(scene, 1000)[1]).all() and scene.target_positions(0).shape[1] == 3


def test_the_radar_sees_the_car_that_sionna_traced():
    """The file is what examples/trace_sionna.py made of examples/trace_canyon.toml."""
    scene = mbs.Scene(RATE, None, None, paths=Path(__file__).parents[1] / "stored/paths.npz")
    (interval,) = mbs.simulate(scene, intervals=1, remove_clutter=True, max_speed=40)
    car = interval.truth[0]
    assert set(scene.paths.rows["target"][abs(scene.paths.rows["doppler_hz"]) > 60]) == {0}
    assert (car.kind, car.velocity_mps) == ("car", (12, 0, 0))
    for number, station in enumerate(scene.positions):
        line = car.position_m - station
        reach = np.linalg.norm(line)
        assert any(
            abs(d.range_m - reach) < 3 and abs(d.velocity_mps - 12 * line[0] / reach) < 1
            for d in interval.detections
            if d.rx == d.tx == number
        )
