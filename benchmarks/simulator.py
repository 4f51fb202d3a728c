"""Prints the simulator's speed: each figure is a ratio of CPU times from the same run."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import chains
import gr_ofdm_mbs as mbs

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
INTERVAL = 1024 * 288
DESIGN = mbs.cached_design(mbs.Spec.preset("testbed"))


def cpu(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def stock(intervals=20):
    """The stock filter chain on three stations' samples of one interval."""
    return cpu(chains.stock_filter(DESIGN, 3 * 1024 * intervals).run) / intervals


def whole(scene, intervals=100, **settings):
    """From the first sample to the last result."""
    run = mbs.simulate(scene, DESIGN, intervals, **settings)
    return cpu(lambda: list(run)) / intervals


def channel(scene, intervals=8):
    air, sent = mbs.Propagation(scene), np.ones((len(scene.stations), INTERVAL // 4), np.complex64)
    return cpu(lambda: [air.process(sent).size for _ in range(4 * intervals)]) / intervals


def compare(baseline, rows, rounds=5):
    """The median of each ratio over rounds, in which the baseline runs before and after."""
    for name, work, target in rows:
        times = np.array([[baseline(), work(), baseline()] for _ in range(rounds)])
        ratio = np.median(2 * times[:, 1] / (times[:, 0] + times[:, 2]))
        print(f"| {name} | {ratio:.2f} | {target} |", flush=True)


def traced(scene, count, folder, rng):
    """The scene with `count` moving paths and as many still ones in place of its targets."""
    moving = np.arange(2 * count) < count
    np.savez(
        Path(folder, "paths.npz"),
        rx=rng.integers(3, size=2 * count),
        tx=rng.integers(3, size=2 * count),
        gain=np.full(2 * count, 1e-7),
        delay_s=rng.uniform(0, 4e-6, 2 * count),
        doppler_hz=rng.uniform(-800, 800, 2 * count) * moving,
        station_position_m=scene.positions,
        center_freq=scene.center_freq,
    )
    return replace(scene, targets=(), paths=Path(folder, "paths.npz"))


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    example, street = (mbs.Scene.load(EXAMPLES / f"{n}.toml") for n in ("three_stations", "street"))
    crowd = [mbs.Target(rng.uniform(0, 140, 2), rng.uniform(-20, 20, 2)) for _ in range(100)]
    with TemporaryDirectory() as folder:
        many = traced(example, 5000, folder, rng)
    print("| against the stock chain | times as long | target |\n| --- | --- | --- |")
    rows = [
        ("an interval of three_stations.toml", partial(whole, example), "at most 3"),
        ("the same with no repair", partial(whole, example, repair=False), "none"),
    ]
    compare(stock, rows)
    print("\n| against the channel with 2 targets | times as long | target |\n| --- | --- | --- |")
    scenes = (
        ("100 targets", replace(example, targets=crowd), "at most 4"),
        ("5,000 moving and 5,000 still traced paths", many, "none"),
        ("low-cost radios", replace(example, radio="low-cost"), "none"),
        ("street.toml", street, "none"),
    )
    compare(partial(channel, example), [(n, partial(channel, s), aim) for n, s, aim in scenes])
