"""Draws detection probability by method, and position error against the Cramer-Rao bound.

Usage: sensing.py [FOLDER]. Both are sweeps of `evaluate`.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gr_ofdm_mbs as mbs

RATE, CARRIER = 20e6, 5.8e9
METHODS = ("lbfgs", "ao", "chirp", "nonlinear-admm", "bcd", "gs", "random")


def detection(axes, symbols=128, trials=20):
    """Two targets 12 bins apart and of one speed. The strong one has about 75 dB of SNR."""
    near, far, strong = 75, 165, 270.0
    levels = np.arange(-60, -4, 2.5)
    sizes = (strong * (far / near) ** 4 * 10 ** (levels / 10)).tolist()
    targets = [mbs.Target((x, 0), (-30, 0), strong) for x in (near, far)]
    stations = [(0, 0), (-5, 20), (-5, -20)]
    scene = mbs.Scene(
        RATE, CARRIER, stations, targets, direct_paths=False, self_coupling=False, noise_figure_db=0
    )
    vary = {"method": METHODS, "target.1.rcs": sizes}
    rows = mbs.evaluate(scene, vary=vary, trials=trials, score=1, symbols=symbols, fit=False)
    shares = np.reshape([row["detected"] for row in rows], (len(METHODS), -1))
    for method, share in zip(METHODS, shares, strict=True):
        axes.plot(levels, share, ".-", label=method)
        print(f"{method}: 90 % detected from {levels[share >= 0.9].min(initial=0):.1f} dB")
    axes.set(
        title="Weak target, 12 bins from a strong one, without the fit",
        xlabel="level against the strong target (dB)",
        ylabel="share of its echoes detected",
    )


def position(axes, symbols=256, trials=100):
    scene = mbs.Scene(
        RATE, CARRIER, [(0, 0), (120, 0), (50, 130)], [mbs.Target((70, 45), (9, -14))]
    )
    sizes = np.logspace(-1.6, 0.8, 7).tolist()
    rows = mbs.evaluate(scene, vary={"rcs": sizes}, trials=trials, symbols=symbols, max_speed=60)
    for row in rows:
        ratio = row["rmse_m"] / row["bound_m"]
        print(f"{row['rcs']:.3f} m2: found {row['found']:.2f}, {ratio:.2f} times the bound")
    axes.loglog(sizes, [row["rmse_m"] for row in rows], "o-", label="localizer")
    axes.loglog(sizes, [row["bound_m"] for row in rows], "k--", label="Cramer-Rao bound")
    axes.set(
        title="Position error, three stations, with the fit",
        xlabel="RCS (m\u00b2)",
        ylabel="rms error (m)",
    )


figure = Figure((12, 4.2), layout="constrained")
for plot, draw in zip(figure.subplots(1, 2), (detection, position), strict=True):
    draw(plot)
    plot.grid(alpha=0.3, which="both")
    plot.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
figure.savefig(Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "sensing.png", dpi=100)
