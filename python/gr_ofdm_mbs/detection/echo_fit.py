"""Measures echoes by a joint least-squares fit. docs/fit.md has the model; lib/fit/ the code."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..results.reports import Report, detection_from_bins
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.installation import require_core
from ..support.values import shown
from ..waveform.design import Design, require_design
from ..waveform.spec import station_index
from .doppler_transform import OVERHANG, DopplerSpectrum, used_bins
from .far_echoes import FarEchoes
from .fit_setup import fit_setup
from .range_doppler import RangeDopplerMap
from .settings import ReceiverSettings


class EchoFit:
    """Finds echoes through the design's filters, then measures and subtracts them without tapers.

    Args:
        design: The design in use.
        window: The taper over the interval through which echoes are found.
        remove_clutter: Report nothing that stands still.
        pfa: False detections per cell of a map of noise.
        method: Of the noise estimate: "os" (ordered statistic) or "ca" (cell averaging).
        training: Number of cells that estimate the noise.
        sidelobe_floor_db: Nothing this far below a stronger echo of the same Doppler is reported.
            None sets no such limit.
        target_size: Echoes this close, in metres, and of nearly one speed, are one target.
    """

    def __init__(
        self,
        design: Design,
        window: str = "blackman-harris",
        remove_clutter: bool = False,
        pfa: float = 1e-8,
        method: str = "os",
        training: int = 64,
        sidelobe_floor_db: float | None = None,
        target_size: float = 5.5,
    ) -> None:
        self._design, self._core = require_design(design), require_core()
        self._settings = ReceiverSettings(
            window=window,
            remove_clutter=remove_clutter,
            pfa=pfa,
            method=method,
            training=training,
            sidelobe_floor_db=sidelobe_floor_db,
            target_size=target_size,
        )
        self._bins = used_bins(design)
        self._carriers = len(self._bins)
        self._layout: tuple[object, ...] = ()
        self._fitter: Any = None

    def __call__(self, spectrum: DopplerSpectrum, rx: int = 0) -> Report:
        """Station `rx`'s report, strongest first. A spectrum with NaN in it has no detections."""
        self._prepare(spectrum)
        return self._fit(spectrum, rx, None)

    def with_map(self, spectrum: DopplerSpectrum, rx: int = 0) -> tuple[Report, RangeDopplerMap]:
        """The report, and the map through the filters before anything is subtracted."""
        maps = self._empty_map(spectrum)
        return self._fit(spectrum, rx, maps.rows.reshape(-1)), maps

    def _map(self, spectrum: DopplerSpectrum) -> RangeDopplerMap:
        maps = self._empty_map(spectrum)
        self._fitter.write_map(spectrum.rows.reshape(-1), maps.rows.reshape(-1))
        return maps

    def _empty_map(self, spectrum: DopplerSpectrum) -> RangeDopplerMap:
        self._prepare(spectrum)
        spec, settings = self._design.spec, self._settings
        shape = (spec.stations, len(spectrum.rows) - 2 * OVERHANG, spec.guard_len + 1)
        kind = settings.window, settings.remove_clutter, spectrum.margin
        return RangeDopplerMap(np.empty(shape, np.complex64), spectrum.timing, *kind)

    def _prepare(self, spectrum: DopplerSpectrum) -> None:
        if not isinstance(spectrum, DopplerSpectrum):
            raise InputError(f"the fit takes what a DopplerTransform gives, not {shown(spectrum)}")
        timing, shape = spectrum.timing, np.shape(spectrum.rows)
        layout = (timing.symbols, timing.samp_rate, timing.center_freq, shape, spectrum.deskewed)
        if layout == self._layout:
            return
        if shape[1:] != (self._carriers,) or timing.symbol_len != self._design.spec.symbol_len:
            raise InputError(f"a spectrum of shape {shape} is not from this design")
        settings = replace(self._settings, symbols=timing.symbols, deskew=spectrum.deskewed)
        self._fitter = self._core.echo_fitter(fit_setup(self._design, settings, timing, shape[0]))
        self._layout = layout

    def _fit(self, spectrum: DopplerSpectrum, rx: int, cells: Array | None) -> Report:
        rx, rows = (
            station_index(self._design.spec, rx),
            np.ascontiguousarray(spectrum.rows, np.complex64),
        )
        findings, removed = spectrum.findings, self._settings.remove_clutter
        if findings and not findings.trusted and cells is None:
            return findings.applied(Report(self._design.identity, rx, spectrum.timing, ()))
        known = (findings.coupling, findings.wary) if findings else (False, False)
        echoes, limited, suspects = self._fitter(rows.reshape(-1), cells, *known)
        if findings and findings.stray_still and not removed:
            suspects = [0, *suspects]
        images = self._far.images(rows, suspects, echoes) if suspects and self._far.possible else ()
        fastest = len(rows) / 2 - OVERHANG - spectrum.margin if spectrum.margin else np.inf
        found = tuple(
            detection_from_bins(rx, spectrum.timing, *echo)
            for number, echo in enumerate(echoes)
            if abs(echo[2]) <= fastest and number not in images
        )
        report = Report(self._design.identity, rx, spectrum.timing, found, limited, None, removed)
        return findings.applied(report) if findings else report

    @cached_property
    def _far(self) -> FarEchoes:
        return FarEchoes(self._design, self._bins)
