"""Prints what a radio's phase noise costs the echoes of the example, with and without repair."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import gr_ofdm_mbs as mbs

SCENE = mbs.Scene.load(Path(__file__).resolve().parent.parent / "examples/three_stations.toml")


def strongest_db(repair, **radio):
    """The SNR of the strongest moving echo, as the median over stations and intervals."""
    scene = replace(SCENE, radio={"leak_dbfs": -6, **radio})
    intervals = mbs.simulate(scene, intervals=8, remove_clutter=True, max_speed=60, repair=repair)
    return np.median(
        [
            max(
                (d.snr_db for d in i.detections if d.rx == rx and abs(d.velocity_mps) > 2),
                default=0,
            )
            for i in intervals
            for rx in i.stations
        ]
    )


if __name__ == "__main__":
    print("| isolation | phase noise | SNR lost | without the repair |\n" + "| --- " * 4 + "|")
    for isolation_db in (50, 70):
        clean = strongest_db(False, isolation_db=isolation_db)
        for dbc in ("off", -115, -105, -95):
            radio = {"isolation_db": isolation_db, "phase_noise_dbc": dbc}
            lost = " | ".join(f"{clean - strongest_db(on, **radio):.2f} dB" for on in (True, False))
            print(f"| {isolation_db} dB | {dbc} | {lost} |", flush=True)
