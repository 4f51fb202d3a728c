"""The widget of the spectrogram sink."""

from collections import deque
from functools import partial
from typing import Any

import numpy as np

from ..detection.micro_doppler import Columns, ShortTransform
from ..location.spectrogram import Spectrogram
from ..support.values import real
from .colour_bar import COLOURS, NOISE_STEP_DB, colour_bar
from .plot_sink import PlotSink
from .qt import QtCore, pyqtgraph
from .qt_sink import limit
from .spectrogram_picture import TIME, VELOCITY, Picture, subject

_WINDOWS = 40  # in the time axis, unless its length is given
_MOST_CELLS = 1 << 23  # that are kept; the oldest go first
_WAITING = "waiting for a window of signal, and for a range, a track or a moving echo"


class SpectrogramDisplay(PlotSink):
    """Scrolls the columns that `add` is given. It has no ports, and is in no flowgraph."""

    def __init__(self, span_s: float | None, span_db: float, title: str) -> None:
        self._newest_frame: Any = None
        super().__init__("spectrogram_sink", span_s=span_s, span_db=span_db, title=title)
        self._bar = colour_bar()
        self._plot, self._image = self._add_plot(TIME, VELOCITY), pyqtgraph.ImageItem()
        self._image.setOpts(axisOrder="row-major")
        self._plot.addItem(self._image)
        self._canvas.addItem(self._bar, 0, 1)
        self._parts: deque[Columns] = deque()
        self._transform: ShortTransform | None = None
        self._picture: Picture | None = None
        self._lowest_db, self._speed, self._summary = -np.inf, 0.0, _WAITING
        self._widget.ask_for((420, 260), (900, 340))
        self._follow_settings()
        self._write_note()

    def _checked(self, given: dict[str, Any]) -> dict[str, Any]:
        span_db = real("span_db", given["span_db"], 1, 300)
        return {"span_s": limit("span_s", given["span_s"]), "span_db": span_db}

    def _span_s(self, transform: ShortTransform) -> float:
        return float(self._wanted["span_s"] or _WINDOWS * transform.timing.duration_s)

    def add(
        self, columns: Columns, transform: ShortTransform, wanted: Spectrogram, pair: str
    ) -> None:
        """From one thread at a time. Other axes, or a clock set back, start a new picture."""
        parts, old = self._parts, self._transform
        same = old and old.hop_s == transform.hop_s
        if not (same and old and np.array_equal(old.velocity_mps, transform.velocity_mps)):
            parts.clear()
        if parts and columns.time_s[0] <= parts[-1].time_s[-1]:
            parts.clear()
        parts.append(columns)
        self._transform, start = transform, columns.time_s[-1] - self._span_s(transform)
        cells = sum(part.power_db.size for part in parts)
        while len(parts) > 1 and (parts[0].time_s[-1] < start or cells > _MOST_CELLS):
            cells -= parts.popleft().power_db.size
        self._newest_frame = partial(self._draw, list(parts), transform, wanted, pair)
        self._show(self._newest_frame)

    def _arrange(self, before: dict[str, Any]) -> None:
        self._lowest_db = -np.inf
        if self._newest_frame:
            self._newest_frame()
        else:
            self._bar.setLevels((-self._view["span_db"], 0))

    def _draw(
        self, parts: list[Columns], transform: ShortTransform, wanted: Spectrogram, pair: str
    ) -> None:
        columns, span_s = Columns.joined(parts), self._span_s(transform)
        first = np.searchsorted(columns.time_s, columns.time_s[-1] - span_s)
        columns = Columns(*(part[first:] for part in columns))
        scale = transform.hop_s, self._view["span_db"], wanted.max_speed
        picture = self._picture = Picture.of(columns, transform.velocity_mps, *scale)
        if abs(picture.lowest_db - self._lowest_db) > NOISE_STEP_DB:
            self._lowest_db = picture.lowest_db
            self._bar.setLevels((self._lowest_db, 0))
        shades = np.clip(255 * (1 - np.nan_to_num(picture.level_db) / self._lowest_db), 0, 255)
        pixels = COLOURS[shades.astype(np.uint8)]
        pixels[np.isnan(picture.level_db)] = 0
        left, right, bottom, top = picture.edges
        self._image.setImage(pixels, levels=None, autoLevels=False)
        self._image.setRect(QtCore.QRectF(left, bottom, right - left, top - bottom))
        start = max(right - span_s, 0)
        self._plot.setXRange(start, start + span_s, padding=0)
        if picture.speed != self._speed:  # otherwise the user's zoom stays
            self._speed = picture.speed
            self._plot.setYRange(-picture.speed, picture.speed, padding=0)
        self._summary = (
            f"{pair}: {subject(columns, wanted.range_m is not None)}; "
            f"window of {1e3 * transform.timing.duration_s:.3g} ms"
        )
        self._write_note()

    def _read_out(self, plot: int, x: float, y: float) -> str:
        if not self._picture:
            return ""
        levels, (left, right, bottom, top) = self._picture[:2]
        level = np.nan
        if left <= x < right and bottom <= y < top:
            row, column = np.array([(y - bottom) / (top - bottom), (x - left) / (right - left)])
            level = levels[int(row * levels.shape[0]), int(column * levels.shape[1])]
        return f"{x:.4f} s, {y:.2f} m/s" + ("" if np.isnan(level) else f", {level:.1f} dB")
