"""What repeats and is no echo, once the receiver's own terms are out.

It is a distortion of the pulses, or a fault that is named, or else a floor for the echoes of its
Doppler shift. The first two last, and are looked for only in a survey.
"""

import functools

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2
from ...waveform.design import Design
from ..periodic_search import PeriodicSearch
from . import diagnosis
from .findings import Findings, Stray, decibels
from .look import Line, Look, Readers
from .paths import AT_ZERO
from .pulses import Pulses
from .slow_time import SURE, phasors
from .windows import Windows

_MARGIN = 4.0  # in power, from the highest peak beside the echoes to the highest among them
_HARMFUL_DB = 30.0  # of a stray; a weaker one hides only echoes near the threshold
_FAR = 0.1  # of what random values would have outside the echoes' space


class Strays:
    """Of one antenna. Call `note` with each look, `subtract`, and then `finish`."""

    def __init__(self, design: Design, readers: Readers, samp_rate: float) -> None:
        self._readers, self._space, self._groups = readers, readers.space, readers.period
        self._search = functools.cache(lambda group: PeriodicSearch(design, readers.space, group))
        self._pulses, self._rate = functools.cache(lambda: Pulses(readers.space)), samp_rate
        # For each group: the pulses' factors, what they added to a still spectrum, and that one.
        self._distortions: dict[int, tuple[Array, Array, Array]] = {}
        self._verdict: tuple[str, bool] | None = None

    def _energy(self, line: Line) -> float:
        return float(abs2(line.spectrum * self._space.sensing).sum())

    def note(self, look: Look, survey: bool, offset: float, findings: Findings) -> None:
        """`offset` is the frequency that has been taken out, in cycles a sample."""
        findings.wary, findings.stray_still = bool(look.lines), bool(look.stills)
        if survey:
            self._distortions, self._verdict = {}, None
        self._added: dict[int, Array] = {}
        lines = look.lines + [self._as_designed(s, look, survey, findings) for s in look.stills]
        if lines and survey:
            self._verdict = self._diagnosed(max(lines, key=self._energy), look, offset)
        if self._verdict:
            findings.warn(*self._verdict)
        if self._space.divided and findings.trusted:
            findings.strays = [stray for line in lines if (stray := self._floor(line, look))]
        moving = [s.level_db for s in findings.strays if s.far and s.turns * self._groups % 1]
        if not findings.warnings and max(moving, default=0) > _HARMFUL_DB:
            findings.warn(diagnosis.LINES, True)

    def _as_designed(self, still: Line, look: Look, survey: bool, findings: Findings) -> Line:
        group, spectrum = round(still.turns * self._groups), still.spectrum
        measured = survey and self._space.divided
        if measured and (found := self._pulses().measure(spectrum, look.line_noise)):
            self._distortions[group] = *found, spectrum
        if group not in self._distortions:
            return still
        _, added, then = self._distortions[group]
        added = added * (np.vdot(then, spectrum) / np.vdot(then, then))
        self._added[group] = added / look.tapered.sum()
        findings.repairs["pulse_db"] = decibels(float(abs2(added).sum()) / self._energy(still))
        return look.without(still, added)

    def _floor(self, line: Line, look: Look) -> Stray | None:
        space, paths = self._space, self._readers.paths
        distortion = self._distortions.get(round(line.turns * self._groups) % self._groups)
        if distortion and line.turns * self._groups % 1:
            line = look.without(line, self._pulses().added(distortion[0], line.spectrum))
        if not look.strays(line):
            return None
        level = float((paths.levels(line.stray).max(axis=1) / paths.noise_gains).max())
        far = abs2(line.stray).sum() > _FAR * space.room * abs2(line.spectrum * space.band).sum()
        return Stray(float(line.turns), decibels(_MARGIN * level / look.line_noise), bool(far))

    def _diagnosed(self, line: Line, look: Look, offset: float) -> tuple[str, bool] | None:
        """Only what outweighs all that stands still, and the noise, can be the own pulse."""
        stills = abs2(look.means * self._space.sensing).sum(axis=1)
        if self._energy(line) < max(stills.max() / 2, SURE * look.line_noise * self._space.size):
            return None
        at_zero = np.zeros(self._groups)
        for path in self._readers.paths(look.means, look.line_noise):
            at_zero[path.group] += path.energy * (abs(path.delay) < 2 * AT_ZERO)
        group = round(line.turns * self._groups)
        turns, group = line.turns - group / self._groups, group % self._groups
        return diagnosis.diagnose(
            self._search(group), line.spectrum, turns, group, at_zero, self._rate, offset
        )

    def subtract(self, windows: Windows) -> None:
        """The distortion of what stands still."""
        for group, spectrum in self._added.items():
            turns = phasors(np.arange(windows.count)[None] * group / self._groups)
            windows.add(-turns, fft.ifft(spectrum)[None])

    def finish(self, rows: Array, bins: Array, noise: float) -> None:
        """Subtract that of the moving echoes, in (groups, Doppler rows, `bins`)."""
        for group, (factors, *_) in self._distortions.items():
            felt = abs2(rows[group]).sum(axis=1) * abs2(factors).mean() > noise
            felt[rows.shape[1] // 2] = False
            whole = np.zeros((np.count_nonzero(felt), self._space.size), np.complex64)
            whole[:, bins] = rows[group, felt]
            rows[group, felt] -= self._pulses().added(factors, whole)[:, bins]
