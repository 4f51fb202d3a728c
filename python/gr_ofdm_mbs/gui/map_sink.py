"""A live display of range-Doppler maps."""

from typing import Any

import numpy as np
from matplotlib import colormaps

from ..blocks.messages import from_pdu
from ..detection.display_frame import DisplayFrame
from ..support import limits
from ..support.values import real, whole
from .qt_sink import QtCore, QtSink, pyqtgraph


class range_doppler_sink(QtSink):
    """Draws the `maps` of one receiver or detector, with a ring around each detection.

    Args:
        transmitter: Whose map to draw. None: all, side by side.
        span_db: The colours reach this far below the highest cell, or down to the noise.
        title: Above each map, before the pair's numbers.
    """

    def __init__(
        self, transmitter: int | None = None, span_db: float = 80.0, title: str = ""
    ) -> None:
        self._only = (
            None
            if transmitter is None
            else whole("transmitter", transmitter, 0, limits.STATIONS - 1)
        )
        self._span, self._title = real("span_db", span_db, 1, 127), title
        super().__init__("range_doppler_sink")
        self._colours = colormaps["viridis"](np.arange(256), bytes=True)
        self._panels: list[tuple[Any, Any, Any]] = []
        self._extent: tuple[float, ...] = ()
        self._add_panel()
        self.listen("maps", self._on_maps)

    def _add_panel(self) -> None:
        plot = self._add_plot(self._title, "range (m)", "velocity (m/s)")
        image = pyqtgraph.ImageItem(axisOrder="row-major")
        image.setLookupTable(self._colours)
        rings = pyqtgraph.ScatterPlotItem(size=16, pen=pyqtgraph.mkPen("r", width=2), brush=None)
        plot.addItem(image)
        plot.addItem(rings)
        self._panels.append((plot, image, rings))

    def _on_maps(self, message: Any) -> None:
        self._show(lambda: self._draw(DisplayFrame.from_bytes(from_pdu(message))))

    def _draw(self, frame: DisplayFrame) -> None:
        count = len(frame.level_db)
        shown = (
            range(count) if self._only is None else [whole("transmitter", self._only, 0, count - 1)]
        )
        while len(self._panels) < len(shown):
            self._add_panel()
        left, right, bottom, top = frame.extent
        low = min(max(float(np.median(frame.level_db[:, ::4, ::4])) - 3, -self._span), -10)
        for tx, (plot, image, rings) in zip(shown, self._panels, strict=False):
            image.setImage(frame.level_db[tx], levels=(low, 0))
            image.setRect(QtCore.QRectF(left, bottom, right - left, top - bottom))
            found = [d for d in frame.report.detections if d.tx == tx]
            rings.setData([d.range_m for d in found], [d.velocity_mps for d in found])
            if frame.extent != self._extent:  # otherwise the user's zoom stays
                plot.setRange(xRange=(left, right), yRange=(bottom, top), padding=0)
                plot.setTitle(f"{self._title} rx {frame.report.rx}, tx {tx}", color="k")
        self._extent = frame.extent
