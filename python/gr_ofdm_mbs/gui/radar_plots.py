"""Pictures of what the radar found."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..detection.display_frame import DisplayFrame
from ..location.site import Site
from ..results.reports import Interval
from . import plan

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
    axes.scatter(
        *np.reshape(points, (-1, 2)).T,
        s=160,
        facecolors="none",
        edgecolors="red",
        label="detection",
    )
    axes.set(xlim=frame.extent[:2], ylim=frame.extent[2:])
    return image


def _draw_tracks(axes: Any, site: Site, last: Interval, trails: plan.Trails) -> None:
    for number, trail in trails.of.items():
        axes.plot(*plan.points(trail).T, color=plan.colour(number), linewidth=1.5)
    for track in last.tracks or ():
        colour, place = plan.colour(track.id), track.position_m[:2]
        axes.fill(*plan.ellipse(track).T, facecolor=f"{colour}30", edgecolor=colour, linewidth=0.8)
        axes.plot(*place, "o", color=colour, markersize=3)
        aside = -14 if track.velocity_mps[1] > 0 else 8  # away from its arrow
        text = {"xytext": (6, aside), "textcoords": "offset points", "fontweight": "bold"}
        axes.annotate(plan.label(site, track), place, color=colour, **text)
    if trails.of:
        axes.plot([], [], "o-", color=plan.colour(1), markersize=3, label="track, 95 % ellipse")


def draw_plan(axes: Any, site: Site, intervals: Sequence[Interval], trails: plan.Trails) -> None:
    """The site, the recent fixes, and the tracks as they are in the last interval."""
    axes.plot(*site.positions[:, :2].T, "k^", markersize=9, label="station")
    for number, place in enumerate(site.positions):
        axes.annotate(str(number), place[:2], xytext=(7, 5), textcoords="offset points")
    fixes, last = [fix for interval in intervals for fix in interval.targets], intervals[-1]
    dots = {"linestyle": "", "marker": ".", "markersize": 3 if last.tracks else 8, "zorder": 1}
    marks = {"linestyle": "", "markersize": 10, "fillstyle": "none"}
    for points, style, label in (
        (plan.walls(site), {"color": "0.35", "linewidth": 3}, "wall"),
        (plan.outline(site), {"color": "C2", "linestyle": ":"}, "area"),
        (
            plan.points(c.position for c in getattr(site, "clutter", ())),
            marks | {"marker": "x", "color": "C7"},
            "clutter",
        ),
        (
            plan.points(f.position_m for f in fixes if not f.ambiguous),
            dots | {"color": "C3"},
            "fix",
        ),
        (
            plan.points(f.position_m for f in fixes if f.ambiguous),
            dots | {"color": "0.7"},
            "ambiguous fix",
        ),
        (
            plan.points(p for f in last.targets for p in f.alternatives_m),
            marks | {"marker": "s", "color": "0.7"},
            "fits as well",
        ),
        (plan.truth(site, last), marks | {"marker": "+", "color": "k", "zorder": 4}, "true target"),
    ):
        if len(points):
            axes.plot(*points.T, label=label, **style)
    _draw_tracks(axes, site, last, trails)
    for found in last.tracks or last.targets:  # where it will be in a second
        start, end = found.position_m[:2], np.add(found.position_m, found.velocity_mps)[:2]
        axes.annotate("", end, start, arrowprops={"arrowstyle": "->", "color": "0.2"})
        axes.update_datalim([end])
    east, north = (", east", ", north") if site.origin else ("", "")
    axes.set(
        title=f"Plan at {last.time_s:.2f} s; arrows span one second",
        xlabel=f"x (m){east}",
        ylabel=f"y (m){north}",
    )
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    axes.grid(alpha=0.3)
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.1), ncol=4, fontsize="small", frameon=False
    )


def results_figure(
    frames: Sequence[DisplayFrame],
    site: Site | None,
    intervals: Sequence[Interval],
    trails: plan.Trails,
) -> Figure:
    """The last maps of the first few pairs, and a plan if the stations' places are known."""
    frames = frames[:_MOST_MAPS]
    rows, columns = len(frames), min(len(frames[0].level_db), _MOST_MAPS)
    width = 3 * columns + 1.5
    figure = Figure((width + (6 if site else 0), max(2.4 * rows + 0.8, 5)), layout="constrained")
    panels = figure.subfigures(1, 2, width_ratios=[width, 6]) if site else [figure]
    for panel in panels:  # Matplotlib 3.5 asks a part for this, and it has none
        vars(panel).setdefault("get_dpi", figure.get_dpi)
    axes = panels[0].subplots(rows, columns, squeeze=False, sharex=True, sharey=True)
    for row, frame in zip(axes, frames, strict=True):
        for tx, plot in enumerate(row):
            image = draw_map(plot, frame, tx)
            plot.set_title(f"rx {frame.report.rx}, tx {tx}", fontsize="medium")
        row[0].set_ylabel("velocity (m/s)")
        panels[0].colorbar(image, ax=row, label="dB")
    axes[0, 0].legend(loc="upper right", fontsize="small", markerscale=0.6)
    for plot in axes[-1]:
        plot.set_xlabel("range (m)")
    # Show the speeds at which something was found, not the whole unambiguous span.
    fastest = max(
        (abs(d.velocity_mps) for f in frames for d in f.report.detections), default=np.inf
    )
    limit = 2 * fastest + 20 * frames[0].report.timing.velocity_bin_mps
    axes[0, 0].set_ylim(max(frames[0].extent[2], -limit), min(frames[0].extent[3], limit))
    if site:
        draw_plan(panels[1].subplots(), site, intervals, trails)
    return figure
