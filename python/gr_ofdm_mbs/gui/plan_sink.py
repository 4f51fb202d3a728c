"""A live plan of stations and targets."""

from collections import deque
from typing import Any

import numpy as np

from ..blocks.messages import from_pdu
from ..location.site import station_positions
from ..simulation.scene import Scene, as_site
from ..support.errors import InputError
from ..support.files import parse_json
from .qt_sink import QtSink, pyqtgraph

_TRAIL = 200  # positions


class plan_sink(QtSink):
    """Draws a `localizer`'s `targets` from above, with a line for one second of each one's motion.

    Args:
        stations: Their positions, or a `Scene` or its file; its targets are then drawn too.
        title: Above the plan.
    """

    def __init__(self, stations: Any, title: str = "Plan") -> None:
        site = as_site(stations)
        places = station_positions(site)[:, :2]
        self._scene = site if isinstance(site, Scene) else None
        super().__init__("plan_sink")
        self._title = title
        plot = self._plot = self._add_plot(title, "x (m)", "y (m)")
        plot.setAspectLocked(True)
        plot.showGrid(True, True, 0.2)
        plot.addLegend(offset=(-10, 10), labelTextColor="k")
        reach = max(float(np.ptp(places, axis=0).max()), 50) / 4
        plot.setRange(
            xRange=(places[:, 0].min() - reach, places[:, 0].max() + reach),
            yRange=(places[:, 1].min() - reach, places[:, 1].max() + reach),
        )
        self._seen = places
        plot.addItem(
            pyqtgraph.ScatterPlotItem(*places.T, symbol="t1", size=14, brush="k", name="station")
        )
        for number, place in enumerate(places):
            label = pyqtgraph.TextItem(str(number), "k", anchor=(-0.4, 1))
            label.setPos(*place)
            plot.addItem(label)
        truth = {"name": "true"} if self._scene and self._scene.targets else {}
        self._trail = pyqtgraph.ScatterPlotItem(size=3, pen=None, brush="#f4a9a9")
        self._truth = pyqtgraph.ScatterPlotItem(
            symbol="+", size=12, pen=None, brush="#2ca02c", **truth
        )
        ring = {"size": 16, "brush": None}
        self._fixes = pyqtgraph.ScatterPlotItem(
            pen=pyqtgraph.mkPen("r", width=2), name="located", **ring
        )
        self._others = pyqtgraph.ScatterPlotItem(pen=pyqtgraph.mkPen("#ff7f0e"), symbol="s", **ring)
        self._motion = pyqtgraph.PlotCurveItem(pen=pyqtgraph.mkPen("r"), connect="pairs")
        for item in (self._trail, self._truth, self._fixes, self._others, self._motion):
            plot.addItem(item)
        self._past: deque[list[float]] = deque(maxlen=_TRAIL)
        self.listen("targets", self._on_targets)

    def _on_targets(self, message: Any) -> None:
        self._show(lambda: self._draw(parse_json(from_pdu(message) or b"{}")))

    def _draw(self, interval: dict[str, Any]) -> None:
        if "targets" not in interval:
            raise InputError("this input takes the 'targets' port of a localizer")
        fixes = interval["targets"]
        places = np.reshape([fix["position_m"][:2] for fix in fixes], (-1, 2))
        ahead = places + np.reshape([fix["velocity_mps"][:2] for fix in fixes], (-1, 2))
        others = [place[:2] for fix in fixes for place in fix["alternatives_m"]]
        self._past.extend([float(x), float(y)] for x, y in places)
        self._trail.setData(*np.reshape(list(self._past), (-1, 2)).T)
        self._fixes.setData(*places.T)
        self._others.setData(*np.reshape(others, (-1, 2)).T)
        self._motion.setData(*np.stack([places, ahead], axis=1).reshape(-1, 2).T, connect="pairs")
        if self._scene:
            middle = interval["time_s"] + interval["duration_s"] / 2
            self._truth.setData(*self._scene.target_positions(middle)[:, :2].T)
        doubt = ", ambiguous" if any(fix["ambiguous"] for fix in fixes) else ""
        self._plot.setTitle(f"{self._title}: {interval['time_s']:.2f} s{doubt}", color="k")

        low, high = self._seen.min(axis=0) - 10, self._seen.max(axis=0) + 10
        if ((places < low) | (places > high)).any():  # the view grows to hold all that was seen
            self._seen = np.array(
                [np.vstack([low, places]).min(0), np.vstack([high, places]).max(0)]
            )
            self._plot.setRange(xRange=self._seen[:, 0], yRange=self._seen[:, 1], padding=0.2)
