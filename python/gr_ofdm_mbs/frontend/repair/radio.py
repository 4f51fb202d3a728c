"""The radio's terms of the model, for one antenna. docs/repair.md has the model:

    Y[l, n] = g[l] (still[n] + echoes) + tones + image + noise of variance v[l]

The carrier frequency offset (CFO), the IQ image, a DC blocker and the tones last, so they are
acquired once and then followed. The gain g and the weights 1 / v are new in every interval.
"""

import math

import numpy as np

from ...results.health import offset_key
from ...support.arrays import Array, abs2
from ...waveform.design import Design
from ..carrier_space import inner
from . import clocks, diagnosis
from .findings import Findings, decibels
from .gain import SLOWEST_BINS
from .images import blockers_corner, has_data, has_data_image, receivers_image, remove_data_image
from .look import Look, Readers
from .paths import AT_ZERO, Path
from .slow_time import standing, taper
from .strays import Strays
from .tones import Tones
from .weights import LEAST_KEPT, weigh
from .windows import Windows

_ABSURD = 1e24  # the energy of a window, from which its transforms would overflow
_MOST_LOOKS = 8  # in one interval; a bound on the work
_SURVEYED = 8  # intervals after which the lasting terms are measured again, if nothing has changed
_MEMORY_S = 10.0  # for which a radio that has proved unsteady is taken to be so
_WIDEST_OFFSET = 0.1  # carrier spacings; beyond it, the data of a receiver's own users is lost
_REFERENCE = 300.0  # a direct path's SNR in one symbol; a weaker one is left to the localizer


class Radio:
    """Call `condition` with each interval's symbols, and then `finish` with their spectrum.

    Args:
        station: The one that it belongs to, if that is known.
    """

    def __init__(self, design: Design, samp_rate: float, station: int | None = None) -> None:
        self._design, self._rate, self._groups = design, samp_rate, design.spec.groups
        self._readers = Readers(design, station)
        self._space = self._readers.space
        self._retuned_by = 0.0
        self._forget()

    def _forget(self) -> None:
        self._offset, self._image, self._tones = 0.0, 0j, Tones(self._space, self._groups)
        self._corner = 0.0  # of a DC blocker, in radians a sample
        self._sure = True  # that the offset is no target's
        self._unsteady_s = 0.0  # for which it still counts as unsteady
        self._intervals, self._data_image, self._stray_energy = 0, False, 0.0
        self._strays = Strays(self._design, self._readers, self._rate)
        self._coupling = 0j  # its size in the last interval that was joined

    def condition(self, symbols: Array, first: int, fraction: float, retuned_by: float) -> Findings:
        """Take the radio's terms out of (symbols, symbol_len) samples, in place.

        Args:
            first: The first symbol's number.
            fraction: The part of a sample by which the grid makes echoes late.
            retuned_by: When this changes, what was known of the radio is dropped.
        """
        if retuned_by != self._retuned_by:
            self._retuned_by = retuned_by
            self._forget()
        windows = self._windows = Windows(self._design.spec, symbols, first)
        findings = self._findings = Findings(groups=self._groups)
        with np.errstate(all="ignore"):
            usable = self._levels(windows, findings)
            if findings.trusted:
                look = self.look = self._settled(windows, usable, fraction, findings)
                self._judge(windows, look, findings)
            if findings.trusted:
                self._strays.note(look, self._survey, self._offset, findings)
            if findings.trusted:
                self._even_out(windows, look, findings)
                self._strays.subtract(windows)
        return findings

    def join_last(self) -> None:
        """After `condition`: let the samples go on from the last ones with no step in the gain."""
        windows = self._windows
        if not self._findings.trusted:
            return
        look, first = self.look, -windows.first_symbol % self._groups
        series = look.near[0] / look.gain.values if look.gain else look.near[0]
        size = complex(standing(series, self._groups, look.weights).take(first, mode="clip"))
        if (look.gain or windows.offset) and size and self._coupling:
            windows.scale(np.full(windows.count, self._coupling / size))
        else:
            self._coupling = size

    def _levels(self, windows: Windows, findings: Findings) -> Array:
        """Which symbols are numbers, and neither clip nor fill a gap with zeros."""
        peaks, energies = windows.levels()
        if not (usable := energies < _ABSURD).all():
            windows.rows[~usable] = peaks[~usable] = energies[~usable] = 0
            if usable.mean() < 1 - 2 * LEAST_KEPT:
                findings.warn(diagnosis.NOT_NUMBERS.format(1 - usable.mean()), False)
        findings.level_dbfs = decibels(float(energies.sum(dtype=float)) / windows.rows.size)
        findings.peak_dbfs = decibels(float(peaks.max()) ** 2)
        clipped = diagnosis.clipped(windows.rows, peaks)
        if share := np.count_nonzero(clipped) / windows.count:
            findings.clipped = round(share, 4)
            findings.warn(diagnosis.CLIPPING.format(max(share, 0.01)), share < 1 - 2 * LEAST_KEPT)
        zeroed = diagnosis.zeroed(windows.rows, energies) & usable
        if not energies.any() and usable.all():
            findings.warn(diagnosis.ONLY_ZEROS, False)
        elif share := np.count_nonzero(zeroed) / windows.count:
            findings.warn(diagnosis.ZEROS.format(max(share, 0.01)), share < 1 - 2 * LEAST_KEPT)
        return usable & ~clipped & ~zeroed

    def _settled(
        self, windows: Windows, usable: Array, fraction: float, findings: Findings
    ) -> Look:
        """Take out the terms that are known, and then each further one that a look shows."""
        readers, length = self._readers, windows.spec.symbol_len
        if self._corner:
            windows.integrate(self._corner)
        if self._offset or self._image:
            windows.retune(self._offset, self._image)
        self._tones.begin(windows)
        self._survey = survey = not self._intervals % _SURVEYED
        self._intervals += 1
        data_tried, self._data_image = not (survey or self._data_image), False
        for _ in range(_MOST_LOOKS):
            look = Look(readers, windows, usable, fraction, self._unsteady_s > 0)
            strays = look.lines + look.stills
            energy = sum(float(abs2(line.stray).sum()) for line in strays)
            self._survey |= not self._stray_energy / 2 <= energy <= 2 * self._stray_energy
            strays *= self._survey  # or else they are those that nothing has explained
            if look.offset or (look.offset is None and windows.offset):
                windows.retune(-windows.offset if look.offset is None else look.offset / length)
                self._sure = look.sure
            elif strays and look.stills and (corner := blockers_corner(readers, windows, look)):
                corner = -self._corner if self._corner + corner < abs(corner) / 4 else corner
                windows.integrate(corner)
                self._corner += corner
            elif strays and (image := receivers_image(readers, windows, look)):
                image = -self._image if abs(self._image + image) < abs(image) / 4 else image
                windows.retune(0, image)
                self._image, data_tried = self._image + image, False
            elif not data_tried and (data_tried := has_data_image(look)):
                if share := remove_data_image(readers, windows, look.weights):
                    findings.repairs["data_image_db"], self._data_image = decibels(share), True
            elif not self._tones.acquire(windows, look, strays):
                break
        else:
            look = Look(readers, windows, usable, fraction, self._unsteady_s > 0)
        if self._survey:
            self._stray_energy, self._has_data = energy * (not self._tones.passing), has_data(look)
        self._offset = windows.offset
        if tones := self._tones.finish(look, windows.offset, survey):
            findings.repairs["tones"] = tones
        if self._corner:
            findings.repairs["dc_blocker_hz"] = round(self._corner * self._rate / (2 * np.pi))
        if self._image:
            findings.repairs["iq_image_db"] = level = decibels(abs(self._image) ** 2)
            if self._has_data:
                findings.repairs.setdefault("data_image_db", level)
        return look

    def _judge(self, windows: Windows, look: Look, findings: Findings) -> None:
        """Warn if too little of the interval is left."""
        findings.noise_dbfs = decibels(look.noise / windows.size)
        findings.data = look.data[0] * look.weights
        kept = np.count_nonzero(look.weights) / windows.count
        if look.jumped():
            findings.warn(diagnosis.LOST_SAMPLES, False)
        elif kept < LEAST_KEPT:
            findings.warn(diagnosis.INTERFERENCE.format(1 - kept), False)

    def _even_out(self, windows: Windows, look: Look, findings: Findings) -> None:
        """Divide by the gain, and weigh the symbols."""
        spec, repairs = windows.spec, findings.repairs
        duration_s, turns = windows.count * spec.symbol_len / self._rate, 0.0
        gain = look.gain
        proved = bool(gain and gain.proved)
        self._unsteady_s = _MEMORY_S if proved else self._unsteady_s - duration_s
        if gain:
            windows.scale(look.undoing, -look.undoing * gain.slopes)
            findings.blurred = gain.blurred
        if gain and proved:
            turns = gain.slope / (2 * np.pi)
            repairs["gain_db"] = decibels(math.exp(2 * gain.nepers))
            repairs["phase_deg"] = round(math.degrees(gain.radians), 2)
        offset = windows.offset + turns / spec.symbol_len
        if windows.offset:
            self._offset = offset * (abs(offset) * spec.symbol_len * windows.count > SLOWEST_BINS)
        if windows.offset or proved:
            repairs["offset_hz"] = round(offset * self._rate, 2)
        if abs(offset) * spec.fft_len > _WIDEST_OFFSET * 1.01:
            findings.warn(diagnosis.UNDONE.format(offset * self._rate), True)
        elif windows.offset and not self._sure:
            findings.warn(diagnosis.MAYBE_MISTUNED.format(offset * self._rate), True)
        if (lost := float((1 - look.weights).sum())) > 0:
            weigh(self._space, windows, look.weights, self._groups, id(self))
            repairs["left_out"] = math.ceil(lost)
            places = np.arange(windows.count)
            spread = np.cov(places, aweights=look.weights, ddof=0) / places.var()
            findings.doppler_widening = max(float(spread) ** -0.5, 1.0)
            findings.least_noise = look.noise / float(look.weights.sum())

    def finish(self, rows: Array, bins: Array, factors: Array, findings: Findings) -> None:
        """Find the paths in (groups, Doppler rows, `bins`), and undo the senders' terms in place.

        `factors` are what the transform has multiplied those bins by.
        """
        if not findings.trusted:
            return
        space, windows, zero = self._space, self._windows, rows.shape[1] // 2
        noise = self.look.noise / float(self.look.weights.sum())
        self._strays.finish(rows, bins, noise)
        means = np.zeros((self._groups, space.size), np.complex64)
        means[:, bins] = rows[:, zero]
        if not (paths := self._readers.paths(means, noise)):
            return
        near = [path for path in paths if abs(path.delay) < AT_ZERO]
        leak = max(near, key=lambda path: path.energy, default=None)
        reach = min(zero, windows.count // (2 * self._groups))
        for path in paths:
            readers = self._readers.paths.readers(path.pulse, round(8 * path.delay))[:, bins]
            readings = inner(rows[path.group, zero - reach : zero + reach + 1], readers).T
            # Without a self-coupling, the first path of the own pulse may be a target.
            direct = path is not leak and (leak is not None or path.pulse != self.look.pulse)
            strong = direct and space.divided and path.energy > _REFERENCE * self.look.noise
            still, offset = clocks.motion(readings, strong, self._readers.slow)
            if offset is not None:
                shape = self._own_still(path)[bins] * factors
                clocks.hold_still(rows[path.group], readers[0], shape)
                findings.unsteady.append((path.group, shape))
                hz = offset * self._rate / (windows.count * windows.spec.symbol_len)
                findings.repairs[offset_key(path.station)] = round(hz, 2)
            if still or path is leak:
                levels = decibels(path.energy / noise), decibels(path.energy / space.size**2)
                findings.paths.append((path.station, round(path.delay, 3), 0.0, *levels))

    def _own_still(self, path: Path) -> Array:
        """A station's share of what stands still. It may send only at an end of the interval."""
        count = self._windows.count
        means = self._windows.means(taper(count) + np.float32(0.1 / count**0.5), self._groups)
        return self._space.part(path.pulse, means[path.group])
