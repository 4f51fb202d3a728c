"""A live plan of stations, targets and tracks."""

from collections import deque
from typing import Any

import numpy as np

from ..blocks.messages import from_pdu
from ..location.site import as_layout
from ..results.reports import Interval
from ..simulation.scene import as_site
from ..support.arrays import Array
from ..support.errors import InputError
from . import plan
from .qt_sink import QtSink, pyqtgraph

_PAST_FIXES = 200


class plan_sink(QtSink):
    """Draws a `tracker`'s `tracks`, or a `localizer`'s `targets`, from above.

    Each has a line for one second of its motion. A track has its number, its trail and an ellipse
    of 95 % too, and its height if it flies.

    Args:
        stations: Their positions; or a `Site`, a `Scene` or its file, whose area, walls and true
            targets are then drawn too.
        title: Above the plan.
    """

    def __init__(self, stations: Any, title: str = "Plan") -> None:
        self._site = site = as_layout(as_site(stations))
        super().__init__("plan_sink")
        self._title = title
        plot = self._plot = self._add_plot(title, "x (m)", "y (m)")
        plot.setAspectLocked(True)
        plot.showGrid(True, True, 0.2)
        plot.addLegend(offset=(-10, 10), labelTextColor="k")
        self._draw_site()
        truth = (
            {"name": "true"} if getattr(site, "targets", ()) or getattr(site, "paths", ()) else {}
        )
        self._past = self._dots(size=3, pen=None, brush="#f4a9a9")
        self._truth = self._dots(symbol="+", size=12, pen=None, brush="#2ca02c", **truth)
        self._fixes = self._dots(pen=pyqtgraph.mkPen("r"), size=9, brush=None, name="located")
        self._others = self._dots(pen=pyqtgraph.mkPen("#aaaaaa"), symbol="s", size=9, brush=None)
        self._motion = self._line("#333333", 1)
        self._lines = [self._line(colour, 2) for colour in plan.TRACK_COLOURS]
        self._labels: list[Any] = []
        self._places: deque[Array] = deque(maxlen=_PAST_FIXES)
        self._trails = plan.Trails()
        self.listen("targets", self._on_targets)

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
        places, walls, outline = (
            self._site.positions[:, :2],
            plan.walls(self._site),
            plan.outline(self._site),
        )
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
        self._seen = np.vstack([places, outline])
        reach = max(float(np.ptp(places, axis=0).max()), 50) / (20 if len(outline) else 4)
        low, high = self._seen.min(axis=0) - reach, self._seen.max(axis=0) + reach
        self._plot.setRange(xRange=(low[0], high[0]), yRange=(low[1], high[1]))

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
        self._truth.setData(*plan.truth(self._site, interval).T)
        self._draw_tracks(interval)
        shown = interval.targets if interval.tracks is None else interval.tracks
        places = plan.points(found.position_m for found in shown)
        ahead = places + plan.points(found.velocity_mps for found in shown)
        self._motion.setData(*plan.joined(np.stack([places, ahead], axis=1)).T, connect="finite")
        doubt = ", ambiguous" if any(found.ambiguous for found in shown) else ""
        self._plot.setTitle(f"{self._title}: {interval.time_s:.2f} s{doubt}", color="k")

        low, high = self._seen.min(axis=0) - 10, self._seen.max(axis=0) + 10
        if ((places < low) | (places > high)).any():  # the view grows to hold all that was seen
            self._seen = np.array(
                [np.vstack([low, places]).min(0), np.vstack([high, places]).max(0)]
            )
            self._plot.setRange(xRange=self._seen[:, 0], yRange=self._seen[:, 1], padding=0.2)
