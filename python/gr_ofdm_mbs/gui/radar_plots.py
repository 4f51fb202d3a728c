"""Pictures of what the radar found."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..detection.display_frame import DisplayFrame
from ..location.site import Site
from ..results.reports import Interval
from ..simulation.scene import Scene

_MOST_MAPS = 4  # along each side


def draw_map(axes: Any, frame: DisplayFrame, tx: int, span_db: float = 80) -> Any:
    """One range-Doppler map, with a ring around each detection. Returns the image."""
    level = frame.level_db[tx]
    low = max(float(np.median(frame.level_db)) - 3, -span_db)
    image = axes.imshow(
        level,
        origin="lower",
        aspect="auto",
        extent=frame.extent,
        vmin=min(low, -10),
        vmax=0,
        interpolation="nearest",
    )
    points = [(d.range_m, d.velocity_mps) for d in frame.report.detections if d.tx == tx]
    axes.scatter(*np.reshape(points, (-1, 2)).T, s=160, facecolors="none", edgecolors="red")
    axes.set(xlim=frame.extent[:2], ylim=frame.extent[2:])
    return image


def _draw_plan(axes: Any, site: Site, intervals: Sequence[Interval]) -> None:
    axes.plot(*site.positions[:, :2].T, "k^", markersize=9, label="station")
    for number, place in enumerate(site.positions):
        axes.annotate(str(number), place[:2], xytext=(7, 5), textcoords="offset points")
    truth, clutter = [], []
    if isinstance(site, Scene):
        last = intervals[-1]
        truth = [true.position_m for true in last.truth or ()]
        truth = truth or list(site.target_positions(last.time_s + last.duration_s / 2))
        clutter = [point.position for point in site.clutter]
    fixes = [fix for interval in intervals for fix in interval.targets]
    for points, style, label in (
        (truth, "C2+", "true target"),
        (clutter, "C7x", "clutter"),
        ([fix.position_m for fix in fixes], "C3o", "located"),
        ([place for fix in fixes for place in fix.alternatives_m], "C1s", "fits as well"),
    ):
        if points:
            axes.plot(
                *np.array(points)[:, :2].T, style, markersize=10, fillstyle="none", label=label
            )
    for fix in intervals[-1].targets:  # where it will be in a second
        start, end = fix.position_m[:2], np.add(fix.position_m, fix.velocity_mps)[:2]
        axes.annotate("", end, start, arrowprops={"arrowstyle": "->", "color": "C3"})
        axes.update_datalim([end])
    axes.set(title="Plan; arrows span one second", xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.15)
    axes.grid(alpha=0.3)
    axes.legend()


def results_figure(
    frames: Sequence[DisplayFrame], site: Site | None, intervals: Sequence[Interval]
) -> Figure:
    """The last maps of the first few pairs, and a plan if the stations' places are known."""
    frames = frames[:_MOST_MAPS]
    rows, columns = len(frames), min(len(frames[0].level_db), _MOST_MAPS)
    width = 3 * columns + 1.5
    figure = Figure((width + (6 if site else 0), max(2.4 * rows + 0.8, 5)), layout="constrained")
    panels = figure.subfigures(1, 2, width_ratios=[width, 6]) if site else [figure]
    axes = panels[0].subplots(rows, columns, squeeze=False, sharex=True, sharey=True)
    for row, frame in zip(axes, frames, strict=True):
        for tx, plot in enumerate(row):
            image = draw_map(plot, frame, tx)
            plot.set_title(f"rx {frame.report.rx}, tx {tx}", fontsize="medium")
        row[0].set_ylabel("velocity (m/s)")
        panels[0].colorbar(image, ax=row, label="dB")
    for plot in axes[-1]:
        plot.set_xlabel("range (m)")
    # Show the speeds at which something was found, not the whole unambiguous span.
    fastest = max(
        (abs(d.velocity_mps) for f in frames for d in f.report.detections), default=np.inf
    )
    limit = 2 * fastest + 20 * frames[0].report.timing.velocity_bin_mps
    axes[0, 0].set_ylim(max(frames[0].extent[2], -limit), min(frames[0].extent[3], limit))
    if site:
        _draw_plan(panels[1].subplots(), site, intervals)
    return figure
