"""What a station must know to follow station 0's clock, checked before any work."""

import math
import warnings
from typing import Any

import numpy as np

from ...support import limits
from ...support.arrays import SPEED_OF_LIGHT, Array, signed_carriers
from ...support.errors import InputError, SetupWarning
from ...support.values import positive, real, whole
from ...waveform.design import Design
from ...waveform.spec import Spec, station_index
from .resampler import WIDEST

_LOOK_S = (
    0.008  # a drift of 250 ppm then moves a pulse by about a sample in each of a search's parts
)
PARTS = 16  # of a look, each summed to one spectrum: they tell Doppler shifts of up to 1 kHz apart
_WINDOW_S = 0.2  # at most, for a lock to come soon
_PHASE_STD = 0.3  # turns at the end of a window, from the line that its start would give
STRIDE = 4  # looks from one estimate to the next, at least; estimating is costly
LOST_STD = 0.15  # samples of doubt in the delay: a metre of range at 20 MS/s
WANDER_PPB = 1.0  # in a second; our estimate for a TCXO at a steady temperature


def _least_look(spec: Spec) -> int:
    """In samples. A search has twice the parts, each with two symbols and one for each group."""
    return (2 * PARTS * max(spec.groups, 2) + 2) * spec.symbol_len


def look_length(spec: Spec, samp_rate: float) -> int:
    """The samples in one measurement, which are also steered along one straight line."""
    timely = 1 << int(min(max(math.log2(_LOOK_S * samp_rate), 12), 19))
    return max(timely, _least_look(spec))


def _edge(mask: Array) -> float:
    """The highest frequency among some carriers, in cycles a sample."""
    return float(np.abs(signed_carriers(len(mask))[mask]).max() / len(mask))


def check_steerable(spec: Spec, station: int, positions: Array, samp_rate: float) -> None:
    """Refuse a design that steering would damage, and a station that is too far away."""
    distance = np.linalg.norm(positions[station] - positions[0])
    if distance > (spanned := spec.guard_len * SPEED_OF_LIGHT / samp_rate):
        raise InputError(
            f"station {station} is {distance:.0f} m from station 0, but the guard spans "
            f"{spanned:.0f} m; raise guard_len and zone, or lower samp_rate"
        )
    if (edge := _edge(spec.sensing_mask)) > WIDEST:
        raise InputError(
            f"steering passes {WIDEST} of the rate on each side, but the design senses up to "
            f"{edge:.3f}; make the carriers at the band's edge null"
        )


def window_length(spec: Spec, samp_rate: float, center_freq: float, wander_ppb: float) -> int:
    """The looks that are summed: those in which a wandering frequency leaves the phase in step."""
    coherent_s = (3 * (_PHASE_STD / (1e-9 * wander_ppb * center_freq)) ** 2) ** (1 / 3)
    looks = min(coherent_s, _WINDOW_S) * samp_rate / look_length(spec, samp_rate)
    return STRIDE * min(max(round(looks / STRIDE), 2), 16)


class ClockSetup:
    """The arguments of `clock_sync`, and what follows from them. Times are in samples.

    Args:
        recorded: The samples are steered afterwards, so whatever the station sent is in them.

    Attributes:
        window: In looks.
        stride: Looks from one estimate to the next once locked. Tapered windows overlap by 3/4.
        part: In symbols. It holds whole turns of the groups, so that the others' sum to nothing.
        burst, period: A burst's length, and the time from one to the next. 0 if unbroken.
        flights: From each station to this one.
        edge: The highest frequency that steering must pass, in cycles a sample.
    """

    def __init__(
        self,
        design: Design,
        station: Any,
        positions: Array,
        samp_rate: Any,
        center_freq: Any,
        symbols: Any,
        delay: Any = 0,
        wander_ppb: Any = WANDER_PPB,
        *,
        channels: Any = 1,
        bursts: tuple[int, int] = (0, 0),
        recorded: bool = False,
    ) -> None:
        self.design, self.spec, self.recorded = design, design.spec, recorded
        self.channels = whole("channels", channels, 1, limits.ANTENNAS)
        spec = self.spec
        self.station = station_index(spec, station)
        if not self.station < len(positions) <= spec.stations:
            raise InputError(
                f"stations has {len(positions)} positions, but station {self.station} of this "
                f"design needs {self.station + 1} to {spec.stations}"
            )
        self.rate = positive("samp_rate", samp_rate, 1e11)
        self.delay = real("delay", delay, -1e6, 1e6)
        self.wander_ppb = real("wander_ppb", wander_ppb, 1e-3, 1e3)
        carrier = positive("center_freq", center_freq)
        self.window = window_length(spec, self.rate, carrier, self.wander_ppb)
        self.interval = whole("symbols", symbols, 1, limits.INTERVAL_SYMBOLS) * spec.symbol_len
        self.cycle = spec.cycle * spec.symbol_len
        self.look = look_length(spec, self.rate)
        self.burst, self.period = (count * spec.symbol_len for count in bursts)
        if self.period:
            self._fit_to_bursts()
        self.stride = max(self.window // 4, STRIDE)
        turns = (self.look // spec.symbol_len - 2) // PARTS // spec.groups
        self.part = turns * spec.groups
        self.metres = SPEED_OF_LIGHT / self.rate
        self.flights = np.linalg.norm(positions - positions[self.station], axis=1) / self.metres
        check_steerable(spec, self.station, positions, self.rate)
        self.edge = _edge(spec.sensing_mask | spec.comm_mask)
        if self.edge > WIDEST and self.station:
            self.edge = _edge(spec.sensing_mask)
            message = (
                "steering filters away the comm carriers at the band's edge, so only station 0's "
                "data gets through; move them inward"
            )
            if not recorded:
                warnings.warn(message, SetupWarning, stacklevel=3)

    def _fit_to_bursts(self) -> None:
        """A burst holds three looks, so that two are whole, and no window spans a pause."""
        spec, length = self.spec, self.spec.symbol_len
        self.look = min(self.look, self.burst // 3)
        self.window = min(self.window, -(-self.burst // self.look) + 1)
        if self.look < _least_look(spec):
            raise InputError(
                f"steering needs bursts of at least {3 * _least_look(spec) // length} symbols, "
                f"not {self.burst // length}"
            )
        if self.period % self.cycle:
            raise InputError(
                f"to steer continuous sending, burst_period must be a multiple of {spec.cycle}"
            )
        # A radio's buffers hold about two bursts, so one is steered by what was heard three before.
        longest_s = (3 * (LOST_STD / (1e-9 * self.wander_ppb * self.rate)) ** 2) ** (1 / 3) / 3
        if self.period > longest_s * self.rate:
            raise InputError(
                f"crystals wander too far between bursts that are over {longest_s:.2g} s apart; "
                "lower burst_period"
            )

    def boundary(self, sample: int) -> int:
        """The first sample of an interval, or of a burst, at or after this one of the grid."""
        step = self.period or self.interval
        return -(-sample // step) * step

    def whole_symbols(self, samples: Array, start: int) -> tuple[Array, int]:
        """Rows of symbols, and the first one's number, in the grid's samples from `start` on.

        With bursts, only those of the first burst among them.
        """
        length, start = self.spec.symbol_len, start - round(self.delay)
        first, stop = -(-start // length) * length, start + len(samples)
        if self.period:
            burst = self.boundary(first + 1 - self.burst)
            first, stop = max(first, burst), min(stop, burst + self.burst)
        rest = samples[first - start :][: max(stop - first, 0) // length * length]
        return rest.reshape(-1, length), first // length

    def early(self, wide: bool) -> float:
        """How far before the place of a direct path a station's paths are looked for.

        `wide` is for a grid that was guessed from the strongest path. Neither reaches the guard of
        the station whose pulse is the next shift of the same chirp.
        """
        spec = self.spec
        room = spec.fft_len / spec.pulse_count - spec.guard_len - spec.mainlobe
        return max(min(room, spec.guard_len if wide else spec.guard_len / 2), 2)

    def spans(self, own: bool, group: int, wide: bool = False) -> dict[int, tuple[float, float]]:
        """The least and the greatest delay of each station of a group; `own` if this one sends."""
        return {
            m: (flight - self.early(wide), max(flight + 1, self.spec.guard_len))
            for m, flight in enumerate(self.flights.tolist())
            if self.spec.group(m) == group and (own or self.recorded or m != self.station)
        }
