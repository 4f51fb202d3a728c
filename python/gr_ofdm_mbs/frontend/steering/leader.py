"""Station 0 follows nobody. It checks that the others are heard where their positions say.

A station that has locked to a reflection cannot tell by itself, but arrives late here. One that has
locked to a moving thing's echo arrives only with a Doppler shift.
"""

from typing import Any

import numpy as np
from scipy import fft

from ...support.arrays import Array
from .follower import SURVEY_S, Change
from .meter import ClockMeter
from .paths import MISPLACED
from .setup import ClockSetup

_STRIKES = 2  # checks in a row; a station may have joined within one
_CAUSES = "its line of sight is blocked, so that it holds over or follows an echo"


class Leader:
    """Has the attributes of a `Follower` that a block reads.

    Attributes:
        spacing: Samples from one check to the next.
    """

    def __init__(self, setup: ClockSetup) -> None:
        self._setup, self._meter = setup, ClockMeter(setup)
        self.changes: list[Change] = []
        self._strikes = dict.fromkeys(range(1, len(setup.flights)), 0)
        self._placed: set[int] = set()  # stations that were in their place since they joined
        self.spacing = max(round(SURVEY_S * setup.rate), setup.look)
        if setup.period:
            self.spacing = setup.boundary(self.spacing)

    def status(self) -> dict[str, Any]:
        """Numbers for the status port."""
        misplaced = sum(strikes >= _STRIKES for strikes in self._strikes.values())
        return {"locked": 1, "holdover": 0, "misplaced": misplaced}

    def retuned(self, sample: int) -> None:
        """The others will lock anew."""
        self._placed.clear()

    def check(self, symbols: Array, first: int, fraction: float) -> None:
        """Take rows of symbols from number `first` on, sampled `fraction` of a sample late."""
        spec = self._setup.spec
        sample = (first + len(symbols) + 1) * spec.symbol_len  # from which this is known
        for group in {spec.group(station) for station in self._strikes}:
            with np.errstate(all="ignore"):
                spectra = self._meter.spectra(symbols, first, group)[0]
            if len(spectra) and np.isfinite(spectra).all():
                self._check_group(group, spectra, fraction, sample)

    def _check_group(self, group: int, spectra: Array, fraction: float, sample: int) -> None:
        setup = self._setup
        direct = self._meter.survey(spectra.mean(axis=0), True, group).direct
        for station in sorted(self._strikes.keys() & setup.spans(True, group)):
            fault, strikes = "", self._strikes[station]
            if station in direct:
                late = direct[station].delay + fraction - setup.flights[station]
                if abs(late) > 2 * MISPLACED:
                    way = f"{abs(late) * setup.metres:.0f} m too {'late' if late > 0 else 'early'}"
                    fault = f"{way} at station 0: {_CAUSES}, or a position or a delay is wrong"
                else:
                    self._placed.add(station)
            elif station not in self._placed and self._echoed(spectra, station):
                fault = f"at station 0 only by way of moving things: {_CAUSES}"
            self._strikes[station] = strikes + 1 if fault else 0
            if self._strikes[station] == _STRIKES:
                text = f"station {station} is heard {fault}"
                self.changes.append(Change(sample, station, "misplaced", text))
            elif strikes >= _STRIKES and not fault:
                text = f"station {station} is no longer heard out of place"
                self.changes.append(Change(sample, station, "placed", text))

    def _echoed(self, spectra: Array, station: int) -> bool:
        """Whether a station is heard at the Doppler shift at which its pulse is strongest."""
        fit, lines = self._meter.fit, fft.fft(spectra - spectra.mean(axis=0), 2 * len(spectra), 0)
        group = self._setup.spec.group(station)
        zone = fit.places(self._setup.spans(True, group)[station])
        heights = [fit.profiles(line, [station])[0, zone].max() for line in lines]
        return station in self._meter.survey(lines[np.argmax(heights)], True, group).direct
