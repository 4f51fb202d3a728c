"""Prints how the tracks do in the street, beside Stone Soup's; and how the localizer's time grows.

Usage: tracks.py [street] [scaling]. Stone Soup comes with the tests' extra.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import datetime
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.results.scores import assign

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests"))
import sightings  # noqa: E402

WITHIN_M, SECONDS, SETTLING_S = 5, 8, 0.3
STREET = mbs.Scene.load(ROOT / "examples/street.toml")
DRONE = mbs.Target((20, -8, 25), (-5, 2, 0), kind="drone", name="drone")


def stone_soup(intervals):
    """Positions from its Kalman filter with global nearest neighbours, on our fixes."""
    from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
    from stonesoup.deleter.time import UpdateTimeDeleter
    from stonesoup.hypothesiser.distance import DistanceHypothesiser
    from stonesoup.initiator.simple import MultiMeasurementInitiator
    from stonesoup.measures import Mahalanobis
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition.linear import (
        CombinedLinearGaussianTransitionModel,
        ConstantVelocity,
    )
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.tracker.simple import MultiTargetTracker
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import KalmanUpdater

    def model(errors):
        return LinearGaussian(
            4, (0, 2, 1, 3), np.diag(np.square(errors) + np.array([1, 1, 0.1, 0.1]))
        )

    def detections():
        for interval in intervals:
            now = datetime.datetime(2000, 1, 1) + datetime.timedelta(seconds=interval.time_s)
            yield (
                now,
                {
                    Detection(
                        [*f.position_m[:2], *f.velocity_mps[:2]],
                        now,
                        model(f.position_std_m[:2] + f.velocity_std_mps[:2]),
                    )
                    for f in interval.targets
                },
            )

    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(1.6)] * 2))
    updater = KalmanUpdater(model([1] * 4))
    associator = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), 4.5))
    short, long = (UpdateTimeDeleter(datetime.timedelta(seconds=s)) for s in (0.1, 1))
    prior = GaussianState(np.zeros(4), 1e4 * np.eye(4))
    initiator = MultiMeasurementInitiator(
        prior, short, associator, updater, model([1] * 4), min_points=8
    )
    for _, tracks in MultiTargetTracker(initiator, long, detections(), associator, updater):
        yield [np.ravel(track.state_vector)[[0, 2]] for track in tracks]


def ours(scene, intervals):
    tracker = mbs.Tracker(scene)
    for interval in intervals:
        yield [track.position_m[:2] for track in tracker(interval).tracks]


def scored(name, intervals, positions):
    """A row of the table. Distances are in the plan."""
    began = time.process_time()
    positions = list(positions)
    spent = (time.process_time() - began) / sum(interval.duration_s for interval in intervals)
    hits, errors, reported = [], [], 0
    for interval, found in zip(intervals, positions, strict=True):
        if interval.time_s >= SETTLING_S:
            found, true = (
                np.reshape(found, (-1, 2)),
                np.array([t.position_m[:2] for t in interval.truth]),
            )
            rows, columns = assign(found, true, WITHIN_M)
            hits.append(np.isin(range(len(true)), columns))
            errors += list(np.linalg.norm(found[rows] - true[columns], axis=1))
            reported += len(found)
    each = ", ".join(
        f"{t.name} {1 - s:.0%}" for t, s in zip(intervals[0].truth, np.mean(hits, 0), strict=True)
    )
    figures = f"{1 - np.mean(hits):.1%} ({each}) | {1 - len(errors) / max(reported, 1):.1%}"
    return f"| {name} | {figures} | {np.percentile(errors or [np.nan], 90):.1f} m | {spent:.2f} |"


def one_street(name, changes):
    scene = replace(STREET, **changes)
    settings = {"duration": SECONDS, "max_speed": 20, "remove_clutter": True}
    intervals = list(mbs.simulate(scene, **settings))
    rows = [scored(name, intervals, ours(scene, intervals))]
    if not changes:
        rows.append(
            scored(
                "its fixes alone",
                intervals,
                ([f.position_m[:2] for f in i.targets] for i in intervals),
            )
        )
        rows.append(scored("Stone Soup on those fixes", intervals, stone_soup(intervals)))
    return rows


def street():
    ideal = {"radio": "ideal"}
    cases = (
        ("as shipped", {}),
        ("ideal radios", ideal),
        (
            "ideal radios, and a drone",
            ideal | {"targets": (*STREET.targets, DRONE), "heights": (0, 60)},
        ),
        ("ideal radios, the walker alone", ideal | {"targets": STREET.targets[2:]}),
    )
    print("| street.toml | missed | false | 90 % error | tracker's share of real time |")
    print("| --- | --- | --- | --- | --- |")
    with ProcessPoolExecutor() as pool:
        for rows in pool.map(one_street, *zip(*cases, strict=True)):
            print("\n".join(rows), flush=True)


def scaling():
    """On made-up reports of points, with errors of 0.2 m and 0.05 m/s."""
    ring = [(65 + 90 * np.cos(k * np.pi / 6), 65 + 90 * np.sin(k * np.pi / 6)) for k in range(12)]
    rng, first = np.random.default_rng(0), None
    print("| stations | targets | detections | time, against the first | share of real time |")
    print("| --- | --- | --- | --- | --- |")
    for stations, count in [*((sightings.TRIANGLE, n) for n in (3, 16, 30, 100)), (ring, 30)]:
        scenes = [sightings.reports(stations, sightings.crowd(count, rng), rng) for _ in range(8)]
        localizer, spent = mbs.Localizer(stations), []
        for _ in range(3):
            began = time.process_time()
            list(map(localizer, scenes))
            spent.append((time.process_time() - began) / len(scenes))
        first = first or min(spent)
        sizes = f"{len(stations)} | {count} | {count * len(stations) ** 2}"
        print(
            f"| {sizes} | {min(spent) / first:.1f} | {min(spent) / sightings.STEP_S:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("scaling", "street"):
        {"street": street, "scaling": scaling}[part]()
