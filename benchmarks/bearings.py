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


def blind(report):
    return replace(
        report, detections=tuple(replace(d, bearing_deg=None) for d in report.detections)
    )


def street():
    """The same reports are located with their bearings and without."""
    stations = list(map(with_antennas, tracks.STREET.stations, FRONTS))
    scene, reports = replace(tracks.STREET, stations=stations), []
    settings = {"duration": tracks.SECONDS, "max_speed": 20, "remove_clutter": True}
    run = list(mbs.simulate(scene, on_report=lambda r, _: reports.append(r), **settings))
    compare(scene, reports, run)


def compare(scene, reports, run):
    design = mbs.cached_design(mbs.Spec.preset("testbed"))
    reports = sorted(reports, key=lambda report: report.timing.first_symbol)
    print("| street.toml | missed | false | 90 % error | tracker's share of real time |")
    print("| --- | --- | --- | --- | --- |")
    for name, change in (("without bearings", blind), ("with bearings", lambda report: report)):
        fusion = mbs.Fusion(design, scene, None)
        found = [interval for report in reports for interval in fusion.add(change(report))]
        found = [replace(ours, truth=true.truth) for ours, true in zip(found, run, strict=True)]
        fixes = ([fix.position_m[:2] for fix in interval.targets] for interval in found)
        print(tracks.scored(f"fixes {name}", found, fixes))
        print(tracks.scored(f"tracks {name}", found, tracks.ours(scene, found)), flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("errors", "street"):
        {"errors": errors, "street": street}[part]()
