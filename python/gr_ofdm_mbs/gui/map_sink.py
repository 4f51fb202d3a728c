"""A live display of range-Doppler maps."""

import math
from typing import Any

import numpy as np

from ..blocks.live import setter
from ..blocks.messages import from_pdu
from ..detection.display_frame import DisplayFrame
from ..support import limits
from ..support.values import real, whole
from .colour_bar import COLOURS, NOISE_STEP_DB, colour_bar
from .plot_sink import PlotSink
from .qt import QtCore, pyqtgraph
from .qt_sink import limit

_COLUMNS = 4  # of maps, at most


class range_doppler_sink(PlotSink):
    """Draws the `maps` of one receiver or detector, with a ring around each detection.

    Each argument has a setter, such as `set_span_db`.

    Args:
        transmitter: Whose map to draw. None: all, side by side.
        span_db: The colours reach this far below the highest cell, or down to the noise.
        title: Above the maps.
        max_range: The end of the range axis, in metres. None: the map's.
        max_speed: Both ends of the velocity axis, in m/s. None: the map's.
    """

    def __init__(
        self,
        transmitter: int | None = None,
        span_db: float = 80.0,
        title: str = "",
        max_range: float | None = None,
        max_speed: float | None = None,
    ) -> None:
        self._frame: DisplayFrame | None = None
        super().__init__(
            "range_doppler_sink",
            transmitter=transmitter,
            span_db=span_db,
            title=title,
            max_range=max_range,
            max_speed=max_speed,
        )
        self._bar, self._noise_db = colour_bar(), -math.inf
        self._layers: list[tuple[Any, Any]] = []  # each plot's image and rings
        self._shown: list[int] = []  # each plot's transmitter
        self._edges: tuple[float, ...] = ()
        self._lay_out(1)
        self._follow_settings()
        self.listen("maps", self._on_maps)

    set_transmitter = setter("transmitter")
    set_span_db = setter("span_db")
    set_title = setter("title")
    set_max_range = setter("max_range")
    set_max_speed = setter("max_speed")

    def _checked(self, given: dict[str, Any]) -> dict[str, Any]:
        only, frame = given["transmitter"], self._frame
        if only is not None:
            only = whole("transmitter", only, 0, limits.STATIONS - 1)
            if frame and only != self._wanted["transmitter"]:
                whole("transmitter", only, 0, len(frame.level_db) - 1)
        ends = {name: limit(name, given[name]) for name in ("max_range", "max_speed")}
        return ends | {"transmitter": only, "span_db": real("span_db", given["span_db"], 1, 127)}

    def _lay_out(self, count: int) -> None:
        """Have so many plots, in rows, with the colour bar beside them."""
        if self._plots:
            self._canvas.removeItem(self._bar)
        while len(self._plots) > count:
            self._canvas.removeItem(self._plots.pop())
            self._layers.pop()
        while len(self._plots) < count:
            plot = self._add_plot(
                "range (m)", "velocity (m/s)", *divmod(len(self._plots), _COLUMNS)
            )
            image = pyqtgraph.ImageItem(axisOrder="row-major")
            image.setLookupTable(COLOURS)
            pen = pyqtgraph.mkPen("r", width=2)
            rings = pyqtgraph.ScatterPlotItem(size=16, pen=pen, brush=None)
            plot.addItem(image)
            plot.addItem(rings)
            self._layers.append((image, rings))
        rows, columns = math.ceil(count / _COLUMNS), min(count, _COLUMNS)
        self._canvas.addItem(self._bar, 0, columns, rowspan=rows)
        liked = 480 if self._wanted["transmitter"] is not None else max(300 * columns + 90, 990)
        self._widget.ask_for((210 * columns + 150, 190 * rows + 70), (liked, 240 * rows + 90))
        self._edges = ()

    def _on_maps(self, message: Any) -> None:
        self._show(lambda: self._draw(DisplayFrame.from_bytes(from_pdu(message))))

    def _arrange(self, before: dict[str, Any]) -> None:
        if self._frame:
            self._draw(self._frame)
        else:
            self._bar.setLevels((-self._view["span_db"], 0))

    def _lowest_db(self, frame: DisplayFrame) -> float:
        noise = float(np.median(frame.level_db[:, ::4, ::4]))
        if abs(noise - self._noise_db) > NOISE_STEP_DB:
            self._noise_db = noise
        return max(min(self._noise_db - 3, -10), -self._view["span_db"])

    def _draw(self, frame: DisplayFrame) -> None:
        self._frame, count, only = frame, len(frame.level_db), self._view["transmitter"]
        shown = list(range(count)) if only is None else [whole("transmitter", only, 0, count - 1)]
        if len(shown) != len(self._plots):
            self._lay_out(len(shown))
        self._shown = shown
        left, right, bottom, top = frame.extent
        speed, levels = self._view["max_speed"], (self._lowest_db(frame), 0)
        edges = left, self._view["max_range"] or right, -speed if speed else bottom, speed or top
        for tx, plot, (image, rings) in zip(shown, self._plots, self._layers, strict=True):
            image.setImage(frame.level_db[tx], levels=levels)
            image.setRect(QtCore.QRectF(left, bottom, right - left, top - bottom))
            found = [d for d in frame.report.detections if d.tx == tx]
            rings.setData([d.range_m for d in found], [d.velocity_mps for d in found])
            if plot.titleLabel.text != (pair := f"rx {frame.report.rx}, tx {tx}"):
                plot.setTitle(pair, color="k")
            if edges != self._edges:  # otherwise the user's zoom stays
                plot.setRange(xRange=edges[:2], yRange=edges[2:], padding=0)
        self._edges = edges
        if tuple(self._bar.levels()) != levels:
            self._bar.setLevels(levels)
        timing = frame.report.timing
        self._summary = (
            f"{timing.center_freq / 1e9:.6g} GHz, {timing.symbols} symbols; "
            f"cells of {timing.range_bin_m:.3g} m by {timing.velocity_bin_mps:.3g} m/s"
        )
        self._write_note()

    def _read_out(self, plot: int, x: float, y: float) -> str:
        if not self._frame or plot >= len(self._shown):
            return ""
        tx = self._shown[plot]
        level = self._frame.level_at(tx, x, y)
        return f"tx {tx}: {x:.1f} m, {y:.2f} m/s" + ("" if level is None else f", {level:.1f} dB")
