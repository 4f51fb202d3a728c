"""Measures echoes by a joint least-squares fit. docs/fit.md has the model; lib/fit/ the code."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..frontend.repair.findings import Findings
from ..results.reports import Report, Timing, detection_from_bins
from ..support import limits
from ..support.arrays import Array, abs2
from ..support.errors import InputError
from ..support.installation import require_core
from ..support.values import shown
from ..waveform.design import Design, require_design
from ..waveform.spec import station_index
from .cell_reader import CellReader
from .doppler_transform import OVERHANG, DopplerSpectrum, used_bins
from .far_echoes import FarEchoes
from .fit_setup import fit_setup
from .group_leaks import GroupLeaks, felt_from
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
        self._carriers, self._cells = len(self._bins), CellReader(design)
        self._far: dict[int, FarEchoes] = {}  # of the groups that have needed one
        self._layout: tuple[object, ...] = ()
        self._fitter: Any = None
        self._strong: Any = None  # with groups, the fitter of those echoes that leak to others
        self._cleaned: Any = (
            None,
            None,
        )  # the last spectrum fitted, and its rows without those leaks

    def __call__(self, spectrum: DopplerSpectrum, rx: int = 0) -> Report:
        """Station `rx`'s report, strongest first. A spectrum with NaN in it has no detections."""
        report = self._echoes(spectrum, rx)
        report = spectrum.findings.applied(report) if spectrum.findings else report
        return replace(report, cells=self._cells(report, [spectrum], self._design.spec.stations))

    def with_map(self, spectrum: DopplerSpectrum, rx: int = 0) -> tuple[Report, RangeDopplerMap]:
        """The report, and the map through the filters before anything is subtracted."""
        return self(spectrum, rx), self._map(spectrum)

    def _map(self, spectrum: DopplerSpectrum) -> RangeDopplerMap:
        self._prepare(spectrum)
        spec, count = self._design.spec, len(spectrum.rows_of(0)) - 2 * OVERHANG
        cells = np.empty((spec.groups, spec.pulse_count, count, spec.guard_len + 1), np.complex64)
        for group, maps in enumerate(cells):
            own = (
                self._cleaned[1][group] if self._cleaned[0] is spectrum else spectrum.rows_of(group)
            )
            own = np.ascontiguousarray(own, np.complex64)
            self._fitter.write_map(own.reshape(-1), maps.reshape(-1))
        rows = cells.swapaxes(0, 1).reshape(-1, *cells.shape[2:])[: self._design.spec.stations]
        kind = self._settings.window, self._settings.remove_clutter, spectrum.margin
        return RangeDopplerMap(rows, spectrum.timing, *kind)

    def _prepare(self, spectrum: DopplerSpectrum) -> None:
        if not isinstance(spectrum, DopplerSpectrum):
            raise InputError(f"the fit takes what a DopplerTransform gives, not {shown(spectrum)}")
        timing, shape = spectrum.timing, np.shape(spectrum.rows_of(0))
        layout = (timing.symbols, timing.samp_rate, timing.center_freq, shape, spectrum.deskewed)
        spec, made_for = self._design.spec, (shape[1:], timing.symbol_len, spectrum.groups)
        if made_for != ((self._carriers,), spec.symbol_len, spec.groups):
            raise InputError(f"a spectrum of shape {shape} is not from this design")
        if layout == self._layout:
            return
        settings = replace(self._settings, symbols=timing.symbols, deskew=spectrum.deskewed)
        setup = fit_setup(self._design, settings, timing, shape[0])
        self._fitter = self._core.echo_fitter(setup)
        if spec.groups > 1:
            setup.threshold = max(setup.threshold, felt_from(timing.symbols / spec.groups))
            setup.remove_clutter = True
            self._strong = self._core.echo_fitter(setup)
            self._leaks = GroupLeaks(spec, self._bins, timing.symbols, shape[0], spectrum.deskewed)
        self._layout = layout

    def _echoes(self, spectrum: DopplerSpectrum, rx: int) -> Report:
        """Before the repair's findings are applied to them."""
        self._prepare(spectrum)
        spec, timing = self._design.spec, spectrum.timing
        rx, findings = station_index(spec, rx), spectrum.findings
        if findings and not findings.trusted:
            return Report(self._design.identity, rx, timing, ())
        rows = np.ascontiguousarray(spectrum.rows, np.complex64)
        rows = rows.reshape(spec.groups, -1, self._carriers)
        others = np.zeros(1)
        if spec.groups > 1:
            others = _loudest_of_others(rows)
            rows = self._without_leaks(rows, timing, others)
            self._cleaned = spectrum, rows
        fastest = rows.shape[1] / 2 - OVERHANG - spectrum.margin if spectrum.margin else np.inf
        found, limited = [], False
        for group in range(spec.groups):
            echoes, cut_short = self._fit_group(group, rows[group], findings, others[group])
            limited |= cut_short
            found += [
                detection_from_bins(rx, timing, station, delay, doppler, *rest)
                for pulse, delay, doppler, *rest in echoes
                if (station := pulse * spec.groups + group) < spec.stations
                and abs(doppler) <= fastest
            ]
        if spec.groups > 1:  # each group's come strongest first
            found = sorted(found, key=lambda d: -d.snr_db)[: limits.DETECTIONS]
        removed = self._settings.remove_clutter
        return Report(self._design.identity, rx, timing, tuple(found), limited, None, removed)

    def _without_leaks(self, rows: Array, timing: Timing, others: Array) -> Array:
        """By a first fit, of only those moving echoes whose tails are over the noise."""
        limit, shifts = timing.symbols / (2 * len(rows)), []
        for own, loudest in zip(rows, others, strict=True):
            radio = self._core.radio_terms([], 0, loudest, False)
            echoes = self._strong(own.reshape(-1), None, radio)[0]
            shifts.append([doppler for _, _, doppler, *_ in echoes if abs(doppler) < limit])
        return self._leaks.removed(rows, timing, shifts)

    def _fit_group(
        self, group: int, rows: Array, findings: Findings | None, others: float
    ) -> tuple[list[Any], bool]:
        """The (pulse, delay, Doppler bins, ...) echoes, and whether the work met its bound."""
        findings = findings or Findings()
        unsteady = [shape.tolist() for own, shape in findings.unsteady if own == group]
        if findings.blurred:
            unsteady.insert(0, rows[len(rows) // 2].tolist())
        radio = self._core.radio_terms(unsteady, findings.least_noise, others, findings.wary)
        echoes, limited, suspects = self._fitter(rows.reshape(-1), None, radio)
        if findings.stray_still and not self._settings.remove_clutter:
            suspects = [0, *suspects]
        if suspects and group not in self._far:
            self._far[group] = FarEchoes(self._design, self._bins, group)
        if suspects and self._far[group].possible:
            images = self._far[group].images(rows, suspects, echoes)
            echoes = [echo for number, echo in enumerate(echoes) if number not in images]
        return echoes, limited


def _loudest_of_others(rows: Array) -> Array:
    """For each of (groups, Doppler bins, carriers), the highest energy of a row in the others."""
    with np.errstate(all="ignore"):
        own = abs2(rows).sum(axis=2).max(axis=1)
    return np.array([np.delete(own, group).max() for group in range(len(rows))], float)
