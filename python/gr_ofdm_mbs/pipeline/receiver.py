"""A station's whole receive chain, from samples to reports."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..designers.variable import as_design
from ..detection.antennas import checked_antennas
from ..detection.bearings import BearingMeter
from ..detection.channel_phases import ChannelPhases
from ..detection.doppler_transform import DopplerSpectrum, IntervalTransform
from ..detection.range_doppler import RangeDopplerMap
from ..detection.settings import ReceiverSettings
from ..detection.spectrum_detector import SpectrumDetector
from ..results.health import NewWarnings, kind_of
from ..results.reports import Report
from ..support.arrays import Array
from ..support.errors import InputError, SetupWarning
from ..support.values import shown, table
from ..waveform.spec import station_index
from .beams import on_all_antennas
from .grid import Grid, transmitter_count
from .spectra import Spectra

OnReport = Callable[[Report, RangeDopplerMap], None]
_OTHERS = "transmitters", "on_report", "antennas", "facing", "phases"


class Transformed(NamedTuple):
    """An interval on its way to the detector.

    Attributes:
        apart: The antennas whose time tags disagree with the first one's.
    """

    spectra: list[DopplerSpectrum]
    detector: SpectrumDetector
    apart: list[int]


class Receiver:
    """Turns a station's samples into a `Report` for each coherent processing interval.

    Call it with the next samples, in pieces of any length. The first is taken at time 0. It keeps
    what is left of an interval, and what it has learnt of the radio. It needs no GNU Radio.

    Args:
        design: A `Design`, a `Spec`, a preset's name or a file.
        station: The one that receives.
        samp_rate: Samples a second.
        center_freq: The carrier in Hz.
        settings: The other arguments of the block `receiver`, such as `symbols`, `max_speed`,
            `remove_clutter`, `calibration` and `antennas`.
    """

    def __init__(
        self, design: Any, station: int, samp_rate: float, center_freq: float, **settings: Any
    ) -> None:
        self._design = design = as_design(design)
        known = *vars(ReceiverSettings()), *Grid._fields, *_OTHERS
        given = table("the receiver's settings", settings, known)
        grid = Grid(**{key: given.pop(key) for key in Grid._fields if key in given})
        transmitters, self._on_report, antennas, facing, phases = (
            given.pop(k, None) for k in _OTHERS
        )
        checked = ReceiverSettings(**given)
        self._station = station_index(design.spec, station)
        self._transmitters = transmitter_count(design.spec, transmitters)
        self._channels = max(len(checked_antennas(antennas, facing)[0]), 1)
        self._spectra = Spectra(design, self._station, samp_rate, center_freq, self._channels, grid)
        self._meter: BearingMeter | None = None
        if self._channels > 1:
            loop = self._spectra.loop
            self._meter = BearingMeter(design, antennas, facing, float(center_freq), phases, loop)
            for doubt in self._meter.doubts:
                warnings.warn(f"station {station}: {doubt}", SetupWarning, stacklevel=2)
        self._new_warnings, self._told = NewWarnings(), set[str]()
        self._arguments = vars(checked) | {"center_freq": center_freq, "delay": grid.delay}
        self._prepared(self._arguments)()

    def __call__(self, samples: Array) -> list[Report]:
        """The reports that these complex samples complete: (n,), or (antennas, n).

        Each kind of warning in their health is also raised once, as a `SetupWarning`.
        """
        rows, start, reports = self._rows(samples), 0, []
        while start < rows.shape[1]:
            page, start = self._spectra.assembler.take(rows, start)
            if interval := page is not None and self._transformed(page):
                report, maps, said = self._detected(interval, self._on_report is not None)
                if self._on_report and maps:
                    self._on_report(report, maps)
                for line in self._new_warnings(report.health) + said:
                    warnings.warn(line, SetupWarning, stacklevel=2)
                reports.append(report)
        return reports

    def _rows(self, samples: Any) -> Array:
        by_antenna = isinstance(samples, list | tuple) and samples and np.ndim(samples[0])
        if by_antenna and len(set(map(np.shape, samples))) > 1:
            raise InputError("the antennas' samples differ in length")
        rows = np.atleast_2d(samples)
        if rows.dtype.kind != "c" and rows.size:
            kind = rows.dtype if isinstance(samples, np.ndarray) else shown(samples)
            raise InputError(f"samples must be complex numbers, I + jQ, not {kind}")
        if rows.shape[:-1] != (self._channels,):
            wanted = f"({self._channels}, n), a row for each antenna" if self._meter else "(n,)"
            hint = "" if self._meter else "; give `antennas` if its rows are those"
            raise InputError(f"samples has shape {np.shape(samples)}, not {wanted}{hint}")
        with np.errstate(all="ignore"):
            return np.ascontiguousarray(rows, np.complex64)

    def _prepared(self, given: dict[str, Any]) -> Callable[[], None]:
        """Check a change of settings, and make what it needs. The result puts it in use."""
        rest = dict(given)
        tuning, meter, phases = (rest.pop("center_freq"), rest.pop("delay")), self._meter, None
        if meter and "phases" in rest:
            phases = ChannelPhases(self._channels, rest["phases"], self._spectra.loop)
        rest.pop("phases", None)
        settings = ReceiverSettings(**rest)

        def detector(transform: IntervalTransform) -> SpectrumDetector:
            # Each antenna adds a beam, and so as many cells again.
            each = replace(settings, pfa=max(settings.pfa / self._channels, 1e-20))
            return SpectrumDetector(self._design, each, transform.silence())

        staged = self._spectra.prepared(settings, *tuning, detector)

        def commit() -> None:
            staged()
            self._arguments = {key: given[key] for key in self._arguments}
            if meter and phases:
                meter.set_phases(phases)

        return commit

    def _transformed(self, page: Any) -> Transformed | None:
        done = self._spectra(page)
        return done and Transformed(*done, page.apart)

    def _detected(
        self, interval: Transformed, mapped: bool
    ) -> tuple[Report, RangeDopplerMap | None, list[str]]:
        """The report, its map if that is `mapped`, and new warnings that it has no health for."""
        spectra, detector, apart = interval
        said: list[str] = []
        if self._meter:
            report, maps, said = on_all_antennas(
                detector, self._meter, spectra, apart, self._station, self._transmitters, mapped
            )
        else:
            report, maps = detector(spectra[0], self._station, self._transmitters, mapped)
        said = [line for line in said if kind_of(line) not in self._told]
        self._told.update(map(kind_of, said))
        return report, maps, [f"station {self._station}: {line}" for line in said]
