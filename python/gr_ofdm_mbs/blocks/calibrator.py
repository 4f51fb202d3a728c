"""Measures a radio's loop in a flowgraph."""

import threading
from fractions import Fraction
from typing import Any

import numpy as np

from ..designers.variable import as_design
from ..frontend.calibration import Calibration
from ..frontend.loop_meter import LoopMeter
from ..support.arrays import Array
from ..support.files import PathLike, check_writable
from ..support.times import exact_time
from ..support.values import positive
from .messages import from_number, from_time
from .stream_block import StreamBlock


class calibrator(StreamBlock):
    """Received samples in. It measures the loop delay and response, saves them, and finishes.

    The arguments are those of `LoopMeter`, and:
        path: Where the calibration is saved. Empty: it is only kept, for `result`.
        start_time: As in `mismatched_filter`.

    Attributes:
        ended: An event that is set when the block has finished. The transmitter does not stop.
    """

    def __init__(
        self,
        design: Any,
        station: int,
        samp_rate: float,
        center_freq: float,
        device: str,
        path: PathLike = "",
        start_time: Any = None,
        symbols: int = 1024,
        path_m: float = 0.0,
    ) -> None:
        self._meter = LoopMeter(
            as_design(design), station, samp_rate, center_freq, device, symbols, path_m
        )
        self._path = check_writable(path) if path else None
        self._rate = Fraction(positive("samp_rate", samp_rate))
        self._origin = None if start_time is None else exact_time("start_time", start_time)
        super().__init__("calibrator", [np.complex64], [])
        self.ended = threading.Event()
        self._frequency: float | None = None
        self._result: Calibration | None = None
        self._meter.restart(-(self._origin or 0) * self._rate)

    def result(self) -> Calibration:
        """The calibration, from as many symbols as came."""
        return self._result or self._meter.result()

    def _take(self, inputs: list[Array]) -> int:
        samples, used = inputs[0], 0
        for place, key, value in self.tags_in(len(samples)):
            self._meter.add(samples[used:place])
            used = place
            if key == "rx_time" and (time := from_time(value)) is not None:
                if self._origin is None:
                    self._origin = time - (self.nitems_read(0) + place) / self._rate
                self._meter.restart((time - self._origin) * self._rate)
            elif key == "rx_freq":
                if self._frequency not in (None, from_number(value)):
                    self._meter.clear()
                self._frequency = from_number(value)
        self._meter.add(samples[used:])
        if self._meter.complete:
            self._finished = True
            self._finish()
        return len(samples)

    def _finish(self) -> None:
        self._result = result = self.result()
        if self._path:
            result.save(self._path)
            if not self.supervisor:
                print(f"calibrator: loop delay {result.delay:.3f} samples, saved to {self._path}")

    def _stop(self) -> None:
        try:
            if self._result is None and self.error is None:
                self._finish()
        finally:
            self.ended.set()
