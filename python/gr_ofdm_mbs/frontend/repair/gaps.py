"""Symbols that cannot be used, and what the echoes would have been in their place."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft, linalg, ndimage

from ...support.arrays import Array, abs2
from ...support.installation import require_core
from .groups import standing
from .references import Path, References

_SCATTER = 28.0  # an exponential variable is so far out once in 100,000 times
_DISTURBED = 3.0  # times the usual energy of a second difference
_SHORTEST_STRETCH, _MOST_STRETCHES = 3, 64
_MOVED, _FADED, _GONE = 0.25, 0.3, 0.03  # samples; a gain against the other paths'; and by itself
_MOST_LINES, _PASSES, _NARROWINGS, _SAMPLED_BINS = 256, 3, 8, 32


def disturbed(spectra: Array, bins: Array, usable: Array, groups: int) -> Array:
    """Which symbols differ abruptly from their neighbours, with one to spare at each side."""
    if groups == 1:
        return _abrupt(spectra, bins, usable)
    # Only every G-th symbol is alike. So those to spare lie G away, and are traded for near ones.
    loud = np.empty(len(spectra), bool)
    for r in range(groups):
        own = _abrupt(np.ascontiguousarray(spectra[r::groups]), bins, usable[r::groups])
        faulty = ndimage.binary_erosion(own, border_value=1) & usable[r::groups]
        loud[r::groups] = faulty | (own & usable[r::groups] & ~ndimage.binary_dilation(faulty))
    return ndimage.binary_dilation(loud) | ~usable


def _abrupt(spectra: Array, bins: Array, usable: Array) -> Array:
    kept = np.flatnonzero(usable)
    flagged = ~usable
    if len(kept) < 8:
        return flagged
    rows = spectra if len(kept) == len(usable) else spectra[kept]
    energy = np.empty(len(rows) - 2, np.float32)
    require_core().second_differences(rows, np.repeat(bins, 2).astype(np.float32), energy)
    # Without noise, the usual energy is that of rounding.
    floor = 1e-11 * abs2(rows[len(rows) // 2, bins]).sum(dtype=float)
    # Echoes that beat, and a gain that has changed, move it too, but slowly or for good. Phase
    # noise scatters it widely, as the quietest symbols show.
    low, usual = np.quantile(energy, (0.1, 0.4))
    highest = max(_DISTURBED * usual, usual + _SCATTER * (usual - low), floor)
    loud = np.pad(~(energy <= highest), 1, "edge")
    flagged[kept[loud]] = True
    return flagged


def stretches(flags: Array) -> list[slice]:
    """The runs of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(itertools.starmap(slice, edges.reshape(-1, 2).tolist()))


def strays(
    references: References, paths: Sequence[Path], spectra: Array, good: Array
) -> tuple[Array, bool]:
    """The stretches between gaps in which a strong path is missing, new or has moved.

    Also returns whether, in one of them, the signal is there but the strongest path is not.
    """
    runs, flagged = stretches(good), np.zeros(len(good), bool)
    if len(runs) < 2 or not paths:
        return flagged, False
    ends = np.array([(a.stop - 1, b.start) for a, b in itertools.pairwise(runs)]).T
    runs.sort(key=lambda run: run.start - run.stop)
    read = np.array([references.follow(path, spectra, 2) for path in paths])
    sizes = np.abs(read[:, 0]) + 1e-30
    slopes = references.slopes(paths)[:, None]
    places = (read[:, 1] * read[:, 0].conj()).real / sizes**2 / slopes
    usual, home = (np.median(x[:, runs[0]], axis=1) for x in (sizes, places))
    steady = (sizes[:, runs[0]].std(axis=1) < 0.1 * usual) & (
        places[:, runs[0]].std(axis=1) < _MOVED / 3
    )
    # A target fades a path and moves it too, but a fault does so at a gap.
    jumps = np.abs(np.diff(np.array([sizes / usual[:, None], places])[..., ends], axis=2))
    jumped = jumps.max(axis=(0, 2, 3)) > _MOVED
    stays = bool((steady & ~jumped).any())  # then the grid holds, and a station has come or gone
    steady &= jumped
    for run in runs[1:_MOST_STRETCHES] * stays:
        flagged[run] = (jumped & (usual < _FADED * np.median(sizes[:, run], axis=1))).any()
    energy = abs2(spectra[runs[0].start]).sum()
    lost = False
    for number, run in enumerate(runs[1:] * bool(steady.any())):
        if run.stop - run.start < _SHORTEST_STRETCH or number > _MOST_STRETCHES:
            flagged[run] = True
            continue
        gains = (np.median(sizes[:, run], axis=1) / usual)[steady]
        drift = 4 * np.maximum(places[:, runs[0]].std(axis=1), places[:, run].std(axis=1))
        moved = (np.abs(np.median(places[:, run], axis=1) - home) > _MOVED + drift)[steady]
        level = np.sqrt(abs2(spectra[run.start]).sum() / energy)
        wrong = moved | (gains < _FADED * max(gains.max(), level)) | (gains < _GONE)
        flagged[run] |= wrong.any()
        lost |= bool(wrong[usual[steady].argmax()] and level > 0.85 and not stays)
    return flagged, lost


def slipped(spectra: Array, bins: Array) -> bool:
    """Whether what repeats at the start is another thing than what repeats at the end."""
    count = max(len(spectra) // 64, 1)
    ends = np.vstack([spectra[: 2 * count], spectra[-2 * count :]])[:, bins].astype(complex)
    means = ends.reshape(4, count, -1).sum(axis=1)
    means /= np.linalg.norm(means, axis=1, keepdims=True)
    alike = abs2(means @ means.conj().T)
    return bool(min(alike[0, 1], alike[2, 3]) > 0.5 > 2 * alike[0, 3])


def bridge(rows: Array, missing: Array) -> None:
    """Fill the missing rows in place, along straight lines between their neighbours."""
    kept, gaps = np.flatnonzero(~missing), np.flatnonzero(missing)
    place = np.interp(gaps, kept, np.arange(len(kept)))
    before, share = place.astype(int), (place % 1).astype(np.float32)[:, None]
    after = np.minimum(before + 1, len(kept) - 1)
    rows[gaps] = rows[kept[before]] * (1 - share) + rows[kept[after]] * share


def fill(
    spectra: Array, missing: Array, bins: Array, taper: Array, noise: float, groups: int
) -> None:
    """Fill the missing symbols in place, with the likeliest values for echoes like the others'.

    Echoes have few Doppler shifts, which all carriers share. Their spectrum is the prior of a
    Wiener estimate; it is measured again with the gaps filled, since gaps give it sidelobes.
    """
    count, gaps = len(spectra), np.flatnonzero(missing)
    still = np.broadcast_to(standing(spectra, groups, 1.0 * ~missing), spectra.shape)
    moving = spectra - still
    moving[gaps] = 0
    chosen = np.flatnonzero(bins)
    sampled = moving[:, chosen[np.linspace(0, len(chosen) - 1, _SAMPLED_BINS).astype(int)]]
    lines, factors = _lines(sampled.astype(complex), missing, taper, noise, groups)
    weights = linalg.cho_solve(factors, _waves(gaps, lines, count).conj().T).conj().T
    for first in range(0, spectra.shape[1], 256):
        part = slice(first, first + 256)
        seen = fft.fft(moving[:, part].astype(complex), 2 * count, axis=0)[lines]
        spectra[gaps, part] = still[gaps, part] + weights @ seen


def _waves(symbols: Array, lines: Array, count: int) -> Array:
    return np.exp(1j * np.pi / count * np.outer(symbols, lines))


def _lines(
    sampled: Array, missing: Array, taper: Array, noise: float, groups: int
) -> tuple[Array, Any]:
    """The half Doppler bins that hold echoes, and the factors of their normal equations."""
    count, gaps = len(sampled), np.flatnonzero(missing)
    mask, seen = fft.fft(~missing, 2 * count), fft.fft(sampled, 2 * count, axis=0)
    zeros = np.rint(2 * count * np.arange(groups) / groups).astype(int)
    most = _MOST_LINES * min(groups, 3)
    least = max(noise, 1e-10 * abs2(sampled).mean())

    def factored(lines: Array, powers: Array) -> Any:
        return linalg.cho_factor(mask[lines[:, None] - lines] + np.diag(noise / powers))

    for _ in range(_PASSES):
        power = abs2(fft.fft(sampled * taper[:, None], 2 * count, axis=0)).mean(axis=1)
        noise = max(least, float(np.quantile(power, 0.25)))  # some carriers are noisier
        lines = np.argsort(-power)[: min(np.sum(power > 2 * noise), most)]
        lines = np.union1d(lines, zeros)
        powers = (power[lines] + noise) / (2 * count)
        factors = factored(lines, powers)
        sampled[gaps] = _waves(gaps, lines, count) @ linalg.cho_solve(factors, seen[lines])
    # The taper has made each echo eight bins wide. MacKay's update (1992) narrows it again.
    for _ in range(_NARROWINGS):
        inverse = linalg.cho_solve(factors, np.eye(len(lines)))
        determined = np.maximum(1 - noise * inverse.diagonal().real / powers, 1e-6)
        powers = abs2(inverse @ seen[lines]).mean(axis=1) / determined + 1e-4 * noise / count
        kept = (powers > 0.01 * noise / count) | np.isin(lines, zeros)
        lines, powers = lines[kept], powers[kept]
        factors = factored(lines, powers)
    return lines, factors
