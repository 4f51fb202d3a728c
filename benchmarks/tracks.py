"""Prints how the tracks do in the street and in rooms, and how long locating and tracking take.

Usage: tracks.py [street] [drone] [rooms] [scaling].
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.results.scores import assign

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests"))
import rooms  # noqa: E402
import sightings  # noqa: E402

STREET = mbs.Scene.load(ROOT / "examples/street.toml")
DRONE = mbs.Target((20, -8, 25), (-5, 2, 0), kind="drone", name="drone")
INDOORS = {"max_speed": 5, "remove_clutter": True}


def scored(site, intervals, within, after):
    """The (kind, error) of each target in each interval; the tracks; and the share of real time.

    An error is in the plan, and infinite if no track is `within` reach.
    """
    tracker, began = mbs.Tracker(site), time.process_time()
    intervals = list(map(tracker, intervals))
    spent = (time.process_time() - began) / (intervals[-1].time_s + intervals[1].time_s)
    errors, tracks = [], []
    for interval in (each for each in intervals if each.time_s >= after):
        found, true = (
            np.reshape([t.position_m[:2] for t in each], (-1, 2))
            for each in (interval.tracks, interval.truth)
        )
        rows, columns = assign(found, true, within)
        apart = np.full(len(true), np.inf)
        apart[columns] = np.linalg.norm(found[rows] - true[columns], axis=1)
        errors += zip((t.kind for t in interval.truth), apart, strict=True)
        tracks += [(k not in rows, t.ambiguous) for k, t in enumerate(interval.tracks)]
    return errors, tracks, spent


def show(name, runs):
    """A row for some runs together."""
    errors = [error for run in runs for error in run[0]]
    false, flagged = np.reshape([track for run in runs for track in run[1]] or [(0, 0)], (-1, 2)).T
    parts = []
    for kind in dict(errors):
        own = np.array([error for each, error in errors if each == kind])
        tail = np.percentile(own[np.isfinite(own)], 90) if np.isfinite(own).any() else np.nan
        parts.append(f"{kind} {np.isinf(own).mean():.0%}, {tail:.1f} m")
    each = " ".join(f"{np.mean([np.isinf(error) for _, error in run[0]]):.0%}" for run in runs)
    print(
        f"| {name} | missed {np.mean([np.isinf(error) for _, error in errors]):.1%} ({each}) "
        f"| false {false.mean():.1%}, unflagged {(false > flagged).mean():.1%} "
        f"| missed and 90 % error: {'; '.join(parts)} "
        f"| real time {np.mean([run[2] for run in runs]):.2f} |",
        flush=True,
    )


def without_cells(intervals):
    return [replace(interval, cells=None) for interval in intervals]


def one_street(scene):
    intervals = list(mbs.simulate(scene, duration=8, max_speed=20, remove_clutter=True))
    ways = {"as it is": (scene, intervals), "no walls given": (replace(scene, walls=()), intervals)}
    ways["detections alone"] = scene, without_cells(intervals)
    return {name: scored(*given, 5, 0.3) for name, given in ways.items()}


def one_room(seed):
    """Two people in a lab, or three in a hall, who walk straight for 3.5 s."""
    rng, hall = np.random.default_rng(seed), seed % 3 == 2
    size = rng.uniform((8, 6), (14, 10)) * (2.5 if hall else 1)
    places = (
        np.add(rng.uniform(-0.06, 0.06, (3, 2)), [(0.1, 0.12), (0.9, 0.15), (0.45, 0.9)]) * size
    )
    people = []
    while len(people) < 2 + hall:
        start, turn = rng.uniform(0.1, 0.9, 2) * size, rng.uniform(0, 2 * np.pi)
        velocity = rng.uniform(0.8, 1.5) * np.array([np.cos(turn), np.sin(turn)])
        way = start + np.linspace(0, 3.5, 20)[:, None] * velocity
        clear = np.linalg.norm(way[:, None] - places, axis=2).min() > 1.2
        if clear and (way > 0.5).all() and (way < size - 0.5).all():
            people.append(mbs.Target(start, velocity, kind="person"))
    stations = [{"position": p, "tx_power_dbm": 0, "antenna_gain_db": 0} for p in places]
    scene = replace(rooms.site(size, stations), targets=people, seed=seed)
    intervals = list(mbs.simulate(scene, duration=3.5, symbols=4096, comm=False, **INDOORS))
    ways = {"walls known": scene, "walls 0.3 m out": rooms.site(size, stations, 0.3)}
    ways["no walls given"] = replace(scene, walls=())
    found = {name: scored(site, intervals, 1, 0.6) for name, site in ways.items()}
    return found | {"detections alone": scored(scene, without_cells(intervals), 1, 0.6)}


def table(name, run, cases):
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore",)) as pool:
        results = list(pool.map(run, cases))
    for way in results[0]:
        show(f"{name}, {way}", [result[way] for result in results])


def scaling():
    """On made-up reports of points, with errors of 0.2 m and 0.05 m/s, once they are tracked."""
    ring = [(65 + 90 * np.cos(k * np.pi / 6), 65 + 90 * np.sin(k * np.pi / 6)) for k in range(12)]
    rng, step = np.random.default_rng(0), sightings.STEP_S
    print("| stations | targets | tracks | localizer, share of real time | tracker |")
    for stations, count in [*((sightings.TRIANGLE, n) for n in (3, 16, 30, 100)), (ring, 30)]:
        crowd, spent = sightings.crowd(count, rng), []
        localizer, tracker = mbs.Localizer(stations), mbs.Tracker(stations)
        for time_s in np.arange(60) * step:
            found = sightings.reports(
                stations, [(p + time_s * v, v) for p, v in crowd], rng, time_s
            )
            echoes = tuple(echo for report in found for echo in report.detections)
            times = [time.process_time()]
            fixes = tuple(localizer(found)[0])
            times.append(time.process_time())
            interval = tracker(mbs.Interval(time_s, step, (), echoes, fixes))
            spent.append(np.diff([*times, time.process_time()]) / step)
        shares = " | ".join(f"{share:.2f}" for share in np.mean(spent[20:], axis=0))
        print(f"| {len(stations)} | {count} | {len(interval.tracks)} | {shares} |", flush=True)


if __name__ == "__main__":
    flying = replace(STREET, targets=(*STREET.targets, DRONE), heights=(0, 60))
    parts = {
        "street": lambda: table("street", one_street, [replace(STREET, seed=k) for k in range(5)]),
        "drone": lambda: table("drone", one_street, [replace(flying, seed=k) for k in range(2)]),
        "rooms": lambda: table("rooms", one_room, range(10, 22)),
        "scaling": scaling,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
