"""A live display of range profiles."""

from typing import Any

import numpy as np

from ..blocks.arguments import profile_type, transmitter_count
from ..blocks.messages import from_pdu
from ..designers.variable import as_design
from ..detection.display_frame import DisplayFrame
from ..support.arrays import Array, abs2, to_db
from ..support.values import flag, real
from ..waveform.units import Units
from .qt_sink import COLOURS, QtSink, pyqtgraph


class range_profile_sink(QtSink):
    """Draws a range profile for each transmitter, in dB against the highest bin.

    Args:
        design: Gives the profiles' length.
        samp_rate: If given, the axis is in metres.
        transmitters: The number of curves, and of stream inputs for a `mismatched_filter`.
        from_maps: Have no stream inputs. Take a receiver's `maps`, and draw the highest cell at
            each range.
        span_db: The height of the plot.
        title: Above the plot.
    """

    def __init__(
        self,
        design: Any,
        samp_rate: float | None = None,
        transmitters: int | None = None,
        from_maps: bool = False,
        span_db: float = 80.0,
        title: str = "Range profiles",
    ) -> None:
        spec = as_design(design).spec
        count, span = transmitter_count(spec, transmitters), real("span_db", span_db, 1, 300)
        from_maps = flag("from_maps", from_maps)
        units = Units.of(spec, samp_rate, None)
        super().__init__("range_profile_sink", [] if from_maps else [profile_type(spec)] * count)
        self._bins = np.arange(spec.guard_len + 1) * units.per_sample
        plot = self._add_plot(title, "range (m)" if from_maps else units.delay_label, "dB")
        plot.setYRange(-span, 0)
        plot.showGrid(True, True, 0.2)
        plot.addLegend(offset=(-10, 10), labelTextColor="k")
        self._curves = [
            plot.plot(pen=pyqtgraph.mkPen(COLOURS[tx % len(COLOURS)], width=2), name=f"tx {tx}")
            for tx in range(count)
        ]
        self.listen("maps", self._on_maps)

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
        for curve, level in zip(self._curves, level_db - level_db.max(), strict=False):
            curve.setData(ranges, level)
