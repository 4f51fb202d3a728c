"""Detection at a constant false-alarm rate."""

from dataclasses import replace

import numpy as np

from ..results.reports import Detection, Report, detection_from_bins
from ..support import limits
from ..support.arrays import Array, abs2, from_db
from ..support.errors import InputError
from ..waveform.design import Design, require_design
from ..waveform.windows import notch_gains
from .point_response import ClutterNotch, Sidelobes, doppler_axis, range_axis
from .range_doppler import RangeDopplerMap
from .settings import ReceiverSettings
from .thresholds import Cfar

FLOOR_DB = -52.0  # at about which symbol edges ring
_ROUNDING = 1e-13  # of float32 maps, in power against the highest cell
_ALIASING = 3e-13  # the same, of other groups in the Doppler transform
_LEAST_ERROR = 0.005  # bins: what interpolation and the stream's ringing leave at any SNR
_AROUND = np.array([(row, cell) for row in (-1, 0, 1) for cell in (-1, 0, 1) if row or cell]).T


class CfarDetector:
    """Finds one detection for each echo in a range-Doppler map.

    Echoes closer than a mainlobe merge, and the stated errors are those of a lone echo. `EchoFit`
    separates them. Where clutter was removed, a slow echo is fitted as the notch has left it.

    Args:
        design: The design in use. Its known sidelobes are not reported as targets.
        pfa: False detections per cell of a map of noise.
        method: "os" (ordered statistic) or "ca" (cell averaging).
        training: Number of cells that estimate the noise.
        sidelobe_floor_db: Nothing this far below a stronger echo of the same Doppler is reported.
        deskew: Whether the filter de-skewed the symbols.
    """

    def __init__(
        self,
        design: Design,
        pfa: float = 1e-8,
        method: str = "os",
        training: int = 64,
        sidelobe_floor_db: float | None = FLOOR_DB,
        deskew: bool = True,
    ) -> None:
        self._design = require_design(design)
        self._settings = ReceiverSettings(
            pfa=pfa,
            method=method,
            training=training,
            sidelobe_floor_db=sidelobe_floor_db,
            deskew=deskew,
        )
        floor = self._settings.sidelobe_floor_db
        self._floor = from_db((FLOOR_DB if floor is None else floor) / 2)
        self._ranges = range_axis(design)
        self._layout: tuple[object, ...] = ()

    def _prepare(self, maps: RangeDopplerMap) -> None:
        symbols, (count, rows, bins) = maps.timing.symbols, maps.rows.shape
        spec, settings = self._design.spec, self._settings
        if count > spec.stations or bins != spec.guard_len + 1:
            raise InputError(f"a map of shape {maps.rows.shape} is not from this design")
        layout = (symbols, rows, maps.window, maps.clutter_removed)
        if layout == self._layout:
            return
        self._dopplers = doppler_axis(maps.window, symbols)
        self._sidelobes = Sidelobes(self._design, maps.window, symbols, settings.deskew)
        settings = replace(settings, symbols=symbols, window=maps.window)
        self._cfar = Cfar.of(self._ranges, (rows, bins), settings)
        self._spreads = [axis.spread() for axis in (self._ranges, self._dopplers)]
        self._notch = (
            notch_gains(maps.window, symbols, rows)
            if maps.clutter_removed
            else np.ones(rows, np.float32)
        )
        self._slow = ClutterNotch(maps.window, symbols) if maps.clutter_removed else None
        self._layout = layout

    def __call__(self, maps: RangeDopplerMap, rx: int = 0) -> Report:
        """Station `rx`'s report, strongest first. A map with NaN in it has no detections."""
        self._prepare(maps)
        with np.errstate(all="ignore"):
            power = abs2(maps.rows)
        highest = float(power.max())
        found = self._detect(maps, power, highest, rx) if 0 < highest < np.inf else []
        report = Report(
            self._design.identity,
            rx,
            maps.timing,
            tuple(found),
            clutter_removed=maps.clutter_removed,
        )
        findings = maps.findings
        return findings.applied(report, fitted=False) if findings else report

    def _candidates(self, power: Array, floor: float) -> tuple[Array, Array, Array, Array]:
        """The transmitter, row and bin of each local maximum above its threshold, and its noise."""
        _, rows, bins = power.shape
        # No estimate falls this far below the quiet cells' level, so the others need none.
        sample = power[:, :: max(rows // 24, 1), :: max(bins // 16, 1)].reshape(len(power), -1)
        quartile = np.partition(sample, sample.shape[1] // 4, axis=1)[:, sample.shape[1] // 4]
        lowest = 0.3 if self._cfar.cells.shape[1] >= 32 else 0.03
        screen = self._cfar.factor * np.maximum(lowest * quartile / 0.288, floor)
        above = np.flatnonzero(power > screen.astype(np.float32)[:, None, None])
        tx, row, cell = np.unravel_index(above, power.shape)

        level = power.ravel()[above]
        beside = np.minimum(np.maximum(cell + _AROUND[1, :, None], 0), bins - 1)
        peak = np.flatnonzero(level >= power[tx, (row + _AROUND[0, :, None]) % rows, beside].max(0))
        peak = peak[np.argsort(-level[peak], kind="stable")[: 8 * limits.DETECTIONS]]
        tx, row, cell = tx[peak], row[peak], cell[peak]

        training = (row[:, None] + self._cfar.offsets[cell]) % rows
        cells = power[tx[:, None], training, self._cfar.cells[cell]] / self._notch[training]
        noise = np.maximum(self._cfar.noise(cells), floor).astype(float)
        crossed = level[peak] > self._cfar.factor * noise
        return tx[crossed], row[crossed], cell[crossed], noise[crossed]

    def _refine(self, rows: Array, tx: int, row: int, cell: int) -> tuple[float, ...]:
        """One peak's delay in samples, Doppler in bins, and power."""
        _, count, bins = rows.shape
        width = min(2 * self._ranges.half + 1, bins)
        first = min(max(cell - self._ranges.half, 0), bins - width)
        patch = rows[tx].take([row - 1, row, row + 1], axis=0, mode="wrap").astype(complex)
        delay, in_range = self._ranges.fit(tx, first - cell, patch[1, first : first + width])
        doppler, in_doppler = self._dopplers.fit(0, -1, patch[:, cell])
        power = in_range * in_doppler / abs(complex(patch[1, cell])) ** 2
        return cell + delay, row - count // 2 + doppler, power

    def _detect(
        self, maps: RangeDopplerMap, power: Array, highest: float, rx: int
    ) -> list[Detection]:
        groups = self._design.spec.groups
        rounding = _ROUNDING if groups == 1 else _ALIASING
        tx, row, cell, noise = self._candidates(power, rounding * highest)
        rows, sidelobes = power.shape[1], self._sidelobes
        # What each candidate has to spare over the noise, for the sidelobes of stronger echoes.
        spare = np.sqrt(np.maximum(power[tx, row, cell] - self._cfar.factor * noise, 0))
        known, doppler_bins = np.zeros(len(tx)), row - rows // 2
        group = tx % groups
        left: Array = np.arange(len(tx))
        peaks: list[tuple[float, ...]] = []
        while len(left) and len(peaks) < limits.DETECTIONS:
            i, left = left[0], left[1:]
            delay, doppler, peak = self._refine(maps.rows, int(tx[i]), int(row[i]), int(cell[i]))
            if maps.margin <= row[i] < rows - maps.margin:
                true, variances = doppler, np.square(self._spreads) * noise[i] / peak
                if self._slow and abs(doppler_bins[i]) <= self._slow.reach:
                    column = maps.rows[tx[i], :, cell[i]]
                    true, variances[1] = self._slow.fit(column, doppler_bins[i], noise[i])
                errors = np.minimum(np.sqrt(variances + _LEAST_ERROR**2), 2)
                peaks.append((tx[i], delay, true, peak / noise[i], *errors))
            reach = sidelobes.in_doppler(doppler_bins[left] - doppler)
            if maps.clutter_removed:  # the notch cuts a slow echo in two, and leaves a residue
                slow = abs(doppler) < sidelobes.doppler_mainlobe
                image = sidelobes.in_doppler(doppler_bins[left] + (doppler if slow else 0))
                reach = reach + image * (1 if slow else sidelobes.in_doppler(np.array(doppler)))
            reach = reach * np.sqrt(peak)
            if (reach > 0.05 * spare[left]).any():
                # Other groups lie far off in Doppler. But an IQ image turns the other way.
                own = group[left] == group[i]
                imaged = (abs(doppler) < 0.5) & ((group[left] + group[i]) % groups == 0)
                shape = sidelobes.in_range(tx[i], delay, doppler)[tx[left], cell[left]]
                known[left] = np.hypot(known[left], reach * shape * own)
                reach = reach * (own | imaged)
                left = left[spare[left] > np.maximum(known[left], reach * self._floor)]
        return [detection_from_bins(rx, maps.timing, *row) for row in np.array(peaks).tolist()]
