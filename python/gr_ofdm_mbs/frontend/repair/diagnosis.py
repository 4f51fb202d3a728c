"""What is wrong with samples that cannot be repaired, and what to do about it."""

import numpy as np

from ...results.health import LATE_PULSE, WRONG_STATION
from ...support.arrays import Array, abs2
from ..carrier_space import mirrored
from ..periodic_search import PeriodicSearch

_FOREIGN = 0.3  # of what random values would have outside the echoes' space
_PULSE = 0.15  # of the energy, that one path must explain

CLIPPING = (
    "clipping: {:.0%} of the symbols reach the converter's limit; lower the receive gain or the "
    "transmit power"
)
NOT_NUMBERS = (
    "sample type: {:.0%} of the symbols hold NaN or absurd values; check that the sample type "
    "(core:datatype) is what was recorded"
)
INTERFERENCE = (
    "interference: {:.0%} of the symbols are disturbed or missing, too many to leave out; find the "
    "source, or tune to another frequency"
)
LOST_SAMPLES = (
    "lost samples: the pulses left the symbol grid within an interval, with no time tag; use a "
    "grid_finder (--find-grid), and lower the rate if the host overflows"
)
UNSTEADY = (
    "unsteady gain: the own pulse changes by {:.0f} dB within an interval; turn automatic gain "
    "control off, and look for lost samples or a transmitter that stops"
)
_REGRID = (
    "the stream does not start on a symbol, or samples were lost with no time tag; give the start "
    "time and a calibration, or use a grid_finder (--find-grid)"
)
OFF_GRID = "off the grid: the strongest pulse is at {:.1f} samples, outside the guard; " + _REGRID
EARLY = (
    "off the grid: the own pulse is at {:.1f} samples, not at 0; behind a stock Channel Model, "
    "which is 3 samples early, set the receiver's delay to -3; otherwise " + _REGRID
)
LATE = (
    LATE_PULSE + ": the own pulse is at {:.1f} samples, not at 0; unless that is an echo and the "
    "station has no self-coupling, " + _REGRID
)
OTHER_PULSE = (
    WRONG_STATION + ": station {}'s pulse is at range 0, and the own pulse is not; check the "
    "station's number, the order of the recordings, and the symbol grid"
)
FAR_STATION = (
    "beyond the guard: station {}'s strongest pulse is at {:.1f} samples; give the stations one "
    "clock and start time, or raise guard_len"
)
SWAPPED = (
    "swapped I and Q: the pulses are found only in the samples' conjugate; swap I and Q back, or "
    "put a Complex Conjugate block before the receiver"
)
FOREIGN = (
    "wrong signal: what repeats is not this design's pulses; check the sample type "
    "(core:datatype), the design and the sample rate"
)
NO_SIGNAL = (
    "no signal: no pulse of any station is heard; check the transmitter, antennas and gains, the "
    "frequency, the sample rate, the design, and the sample type (core:datatype)"
)
LINES = (
    "stray signal: something repeats that is no echo within the guard and cannot be removed, so "
    "weak targets at its speed are hidden; look for interference, distortion or far reflectors"
)


def clipped(windows: Array, peaks: Array) -> Array:
    """Which symbols have a sample at a rail: the highest value, where it is met too often."""
    rail = float(peaks.max(initial=0))
    at_rail = peaks >= rail * (1 - 1e-7)
    if not rail or np.count_nonzero(at_rail) < 3:
        return np.zeros(len(peaks), bool)
    parts = np.abs(windows[at_rail][:64].view(np.float32))
    hits = parts >= rail * (1 - 1e-7)
    full_scale = 0.99 <= rail <= 1.0001
    at_rail |= full_scale & (peaks >= 0.99 * rail)  # the two rails differ by a step
    # A signal with little noise meets its own peak often too, but only at a few places, or with
    # as many values just below it.
    near = np.count_nonzero(parts > 0.97 * rail) - np.count_nonzero(hits)
    heaped = np.count_nonzero(hits.any(axis=0)) >= 8 and np.count_nonzero(hits) > near
    noisy = (windows[0] != windows[-1]).any()
    return at_rail & bool(heaped or (full_scale and noisy))


def diagnose(
    search: PeriodicSearch, mean: Array, group: int, at_zero: Array
) -> tuple[str, bool] | None:
    """A warning on a group's strong mean spectrum, if it is wrong; and whether the echoes hold.

    `at_zero` is the energy of each group's path at range 0, if it has one.
    """
    coupled = float(at_zero[group])
    space = search.space
    mean = mean * space.band
    powers = abs2(mean)
    if np.sort(powers)[-max(space.size // 32, 3) :].sum() > powers.sum() / 2:
        return None  # a tone, which stands still
    found, delays = search.explained(mean), search.delays()
    inside = (delays > -3) & (delays < space.spec.guard_len + 1)
    station, at = np.unravel_index(found.argmax(), found.shape)
    best = found[station, at]
    if search.explained(mirrored(mean)).max() > max(2 * best, _PULSE * powers.sum()):
        return SWAPPED, False
    if best > max(1.05 * found[:, inside].max(), _PULSE * powers.sum()):
        if np.delete(at_zero, group).max(initial=0) > 0.01 * best or (
            coupled > 0.01 * best and not _aliased(search, mean, int(station), delays[at], coupled)
        ):
            return FAR_STATION.format(station * len(at_zero) + group, delays[at]), True
        return OFF_GRID.format(delays[at]), False
    if not space.divided:
        return (FOREIGN, False) if best < 20 * powers.sum() / space.band.sum() / 2 else None
    beside = abs2(space.outside(mean)).sum() / powers.sum()
    foreign = beside > _FOREIGN * space.room and coupled < 0.8 * powers.sum()
    return (FOREIGN, False) if foreign and best < 0.5 * powers.sum() * (1 - beside) else None


def _aliased(
    search: PeriodicSearch, mean: Array, station: int, delay: float, coupled: float
) -> bool:
    """Whether the path at range 0 is only a part of the pulse at `delay`."""
    (pulse,) = search.spectra(station, np.array([delay])) * search.space.band
    rest = mean - pulse * np.vdot(pulse, mean) / abs2(pulse).sum()
    return bool(search.explained(rest)[:, np.abs(search.delays()) < 1.5].max() < coupled / 4)
