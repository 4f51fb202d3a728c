"""Reports as ideal stations would make them, from true legs and legs by way of walls."""

import itertools

import numpy as np

import gr_ofdm_mbs as mbs
from reference import CARRIER, RATE, C

TRIANGLE = [(0, 0), (120, 0), (50, 130)]
POLES = [(0, 0, 8), (120, 0, 20), (50, 130, 14)]
STEP_S = 1024 * 288 / RATE


def leg(station, position, velocity):
    line = np.subtract(position, station)
    return np.array([np.linalg.norm(line), line @ velocity / np.linalg.norm(line)])


def reports(
    stations, targets, rng, time_s=0.0, walls=(), sees=None, extra=(), radius=0.0, blind=0.0
):
    """Errors are 0.2 m and 0.05 m/s.

    `walls` are values of y. `sees(rx, tx, number)` says whether a pair has a target's echo. `extra`
    are further (rx, tx, range, rate, SNR). Rates below `blind` are lost, as in clutter.
    """
    rows = list(extra)
    for number, (position, velocity) in enumerate(targets):
        for rx, tx in itertools.combinations_with_replacement(range(len(stations)), 2):
            point = (
                position + radius * rng.standard_normal(len(position)) * [1, 1, 0][: len(position)]
            )
            ways = [
                [(0, leg(s, point, velocity))]
                + [(1, leg((s[0], 2 * y - s[1], *s[2:]), point, velocity)) for y in walls]
                for s in (stations[rx], stations[tx])
            ]
            mixes = {
                tuple((a + b).round(9) / 2): 45 - 9 * (i + j)
                for (i, a), (j, b) in itertools.product(*ways)
            }
            for pair in {(rx, tx), (tx, rx)}:
                if sees is None or sees(*pair, number):
                    rows += [
                        (*pair, *echo, snr) for echo, snr in mixes.items() if abs(echo[1]) >= blind
                    ]
    found = {rx: [] for rx in range(len(stations))}
    for rx, tx, half, rate, snr in sorted(rows):
        half, rate = half + 0.2 * rng.standard_normal(), rate + 0.05 * rng.standard_normal()
        units = 2 * half / C, -2 * rate * CARRIER / C
        found[rx].append(mbs.Detection(rx, tx, *units, half, rate, snr + rng.random(), 0.2, 0.05))
    timing = mbs.Timing(round(time_s * RATE / 288), 1024, 288, RATE, CARRIER)
    return [mbs.Report("d", rx, timing, tuple(each)) for rx, each in found.items()]


def crowd(count, rng, heights=()):
    """Level targets among the stations of `TRIANGLE`."""
    return [
        (
            np.r_[rng.uniform(10, 120, 2), heights],
            np.r_[rng.uniform(-20, 20, 2), [0] * len(heights)],
        )
        for _ in range(count)
    ]
