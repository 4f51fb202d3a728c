"""Whether a radio changes a still path's gain during an interval.

A target close to the path changes that gain too. But it also changes the path's shape, and so shows
in the derivatives by the delay, through which it is taken out. And it has one sign of Doppler,
whereas a phase that wanders has both. Among many targets neither is proof, so the station's other
still echoes have the last word: a fault of the radio's moves them all alike.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...support.arrays import Array, abs2
from ..carrier_space import inner

_FELT = 10.0  # an energy over the noise's, well short of a detection's
_BALANCED = 0.05  # the weaker side of a modulation against the stronger
_STEPS, _HARM = 4, 3


class Modulation(NamedTuple):
    """What is seen of a path's gain.

    Attributes:
        turns: Circles in the interval, of a steady offset in frequency.
        offset: Whether those are more than chance.
        wanders: Whether the gain changes beyond the offset, and as no target would.
        mix: The factors of the gain and its derivatives that leave the targets out.
    """

    turns: float = 0.0
    offset: bool = False
    wanders: bool = False
    mix: tuple[complex, ...] = (1, 0, 0)

    @property
    def varies(self) -> bool:
        """Whether there is anything to undo."""
        return self.offset or self.wanders


@functools.lru_cache(maxsize=4)
def _tapered_transform(count: int) -> Array:
    """For the Doppler bins 1, 2 ... and then -1, -2 ..., of a row less its tapered mean."""
    taper = np.hanning(count + 2)[1:-1]
    bins = np.arange(1, max(count // 2, 2))
    rows = taper * np.exp(2j * np.pi * np.outer([*bins, *-bins], np.arange(count)) / count)
    rows -= np.outer(rows.sum(axis=1), taper / taper.sum())
    return (rows / np.linalg.norm(taper)).astype(np.complex64)


def _two_sided(gains: Array, noise: float) -> bool:
    up, down = abs2(inner(gains, _tapered_transform(len(gains)))).reshape(2, -1)
    least = np.maximum(_FELT * noise, _BALANCED * np.maximum(up, down))
    return bool((np.minimum(up, down) > least).any())


def _chance(count: int) -> float:
    """The most that so many values of unit noise add up to."""
    return count + 5 * count**0.5 + _FELT / 2


def confirmed(
    seen: Modulation,
    gains: Array,
    profiles: Array,
    times: Array,
    noise: float,
    own: bool,
    margin: float = 0.0,
) -> Modulation:
    """What is left of `seen` if the radio is blamed only where that simplifies the picture.

    Undoing a fault stops all still echoes from moving. Undoing a target's beat sets them moving.
    So of doing nothing, undoing the offset and undoing all, the one wins that takes most out of
    the map of the (blocks, delays) `profiles`, in bits. Undoing all could fit anything, so what
    it adds counts several times. `own` says that the path is a self-coupling. A cure must win by
    `margin` bits.
    """
    cures: list[tuple[Modulation, Array]] = [(Modulation(), np.ones(len(times)))]
    if seen.offset:
        cures.append((Modulation(seen.turns, True), np.exp(2j * np.pi * seen.turns * times)))
    if own or seen.wanders:
        cures.append((seen._replace(wanders=True), gains[0] if own else seen.mix @ gains))
    # Only what stands still is steadied here: to move a target is neither gain nor harm.
    waves, transform = np.array([cure for _, cure in cures]), _tapered_transform(len(times))
    duals = waves * np.hanning(len(times) + 2)[1:-1]
    still = inner(duals / (duals * waves.conj()).sum(axis=1, keepdims=True), profiles.T).conj()
    left = inner(profiles.T, transform) - still[..., None] * inner(waves, transform)[:, None]
    bits = np.log2(abs2(left) + _FELT * noise)
    best = 0
    for number, (cure, _) in list(enumerate(cures))[1:]:
        added = bits[number] - bits[best]
        if np.where(added > 0, (_HARM if cure.wanders else 1) * added, added).sum() < -margin:
            best = number
    return cures[best][0]


def modulation(gains: Array, times: Array, noise: float) -> Modulation | None:
    """From (3, blocks) gains and their derivatives, at times from -0.5 to 0.5, with this noise.

    None if the gain does not change at all, targets aside.
    """
    own, count = gains[0].astype(complex), len(times)
    change = own - own.sum() / count
    noise = max(noise, 1e-12 * abs(own[0]) ** 2)
    if (varied := np.vdot(change, change).real) < _chance(count) * noise:
        return None
    shares = gains[1:] @ own.conj() / np.vdot(own, own)
    shapes = gains[1:] - shares[:, None] * own
    # What the derivatives have at the level of the noise must not explain anything.
    ridge = np.diag([0, 0, 1, 1]) * (3 * count * noise + 1e-6 * varied)
    turns = float(np.angle(np.vdot(own[:-1], own[1:]))) * count / (2 * np.pi)
    turns *= abs(turns) > 0.5  # a small one is found as well from none, and with no target's bias
    for _ in range(_STEPS):
        wave = np.exp(2j * np.pi * turns * times)
        basis = np.vstack([wave, 2j * np.pi * times * wave, shapes])
        # NumPy's solver would wake OpenBLAS's threads, which then spin for milliseconds.
        inverse = lapack.zposv(basis.conj() @ basis.T + ridge, np.eye(len(basis)))[1]
        fitted = inverse @ (basis.conj() @ own)
        turns += (step := min(max(float((fitted[1] / fitted[0]).real), -0.25), 0.25))
        if abs(step * fitted[0]) ** 2 < noise / count:
            break
    clean = own - fitted[2:] @ shapes
    rest = clean * np.exp(-2j * np.pi * turns * times)
    rest -= rest.mean()
    left, noise = abs2(rest).sum(), noise * (1 + abs2(fitted[2:]).sum())
    # What the fit leaves may be a target, all of which may lie along the offset's own shape.
    doubt = noise + max(left - _chance(count) * noise, 0) / _FELT
    variance = doubt * inverse[1, 1].real / abs(fitted[0]) ** 2
    # A slow target swells the path as much as it turns it, and a clock does not.
    swell = (fitted[1] / fitted[0]).imag ** 2 - 2 * variance
    offset = turns**2 > _FELT * max(variance, swell)
    excess = left > _chance(count) * noise + 1e-5 * varied
    mix = (1 + fitted[2:] @ shares, *-fitted[2:])
    if not (offset or excess):
        return None
    return Modulation(turns, offset, excess and _two_sided(rest, noise), mix)
