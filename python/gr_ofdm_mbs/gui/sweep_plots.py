"""The curves of a sweep, drawn so that they can be told apart in black and white."""

import itertools
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .figures import confine, new_figure

Row = dict[str, Any]

PANELS = {
    "found": "share of targets found",
    "detected": "share of echoes detected",
    "ghosts": "ghosts per interval",
    "rmse_m": "rms position error (m)",
    "rmse_mps": "rms velocity error (m/s)",
    "gospa_m": "GOSPA (m)",
}
TRACK_PANELS = {
    "tracked": "share of targets tracked",
    "false_tracks": "false tracks per interval",
    "track_gospa_m": "GOSPA of the tracks (m)",
}
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS, _DASHES = "os^Dv<>Ph", ("-", "--", "-.")
_BOUND = {"linestyle": ":", "linewidth": 1.0}
_LOG_SPAN = 20  # the ratio of the largest value to the least from which an axis is logarithmic
_NAMES = {"rcs": "RCS (m\u00b2)", "pfa": "false alarms per cell", "speed": "speed (m/s)"}
_UNITS = {"db": "dB", "dbm": "dBm", "dbfs": "dBFS", "dbc": "dBc/Hz", "ppm": "ppm", "s": "s"}


def _text(value: Any) -> str:
    return str(value).encode(errors="backslashreplace").decode().replace("$", r"\$")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _axis_label(key: str) -> str:
    *owners, name = key.replace("[", ".").replace("]", "").replace("-", "_").split(".")
    *words, unit = name.lower().split("_")
    name = f"{' '.join(words)} ({_UNITS[unit]})" if words and unit in _UNITS else name
    return _text(" ".join([*owners, _NAMES.get(name.lower(), name.replace("_", " "))]))


def across(rows: list[Row], keys: list[str]) -> str:
    """The key for the horizontal axis: a numeric one if there is any, with the most values."""

    def merit(key: str) -> tuple[bool, int]:
        count = len({repr(row[key]) for row in rows})
        return count > 1 and all(_is_number(row[key]) for row in rows), count

    return max(reversed(keys), key=merit, default="")


def draw_curves(axes: Any, rows: list[Row], keys: list[str], figure: str) -> None:
    """One of `PANELS`, with a line for each combination of the keys that are not `across`."""
    key = across(rows, keys)
    numeric = all(_is_number(row.get(key)) for row in rows)
    names = list(dict.fromkeys(_text(row.get(key, "")) for row in rows))
    lines: dict[str, list[Row]] = {}
    for row in rows:
        label = ", ".join(f"{other} = {row[other]}" for other in keys if other != key)
        lines.setdefault(_text(label) or "simulated, 95 % confidence", []).append(row)
    styles = zip(*map(itertools.cycle, (_COLOURS, _MARKERS, _DASHES)), strict=False)
    for number, ((label, line), (colour, marker, dashes)) in enumerate(
        zip(lines.items(), styles, strict=False)
    ):
        if numeric:
            line = sorted(line, key=lambda row: row[key])
            x = [row[key] for row in line]
        else:
            aside = 0.4 * ((number + 0.5) / len(lines) - 0.5)
            x = [names.index(_text(row.get(key, ""))) + aside for row in line]
        value, low, high = (
            np.array([row[figure + end] for row in line]) for end in ("", "_low", "_high")
        )
        style = {"color": colour, "marker": marker, "markersize": 4, "markerfacecolor": "none"}
        axes.plot(
            x, value, linestyle=dashes if numeric else "", linewidth=1.1, label=label, **style
        )
        sure = np.isfinite(low + high)
        bars = np.transpose([[x, low], [x, high]], (2, 0, 1))[sure]
        # A wide interval runs off the panel, which stays scaled to the points.
        axes.add_collection(LineCollection(bars, colors=colour, linewidths=0.8, alpha=0.55), False)
        if figure.startswith("rmse"):
            bound = [row[figure.replace("rmse", "bound")] or np.nan for row in line]
            if numeric and len(x) > 1:
                axes.plot(x, bound, color=colour, **_BOUND)
            else:
                axes.plot(np.add.outer([-0.1, 0.1], x), [bound, bound], color=colour, **_BOUND)
    if not numeric:
        axes.set_xticks(range(len(names)), names, rotation=30 * (len("".join(names)) > 24))
        axes.set_xlim(-0.5, len(names) - 0.5)
    elif min(values := [row[key] for row in rows]) >= 0 < max(values):
        least = min(filter(None, values))
        if _LOG_SPAN * least <= max(values):
            axes.set_xscale("symlog", linthresh=least) if 0 in values else axes.set_xscale("log")
    if figure in ("found", "detected", "tracked"):
        axes.set_ylim(-0.03, 1.03)
    elif not figure.startswith("rmse"):
        top = 1.3 * np.nanmax([0, *(row[figure] for row in rows)]) or 1
        axes.set_ylim(-0.03 * top, top)
    elif any(row[figure] > 0 or row[figure.replace("rmse", "bound")] > 0 for row in rows):
        axes.set_yscale("log")
        axes.margins(y=0.12)
    else:
        axes.set_yticks([])
    axes.set_xlabel(_axis_label(key), fontsize=9)
    axes.set_ylabel((PANELS | TRACK_PANELS)[figure], fontsize=9)
    axes.tick_params(labelsize=8, which="both")
    axes.grid(alpha=0.25, linewidth=0.5)


def sweep_figure(rows: list[Row], keys: list[str]) -> Figure:
    """All panels, as wide as two columns of a journal. The bars are 95 % confidence intervals."""
    tracked = any(np.isfinite(row.get("tracked", np.nan)) for row in rows)
    panels, height = PANELS | (TRACK_PANELS if tracked else {}), 2.3 * (2 + tracked)
    figure, axes = new_figure(2 + tracked, 3, (7.2, height), sharex=True)
    for letter, plot, name in zip("abcdefghi", axes.flat, panels, strict=False):
        draw_curves(plot, rows, keys, name)
        plot.set_title(f"({letter})", loc="left", fontsize=9)
    for plot in axes[:-1].flat:
        plot.set_xlabel("")
    handles = axes[0, 0].get_legend_handles_labels()[0]
    handles += [Line2D([], [], color="0.3", label="Cram\u00e9r-Rao bound", **_BOUND)]
    columns = int(np.clip(100 // max(len(handle.get_label()) + 6 for handle in handles), 1, 4))
    band = 0.1 + 0.19 * -(-len(handles) // columns)  # inches, for the legend
    figure.set_figheight(height + band)
    confine(figure, (0, 0, 1, height / (height + band)))
    figure.legend(handles=handles, loc="upper center", ncol=columns, fontsize=8, frameon=False)
    return figure
