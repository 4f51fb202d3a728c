"""Prints how stations with their own crystals lock and place targets, and what steering costs.

With the argument `speed`, only the cost.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import sys
from dataclasses import replace
from functools import partial

import numpy as np
from gnuradio import blocks, gr

import gr_ofdm_mbs as mbs
from simulator import DESIGN, EXAMPLES, compare, cpu

sys.path.append(str(EXAMPLES.parent / "tests"))
from channels import own_crystals

SCENE = mbs.Scene.load(EXAMPLES / "own_clocks.toml")
CONTINUOUS = mbs.Design(DESIGN.spec.replace(continuous=True), DESIGN.symbols, DESIGN.filters)
GROUPS = mbs.Design(DESIGN.spec.replace(groups=3), DESIGN.symbols[:1], DESIGN.filters[:1])
SYMBOLS = 1 << 18  # that are steered, for the speed


def with_crystals(seed, radio):
    """Station 0 is 2 ppm off, station 1 as far the other way, and station 2 anywhere between."""
    rng = np.random.default_rng(seed)
    ppms = rng.choice([-2, 2]) * np.array([1, -1, rng.uniform(-1, 1)])
    return replace(SCENE, stations=own_crystals(SCENE, ppms, rng), radio=radio, seed=seed)


def row(name, design, radio, runs, duration):
    locks, errors, ghosts = [], [], 0
    for seed in range(runs):
        found = list(mbs.simulate(with_crystals(seed, radio), design, duration=duration, sync=True))
        locks.append(next(each.time_s for each in found if len(each.stations) == 3))
        for each in found:
            fixes = np.reshape([fix.position_m for fix in each.targets], (-1, 1, 2))
            apart = np.linalg.norm(fixes - [true.position_m for true in each.truth], axis=2)
            ghosts += int((apart.min(axis=1) > 3).sum())
            errors += list(apart.min(axis=0, initial=np.inf)) * (each.time_s >= locks[-1])
    placed = np.array(errors)[np.array(errors) <= 3]
    print(
        f"| {name} | {runs} of {duration:g} s | {max(locks):.2f} s | {len(errors)} "
        f"| {np.mean(np.less(errors, 1)):.1%} | {placed.max():.2f} m | {ghosts} |",
        flush=True,
    )


def flow(channels, steered, received=False):
    """The CPU time of a station's streams. It hears station 0, and its own pulse as it is sent."""
    graph, tuning = gr.top_block(), (SCENE.samp_rate, SCENE.center_freq)
    sync, air = mbs.clock_sync(DESIGN, 1, SCENE, *tuning, channels=channels), blocks.add_cc()
    rng = np.random.default_rng(0)
    for station in (0, 1):
        pulse = DESIGN.pulses[station]
        symbol = np.r_[pulse[-DESIGN.spec.guard_len :], pulse] * (0.1 + station)
        samples = np.tile(symbol, 1024) + 1e-5 * rng.standard_normal(2048 * len(symbol)).view(
            complex
        )
        source = blocks.vector_source_c(samples, True)
        length = blocks.head(gr.sizeof_gr_complex, SYMBOLS * len(symbol))
        graph.connect(source, length, *[(sync, 0)] * (station and steered), (air, station))
    for port in range(1, channels + 1):
        end = blocks.null_sink(gr.sizeof_gr_complex)
        if received:
            end = mbs.receiver(DESIGN, 1, *tuning, max_speed=60, start_time=0)
        graph.connect(air, *[(sync, port)] * steered, end)
    taken = cpu(graph.run)
    assert sync.locked() == steered
    return taken


def steering(channels, received=False):
    """With the lock, but without the time of the sources."""
    return flow(channels, True, received) - flow(channels, steered=False)


def figures():
    print("| stations | runs | all report from | targets | within 1 m | worst | ghosts |")
    print("| --- " * 7 + "|")
    row("ideal radios", DESIGN, "ideal", 8, 0.5)
    row("ideal radios", DESIGN, "ideal", 1, 20)
    row("a continuous design", CONTINUOUS, "ideal", 4, 0.5)
    row("three groups", GROUPS, "ideal", 4, 0.5)
    row("low-cost radios", DESIGN, "low-cost", 2, 2)
    print()


if __name__ == "__main__":
    if "speed" not in sys.argv:
        figures()
    print("| against real time at 20 MS/s | cores | target |\n| --- | --- | --- |")
    rows = [
        ("a station's clock_sync", partial(steering, 1), "none"),
        ("the same with two antennas", partial(steering, 2), "none"),
        ("one antenna, with its receiver", partial(steering, 1, True), "at most 1"),
    ]
    compare(lambda: SYMBOLS * DESIGN.spec.symbol_len / SCENE.samp_rate, rows, rounds=3)
