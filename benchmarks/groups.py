"""Prints the figures of docs/groups.md."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time
from pathlib import Path

import numpy as np

import gr_ofdm_mbs as mbs

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
import crowd
from reference import CARRIER, RATE

SYMBOLS, TRIALS = 1024, 10


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def row(stations, groups, fastest):
    """The table's cells, and the CPU time of designing and of receiving. `fastest` is in bins."""
    spec, rng = (
        mbs.Spec.preset("testbed", stations=stations, groups=groups),
        np.random.default_rng(0),
    )
    design, designing = timed(mbs.design_waveforms, spec)
    transform, fit = mbs.DopplerTransform(design, RATE, CARRIER, SYMBOLS), mbs.EchoFit(design)
    highest = -np.inf
    for bins in np.linspace(-fastest, fastest, 2 * TRIALS):
        echo = rng.integers(stations), rng.uniform(4, 28), bins
        _, maps = fit.with_map(transform(crowd.heard(design, SYMBOLS, [(*echo, 120)], rng, False)))
        highest = max(highest, crowd.highest_sidelobe_db(maps, *echo, spec.mainlobe))
    missed = ghosts = receiving = 0
    for _ in range(TRIALS):
        paths = crowd.weak_under_strong(stations, rng, fastest)
        report, seconds = timed(
            lambda y: fit(transform(y)), crowd.heard(design, SYMBOLS, paths, rng)
        )
        lost, wrong = crowd.judged(report, paths)
        missed, ghosts, receiving = missed + len(lost), ghosts + len(wrong), receiving + seconds
    speed = f"{fastest * report.timing.velocity_bin_mps:.0f} m/s"
    cells = (
        stations,
        groups,
        speed,
        f"{highest:.1f} dB",
        f"{missed} of {TRIALS * len(paths)}",
        ghosts,
    )
    return cells, np.array([designing, receiving])


if __name__ == "__main__":
    print(
        "| stations | groups | up to | highest sidelobe | missed | ghosts | designing | receiving |"
    )
    print("|" + " --- |" * 8)
    rows = [row(3, 1, 57), row(12, 4, 57), row(12, 4, 127), row(24, 8, 63)]
    for cells, times in rows:
        print("|", " | ".join([*map(str, cells), *(f"{t:.1f}" for t in times / rows[0][1])]), "|")
