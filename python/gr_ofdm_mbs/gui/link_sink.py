"""A live display of a data link."""

from typing import Any

import numpy as np
import pmt

from ..blocks.live import setter
from ..blocks.messages import from_dict
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.values import real
from .plot_sink import PlotSink
from .qt import pyqtgraph

_POINTS = 1024  # the latest, which are drawn


class link_sink(PlotSink):
    """Draws the `points` of a `packet_decoder` as a constellation, above its counts of packets.

    Each argument has a setter, such as `set_max_amplitude`.

    Args:
        title: Above the plot.
        max_amplitude: Both ends of the axes. The points that were sent have a mean power of 1.
    """

    def __init__(self, title: str = "Data link", max_amplitude: float = 1.5) -> None:
        super().__init__("link_sink", title=title, max_amplitude=max_amplitude)
        self._plot = self._add_plot("in-phase", "quadrature")
        self._plot.setAspectLocked(True)
        self._plot.showGrid(True, True, 0.2)
        self._dots = pyqtgraph.ScatterPlotItem(size=3, pen=None, brush="#1f77b4")
        self._plot.addItem(self._dots)
        self._points: Array = np.zeros(0, complex)
        self._summary = "no packet yet"
        self._write_note()
        self._widget.ask_for((340, 240), (360, 320))
        self._follow_settings()
        self.listen("points", self._on_points)

    set_title = setter("title")
    set_max_amplitude = setter("max_amplitude")

    def _checked(self, given: dict[str, Any]) -> dict[str, Any]:
        return {"max_amplitude": real("max_amplitude", given["max_amplitude"], 0.01, 100)}

    def _arrange(self, before: dict[str, Any]) -> None:
        if (end := self._view["max_amplitude"]) != before.get("max_amplitude"):
            self._plot.setRange(xRange=(-end, end), yRange=(-end, end), padding=0)

    def _on_points(self, message: Any) -> None:
        self._show(lambda: self._draw(message))

    def _draw(self, message: Any) -> None:
        is_pdu = pmt.is_pair(message) and pmt.is_c32vector(pmt.cdr(message))
        said = from_dict(pmt.car(message)) if is_pdu else {}
        if not {"good", "bad", "lost", "snr_db"} <= said.keys():
            raise InputError("this input takes the 'points' port of a packet decoder")
        fresh = np.array(pmt.c32vector_elements(pmt.cdr(message)), complex)
        self._points = np.append(self._points, fresh[np.isfinite(fresh)])[-_POINTS:]
        self._dots.setData(self._points.real, self._points.imag)
        self._summary = "{good} good, {bad} bad, {lost} lost; SNR {snr_db:.1f} dB".format(**said)
        self._write_note()
