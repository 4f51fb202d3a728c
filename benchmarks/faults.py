"""Prints what becomes of seeded faults of mixed kinds. Usage: faults.py [trials [first batch]].

One trial in five has no fault. Each failure gets a line on stderr, and can be replayed:

    signals, world, faults = trial(batch_number, trial_number)
    interval = processed(signals)
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import sys
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

import gr_ofdm_mbs as mbs

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
import radio_faults
from radio_faults import World

BATCH = 20  # trials on one world
COUNTS = "trials", "warned", "cars", "found", "wrong"
FAILURES = (
    "silently wrong",  # a target that is no car, and no warning
    "silently missed",  # a car that is no target, and no warning
    "silently mistuned",  # a receiver that is too far off to repair, and no warning
    "false warning",  # with no fault
    "needless repair",  # with no fault
)


@lru_cache(1)
def design() -> mbs.Design:
    return mbs.cached_design(mbs.Spec.preset("testbed"))


@lru_cache(1)
def world_of(number: int) -> World:
    """Of every nine worlds, six send data and three have a car near a station; two have both."""
    symbols = 1024 if number % 4 == 0 else 256
    data, near = number % 3 > 0, (number + number // 3) % 3 == 1
    return World(design(), symbols, np.random.default_rng(number), data, near)


def trial(number: int, index: int) -> tuple[list[np.ndarray], World, list[str]]:
    """The stations' samples, the world, and the faults' names, of a trial of batch `number`."""
    world = world_of(number)
    rng = np.random.default_rng(np.random.SeedSequence(number, spawn_key=[index]))
    signals, names = (radio_faults.faultless if index % 5 == 4 else radio_faults.spoilt)(world, rng)
    return signals, world, names


def processed(signals: list[np.ndarray], **settings: Any) -> mbs.Interval:
    """By new receivers, so that nothing that was learnt of another trial's radio is held."""
    symbols = len(signals[0]) // design().spec.symbol_len
    settings = {"symbols": symbols, "remove_clutter": True, "max_speed": 60} | settings
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", mbs.SetupWarning)
        files = radio_faults.recorded(Path(folder), signals)
        (interval,) = mbs.process(files, design(), radio_faults.STATIONS, **settings)
    return interval


def score(names: list[str], world: World, interval: mbs.Interval) -> dict[str, int]:
    """A trial's entry in each column."""
    warned = any(health.warnings for health in interval.health)
    repaired = any(health.repairs for health in interval.health)
    wrong, missed = world.wrong(interval.targets), world.missed(interval.targets)
    return {
        "trials": 1,
        "warned": warned,
        "cars": len(world.cars),
        "found": len(world.cars) - len(missed),
        "wrong": bool(wrong),
        "silently wrong": bool(wrong) and not warned,
        "silently missed": bool(missed) and not warned,
        "silently mistuned": "far_mistuned" in names and not warned,
        "false warning": warned and not names,
        "needless repair": repaired and not names,
    }


def tally(number: int, trials: int = BATCH) -> Counter[tuple[str, str]]:
    """The first trials of a batch, by row and column."""
    counts: Counter[tuple[str, str]] = Counter()
    for index in range(trials):
        signals, world, names = trial(number, index)
        where = f"batch {number}, trial {index}: {', '.join(names) or 'no fault'}"
        try:
            row = score(names, world, processed(signals))
        except Exception as error:
            raise RuntimeError(where) from error
        for failure in filter(row.get, FAILURES):
            sys.stderr.write(f"{where}: {failure}\n")  # at once, since the workers share it
        groups = [*names, "any fault" if names else "no fault", "all"]
        if world.near:
            groups.append("a car near a station")
        counts.update({(group, column): int(n) for group in groups for column, n in row.items()})
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description="Seeded faults of mixed kinds.")
    parser.add_argument("trials", type=int, nargs="?", default=10_000)
    parser.add_argument("first", type=int, nargs="?", default=0, help="the first batch")
    options = parser.parse_args()
    if options.trials < 1 or options.first < 0:
        parser.error("trials must be at least 1, and first at least 0")
    sizes = [min(left, BATCH) for left in range(options.trials, 0, -BATCH)]
    numbers = range(options.first, options.first + len(sizes))
    with ProcessPoolExecutor() as pool:
        counts = sum(pool.map(tally, numbers, sizes), Counter())
    columns, totals = COUNTS + FAILURES, ["a car near a station", "any fault", "no fault", "all"]
    print("| among the faults |", " | ".join(columns), "|\n|" + " --- |" * (len(columns) + 1))
    for name in [*sorted({name for name, _ in counts} - {*totals}), *totals]:
        cells = " | ".join(str(counts[name, column]) for column in columns)
        print(f"| {name.replace('_', ' ')} | {cells} |")


if __name__ == "__main__":
    main()
