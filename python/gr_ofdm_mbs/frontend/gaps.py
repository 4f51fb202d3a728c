"""Symbols that cannot be used, and what the echoes would have been in their place."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg

from ..support.arrays import Array, abs2
from .references import Path, References

_DISTURBED = 3.0  # times the usual energy of a second difference
_SHORTEST_STRETCH, _MOST_STRETCHES = 3, 64
_MOVED, _FADED, _GONE = 0.25, 0.3, 0.03  # samples; a gain against the other paths'; and by itself
_MOST_LINES, _PASSES, _SAMPLED_BINS = 384, 3, 32


def disturbed(spectra: Array, bins: Array, usable: Array) -> Array:
    """Which symbols differ abruptly from their neighbours, with one to spare at each side."""
    kept = np.flatnonzero(usable)
    flagged = ~usable
    if len(kept) < 8:
        return flagged
    change = np.diff(spectra if len(kept) == len(usable) else spectra[kept], axis=0)
    change = (change[1:] - change[:-1]).view(np.float32)
    energy = np.einsum("ij,ij,j->i", change, change, np.repeat(bins, 2).astype(np.float32))
    # Without noise, the usual energy is that of rounding.
    floor = 1e-11 * abs2(spectra[kept[len(kept) // 2], bins]).sum(dtype=float)
    # Echoes that beat, and a gain that has changed, move it too, but slowly or for good.
    loud = np.pad(~(energy <= max(_DISTURBED * np.quantile(energy, 0.4), floor)), 1, "edge")
    flagged[kept[loud]] = True
    return flagged


def stretches(flags: Array) -> list[slice]:
    """The runs of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(itertools.starmap(slice, edges.reshape(-1, 2).tolist()))


def strays(
    references: References, paths: Sequence[Path], spectra: Array, good: Array
) -> tuple[Array, bool]:
    """The stretches between gaps in which a strong path is missing or has moved.

    Also returns whether, in one of them, the signal is there but all paths have moved.
    """
    runs, flagged = stretches(good), np.zeros(len(good), bool)
    if len(runs) < 2 or not paths:
        return flagged, False
    runs.sort(key=lambda run: run.start - run.stop)
    read = np.array([references.read(path, spectra, 2) for path in paths])
    sizes = np.abs(read[:, 0]) + 1e-30
    slopes = references.slopes(paths)[:, None]
    places = (read[:, 1] * read[:, 0].conj()).real / sizes**2 / slopes
    usual, home = (np.median(x[:, runs[0]], axis=1) for x in (sizes, places))
    steady = sizes[:, runs[0]].std(axis=1) < 0.2 * usual
    energy = abs2(spectra[runs[0].start]).sum()
    lost = False
    for number, run in enumerate(runs[1:] * bool(steady.any())):
        if run.stop - run.start < _SHORTEST_STRETCH or number > _MOST_STRETCHES:
            flagged[run] = True
            continue
        gains = (np.median(sizes[:, run], axis=1) / usual)[steady]
        moved = np.abs(np.median(places[:, run], axis=1) - home)[steady] > _MOVED
        level = np.sqrt(abs2(spectra[run.start]).sum() / energy)
        wrong = moved | (gains < _FADED * max(gains.max(), level)) | (gains < _GONE)
        flagged[run] = wrong.any()
        lost |= bool(wrong.all() and level > 0.7)
    return flagged, lost


def bridge(rows: Array, missing: Array) -> None:
    """Fill the missing rows in place, along straight lines between their neighbours."""
    kept, gaps = np.flatnonzero(~missing), np.flatnonzero(missing)
    place = np.interp(gaps, kept, np.arange(len(kept)))
    before, share = place.astype(int), (place % 1).astype(np.float32)[:, None]
    after = np.minimum(before + 1, len(kept) - 1)
    rows[gaps] = rows[kept[before]] * (1 - share) + rows[kept[after]] * share


def fill(spectra: Array, missing: Array, bins: Array, taper: Array) -> None:
    """Fill the missing symbols in place, with the likeliest values for echoes like the others'.

    Echoes have few Doppler shifts, which all carriers share. Their spectrum is the prior of a
    Wiener estimate; it is measured again with the gaps filled, since gaps give it sidelobes.
    """
    count, gaps = len(spectra), np.flatnonzero(missing)
    mean = spectra[~missing].mean(axis=0, dtype=complex).astype(np.complex64)
    moving = spectra - mean
    moving[gaps] = 0
    chosen = np.flatnonzero(bins)
    known = moving[:, chosen[np.linspace(0, len(chosen) - 1, _SAMPLED_BINS).astype(int)]]
    mask, sampled = fft.fft(~missing, 2 * count), known.astype(complex)
    seen = fft.fft(sampled, 2 * count, axis=0)
    steps = abs2(np.diff(known, 2, axis=0)).mean(axis=1)
    for _ in range(_PASSES):
        power = abs2(fft.fft(sampled * taper[:, None], 2 * count, axis=0)).mean(axis=1)
        noise = min(np.median(power), np.median(steps) / 6) + 1e-12 * power.max() + 1e-60
        lines = np.argsort(-power)[: min(np.sum(power > 2 * noise), _MOST_LINES)]
        lines = np.union1d(lines, [0])
        gram = mask[lines[:, None] - lines] + np.diag(2 * count * noise / (power[lines] + noise))
        waves = np.exp(1j * np.pi / count * np.outer(gaps, lines))
        factors = linalg.cho_factor(gram)
        sampled[gaps] = waves @ linalg.cho_solve(factors, seen[lines])
    weights = linalg.cho_solve(factors, waves.conj().T).conj().T
    for first in range(0, spectra.shape[1], 256):
        part = slice(first, first + 256)
        seen = fft.fft(moving[:, part].astype(complex), 2 * count, axis=0)[lines]
        spectra[gaps, part] = mean[part] + weights @ seen
