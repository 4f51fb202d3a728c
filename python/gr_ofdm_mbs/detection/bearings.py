"""Gives a station's detections their bearings. docs/antennas.md has the model."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy import fft

from ..frontend.calibration.loop_phases import SAME_DELAY
from ..frontend.calibration.stored import Calibration
from ..frontend.repair.slow_time import SURE
from ..results.reports import Detection, Report
from ..support.arrays import SPEED_OF_LIGHT, Array, abs2, from_db
from ..support.errors import InputError
from ..waveform.design import Design
from ..waveform.wrapping import wrapped
from .antennas import Antennas, Bearing, checked_antennas
from .blending import Blending
from .channel_phases import ChannelPhases
from .doppler_transform import DopplerSpectrum
from .echo_gains import EchoGains

_MOST = 192  # the strongest detections that get a bearing
_MOVING_BINS = 0.2
_PLAIN = 300.0  # an SNR at one antenna, of which any other that works has a trace
_TRACE = 20.0  # the SNR of a detection
_RETUNED_DEG = 6.0  # by which channels that share an oscillator never drift apart in an interval
_FADES = 8  # intervals for which two waves that cancel could hide the echoes from an antenna
_MISFIT, _SKEW = 50.0, 0.25  # a chi-square and radians, beyond which an echo fits no direction
_VOTES, _CONVINCED = 20, 2  # the most that are remembered, and the lead that names the cables
_SWAPPED = (
    "swapped antennas: strong echoes fit no single direction, so there are no bearings; unless two "
    "targets share one range and speed, check that the cables and files are in the order of "
    "`antennas`, and calibrate the phases again"
)
_DEAF = "deaf antenna: antenna {} hears little of what the others hear; check its cable and gain"
_ALIGN = "so it is left out; start the channels together, and give them cables of one length"
_LATE = "antennas not aligned: antenna {} is {:.1f} samples after antenna {}, " + _ALIGN
_SLIPPED = "antennas not aligned: antenna {} is {} symbols after antenna {}, " + _ALIGN
_APART = (
    "antennas out of step: the stream of antenna {} has other gaps or times than the first one's, "
    "so it is left out; take all channels from one source"
)
_TWICE = "same samples: two antennas have the very same samples; check the files and the wires"
_UNTRUSTED = "antenna {}: {}; it is left out"


class BearingMeter:
    """Measures echoes at all of a station's antennas. The arguments are `receiver`'s.

    Attributes:
        doubts: A sentence on each weakness of the setup.
    """

    def __init__(
        self,
        design: Design,
        antennas: Any,
        facing: Any,
        center_freq: float,
        phases: Any,
        calibration: Calibration | None,
    ) -> None:
        self._layout = checked_antennas(antennas, facing)
        self.count = len(self._layout[0])
        self._gains = cache(lambda matched: EchoGains(design.matched() if matched else design))
        self.set_phases(known := ChannelPhases(self.count, phases, calibration))
        self._tuned = lru_cache(8)(self._antennas)
        everyone = tuple(range(self.count))
        self.doubts = list(filter(None, [self._tuned(everyone, center_freq).doubt(), known.doubt]))
        self._blending = lru_cache(8)(lambda working: Blending(len(working)))
        self._unheard = np.zeros(self.count, int)  # intervals in a row with no trace of the echoes

    def set_phases(self, phases: ChannelPhases) -> None:
        """In place of those that it has."""
        everyone, self._votes = tuple(range(self.count)), 0
        self._phases = lru_cache(8)(
            lambda some: phases if some == everyone else phases.only([*some])
        )

    def _antennas(self, working: tuple[int, ...], carrier: float) -> Antennas:
        return Antennas(tuple(self._layout[0][k] for k in working), self._layout[1], carrier)

    def working(
        self, spectra: Sequence[DopplerSpectrum], rx: int, apart: Sequence[int] = ()
    ) -> tuple[list[int], list[str]]:
        """The antennas that can be used together, and a warning on each other.

        There is always one. `apart` are those whose time tags disagree with the first one's.
        """
        faults = {number: _APART.format(number) for number in apart}
        healths = [each.findings.health(rx, True) if each.findings else None for each in spectra]
        loudest = [max((p.snr_db for p in h.paths), default=0) if h else 0 for h in healths]
        for number, (spectrum, health) in enumerate(zip(spectra, healths, strict=True)):
            if health and not health.trusted:
                faults.setdefault(number, _UNTRUSTED.format(number, health.warnings[-1]))
            elif not cmath.isfinite(total := spectrum.rows.sum()):
                faults.setdefault(number, _UNTRUSTED.format(number, "its samples are no numbers"))
            elif not total or (not loudest[number] and from_db(max(loudest)) > _PLAIN**2):
                faults.setdefault(number, _DEAF.format(number))
        if not (left := [k for k in range(self.count) if k not in faults]):
            return [0], []
        # The others are compared with one that has nothing against it.
        first = min(left, key=[len(h.warnings) if h else 0 for h in healths].__getitem__)
        left.sort(key=lambda k: k != first)
        lags = self._gains(False).lags([spectra[k] for k in left], rx)
        for number, lag in zip(left[1:], lags[1:].tolist(), strict=True):
            if abs(lag) > SAME_DELAY:
                faults[number] = _LATE.format(number, lag, first)
            elif symbols := _slip(spectra[first], spectra[number]):
                faults[number] = _SLIPPED.format(number, symbols, first)
        return sorted(set(left) - faults.keys()), [faults[k] for k in sorted(faults)]

    def __call__(
        self,
        report: Report,
        spectra: Sequence[DopplerSpectrum],
        working: Sequence[int],
        matched: bool,
    ) -> tuple[Report, list[str], tuple[Any, ...]]:
        """The report with bearings from the `working` antennas, and warnings.

        Last come their offsets in wavelengths and their channels' phases, if bearings can be had.
        """
        carrier, some = report.timing.center_freq, tuple(working)
        spectra, channels = [spectra[k] for k in some], self._phases(some)
        order = np.argsort([-d.snr_db for d in report.detections], kind="stable")[:_MOST].tolist()
        gains, noise = self._gains(matched)(
            spectra, [report.detections[k] for k in order], report.rx
        )
        phases, said = channels.now(gains[-1], noise[-1], carrier)
        moved = [s.findings.repairs.get("phase_deg", np.nan) for s in spectra if s.findings]
        # A retune within the interval leaves each channel's phase between its old and its new one.
        if phases is None or not order or (np.subtract.outer(moved, moved) > _RETUNED_DEG).any():
            return report, said, ()
        detections = [*report.detections]
        ranges, dopplers = np.transpose(
            [(detections[k].range_m, detections[k].doppler_hz) for k in order]
        )
        moving = np.abs(dopplers) * report.timing.duration_s > _MOVING_BINS
        said += self._deaf(abs2(gains), abs2(gains) / noise, moving, list(some))
        said += [_TWICE] * any(np.array_equal(spectra[0].rows[0], s.rows[0]) for s in spectra[1:])
        gains, noise = gains[:-1] * np.exp(-1j * phases), noise[:-1]
        blur = self._blending(some).blur(gains, noise, moving) + channels.variance
        try:
            antennas = self._tuned(some, carrier)
        except InputError:  # those that are left, or a new carrier, make no array
            return report, said, ()
        misfits, skews = antennas.misfits(gains, noise, blur)
        unfit = (misfits > _MISFIT) & (skews > _SKEW)
        # A blend of waves fits no direction either, but it upsets the levels as much as the phases.
        uneven = np.minimum(
            *(np.log(abs2(gains) / by + 1e-300).std(axis=1) / 2 for by in (1, noise))
        )
        blamed = unfit & (3 * uneven < np.minimum(skews, 2 * _SKEW))
        plain = moving & (abs2(gains) * _SKEW**2 > 2 * noise).all(axis=1)
        votes = np.where(blamed, 1 + (misfits > 4 * _MISFIT), -1)[plain].sum()
        self._votes = int(np.clip(self._votes + votes, -_VOTES, _VOTES))
        if self._votes >= _CONVINCED:
            return report, [*said, _SWAPPED], ()
        bearings = antennas.bearings(gains, noise, ranges, blur)
        for number, bearing, withheld in zip(order, bearings, unfit, strict=True):
            if bearing and not withheld:
                detections[number] = _with(detections[number], bearing, antennas.baseline)
        offsets = np.array(self._layout[0])[list(some)] * carrier / SPEED_OF_LIGHT
        return replace(report, detections=tuple(detections)), said, (offsets, phases)

    def _deaf(self, powers: Array, snrs: Array, moving: Array, working: list[int]) -> list[str]:
        """From (echoes + 1, antennas) values, of which the last are the self-coupling's.

        An antenna with no cable may still hear that, within the radio.
        """

        def unheard(rows: Array) -> Array:
            power, snr = powers[rows].max(axis=0), snrs[rows].max(axis=0)
            return (power < power.max() / _PLAIN) & (snr < _TRACE) & (snr.max() > _PLAIN)

        if moving.any():
            self._unheard[working] = (self._unheard[working] + 1) * unheard(
                np.append(moving, False)
            )
        deaf = unheard(np.ones(len(powers), bool)) | (self._unheard[working] >= _FADES)
        return [_DEAF.format(working[k]) for k in np.flatnonzero(deaf)]


def _with(detection: Detection, bearing: Bearing, baseline: float | None) -> Detection:
    first, *others = (round(math.degrees(angle), 4) for angle in bearing.angles)
    return replace(
        detection,
        bearing_deg=first,
        bearing_std_deg=float(f"{max(math.degrees(bearing.std), 1e-4):.4g}"),
        other_bearings_deg=tuple(others) or None,
        baseline_deg=None if baseline is None else round(math.degrees(baseline), 4),
    )


def _slip(first: DopplerSpectrum, other: DopplerSpectrum) -> int:
    """The whole symbols by which one antenna's data follows another's; 0 without data.

    The pulses repeat, and cannot tell. Data that repeats too shows the same against itself.
    """
    series = [each.findings.data if each.findings else None for each in (first, other)]
    if series[0] is None or series[1] is None:
        return 0
    both = fft.fft(np.array(series, complex), 2 * (count := len(series[0])))
    both /= np.linalg.norm(both, axis=1, keepdims=True) + 1e-300
    own, across = abs2(fft.ifft(both * both[0].conj(), norm="forward"))
    across *= across > SURE * 2 * own.mean() + 4 * own
    return int(wrapped(across.argmax(), 2 * count))
