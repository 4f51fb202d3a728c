"""Whole networks whose stations have crystals of their own."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
from channels import own_crystals
from gr_ofdm_mbs.cli.main import main
from reference import CARRIER, RATE, C

FILE = Path(__file__).parents[2] / "examples/own_clocks.toml"
SCENE = mbs.Scene.load(FILE)
pytestmark = pytest.mark.filterwarnings("error::gr_ofdm_mbs.SetupWarning")


def with_crystals(seed, **keys):
    """Each is 2 ppm fast or slow, and was started at any moment within a minute."""
    rng = np.random.default_rng(seed)
    stations = own_crystals(SCENE, rng.permutation([2, -2, 1.99]), rng)
    return replace(SCENE, stations=stations, seed=seed, **keys)


def first_placed(intervals, repeat_s=2):
    """The time from which both targets are always within 1 m. Before it there is no target."""
    first = next(n for n, interval in enumerate(intervals) if interval.targets)
    for interval in intervals[first:]:
        time = interval.time_s % repeat_s + interval.duration_s / 2
        truth = np.array([(45, 40), (135, 95)]) + time * np.array([(3, -12), (-14, -16)])
        places = sorted(fix.position_m[:2] for fix in interval.targets)
        assert interval.stations == (0, 1, 2) and len(places) == 2
        assert np.linalg.norm(places - truth, axis=1).max() < 1
    return intervals[first].time_s


def test_three_stations_lock_and_stay_locked_through_the_scenes_repeat(testbed):
    notes, scene = [], with_crystals(1, repeat_s=0.35)
    found = list(mbs.simulate(scene, testbed, duration=0.45, sync=True, on_note=notes.append))
    locked_s = first_placed(found, 0.35)
    assert locked_s < 0.3 and len(found) == 31
    assert [note.split(", ")[1][:19] for note in notes] == [
        f"station {k} is locked" for k in (1, 2)
    ]
    for interval in found:
        assert any("not locked" in note for note in interval.notes) == (interval.time_s < locked_s)


@pytest.mark.parametrize("kind", ["continuous", "continuous chirp", "zp"])
def test_other_designs(continuous, kind):
    other = {"continuous": True} if "continuous" in kind else {"frame": "zp"}
    design = (
        continuous if kind == "continuous" else mbs.Spec.preset("testbed", method="chirp", **other)
    )
    found = list(mbs.simulate(with_crystals(len(kind)), design, sync=True))
    assert first_placed(found) <= found[-3].time_s < 0.35
    # Data whose symbols began elsewhere than station 0's would spread over the sensing carriers.
    if "continuous" in kind:
        assert all(h.noise_dbfs < found[0].health[0].noise_dbfs + 1 for h in found[-1].health)


def test_low_cost_radios(testbed):
    """Station 1 is so near in frequency that its steered IQ image would fall among the targets."""
    scene = with_crystals(2, radio="low-cost")
    first, second, third = scene.stations
    second = replace(second, freq_offset=first.freq_offset + 150)
    scene = replace(scene, stations=(first, second, third))
    assert first_placed(list(mbs.simulate(scene, testbed, sync=True))) < 0.3


def direct_paths(folder, times, blocked):
    """A traced file in which the path between stations 0 and 1 is gone at some instants."""
    rx, tx, instant = np.indices((3, 3, len(times))).reshape(3, -1)
    there = (rx != tx) & ~((rx + tx == 1) & np.isin(instant, blocked))
    metres = np.linalg.norm(SCENE.positions[rx] - SCENE.positions[tx], axis=1)[there]
    np.savez(
        folder / "paths.npz",
        **{"rx": rx[there], "tx": tx[there], "snapshot": instant[there], "time_s": times},
        gain=C / CARRIER / (4 * np.pi * metres) * np.exp(-2j * np.pi * metres * CARRIER / C),
        delay_s=metres / C,
        station_position_m=np.c_[SCENE.positions, np.zeros(3)],
        center_freq=CARRIER,
    )
    return folder / "paths.npz"


def test_targets_are_placed_through_a_blockage(testbed, tmp_path):
    notes, paths = [], direct_paths(tmp_path, [0, 0.26, 0.5, 2], blocked=[1])
    targets = [
        replace(t, position=(*t.position, 0), velocity=(*t.velocity, 0)) for t in SCENE.targets
    ]
    stations = [replace(s, position=(*s.position, 0)) for s in with_crystals(3).stations]
    scene = mbs.Scene(RATE, CARRIER, stations, targets, paths=paths, heights=(0, 0))
    found = list(mbs.simulate(scene, testbed, duration=0.7, sync=True, on_note=notes.append))
    assert first_placed(found) < 0.3
    held = [i.time_s for i in found if any("station 1 is in holdover" in n for n in i.notes)]
    assert 0.26 < held[0] < 0.46 and 0.5 < held[-1] < 0.68
    assert notes[-1].endswith("station 1 is locked to station 0 again")


def test_a_lock_to_a_targets_echo_is_not_silent(testbed):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scene = replace(SCENE, direct_paths=False)
        found = list(mbs.simulate(scene, testbed, duration=0.54, sync=True, comm=False))
    said = " ".join(str(warning.message) for warning in caught)
    assert "station 1 is heard at station 0 only by way of moving things" in said
    for words in ("has no direct path", "is heard"):
        assert f"station 1 {words}" in said and f"station 2 {words}" in " ".join(found[-1].notes)


def test_the_command_gives_the_same_results_each_time(testbed, capsys):
    outputs = []
    for _ in range(2):
        assert main(["simulate", str(FILE), "--sync", "--json"]) == 0
        outputs.append(capsys.readouterr())
    assert outputs[0] == outputs[1] and "+23200 Hz, +4.00 ppm" in outputs[0].err
    assert [len(json.loads(line)["targets"]) for line in outputs[0].out.splitlines()[-3:]] == [
        2
    ] * 3


def test_a_run_that_ends_before_the_lock_says_so(testbed):
    with pytest.warns(mbs.SetupWarning, match="not locked: the run ended first"):
        found = list(mbs.simulate(SCENE, testbed, 2, sync=True))
    assert [(interval.stations, interval.targets) for interval in found] == [((0,), ())] * 2


def test_evaluate_scores_only_the_intervals_after_the_lock(testbed):
    (row,) = mbs.evaluate(SCENE, testbed, trials=1, sync=True, workers=1)
    assert (row["found"], row["ghosts"]) == (1, 0) and row["rmse_m"] < 0.3


def test_such_clocks_are_refused_without_sync(testbed):
    with pytest.raises(mbs.InputError, match="--sync"):
        mbs.simulate(SCENE, testbed)
