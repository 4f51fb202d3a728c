"""Gives a station's detections their bearings. docs/antennas.md has the model."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..frontend.calibration.loop_phases import SAME_DELAY
from ..frontend.calibration.stored import Calibration
from ..results.reports import Detection, Report
from ..support.arrays import Array, abs2
from ..waveform.design import Design
from .antennas import Antennas, Bearing, checked_antennas
from .blending import Blending
from .channel_phases import ChannelPhases
from .doppler_transform import DopplerSpectrum
from .echo_gains import EchoGains

_MOST = 192  # the strongest detections that get a bearing
_MOVING_BINS = 0.2
_PLAIN = 300.0  # an SNR at one antenna, of which any other that works has a trace
_DEAF = "deaf antenna: antenna {} hears little of what the others hear; check its cable and gain"
_LATE = (
    "antennas not aligned: antenna {} is {:.1f} samples after the first, so there are no bearings; "
    "start the channels together, and give them cables of one length"
)
_TWICE = "same samples: two antennas have the very same samples; check the files and the wires"
_UNTRUSTED = "antenna {}: {}; there are no bearings"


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
        self._blending = Blending(self.count)
        self._tuned = center_freq, Antennas(*self._layout, center_freq)
        self.phases = ChannelPhases(self.count, phases, calibration)
        self.doubts = list(filter(None, [self._tuned[1].doubt(), self.phases.doubt]))

    def __call__(
        self, report: Report, spectra: Sequence[DopplerSpectrum], matched: bool = False
    ) -> tuple[Report, list[str]]:
        """The first antenna's report with bearings, and warnings."""
        if not report._trusted:
            return report, []
        for number, spectrum in enumerate(spectra):
            if (found := spectrum.findings) and not found.trusted:
                return report, [_UNTRUSTED.format(number, "; ".join(found.warnings[-1:]))]
            if not cmath.isfinite(spectrum.rows.sum()):
                return report, [_UNTRUSTED.format(number, "its samples are no numbers")]
        carrier, reader = report.timing.center_freq, self._gains(matched)
        if (late := np.abs(lags := reader.lags(spectra, report.rx)) > SAME_DELAY).any():
            return report, [_LATE.format(late.argmax(), lags[late.argmax()])]
        order = np.argsort([-d.snr_db for d in report.detections], kind="stable")[:_MOST].tolist()
        gains, noise = reader(spectra, [report.detections[k] for k in order], report.rx)
        phases, said = self.phases.now(gains[-1], noise[-1], carrier)
        if phases is None or not order:
            return report, said
        if carrier != self._tuned[0]:
            self._tuned = carrier, Antennas(*self._layout, carrier)
        gains = gains[:-1] * np.exp(-1j * phases)
        noise = noise[:-1]
        detections = [*report.detections]
        ranges, dopplers = np.transpose(
            [(detections[k].range_m, detections[k].doppler_hz) for k in order]
        )
        moving = np.abs(dopplers) * report.timing.duration_s > _MOVING_BINS
        said += _deaf((abs2(gains) / noise)[moving | ~moving.any()])
        said += [_TWICE] * any(np.array_equal(spectra[0].rows[0], s.rows[0]) for s in spectra[1:])
        blur = self._blending.blur(gains, noise, moving) + self.phases.variance
        bearings = self._tuned[1].bearings(gains, noise, ranges, blur)
        for number, bearing in zip(order, bearings, strict=True):
            if bearing:
                detections[number] = self._with(detections[number], bearing)
        return replace(report, detections=tuple(detections)), said

    def _with(self, detection: Detection, bearing: Bearing) -> Detection:
        first, *others = (round(math.degrees(angle), 4) for angle in bearing.angles)
        baseline = self._tuned[1].baseline
        return replace(
            detection,
            bearing_deg=first,
            bearing_std_deg=float(f"{max(math.degrees(bearing.std), 1e-4):.4g}"),
            other_bearings_deg=tuple(others) or None,
            baseline_deg=None if baseline is None else round(math.degrees(baseline), 4),
        )


def _deaf(snrs: Array) -> list[str]:
    """From (echoes, antennas) SNRs."""
    best = snrs.max(axis=0)
    return [_DEAF.format(k) for k in np.flatnonzero(best < best.max() / _PLAIN) if best[k] < 20]
