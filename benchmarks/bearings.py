"""Prints the errors of one station's bearings, and what bearings do for a network in the street.

Usage: bearings.py [errors] [street].
"""

import sys
from dataclasses import replace

import tracks  # first, since it limits the threads of NumPy

# isort: split
import numpy as np

import gr_ofdm_mbs as mbs

SPACING_M = 0.025
FRONTS = (1, 0.4), (-1, 0.4), (0, -1)  # of the street's stations: towards its middle


def with_antennas(station, facing, count=2):
    across = 1j * np.exp(1j * np.arctan2(facing[1], facing[0]))
    offsets = (np.arange(count) - (count - 1) / 2) * SPACING_M * across
    return replace(station, antennas=np.c_[offsets.real, offsets.imag], facing=facing)


def errors():
    """Four points at 100 m, whose size is set so that each has an SNR near 35 dB."""
    angles, speeds = np.array([0, -20, 40, -60]), (6, -12, 18, -24)
    ways = np.c_[np.cos(np.radians(angles)), np.sin(np.radians(angles))]
    print(f"| antennas | radio | SNR | rms error at {abs(angles).tolist()} degrees | over stated |")
    print("| --- | --- | --- | --- | --- |")
    for count, radio, rcs in ((2, "ideal", 0.2), (4, "ideal", 0.2), (2, "low-cost", 8)):
        station = with_antennas(mbs.Station((0, 0)), (1, 0), count)
        targets = [mbs.Target(100 * w, v * w, rcs) for w, v in zip(ways, speeds, strict=True)]
        scene = mbs.Scene(20e6, 5.8e9, [station], targets, radio=radio)
        rows = []
        for interval in mbs.simulate(scene, intervals=40, max_speed=40, remove_clutter=True):
            for speed in speeds * bool(interval.detections):
                seen = min(interval.detections, key=lambda d: abs(d.velocity_mps - speed))
                rows.append((seen.bearing_deg, seen.bearing_std_deg, seen.snr_db))
        found, stated, snrs = np.array(rows, float).reshape(-1, len(angles), 3).transpose(2, 0, 1)
        each = ", ".join(f"{e:.2f}" for e in np.sqrt(np.nanmean((found - angles) ** 2, axis=0)))
        ratio = np.sqrt(np.nanmean(((found - angles) / stated) ** 2))
        print(
            f"| {count} | {radio} | {np.median(snrs):.0f} dB | {each} | {ratio:.2f} |", flush=True
        )


def street():
    stations = list(map(with_antennas, tracks.STREET.stations, FRONTS))
    tracks.table("two antennas", tracks.one_street, [replace(tracks.STREET, stations=stations)])


if __name__ == "__main__":
    for part in sys.argv[1:] or ("errors", "street"):
        {"errors": errors, "street": street}[part]()
