"""What is wrong with samples that cannot be repaired, and what to do about it."""

import numpy as np
from scipy import fft

from ...results.health import LATE_PULSE, WRONG_STATION
from ...support.arrays import Array, abs2
from ..carrier_space import inner, mirrored, mixed
from ..periodic_search import PeriodicSearch
from .paths import EARLIEST
from .slow_time import phasors, solved

_PULSE = 0.15  # of the energy, that the strongest path of a few stations has at least
_CURED = 0.3  # of what is no echo; a cause that leaves less is the cause
_SLIGHT = 3e-3  # of the energy; if less is no echo, it hides only echoes 40 dB under the strongest
_FOREIGN = 0.4  # of the energy; those paths leave 0.6 of random symbols, and 0.3 of dense clutter
_EVEN = 1.4  # the most by which the density of an error differs within the echoes' space
_RAILS = 0.99  # the least ratio of the two, which differ by a step: 127 to 128
_ZERO_RUN = 24  # samples; noise leaves no such run, in a converter that seldom gives 0
_MOST_PATHS = 12  # that are tried at any delay; a bound on the work

CLIPPING = (
    "clipping: {:.0%} of the symbols reach the converter's limit; lower the receive gain or the "
    "transmit power"
)
NOT_NUMBERS = (
    "sample type: {:.0%} of the symbols hold NaN or absurd values; check that the sample type "
    "(core:datatype) is what was recorded"
)
ZEROS = (
    "zeros: {:.0%} of the symbols hold a stretch of exact zeros, and are left out; a driver or a "
    "recorder fills lost samples so, and a squelch or a stream that has not started gives them too"
)
ONLY_ZEROS = (
    "no signal: the samples are all zeros, without noise; check the transmitter in a "
    "simulation, or that the receiver's stream has started and is not squelched"
)
INTERFERENCE = (
    "interference: {:.0%} of the symbols are disturbed or missing, too many to leave out; find the "
    "source, or tune to another frequency"
)
LOST_SAMPLES = (
    "lost samples: the pulses left the symbol grid within an interval, with no time tag; use a "
    "grid_finder (--find-grid), and lower the rate if the host overflows"
)
_RETUNE = "tune the receiver and the transmitter alike, and give them one reference clock"
UNDONE = (
    "carrier offset: the receiver hears its own pulse {:+.0f} Hz off, which is undone; " + _RETUNE
)
MAYBE_MISTUNED = (
    "carrier offset: the earliest path is {:+.0f} Hz off, which is taken for an offset and undone; "
    "if it is a target and the station has no self-coupling, use --no-repair; otherwise " + _RETUNE
)
MISTUNED = (
    "carrier offset: the receiver hears its own pulse {:+.0f} Hz off, which is too far to undo; "
    + _RETUNE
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
    "wrong signal: what repeats is not this design's pulses; check that every station sends this "
    "design, and check the sample rate, the sample type (core:datatype) and --channels"
)
DISTORTED = (
    "distorted pulse: {:.1%} of the strongest signal is not this design's pulses, so weak echoes "
    "beside strong ones are hidden; check that every station sends this design, and look for a "
    "narrow filter, an overdriven amplifier, or strong reflectors beyond the guard"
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
    if not rail or np.count_nonzero(at_rail := peaks >= rail * (1 - 1e-7)) < 3:
        return np.zeros(len(peaks), bool)
    parts = windows[at_rail][:64].view(np.float32)
    sizes, lower = np.abs(parts), max(min(parts.max(), -parts.min()), _RAILS * rail)
    hits = (sizes >= lower) & ((parts == parts.max()) | (parts == parts.min()))
    # A signal with little noise meets its own peak often too, but only at a few places, or with
    # as many values just below it.
    near = np.count_nonzero(sizes > _RAILS**3 * rail) - np.count_nonzero(hits)
    heaped = np.count_nonzero(hits.any(axis=0)) >= 8 and np.count_nonzero(hits) > near
    noisy = (windows[0] != windows[-1]).any()
    return (peaks >= lower) & bool(heaped or (_RAILS <= rail <= 1.0001 and noisy))


def zeroed(rows: Array, energies: Array) -> Array:
    """Which of the (symbols, symbol_len) rows hold a stretch of exact zeros."""
    found = energies == 0
    suspects = np.flatnonzero((rows[:, ::_ZERO_RUN] == 0).any(axis=1) & ~found)
    suspects = suspects[suspects > 0]  # with no noise, zeros come before the first echo
    # If most symbols have zeros, those belong to a faint or a padded signal.
    if 0 < 2 * len(suspects) < np.count_nonzero(~found):
        counts = np.cumsum(np.pad(rows[suspects] == 0, ((0, 0), (1, 0))), axis=1)
        found[suspects] = (counts[:, _ZERO_RUN:] - counts[:, :-_ZERO_RUN] == _ZERO_RUN).any(axis=1)
    return found


def _left(search: PeriodicSearch, spectrum: Array) -> float:
    """The energy that echoes within the guard do not explain; or one pulse, if there is no room."""
    space = search.space
    if space.divided:
        return float(abs2(space.outside(spectrum)).sum())
    return float(abs2(spectrum * space.band).sum() - search.explained(spectrum * space.band).max())


def _further_offset(search: PeriodicSearch, spectrum: Array) -> tuple[float, float]:
    """The multiple of the symbol rate that best explains a spectrum, and the energy that it leaves.

    It is in cycles a sample.
    """
    space, window = search.space, fft.ifft(spectrum)
    count, tried = space.spec.symbol_len * space.spec.cycle, 3 * min(space.spec.cycle, 8)
    alike = abs2(fft.fft(window * fft.ifft(space.pulses).conj(), count)).max(axis=0)
    shifts = fft.fftfreq(count)[np.argsort(-alike)[:tried]]
    back = fft.fft(window * phasors(-np.outer(shifts, np.arange(space.size))))
    left = [_left(search, each) for each in back]
    return float(shifts[np.argmin(left)]), min(left)


def _without_pulses(search: PeriodicSearch, spectrum: Array) -> Array:
    """What is left by a few of the design's pulses at any delays, found one by one."""
    found, left = np.zeros((0, len(spectrum))), spectrum
    for _ in range(_MOST_PATHS):
        energies = search.explained(left)
        station, at = np.unravel_index(energies.argmax(), energies.shape)
        around = search.spectra(int(station), search.delays()[at] + np.array([-0.15, 0.15]))
        found = np.vstack([found, around * search.space.band])
        sizes = solved(inner(found, found).conj(), inner(spectrum, found))
        left = spectrum - mixed(sizes[None], found)[0]
    return left


def diagnose(
    search: PeriodicSearch,
    mean: Array,
    turns: float,
    group: int,
    at_zero: Array,
    samp_rate: float,
    undone: float,
) -> tuple[str, bool] | None:
    """A warning on the strongest spectrum that repeats, if it is wrong; and whether echoes hold.

    Args:
        turns: Its Doppler shift in its group, in cycles a symbol.
        at_zero: The energy of each group's still path at range 0, if it has one.
        undone: The frequency that has been taken out, in cycles a sample.
    """
    space, coupled = search.space, float(at_zero[group])
    banded = mean * space.band
    energy, left = float(abs2(banded).sum()), _left(search, mean)
    if left < _SLIGHT * energy:
        return None
    found, delays = search.explained(banded), search.delays()
    station, at = np.unravel_index(found.argmax(), found.shape)
    best = found[station, at]
    if search.explained(mirrored(banded)).max() > max(2 * best, _PULSE * energy):
        return SWAPPED, False
    # To a chirp, a delay is nearly a shift of frequency. The cause is the one that leaves less.
    shift, if_shifted = _further_offset(search, mean)
    rest = _without_pulses(search, banded) if space.divided else banded
    if_delayed, unlike = _left(search, rest), float(abs2(rest).sum())
    if if_shifted < min(_CURED * left, if_delayed):
        return MISTUNED.format((undone + shift + turns / space.spec.symbol_len) * samp_rate), False
    if turns:  # a far echo, or some other stray signal
        return None
    if space.divided and if_delayed > _CURED * left:
        if unlike > _FOREIGN * energy:
            return FOREIGN, False
        # An error of the pulse is spread evenly. Clutter is denser within the guard than beyond.
        if unlike * space.room < _EVEN * left:
            return DISTORTED.format(left / energy / space.room), True
    inside = (delays > 1 - EARLIEST) & (delays < space.spec.guard_len + 1)
    if best > max(1.05 * found[:, inside].max(), _PULSE * energy):
        if np.delete(at_zero, group).max(initial=0) > 0.01 * best or (
            coupled > 0.01 * best
            and not _aliased(search, banded, int(station), delays[at], coupled)
        ):
            return FAR_STATION.format(station * len(at_zero) + group, delays[at]), True
        return OFF_GRID.format(delays[at]), False
    return (FOREIGN, False) if best < 10 * energy / space.band.sum() else None


def _aliased(
    search: PeriodicSearch, mean: Array, station: int, delay: float, coupled: float
) -> bool:
    """Whether the path at range 0 is only a part of the pulse at `delay`."""
    (pulse,) = search.spectra(station, np.array([delay])) * search.space.band
    rest = mean - pulse * np.vdot(pulse, mean) / abs2(pulse).sum()
    return bool(search.explained(rest)[:, np.abs(search.delays()) < 1.5].max() < coupled / 4)
