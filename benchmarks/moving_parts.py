"""Prints how many tracks a lone drone or walker gets, over scenes that are drawn from seeds.

Usage: moving_parts.py [FIRST_SEED END_SEED]. Even seeds are drones, and odd ones walkers.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys

import numpy as np

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.simulation import bodies

LEVEL = [(0, 0), (120, 0), (50, 130)], [(0, 0), (120, 0), (110, 120), (-10, 100)]
POLES = (
    [(0, 0, 8), (120, 0, 20), (50, 130, 14)],
    [(0, 0, 8), (120, 0, 20), (110, 120, 14), (-10, 100, 30)],
)
SECONDS = {1024: 0.6, 256: 0.25, 4096: 1.0, 512: 0.35, 2048: 0.8}  # for each interval's length
ROTORS_HZ = (85, 115), (40, 55), (150, 200), (85, 115)


def run(seed):
    """A row of the table."""
    rng, drone = np.random.default_rng([7, seed]), seed % 2 == 0
    in_3d = rng.random() < 0.4
    stations = (POLES if in_3d else LEVEL)[int(rng.random() < 0.3)]
    place = [*rng.uniform(*((8, 22) if rng.random() < 0.3 else (20, 110)), 2)]
    heading = rng.uniform(0, 6.28)
    speed = rng.choice([0, 1.5, 6, 15]) if drone else rng.uniform(0.8, 2.2)
    velocity, site = [speed * np.cos(heading), speed * np.sin(heading)], {}
    if in_3d:
        place, velocity = [*place, rng.uniform(35, 60) if drone else 1], [*velocity, 0]
        site = {"heights": (0, 100 if drone else 3)}
    rcs = 10 ** ((rng.choice([-10, 0, 10, 20, 30]) + (-2.8 if drone else -1.4)) / 10)
    bodies.ROTOR_HZ, symbols = ROTORS_HZ[rng.integers(4)], list(SECONDS)[seed // 2 % 5]
    target = mbs.Target(place, velocity, kind="drone" if drone else "person", rcs=rcs)
    found = mbs.simulate(
        mbs.Scene(20e6, 5.8e9, stations, [target], seed=seed, **site),
        duration=SECONDS[symbols],
        symbols=symbols,
        max_speed=[None, 60, 25][rng.integers(3)],
        remove_clutter=bool(rng.random() < 0.6),
        comm=False,
        repair=False,
    )
    tracks = {track.id: track for interval in found for track in interval.tracks}
    errors = [np.hypot(*np.subtract(t.velocity_mps, velocity)[:2]) for t in tracks.values()]
    error = f"{max(errors):.2f}" if errors else ""
    return f"| {seed} | {target.kind} | {speed:.1f} | {symbols} | {len(tracks)} | {error} |"


if __name__ == "__main__":
    print("| seed | kind | m/s | symbols | tracks | last error, m/s |\n" + "| --- " * 6 + "|")
    for number in range(*map(int, sys.argv[1:] or (0, 50))):
        print(run(number), flush=True)
