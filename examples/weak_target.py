"""A target 45 dB below another that moves at the same 30 m/s, with three stations sending data.

Usage: weak_target.py [FOLDER]. Compares the designed filters with random symbols and matched
filters, prints what station 0 detects of its own echoes, and saves a picture. The fit is off, so
that the filters alone are compared; docs/fit.md shows what it adds to each.
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio import analog, blocks, gr
from matplotlib.figure import Figure

import gr_ofdm_mbs as mbs

RATE, CARRIER, SYMBOLS = 20e6, 5.8e9, 1024
NEAR, FAR, BELOW_DB = 62.0, 152.0, 45  # metres: a dozen range bins apart
STRONG_RCS = 100.0  # a truck
WEAK_RCS = STRONG_RCS * 10 ** (-BELOW_DB / 10) * (FAR / NEAR) ** 4
scene = mbs.Scene(
    RATE,
    CARRIER,
    stations=[(0, 0), (-20, 60), (-20, -60)],
    targets=[mbs.Target((NEAR, 0), (-30, 0), STRONG_RCS), mbs.Target((FAR, 0), (-30, 0), WEAK_RCS)],
    direct_loss_db=40,
    self_coupling=False,
)


def observe(design):
    """Station 0's report and map of one interval."""
    results = []
    graph, air = gr.top_block(), mbs.scene_channel(scene, design)
    for station in range(3):
        graph.connect(
            analog.random_uniform_source_b(0, 256, station + 1),
            mbs.packet_encoder(design, station, split=3),
            mbs.transmitter(design, station, comm=True),
            blocks.head(gr.sizeof_gr_complex, SYMBOLS * design.spec.symbol_len),
            (air, station),
        )
    radar = mbs.receiver(
        design,
        0,
        RATE,
        CARRIER,
        SYMBOLS,
        max_speed=60,
        fit=False,
        on_report=lambda *r: results.append(r),
    )
    graph.connect((air, 0), radar)
    for port in (1, 2):
        graph.connect((air, port), blocks.null_sink(gr.sizeof_gr_complex))
    graph.run()
    return results[0]


folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
figure = Figure((12, 3.8), layout="constrained")
*panels, cut = figure.subplots(1, 3)
ranges = scene.target_positions(SYMBOLS * 288 / RATE / 2)[:, 0]
print(f"Targets at {ranges[0]:.1f} m and {ranges[1]:.1f} m, both -30 m/s, {BELOW_DB} dB apart")
methods = {"Random symbols, matched filter": "random", "Designed symbols and filter": "lbfgs"}
for panel, (name, method) in zip(panels, methods.items(), strict=True):
    report, maps = observe(mbs.cached_design(mbs.Spec.preset("testbed", method=method)))
    level = maps.power_db[0] - maps.power_db[0].max()
    mesh = panel.pcolormesh(maps.range_m, maps.velocity_mps, level, vmin=-70, vmax=0)
    panel.set(title=name, xlabel="range (m)", ylabel="velocity (m/s)")
    cut.plot(maps.range_m, level[np.abs(maps.velocity_mps + 30).argmin()], label=name.split()[0])
    print(f"{name}:")
    for d in (d for d in report.detections if d.tx == 0):
        print(f"  {d.range_m:6.1f} m  {d.velocity_mps:6.1f} m/s  SNR {d.snr_db:4.1f} dB")
        panel.plot(d.range_m, d.velocity_mps, "ro", markersize=18, fillstyle="none")
panels[0].plot([], [], "ro", markersize=9, fillstyle="none", label="detection")
panels[0].legend(loc="upper right")
figure.colorbar(mesh, ax=panels[1], label="dB")
cut.annotate("weak target", (FAR, -45), (FAR, -39), ha="center", arrowprops={"arrowstyle": "->"})
cut.set(title="Cut at -30 m/s", xlabel="range (m)", ylabel="dB", ylim=(-75, 3))
cut.grid(alpha=0.3)
cut.legend(loc="upper right")
figure.savefig(folder / "weak_target.png", dpi=100)
print(f"saved {folder / 'weak_target.png'}")
