"""A live display of range profiles."""

from typing import Any

import numpy as np

from ..blocks.live import setter
from ..blocks.messages import from_pdu
from ..blocks.ports import profile_type
from ..designers.variable import as_design
from ..detection.display_frame import DisplayFrame
from ..pipeline.grid import transmitter_count
from ..support.arrays import Array, abs2, to_db
from ..support.values import flag, real
from ..waveform.units import Units
from .plot_sink import PlotSink
from .qt import pyqtgraph
from .qt_sink import limit

_COLOURS = "#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f"


class range_profile_sink(PlotSink):
    """Draws a range profile for each transmitter, in dB against the highest bin.

    The last three arguments have setters, such as `set_span_db`.

    Args:
        design: Gives the profiles' length.
        samp_rate: If given, the axis is in metres.
        transmitters: The number of curves, and of stream inputs for a `mismatched_filter`.
        from_maps: Have no stream inputs. Take a receiver's `maps`, and draw the highest cell at
            each range.
        span_db: The height of the plot.
        title: Above the plot.
        max_range: The end of the horizontal axis, in its unit. None: the profiles'.
    """

    def __init__(
        self,
        design: Any,
        samp_rate: float | None = None,
        transmitters: int | None = None,
        from_maps: bool = False,
        span_db: float = 80.0,
        title: str = "Range profiles",
        max_range: float | None = None,
    ) -> None:
        spec = as_design(design).spec
        count, from_maps = transmitter_count(spec, transmitters), flag("from_maps", from_maps)
        units = Units.of(spec, samp_rate, None)
        inputs = [] if from_maps else [profile_type(spec)] * count
        super().__init__(
            "range_profile_sink", inputs, span_db=span_db, title=title, max_range=max_range
        )
        self._bins = np.arange(spec.guard_len + 1) * units.per_sample
        self._unit = "m" if from_maps else units.delay
        plot = self._plot = self._add_plot(
            "range (m)" if from_maps else units.delay_label, "dB against the highest bin"
        )
        plot.showGrid(True, True, 0.2)
        plot.addLegend(offset=(-10, 10), labelTextColor="k", brush="#ffffffc0")
        self._curves = [
            plot.plot(pen=pyqtgraph.mkPen(_COLOURS[tx % len(_COLOURS)], width=2), name=f"tx {tx}")
            for tx in range(count)
        ]
        self._drawn: tuple[Array, Array] | None = None
        self._widget.ask_for((360, 250), (520, 340))
        self._follow_settings()
        self.listen("maps", self._on_maps)

    set_span_db = setter("span_db")
    set_title = setter("title")
    set_max_range = setter("max_range")

    def _checked(self, given: dict[str, Any]) -> dict[str, Any]:
        return {
            "span_db": real("span_db", given["span_db"], 1, 300),
            "max_range": limit("max_range", given["max_range"]),
        }

    def _arrange(self, before: dict[str, Any]) -> None:
        if (span := self._view["span_db"]) != before.get("span_db"):
            self._plot.setYRange(-span, 0)
        if (end := self._view["max_range"]) != before.get("max_range"):
            if end:
                self._plot.setXRange(0, end, padding=0)
            else:
                self._plot.enableAutoRange(x=True)

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(map(len, inputs))
        if count:
            newest = np.array([profiles[count - 1] for profiles in inputs]).reshape(len(inputs), -1)
            self._show(lambda: self._draw(self._bins, to_db(np.nan_to_num(abs2(newest)))))
        self.consume_each(count)
        return 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler."""
        return [1] * ninputs

    def _on_maps(self, message: Any) -> None:
        def draw() -> None:
            frame = DisplayFrame.from_bytes(from_pdu(message))
            self._draw(frame.range_m, frame.level_db.max(axis=1))

        self._show(draw)

    def _draw(self, ranges: Array, level_db: Array) -> None:
        levels = (level_db - level_db.max())[: len(self._curves)]
        for curve, level in zip(self._curves, levels, strict=False):
            curve.setData(ranges, level)
        self._drawn = ranges, levels
        self._write_note()

    def _read_out(self, plot: int, x: float, y: float) -> str:
        if not self._drawn:
            return ""
        ranges, levels = self._drawn
        nearest = np.abs(ranges - x).argmin()
        tx = np.abs(levels[:, nearest] - y).argmin()
        return f"tx {tx}: {ranges[nearest]:z.1f} {self._unit}, {levels[tx, nearest]:.1f} dB"
