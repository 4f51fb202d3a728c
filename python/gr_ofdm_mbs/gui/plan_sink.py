"""A live plan of stations, targets and tracks."""

import math
from collections import deque
from typing import Any

import numpy as np

from ..blocks.live import setter
from ..blocks.messages import from_pdu
from ..location.site import as_layout
from ..results.reports import Interval
from ..simulation.scene import as_site
from ..support.arrays import Array
from ..support.errors import InputError
from . import plan
from .plot_sink import PlotSink
from .qt import pyqtgraph
from .qt_sink import limit

_PAST_FIXES = 200


class plan_sink(PlotSink):
    """Draws a `tracker`'s `tracks`, or a `localizer`'s `targets`, from above.

    Each has a line for one second of its motion. A track has its number, its trail and an ellipse
    of 95 % too, and its height if it flies. Each argument has a setter, such as `set_span_m`.

    Args:
        stations: Their positions; or a `Site`, a `Scene` or its file, whose area, walls and true
            targets are then drawn too.
        title: Above the plan.
        span_m: The view holds a square this wide around the stations' middle. None: it grows to
            hold all that was seen.
    """

    def __init__(self, stations: Any, title: str = "Plan", span_m: float | None = None) -> None:
        super().__init__("plan_sink", stations=stations, title=title, span_m=span_m)
        plot = self._plot = self._add_plot("x (m)", "y (m)")
        plot.setAspectLocked(True)
        plot.showGrid(True, True, 0.2)
        self._legend = plot.addLegend(offset=(-10, 10), labelTextColor="k")
        self._site_items: list[Any] = []
        self._drawn_s: float | None = None  # the end of the latest interval
        self._true_from_s = -math.inf
        self._fixed = self._seen = np.zeros((0, 2))  # the site's points, and all that were drawn
        self._past = self._dots(size=3, pen=None, brush="#f4a9a9")
        self._truth = self._dots(symbol="+", size=12, pen=None, brush="#2ca02c")
        self._fixes = self._dots(pen=pyqtgraph.mkPen("r"), size=9, brush=None, name="located")
        self._others = self._dots(pen=pyqtgraph.mkPen("#aaaaaa"), symbol="s", size=9, brush=None)
        self._motion = self._line("#333333", 1)
        self._lines = [self._line(colour, 2) for colour in plan.TRACK_COLOURS]
        self._labels: list[Any] = []
        self._places: deque[Array] = deque(maxlen=_PAST_FIXES)
        self._trails = plan.Trails()
        self._widget.ask_for((360, 280), (520, 400))
        self._follow_settings()
        self.listen("targets", self._on_targets)

    set_stations = setter("stations")
    set_title = setter("title")
    set_span_m = setter("span_m")

    def _checked(self, given: dict[str, Any]) -> dict[str, Any]:
        stations, known = given["stations"], self._wanted
        same = known and stations is known["stations"]  # then a file is not read again
        site = known["site"] if same else as_layout(as_site(stations))
        return {"stations": stations, "site": site, "span_m": limit("span_m", given["span_m"])}

    def _arrange(self, before: dict[str, Any]) -> None:
        self._site, fixed = self._view["site"], self._fixed
        if self._site is not before.get("site"):
            self._draw_site()
            self._doubt_truth(before.get("site"))
        if self._view["span_m"] != before.get("span_m") or not np.array_equal(fixed, self._fixed):
            self._frame_site()

    def _doubt_truth(self, old: Any) -> None:
        """Only the channel knows just when it moved a target, until the scene starts again."""
        moved = getattr(old, "targets", ()) != getattr(self._site, "targets", ())
        if moved and self._drawn_s is not None:
            period = getattr(self._site, "repeat_s", None)
            self._true_from_s = math.ceil(self._drawn_s / period) * period if period else math.inf

    def _dots(self, *places: Array, **style: Any) -> Any:
        self._plot.addItem(item := pyqtgraph.ScatterPlotItem(*places, **style))
        return item

    def _line(self, colour: str, width: int, **style: Any) -> Any:
        item = pyqtgraph.PlotCurveItem(
            pen=pyqtgraph.mkPen(colour, width=width), connect="finite", **style
        )
        self._plot.addItem(item)
        return item

    def _draw_site(self) -> None:
        while self._site_items:
            self._plot.removeItem(self._site_items.pop())
        self._legend.removeItem(self._truth)
        if getattr(self._site, "targets", ()) or getattr(self._site, "paths", ()):
            self._legend.addItem(self._truth, "true")
        others = len(self._plot.items)
        places = self._site.positions[:, :2]
        walls = plan.walls(self._site)
        outline = plan.outline(self._site)
        for points, colour, width, name in (
            (outline, "#2ca02c", 1, "area"),
            (walls, "#595959", 4, "wall"),
        ):
            if len(points):
                self._line(colour, width, name=name).setData(*points.T, connect="finite")
        self._dots(*places.T, symbol="t1", size=14, brush="k", name="station")
        for number, place in enumerate(places):
            self._plot.addItem(label := pyqtgraph.TextItem(str(number), "k", anchor=(-0.4, 1)))
            label.setPos(*place)
        self._site_items = self._plot.items[others:]
        for item in self._site_items:
            item.setZValue(-1)
        self._fixed = np.vstack([places, outline])

    def _frame_site(self) -> None:
        places, self._seen = self._site.positions[:, :2], self._fixed
        if span := self._view["span_m"]:
            middle = (places.min(axis=0) + places.max(axis=0)) / 2
            low, high = middle - span / 2, middle + span / 2
        else:
            reach = max(float(np.ptp(places, axis=0).max()), 1 if self._site.area else 50) / (
                20 if self._site.area else 4
            )
            low, high = self._seen.min(axis=0) - reach, self._seen.max(axis=0) + reach
        self._plot.setRange(xRange=(low[0], high[0]), yRange=(low[1], high[1]), padding=0.02)

    def _read_out(self, plot: int, x: float, y: float) -> str:
        return f"x {x:.1f} m, y {y:.1f} m"

    def _on_targets(self, message: Any) -> None:
        def draw() -> None:
            try:
                interval = Interval.from_json(from_pdu(message))
            except InputError:
                raise InputError(
                    "this input takes the output of a tracker, or a localizer's 'targets'"
                ) from None
            self._draw(interval)

        self._show(draw)

    def _draw_tracks(self, interval: Interval) -> None:
        tracks = interval.tracks or ()
        self._trails.add(interval)
        for colour, line in zip(plan.TRACK_COLOURS, self._lines, strict=True):
            own = [track for track in tracks if plan.colour(track.id) == colour]
            trails = (plan.points(self._trails.of.get(track.id, ())) for track in own)
            line.setData(*plan.joined([*trails, *map(plan.ellipse, own)]).T, connect="finite")
        while len(self._labels) < len(tracks):
            self._labels.append(pyqtgraph.TextItem(anchor=(-0.2, 1.1)))
            self._plot.addItem(self._labels[-1])
        for label in self._labels[len(tracks) :]:
            label.setText("")
        for label, track in zip(self._labels, tracks, strict=False):
            label.setText(plan.label(self._site, track), plan.colour(track.id))
            label.setPos(*track.position_m[:2])

    def _draw(self, interval: Interval) -> None:
        fixes = plan.points(fix.position_m for fix in interval.targets)
        self._places.extend(fixes)
        self._past.setData(*np.reshape(list(self._places), (-1, 2)).T)
        self._fixes.setData(*fixes.T)
        self._others.setData(
            *plan.points(p for fix in interval.targets for p in fix.alternatives_m).T
        )
        known = interval.time_s >= self._true_from_s
        self._truth.setData(*(plan.truth(self._site, interval) if known else plan.points(())).T)
        self._drawn_s = interval.time_s + interval.duration_s
        self._draw_tracks(interval)
        shown = interval.targets if interval.tracks is None else interval.tracks
        places = plan.points(found.position_m for found in shown)
        ahead = places + plan.points(found.velocity_mps for found in shown)
        self._motion.setData(*plan.joined(np.stack([places, ahead], axis=1)).T, connect="finite")
        doubt = ", ambiguous" if any(found.ambiguous for found in shown) else ""
        self._summary = f"{interval.time_s:.2f} s{doubt}"
        self._write_note()

        low, high = self._seen.min(axis=0) - 10, self._seen.max(axis=0) + 10
        if not self._view["span_m"] and ((places < low) | (places > high)).any():
            self._seen = np.array(
                [np.vstack([low, places]).min(0), np.vstack([high, places]).max(0)]
            )
            self._plot.setRange(xRange=self._seen[:, 0], yRange=self._seen[:, 1], padding=0.2)
