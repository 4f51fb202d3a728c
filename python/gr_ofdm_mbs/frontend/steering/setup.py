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

_LOOK_S = 0.008  # at most, unless that holds too few symbols
_LEAST_SYMBOLS = 64
_WINDOW_S = 0.2  # at most, for a lock to come soon
_PHASE_STD = 0.3  # turns at the end of a window, from the line that its start would give
STRIDE = 4  # looks from one estimate to the next
WANDER_PPB = 1.0


def look_length(spec: Spec, samp_rate: float) -> int:
    """The samples in one measurement, which are also steered along one straight line."""
    timely = 1 << int(min(max(math.log2(_LOOK_S * samp_rate), 0), 19))
    return max(timely, (_LEAST_SYMBOLS + 2) * spec.symbol_len, 1 << 12)


def _edge(mask: Array) -> float:
    """The highest frequency among some carriers, in cycles a sample."""
    return float(np.abs(signed_carriers(len(mask))[mask]).max() / len(mask))


def check_steerable(spec: Spec, station: int, positions: Array, samp_rate: float) -> None:
    """Refuse a design that steering would damage, and a station that is too far away."""
    if spec.groups > 1:
        raise InputError(
            "clocks cannot be steered with groups, since a frequency offset makes one group look "
            "like another; give the stations a shared clock or GPS, or use a design without groups"
        )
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

    Attributes:
        window: In looks.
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
    ) -> None:
        self.design, self.spec = design, design.spec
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
            warnings.warn(message, SetupWarning, stacklevel=3)

    def boundary(self, sample: int) -> int:
        """The first sample of an interval, at or after this one of the grid."""
        return -(-sample // self.interval) * self.interval

    def whole_symbols(self, samples: Array, start: int) -> tuple[Array, int]:
        """Rows of symbols, and the first one's number, in the grid's samples from `start` on."""
        length, start = self.spec.symbol_len, start - round(self.delay)
        first = -(-start // length)
        rest = samples[first * length - start :]
        return rest[: len(rest) // length * length].reshape(-1, length), first

    def early(self, wide: bool) -> float:
        """How far before the place of a direct path a station's paths are looked for.

        `wide` is for a grid that was guessed from the strongest path. Neither reaches the guard of
        the station whose pulse is the next shift of the same chirp.
        """
        spec = self.spec
        room = spec.fft_len / spec.stations - spec.guard_len - spec.mainlobe
        return max(min(room, spec.guard_len if wide else spec.guard_len / 2), 2)

    def spans(self, own: bool, wide: bool = False) -> dict[int, tuple[float, float]]:
        """The least and the greatest delay of each station's paths; `own` if this one sends."""
        return {
            m: (flight - self.early(wide), max(flight + 1, self.spec.guard_len))
            for m, flight in enumerate(self.flights.tolist())
            if own or m != self.station
        }
