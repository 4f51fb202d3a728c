"""A quick look at an interval, through its block sums and its probes."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2
from ...waveform.design import Design
from ...waveform.windows import doppler_window
from ..carrier_space import carrier_space, inner, mixed
from ..periodic_search import PeriodicSearch
from .diagnosis import diagnose
from .findings import Findings
from .groups import crosstalk, split, standing
from .modulation import Modulation, confirmed, modulation
from .probes import Probed, probes
from .references import AT_ZERO, Path, References, stands_still
from .tones import spike

_BLOCKS = 32
_ROUNDING = 1e-12  # of a bin's power, in floats
_STRAY = 1e-7  # of what stands still, ringing and rounding leave this much beside the echoes
_LINE = 3.0  # a line stands out from the blocks as noise of so many times its power does
_BEAT = 0.05  # circles: the most that a target 16 dB under a path turns it by
_WITNESS = 10.0  # bits, which noise alone does not take out of a map
_SUSPECT = 0.03  # of what random values would have outside the echoes' space


def decibels(power: float) -> float:
    """To a hundredth, with a floor."""
    return round(10 * math.log10(min(max(power, 1e-30), 1e30)), 2)


def _taper(count: int) -> Array:
    taper = doppler_window("blackman-harris", count)
    return (taper / np.linalg.norm(taper)).astype(np.float32)


def _block_starts(symbols: int, groups: int) -> Array:
    """With groups they are whole turns apart, so that what one leaves in another moves evenly."""
    if groups == 1:
        blocks = min(_BLOCKS, symbols)
        return -(-np.arange(blocks) * symbols // blocks)
    length = groups * max(symbols // (groups * _BLOCKS), 1)
    return np.arange(0, symbols - max(length // 2, groups) + 1, length)


class Reference:
    """A path that stands still. It is `usable` if a single symbol tells its gain well."""

    def __init__(self, path: Path, usable: bool, measure: Callable[[], Modulation]) -> None:
        self.path, self.usable, self._measure = path, usable, measure
        self._modulation: Modulation | None = None

    @property
    def modulation(self) -> Modulation:
        """Measured when it is first asked for."""
        self._modulation = self._modulation or self._measure()
        return self._modulation


class Look(NamedTuple):
    """Each group's mean spectrum and its (blocks, bins) means, and what the probes read."""

    means: Array
    blocks: Array
    probed: Probed
    paths: list[Path]
    still: list[Reference]

    @property
    def unsteady_direct_paths(self) -> list[Reference]:
        """Those of the other stations that a clock moves. None without a self-coupling."""
        coupling = self.coupling
        return [
            each
            for each in self.still * bool(coupling)
            if each.usable and each is not coupling and each.modulation.varies
        ]

    @property
    def coupling(self) -> Reference | None:
        """The strongest usable path at range 0."""
        near = [each for each in self.still if each.usable and abs(each.path.delay) < AT_ZERO]
        return max(near, key=lambda each: each.path.power, default=None)


class Survey:
    """Looks at intervals of so many symbols, which last `duration_s`.

    Attributes:
        starts: The first symbol of each block.
        blocks: The block of each symbol.
        taper: Over the symbols, with an energy of 1.
    """

    def __init__(self, design: Design, symbols: int, duration_s: float) -> None:
        space = self.space = carrier_space(design.per_group)
        groups = self.groups = design.spec.groups
        self.symbols, self.duration_s = symbols, duration_s
        self.references, self.probes = References(space, design.spec), probes(space)
        self._searches = [PeriodicSearch(design, space, group) for group in range(groups)]
        self._energies = abs2(space.pulses).sum(axis=1).tolist()
        self._sensed = space.sensing.astype(np.float32)
        self.starts = _block_starts(symbols, groups)
        blocks, lengths = len(self.starts), np.diff(self.starts, append=symbols)
        self.blocks = np.repeat(np.arange(blocks), lengths)
        rows = self.blocks * groups + np.arange(symbols) % groups
        self._summing = (rows == np.c_[: blocks * groups]).astype(np.complex64)
        self._counts = np.bincount(rows).astype(np.float32).reshape(blocks, groups, 1)
        self._times = (self.starts + lengths / 2) / symbols - 0.5
        self._share = blocks / symbols  # of a symbol's noise, in a block's mean
        self._block_taper = _taper(blocks)
        self.taper = _taper(symbols)

    def of_sums(self, sums: Array, products: Array) -> Look:
        """From each block's G sums of every G-th window, and the (probes, symbols) products."""
        return self._look(fft.fft(sums), products)

    def of_spectra(self, spectra: Array, missing: Array) -> Look:
        """From all symbols."""
        products = self.products(spectra, self.probes, missing, None)
        return self._look(mixed(self._summing, spectra), products)

    def products(
        self, spectra: Array, vectors: Array, missing: Array, gains: Array | None
    ) -> Array:
        """(vectors, symbols), with only what stands still in the missing symbols."""
        products = np.ascontiguousarray(inner(spectra, vectors).T)
        if gains is None and not missing.any():
            return products
        gains = np.ones(len(missing), np.complex64) if gains is None else gains
        still = self.still(products.T, ~missing, gains).T
        return np.where(missing, still, products - still * (gains - 1))

    def still(self, values: Array, weights: Array, gains: Array) -> Array:
        """What stands still in (symbols, ...) values that have these gains, at a gain of 1."""
        weights = abs2(gains) * weights
        return standing(values / np.where(weights > 0, gains, 1)[:, None], self.groups, weights)

    def _look(self, sums: Array, products: Array) -> Look:
        sums = sums.reshape(-1, self.groups, self.space.size)
        means = split(sums.sum(axis=0) / self._counts.sum(axis=0))
        blocks = split((sums / self._counts).swapaxes(0, 1))
        floor = _ROUNDING * float(np.vdot(blocks[:, 0], blocks[:, 0]).real) / self.space.size
        probed = Probed(products, self.taper, floor + 1e-36, self.groups)
        paths, still = self.references.paths(means, probed.noise / self.symbols), []
        for path in paths:
            gains = self.references.read(path, blocks[path.group], 3)
            if stands_still(path, gains[0], self.duration_s):
                usable = self.references.usable(path, gains[0], probed.noise)
                measure = functools.partial(self._modulation, path, gains, blocks, probed.noise)
                still.append(Reference(path, usable, measure))
        return Look(means, blocks, probed, paths, still)

    def _modulation(self, path: Path, gains: Array, blocks: Array, noise: float) -> Modulation:
        noise *= self.references.noise_gains[path.pulse] * self._share
        if self.groups > 1:  # the other groups' targets must not pass for a clock
            (every,) = self.references.read(path, blocks.reshape(-1, self.space.size))
            noise += _LINE * crosstalk(every.reshape(self.groups, -1), path.group, self.symbols)
        if not (seen := modulation(gains, self._times, noise)):
            return Modulation()
        profiles = self.references.profiles(blocks[path.group], path.pulse)
        own = abs(path.delay) < AT_ZERO
        if self.groups == 1 or own:
            return confirmed(seen, gains, profiles, self._times, noise, own)
        # Among many stations every target is on the line between some two, and beats with their
        # direct path. So that path is no witness, unless it turns further than such a beat can.
        if seen.offset and abs(seen.turns) > _BEAT:
            seen = confirmed(seen, gains, profiles, self._times, noise, own)
            return seen._replace(wanders=False) if seen.offset else Modulation()
        others = np.abs(self.references.lags - path.delay) > self.space.spec.mainlobe + 1
        return confirmed(seen, gains, profiles[:, others], self._times, noise, own, _WITNESS)

    def faulty(self, look: Look) -> bool:
        """Whether there may be anything to repair."""
        probed, coupling = look.probed, look.coupling
        if (coupling and coupling.modulation.varies) or look.unsteady_direct_paths:
            return True
        lines = self.space.divided and probed.lines()
        return bool(probed.bursts() or lines or probed.data_image() or self.spike(look) is not None)

    def spike(self, look: Look, known: Sequence[float] = ()) -> int | None:
        """A carrier that holds a tone, of those that turn slowly from symbol to symbol."""
        bins = self.space.band.copy()
        for frequency in known:
            bins.put(round(frequency) + np.arange(-2, 3), False, mode="wrap")
        noise = look.probed.noise * self._share
        found = (spike(self.space, own, self._block_taper, noise, bins) for own in look.blocks)
        return next((carrier for carrier in found if carrier is not None), None)

    def describe(self, look: Look, findings: Findings, fraction: float) -> None:
        """Note the noise and the paths. `fraction` is by how much the grid makes echoes late."""
        size, noise = self.space.size, look.probed.noise
        findings.noise_dbfs, findings.paths = decibels(noise / size), []
        rounding = _STRAY * float(np.vdot(look.means, look.means).real) / size
        findings.stray_still = look.probed.still > 4 * noise * self.groups / self.symbols + rounding
        for each in look.still:
            path, seen = each.path, each.modulation
            energy = path.power * self._energies[path.pulse]
            place = (
                round(path.delay - fraction, 3),
                round(seen.turns * seen.offset / self.duration_s, 3),
            )
            levels = decibels(energy * self.symbols / noise), decibels(energy / size**2)
            findings.paths.append((path.station, *place, *levels))

    def diagnose(self, look: Look, findings: Findings) -> None:
        """Warn if what stands still is not the design's pulses, within the guard."""
        space, sensed = self.space, look.means * self._sensed
        energy = float(np.vdot(sensed, sensed).real)
        noise = look.probed.noise * space.size * self.groups / self.symbols  # in all the means
        if energy < 10 * noise:
            return
        if space.divided and look.probed.still * space.size < _SUSPECT * energy:
            return
        count = len(self.starts)
        if energy < 0.3 * abs2(look.blocks * self._sensed).sum() / count - noise * count:
            return  # it is what moving echoes leave in a mean
        near = [each.path for each in look.still if abs(each.path.delay) < AT_ZERO]
        coupled = np.zeros(self.groups)
        for path in near:
            coupled[path.group] = max(coupled[path.group], path.power * self._energies[path.pulse])
        group = int(abs2(sensed * space.band).sum(axis=1).argmax())
        if found := diagnose(self._searches[group], look.means[group], group, coupled):
            findings.warn(*found)
