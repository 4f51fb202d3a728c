"""Prints what the designed filter and the fit each gain, with the other off and on.

Usage: fit.py [depth] [resolution] [accuracy]
"""

import sys

import numpy as np
from gnuradio import blocks, gr

import gr_ofdm_mbs as mbs
from echoes import received

RATE, CARRIER, SYMBOLS = 20e6, 5.8e9, 256
TESTBED = mbs.Spec.preset("testbed")


def detections(design, intervals, fit, symbols=SYMBOLS):
    """For each interval, the (station, delay, Doppler bins, their errors) of its detections."""
    graph, found = gr.top_block(), []

    def keep(report, _):
        t = report.timing
        rows = [
            (
                d.tx,
                d.delay_s * RATE,
                d.doppler_hz * t.duration_s,
                d.range_std_m / t.range_bin_m,
                d.velocity_std_mps / t.velocity_bin_mps,
            )
            for d in report.detections
        ]
        found.append(np.reshape(rows, (-1, 5)))

    radar = mbs.receiver(design, 0, RATE, CARRIER, symbols, max_speed=60, fit=fit, on_report=keep)
    graph.connect(blocks.vector_source_c(np.concatenate(intervals)), radar)
    graph.run()
    return found


def right(found, paths, within=0.5):
    """Whether each path has a detection, and there is no other."""
    near = (abs(found[:, None, :3] - np.array(paths)[:, :3]) < within).all(axis=2)
    return len(found) == len(paths) and near.any(axis=0).all()


def alone(found, strong, weak):
    """Whether the weak path has a detection, and all others are of the strong paths."""
    own = (abs(found[:, :3] - weak[:3]) < 0.5).all(axis=1)
    others = abs(found[~own, None, :3] - np.array(strong)[:, :3]) < (0.5, 2, 2)
    return own.any() and others.all(axis=2).any(axis=1).all()


def weakest(design, fit, body=False, delays=(8, 14), trials=20, symbols=1024):
    """The lowest level, in steps of 2.5 dB, down to which a weak target is right 9 times in 10."""
    rng, scenes = np.random.default_rng(0), []
    for _ in range(trials):
        bins = rng.uniform(5, 30)
        strong = [(m, rng.uniform(*delays), bins, 100) for m in range(3)]
        points = strong
        if body:  # six scatterers on 4 m
            offsets = rng.uniform(-1, 1, (6, 2)) * (0.27, 0.05)
            points = [(m, d + a, bins + b, 92) for m, d, _, _ in strong for a, b in offsets]
        weak = (0, strong[0][1] + 12, bins, 100)
        parts = (
            received(design, symbols, points, rng, True),
            received(design, symbols, [weak], rng, noise=0),
        )
        scenes.append((*parts, strong, weak))
    low, high = -36, 0  # in steps
    while high - low > 1:
        middle = (low + high) // 2
        mixed = [rest + np.float32(10 ** (2.5 * middle / 20)) * weak for rest, weak, *_ in scenes]
        hits = sum(
            alone(f, *s[2:])
            for f, s in zip(detections(design, mixed, fit, symbols), scenes, strict=True)
        )
        low, high = (low, middle) if hits >= 0.9 * trials else (middle, high)
    return f"{2.5 * high:g} dB" if high else "none"


def depth():
    print("| symbols and filter | strong target | no fit | fit |\n| --- | --- | --- | --- |")
    for name, spec, settings in (
        ("random, matched", TESTBED.replace(method="random"), {}),
        ("designed", TESTBED, {}),
        ("random, matched", TESTBED.replace(method="random"), {"body": True}),
        ("designed", TESTBED, {"body": True}),
        ("designed", TESTBED, {"delays": (0.2, 1.8)}),
        ("designed, continuous", TESTBED.replace(continuous=True), {"delays": (0.2, 1.8)}),
        ("designed, zp", TESTBED.replace(frame="zp"), {}),
    ):
        levels = (weakest(mbs.cached_design(spec), fit, **settings) for fit in (False, True))
        print(f"| {name} | {settings or 'a point'} | {' | '.join(levels)} |", flush=True)


def resolution(trials=40):
    design, rng = mbs.cached_design(TESTBED), np.random.default_rng(1)
    for gap in (0.85, 1, 2, 3, 4):
        starts = rng.uniform((2, 2), (26, 8), (trials, 2))
        scenes = [[(0, d, bins, 40), (0, d + gap, bins, 40)] for d, bins in starts]
        intervals = [received(design, SYMBOLS, paths, rng) for paths in scenes]
        for fit in (False, True):
            found = detections(design, intervals, fit)
            hits = sum(right(f, paths, 0.3) for f, paths in zip(found, scenes, strict=True))
            print(f"two equal echoes {gap} samples apart, fit {fit}: {hits} of {trials} resolved")


def accuracy(trials=300):
    design, rng = mbs.cached_design(TESTBED), np.random.default_rng(2)
    truth = rng.uniform((0, 2), (32, 8), (trials, 2))
    intervals = [received(design, SYMBOLS, [(0, *place, 30)], rng) for place in truth]
    widths = np.std(np.fft.fftfreq(256)[design.sensing_mask]), 1 / np.sqrt(12)
    bounds = 1 / (2 * np.pi * np.array(widths) * np.sqrt(2e3))
    for fit in (False, True):
        found = np.array([rows[0] for rows in detections(design, intervals, fit)])
        errors = found[:, 1:3] - truth
        ratios = np.sqrt(np.mean(errors**2, axis=0)) / bounds
        shares = np.mean(abs(errors) < 2 * found[:, 3:], axis=0)
        print(f"fit {fit}, range and speed: {ratios.round(2)} times the bound")
        print(f"  {shares.round(3)} lie within two stated errors")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (depth, resolution, accuracy)}
    for name in sys.argv[1:] or parts:
        parts[name]()
