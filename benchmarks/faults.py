"""Prints what becomes of seeded faults of mixed kinds. Usage: faults.py [trials [first batch]]."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import gr_ofdm_mbs as mbs

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
import radio_faults

BATCH = 20  # trials on one world
COLUMNS = "trials", "warned", "cars", "found", "wrong", "silently wrong"


def batch(number, **settings):
    """For each trial: its faults, its world and its interval."""
    design, rng = mbs.cached_design(mbs.Spec.preset("testbed")), np.random.default_rng(number)
    symbols = 1024 if number % 4 == 0 else 256
    world = radio_faults.World(design, symbols, rng, data=number % 3 > 0)
    signals, names = zip(*(radio_faults.spoilt(world, rng) for _ in range(BATCH)), strict=True)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", mbs.SetupWarning)
        files = radio_faults.recorded(Path(folder), np.hstack(signals))
        settings = {"symbols": symbols, "remove_clutter": True, "max_speed": 60} | settings
        intervals = list(mbs.process(files, design, radio_faults.STATIONS, **settings))
    return list(zip(names, [world] * BATCH, intervals, strict=True))


def tally(number):
    counts = Counter()
    for trial, (names, world, interval) in enumerate(batch(number)):
        warned = any(health.warnings for health in interval.health)
        wrong = len(world.wrong(interval.targets))
        silent = bool(wrong and not warned)
        if silent:
            print(f"batch {number}, trial {trial}: {', '.join(names)}", file=sys.stderr)
        found = min(len(interval.targets) - wrong, len(world.cars))
        row = 1, warned, len(world.cars), found, bool(wrong), silent
        for name in (*names, "all"):
            counts.update({(name, column): int(n) for column, n in zip(COLUMNS, row, strict=True)})
    return counts


if __name__ == "__main__":
    trials, first = (*map(int, sys.argv[1:]), *(10_000, 0)[len(sys.argv) - 1 :])
    with ProcessPoolExecutor() as pool:
        counts = sum(pool.map(tally, range(first, first + trials // BATCH)), Counter())
    print("| among the faults |", " | ".join(COLUMNS), "|\n|" + " --- |" * (len(COLUMNS) + 1))
    for name in sorted({name for name, _ in counts}):
        cells = " | ".join(str(counts[name, column]) for column in COLUMNS)
        print(f"| {name.replace('_', ' ')} | {cells} |")
