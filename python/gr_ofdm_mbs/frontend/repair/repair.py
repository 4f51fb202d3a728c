"""Repairs an interval's samples from the signal itself. docs/repair.md has the model."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import fft

from ...results.health import offset_key
from ...support.arrays import Array, abs2
from ...support.installation import require_core
from ...waveform.design import Design
from ..carrier_space import add_products, inner, mirrored, mixed
from . import diagnosis, gaps
from .findings import Findings
from .groups import alone, dominant, standing, turns_of
from .images import image_size, remove_data_image, without_image
from .probes import COUNT, Probed
from .references import Path
from .survey import Look, Reference, Survey, decibels
from .tones import Tones, wave_and_reader

_MOST_LEFT_OUT, _WIDEST_GAIN_DB = 0.2, 22.0
_ABSURD = 1e24  # the energy of a window, from which its transforms would overflow
_MOST_TONES, _MOST_LINES = 12, 8
_STRAY = 0.1  # of what random values would have outside the echoes' space
_PLAIN = 4.0  # times the faintest line that is seen; one so strong is also found and removed
_NEIGHBOUR = 15.0  # over the median of a Doppler spectrum
_SLIGHT = 0.01  # a change of gain that matters to still echoes, but not to moving ones


class Repair:
    """For intervals of so many symbols."""

    def __init__(self, design: Design, symbols: int, samp_rate: float) -> None:
        spec = design.spec
        self.survey = Survey(design, symbols, symbols * spec.symbol_len / samp_rate)
        space = self._space = self.survey.space
        self._groups = spec.groups
        advances = np.arange(spec.cycle) * spec.guard_len % spec.fft_len
        self._turns = np.exp(-2j * np.pi * np.outer(advances, space.frequencies)).astype("c8")
        self._transform = require_core().row_transforms(space.size)
        self._spectra: Array | None = None  # kept, since fresh memory is slow

    def __call__(
        self, held: tuple[Array, Array, Array, Array, Array], first_symbol: int, fraction: float
    ) -> Findings:
        """Look at an interval, and repair its windows in place if there is need.

        Args:
            held: The windows, their blocks' sums, the probes' products, and each window's peak
                and energy.
            first_symbol: Its place on the grid.
            fraction: The part of a sample by which the grid makes echoes late.
        """
        windows, sums, products, peaks, energies = held
        findings, survey, total = Findings(groups=self._groups), self.survey, float(energies.sum())
        with np.errstate(all="ignore"):
            if not total < _ABSURD:
                usable = energies < _ABSURD
                peaks, total = np.where(usable, peaks, 0), float(energies[usable].sum(dtype=float))
            else:
                usable = None
            findings.level_dbfs = decibels(total / windows.size)
            findings.peak_dbfs = decibels(float(peaks.max()) ** 2)
            missing = diagnosis.clipped(windows, peaks)
            if share := np.count_nonzero(missing) / len(missing):
                findings.clipped = round(share, 4)
                findings.warn(diagnosis.CLIPPING.format(max(share, 0.01)), share < _MOST_LEFT_OUT)
            if usable is None:
                look = survey.of_sums(sums, products)
                if not findings.trusted or not (share or survey.faulty(look)):
                    survey.describe(look, findings, fraction)
                    if findings.trusted:
                        survey.diagnose(look, findings)
                    return findings
            elif (share := 1 - float(usable.mean())) > _MOST_LEFT_OUT:
                findings.warn(diagnosis.NOT_NUMBERS.format(share), False)
            if findings.trusted:
                missing = missing if usable is None else missing | ~usable
                self._mend(windows, missing, first_symbol, fraction, findings)
        return findings

    def _mend(
        self, windows: Array, missing: Array, first_symbol: int, fraction: float, findings: Findings
    ) -> None:
        turns = np.roll(self._turns, -first_symbol % len(self._turns), axis=0)
        if self._spectra is None:
            self._spectra = np.empty_like(windows, order="C")
        spectra = self._spectra
        self._transform(np.ascontiguousarray(windows), spectra, turns, False)
        missing = gaps.disturbed(spectra, self._space.sensing, ~missing, self._groups)
        look = self._bridged(spectra, missing, findings)
        if look and missing.any():
            strayed, lost = gaps.strays(
                self.survey.references, self._strong(look), spectra, ~missing
            )
            if lost:
                findings.warn(diagnosis.LOST_SAMPLES, False)
            elif strayed.any():
                missing |= strayed
                look = self._bridged(spectra, missing, findings)
        if not look:
            return
        if findings.trusted:
            self.survey.diagnose(look, findings)
        if not findings.trusted:
            self.survey.describe(look, findings, fraction)
            return
        if look.probed.data_image() and (
            share := remove_data_image(self._space, spectra, self._groups)
        ):
            findings.repairs["data_image_db"] = decibels(share)
            look = self.survey.of_spectra(spectra, missing)
        look = self._remove_lines(spectra, missing, turns, look, findings)
        look = self._hold_still(spectra, missing, look, findings)
        if missing.any():
            sensing, taper = self._space.sensing, self.survey.taper
            gaps.fill(spectra, missing, sensing, taper, look.probed.noise, self._groups)
            findings.repairs["left_out"] = int(missing.sum())
        self.survey.describe(look, findings, fraction)
        self._check_lines(spectra, look, findings)
        if findings.repairs:
            mended = windows if windows.flags.c_contiguous else spectra
            self._transform(spectra, mended, turns.conj() / np.float32(self._space.size), True)
            if mended is not windows:
                windows[:] = mended

    def _bridged(self, spectra: Array, missing: Array, findings: Findings) -> Look | None:
        """A look at the spectra with their gaps roughly filled; None if there are too many."""
        alike = [np.s_[r :: self._groups] for r in range(self._groups)]
        if (share := float(missing.mean())) > _MOST_LEFT_OUT or any(
            missing[r].all() for r in alike
        ):
            slipped = gaps.slipped(spectra[alike[0]], self._space.sensing)
            findings.warn(
                diagnosis.LOST_SAMPLES if slipped else diagnosis.INTERFERENCE.format(share), False
            )
            return None
        for rows in alike * bool(share):
            gaps.bridge(spectra[rows], missing[rows])
        return self.survey.of_spectra(spectra, missing)

    def _strong(self, look: Look) -> list[Path]:
        references, noise = self.survey.references, look.probed.noise
        return [
            path
            for path in look.paths
            if references.usable(path, references.read(path, look.blocks[path.group])[0], noise)
        ]

    def _gains(self, spectra: Array, reference: Reference | None) -> Array:
        """A reference's gain in each symbol, over its usual one; ones if there is none."""
        if reference is None:
            return np.ones(len(spectra), np.complex64)
        (gains,) = self.survey.references.read(reference.path, spectra)
        gains = dominant(gains, reference.path.group, self._groups)
        middle = gains[len(gains) // 2]
        return gains / (np.median(np.abs(gains)) * middle / abs(middle))

    def _remove_lines(
        self, spectra: Array, missing: Array, turns: Array, look: Look, findings: Findings
    ) -> Look:
        """Tones, and the receiver's IQ image."""
        survey, repairs = self.survey, findings.repairs
        weights = (survey.taper + 1e-3 * survey.taper.max()) * ~missing
        tones = Tones(self._space, spectra, turns, weights, self._groups)
        removed: list[float] = []

        def remove(frequency: float | None, gains: Array) -> None:
            if frequency is None or sum(abs(frequency - f) < 0.5 for f in removed) > 1:
                return
            tones.remove(frequency, gains, look.probed.noise)
            removed.append(frequency)
            repairs["tones"] = len({round(f) % self._space.size for f in removed})

        while len(removed) < _MOST_TONES:
            gains, lines = self._gains(spectra, look.coupling), []
            if self._space.divided and look.probed.lines():
                products = survey.products(spectra, survey.probes, missing, gains)
                probed = Probed(products, survey.taper, look.probed.noise * 1e-3, self._groups)
                lines = probed.lines()[:_MOST_LINES]
            imaged, before = lines and "iq_image_db" not in repairs, len(removed)
            if imaged and (size := self._image(spectra, missing, gains, probed)):
                spectra -= np.complex64(size) * mirrored(spectra * ~self._space.data)
                repairs["iq_image_db"] = decibels(abs(size) ** 2)
            else:
                with self._first_group_standing(spectra, weights, gains):
                    for line in lines:
                        remove(tones.at_doppler(line, gains), gains)
                    carrier = survey.spike(look, removed) if len(removed) == before else None
                    if carrier is not None:
                        remove(tones.at_carrier(carrier, gains), gains)
                if len(removed) == before:
                    break
            look = survey.of_spectra(spectra, missing)
        return look

    @contextmanager
    def _first_group_standing(self, spectra: Array, weights: Array, gains: Array) -> Iterator[None]:
        """For a while, take out what stands still in the other groups."""
        if (groups := self._groups) == 1:
            yield
            return
        period = self.survey.still(spectra, weights, gains)[:groups]
        others = period - period.mean(axis=0)
        shares = gains[:, None] * (np.c_[: len(gains)] % groups == np.arange(groups))
        add_products(spectra, -shares, others)
        yield
        add_products(spectra, shares, others)

    def _image(self, spectra: Array, missing: Array, gains: Array, probed: Probed) -> complex:
        survey = self.survey
        # The probes of the conjugate samples, without making those.
        products = inner(spectra, mirrored(survey.probes[:COUNT]) * ~self._space.data).conj()
        products = survey.products(products, np.eye(COUNT), missing, gains)
        conjugate = Probed(products, survey.taper, 0, self._groups)
        return image_size(probed.spectra, conjugate.spectra, probed.noise)

    def _hold_still(self, spectra: Array, missing: Array, look: Look, findings: Findings) -> Look:
        """Divide by the self-coupling's gain, and each station's echoes by its direct path's."""
        survey, coupling = self.survey, look.coupling
        if coupling and coupling.modulation.varies:
            gains = _turning(coupling.modulation.turns, len(spectra))
            if wanders := coupling.modulation.wanders:
                gains = self._gains(spectra, coupling)
            sizes, phases = np.abs(gains[~missing]), np.unwrap(np.angle(gains[~missing]))
            if (range_db := decibels(float(sizes.max() / sizes.min()) ** 2)) > _WIDEST_GAIN_DB:
                findings.warn(diagnosis.UNSTEADY.format(range_db), False)
                return look
            spectra *= (1 / gains)[:, None]
            findings.coupling = wanders and self._has_neighbour(spectra, coupling.path)
            findings.repairs |= {
                "gain_db": range_db,
                "phase_deg": round(math.degrees(np.ptp(phases)), 2),
                "offset_hz": round(coupling.modulation.turns / survey.duration_s, 2),
            }
            look = survey.of_spectra(spectra, missing)
        if not (self._space.divided and (others := look.unsteady_direct_paths)):
            return look
        for each in others:
            self._steady(spectra, each, look.means)
            offset_hz = each.modulation.turns / survey.duration_s
            findings.repairs[offset_key(each.path.station)] = round(offset_hz, 2)
        return survey.of_spectra(spectra, missing)

    def _has_neighbour(self, spectra: Array, path: Path) -> bool:
        """Whether a target is so close to a path that it has gone into the path's gain."""
        _, *slopes = self.survey.references.read(path, spectra, 3)
        moving = (row - standing(row, self._groups) for row in slopes)
        power = sum(abs2(fft.fft(row * self.survey.taper)) for row in moving)
        return bool(np.max(power) > _NEIGHBOUR * np.median(power))

    def _steady(self, spectra: Array, direct: Reference, means: Array) -> None:
        """Divide one station's echoes by its direct path's gain."""
        space, path, seen = self._space, direct.path, direct.modulation
        echoes = without_image(space, means, path.group)  # less what only looks like a station's
        turns = turns_of(path.group, self._groups, len(spectra))
        if seen.wanders:
            gains = np.einsum("i,ij->j", seen.mix, self.survey.references.follow(path, spectra, 3))
        else:
            gains = _turning(seen.turns, len(spectra))
        gains = (gains / gains.mean()).astype(np.complex64)
        if np.abs(gains - 1).max() < _SLIGHT:
            shares = turns * (1 - gains)
            add_products(spectra, shares[:, None], space.part(path.pulse, echoes)[None])
        else:
            part = alone(space.part(path.pulse, spectra), path.group, self._groups, reach=6)
            part -= space.part(path.pulse, means[path.group] - echoes)
            spectra += part * (turns * (1 / gains - 1))[:, None]

    def _check_lines(self, spectra: Array, look: Look, findings: Findings) -> None:
        """Note what is left that is no echo."""
        space, ones = self._space, np.ones(len(spectra), np.complex64)
        findings.wary = bool(look.probed.lines())
        for line in look.probed.lines(_PLAIN)[:_MOST_LINES] * space.divided:
            reader = wave_and_reader(line / len(ones), ones, self.survey.taper)[1]
            left = mixed(reader, spectra) * space.band
            if abs2(space.outside(left)).sum() > _STRAY * space.room * abs2(left).sum():
                findings.strays.append(line)
        if findings.strays:
            findings.warn(diagnosis.LINES, True)


def _turning(turns: float, count: int) -> Array:
    return np.exp(2j * np.pi * turns * (np.arange(count) / count - 0.5)).astype(np.complex64)
