"""A quick look at an interval, through its block sums and its probes."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..support.arrays import Array, abs2
from ..waveform.design import Design
from .carrier_space import carrier_space, inner, mixed
from .diagnosis import diagnose
from .findings import Findings
from .modulation import Modulation, confirmed, modulation
from .periodic_search import PeriodicSearch
from .probes import Probed, probes
from .references import AT_ZERO, Path, References, stands_still
from .tones import spike

_BLOCKS = 32
_ROUNDING = 1e-12  # of a bin's power, in floats
_STRAY = 1e-7  # of what stands still, ringing and rounding leave this much beside the echoes
_SUSPECT = 0.03  # of what random values would have outside the echoes' space


def decibels(power: float) -> float:
    """To a hundredth, with a floor."""
    return round(10 * math.log10(min(max(power, 1e-30), 1e30)), 2)


def _taper(count: int) -> Array:
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    taper = np.cos(np.outer(angles, range(4))) @ [0.35875, -0.48829, 0.14128, -0.01168]
    return (taper / np.linalg.norm(taper)).astype(np.float32)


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
    """An interval's mean spectrum, its (blocks, bins) means, and what the probes read."""

    mean: Array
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
        taper: Over the symbols, with an energy of 1.
    """

    def __init__(self, design: Design, symbols: int, duration_s: float) -> None:
        space = self.space = carrier_space(design)
        self.symbols, self.duration_s = symbols, duration_s
        self.references, self.probes = References(space), probes(space)
        self._search = PeriodicSearch(design, space)
        self._energies = abs2(space.pulses).sum(axis=1).tolist()
        self._sensed = space.sensing.astype(np.float32)
        blocks = min(_BLOCKS, symbols)
        self.starts = -(-np.arange(blocks) * symbols // blocks)
        self._counts = np.diff(self.starts, append=symbols).astype(np.float32)[:, None]
        self._summing = np.repeat(
            np.eye(blocks, dtype="c8"), np.diff(self.starts, append=symbols), 1
        )
        self._times = (self.starts + self._counts[:, 0] / 2) / symbols - 0.5
        self._share = blocks / symbols  # of a symbol's noise, in a block's mean
        self._block_taper = _taper(blocks)
        self.taper = _taper(symbols)

    def of_sums(self, sums: Array, products: Array) -> Look:
        """From the blocks' summed windows, and the (probes, symbols) products."""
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
        weights = gains.conj() * ~missing
        still = (products * weights).sum(axis=1, keepdims=True) / (weights * gains).sum()
        return np.where(missing, still, products - still * (gains - 1))

    def _look(self, sums: Array, products: Array) -> Look:
        mean, blocks = sums.sum(axis=0) / np.float32(self.symbols), sums / self._counts
        floor = _ROUNDING * float(np.vdot(blocks[0], blocks[0]).real) / len(mean)
        probed = Probed(products, self.taper, floor + 1e-36)
        paths, still = self.references.paths(mean, probed.noise / self.symbols), []
        for path in paths:
            gains = self.references.read(path, blocks, 3)
            if stands_still(path, gains[0], self.duration_s):
                usable = self.references.usable(path, gains[0], probed.noise)
                measure = functools.partial(self._modulation, path, gains, blocks, probed.noise)
                still.append(Reference(path, usable, measure))
        return Look(mean, blocks, probed, paths, still)

    def _modulation(self, path: Path, gains: Array, blocks: Array, noise: float) -> Modulation:
        noise *= self.references.noise_gains[path.station] * self._share
        if not (seen := modulation(gains, self._times, noise)):
            return Modulation()
        profiles = self.references.profiles(blocks, path.station)
        return confirmed(seen, gains, profiles, self._times, noise, abs(path.delay) < AT_ZERO)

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
        return spike(
            self.space, look.blocks, self._block_taper, look.probed.noise * self._share, bins
        )

    def describe(self, look: Look, findings: Findings, fraction: float) -> None:
        """Note the noise and the paths. `fraction` is by how much the grid makes echoes late."""
        size, noise = self.space.size, look.probed.noise
        findings.noise_dbfs, findings.paths = decibels(noise / size), []
        rounding = _STRAY * float(np.vdot(look.mean, look.mean).real) / size
        findings.stray_still = look.probed.still > 4 * noise / self.symbols + rounding
        for each in look.still:
            path, seen = each.path, each.modulation
            energy = path.power * self._energies[path.station]
            place = (
                round(path.delay - fraction, 3),
                round(seen.turns * seen.offset / self.duration_s, 3),
            )
            levels = decibels(energy * self.symbols / noise), decibels(energy / size**2)
            findings.paths.append((path.station, *place, *levels))

    def diagnose(self, look: Look, findings: Findings) -> None:
        """Warn if what stands still is not the design's pulses, within the guard."""
        space, sensed = self.space, look.mean * self._sensed
        energy = float(np.vdot(sensed, sensed).real)
        if energy < 10 * look.probed.noise * space.size / self.symbols:
            return
        if space.divided and look.probed.still * space.size < _SUSPECT * energy:
            return
        if energy < 0.3 * abs2(look.blocks * self._sensed).sum() / len(look.blocks) - (
            look.probed.noise * space.size * len(look.blocks) / self.symbols
        ):
            return  # it is what moving echoes leave in a mean
        near = [each.path for each in look.still if abs(each.path.delay) < AT_ZERO]
        coupled = max((path.power * self._energies[path.station] for path in near), default=0)
        if found := diagnose(self._search, look.mean, coupled):
            findings.warn(*found)
