"""Levels that no design for a spec can beat."""

import numpy as np

from ..support.arrays import to_db
from ..waveform.spec import Spec
from .problem import Problem
from .run import one_thread
from .window import WindowObjective, kaiser_taper


def lower_bounds(spec: Spec) -> dict[str, float]:
    """Bounds in dB, under the keys of the figures of merit. A figure with none known is absent.

    Over all lags, Parseval and Cauchy-Schwarz put each circular cross energy at N/K of the peak or
    more, and the linear one at half of that. In the cp frame the autocorrelation is the transform
    of one station's taper, whose lowest peak is a convex problem; that bound is numerical.
    """
    bounds: dict[str, float] = {}
    spec = spec.per_group
    n, circular = spec.fft_len, spec.frame == "cp"
    lags = n if circular else 2 * n - 1
    if spec.stations > 1 and (not spec.zone or 2 * spec.zone + 1 >= lags):
        energy = n / spec.sensing_count / (1 if circular else 2)
        bounds["isl_db"] = bounds["cross_isl_db"] = float(to_db(energy * (spec.stations - 1)))
        for key in ("psl_db", "cross_psl_db", "offgrid_psl_db"):
            bounds[key] = float(to_db(energy / lags))
    if circular:
        single = spec.replace(
            stations=1, method="lbfgs", objective="psl", oversampling=8, max_iterations=None
        )
        problem = Problem(single)
        window = WindowObjective(problem, np.zeros(1))
        with one_thread():
            taper = window.descend(kaiser_taper(problem), (2, 8, 32, 128, 128), 1000)
        # Any taper's peak is at least its l_p mean, which is at least the lowest l_p mean.
        norm = np.exp(window(window.tapers.variables(taper))[0])
        level = float(to_db(norm / max(window.count, 1) ** (2 / window.order)))
        if level > -85:  # deeper than this the descent stops short of the optimum
            bounds["offgrid_psl_db"] = max(level, bounds.get("offgrid_psl_db", level))
    return bounds
