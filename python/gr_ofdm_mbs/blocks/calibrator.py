"""Measures a radio's loop in a flowgraph."""

import math
import os
import threading
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from ..designers.variable import as_design
from ..detection.antennas import Antennas, Points, checked_antennas
from ..frontend.calibration.loop_meter import LoopMeter
from ..frontend.calibration.loop_phases import Reflector
from ..frontend.calibration.stored import Calibration
from ..location.site import coordinates
from ..support import limits
from ..support.arrays import SPEED_OF_LIGHT, Array
from ..support.errors import InputError
from ..support.files import PathLike, as_path, check_apart
from ..support.times import exact_time
from ..support.values import positive, whole
from ..waveform.design import Design
from .messages import from_number, from_time
from .stream_block import StreamBlock


def _reflector(design: Design, given: Any, offsets: Points, rate: Any, carrier: Any) -> Reflector:
    if len(offsets) < 2:
        raise InputError("a reflector needs the antennas' offsets, of two or more")
    place = coordinates("reflector", given)
    metres, distance = SPEED_OF_LIGHT / 2 / positive("samp_rate", rate), math.hypot(*place)
    nearest, furthest = (design.spec.mainlobe + 2) * metres, (design.spec.guard_len - 1) * metres
    if not nearest <= distance <= furthest:
        raise InputError(
            f"the reflector is {distance:.3g} m away, but must be {math.ceil(nearest)} to "
            f"{math.floor(furthest)} m away to stand clear of the own pulse and within the guard"
        )
    array = Antennas(offsets, None, positive("center_freq", carrier))
    way = (complex(*place[:2]) - array.offsets.mean()) / distance
    return Reflector(distance / metres, array.gains(np.array([way]))[0])


class calibrator(StreamBlock):
    """Received samples in. It measures the loop delay and response, saves them, and finishes.

    The arguments are those of `LoopMeter`, and:
        path: Where the calibration is saved. Empty: it is only kept, for `result`.
        start_time: As in `mismatched_filter`.
        antennas: As in `receiver`, or just their number. There is an input for each, and the phases
            between them are measured. The own pulse must reach them all in phase.
        reflector: Or the [x, y] or [x, y, z] of a strong reflector, from the station, on which the
            phases are measured. That calibration outlasts retunes.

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
        antennas: Any = None,
        reflector: Any = None,
    ) -> None:
        source = design if isinstance(design, str | os.PathLike) else getattr(design, "_file", None)
        check_apart([path], [source])
        design = as_design(design)
        self._meter = LoopMeter(design, station, samp_rate, center_freq, device, symbols, path_m)
        counted = isinstance(antennas, Real | str)
        offsets = () if counted else checked_antennas(antennas, None)[0]
        count = whole("antennas", antennas, 1, limits.ANTENNAS) if counted else len(offsets) or 1
        if reflector is not None:
            self._meter._reflector = _reflector(design, reflector, offsets, samp_rate, center_freq)
        self._path = as_path(path) if path else None
        self._rate = Fraction(positive("samp_rate", samp_rate))
        self._origin = None if start_time is None else exact_time("start_time", start_time)
        super().__init__("calibrator", [np.complex64] * count, [])
        self.ended = threading.Event()
        self._frequency: float | None = None
        self._result: Calibration | None = None
        self._meter.restart(-(self._origin or 0) * self._rate)

    def result(self) -> Calibration:
        """The calibration, from as many symbols as came."""
        return self._result or self._meter.result()

    def _take(self, inputs: list[Array]) -> int:
        samples, used = np.array(inputs), 0
        for place, key, value in self.tags_in(samples.shape[1]):
            self._meter.add(samples[:, used:place])
            used = place
            if key == "rx_time" and (time := from_time(value)) is not None:
                if self._origin is None:
                    self._origin = time - (self.nitems_read(0) + place) / self._rate
                self._meter.restart((time - self._origin) * self._rate)
            elif key == "rx_freq":
                if self._frequency not in (None, from_number(value)):
                    self._meter.clear()
                self._frequency = from_number(value)
        self._meter.add(samples[:, used:])
        if self._meter.complete:
            self._finished = True
            self._finish()
        return samples.shape[1]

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
