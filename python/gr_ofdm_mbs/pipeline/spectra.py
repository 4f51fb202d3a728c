"""The first three stages: assemble the intervals, condition them, and transform them."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..designers.run import one_thread
from ..detection.doppler_transform import DopplerSpectrum, IntervalTransform, on_carrier
from ..detection.settings import ReceiverSettings
from ..frontend.calibration.stored import checked_calibration
from ..frontend.carrier_space import symbol_format
from ..frontend.repair.radio import Radio
from ..support import limits
from ..support.errors import SetupWarning
from ..support.installation import require_core
from ..support.values import positive
from ..waveform.design import Design
from .grid import Grid, check_bursts, loop_delay, outage

_PAGE_SAMPLES = 1 << 20  # of an interval that is too long to hold, which are read at a time


class _Plan(NamedTuple):
    transforms: list[IntervalTransform]
    repair: bool
    then: Any


class Spectra:
    """For the channels of one station. Call `prepared` before the first page.

    Attributes:
        assembler: It cuts the samples into the pages that a call takes.
        loop: The calibration, if there is one.
    """

    def __init__(
        self,
        design: Design,
        station: int | None,
        samp_rate: float,
        center_freq: float,
        channels: int,
        grid: Grid,
    ) -> None:
        self._design, self._station, self._channels, self._grid = design, station, channels, grid
        self._rate = positive("samp_rate", samp_rate)
        self._first_freq = positive("center_freq", center_freq)
        self.loop = checked_calibration(
            grid.calibration, grid.device or None, samp_rate, center_freq
        )
        timing = grid.timing(samp_rate, self.loop)
        self.assembler = require_core().assembler(symbol_format(design.spec), timing, channels)
        self.radios: list[Radio] = []
        self._plans, self._planned = dict[int, _Plan](), 0
        self._oldest = 0  # plan that a page may still have

    def prepared(
        self,
        settings: ReceiverSettings,
        center_freq: float,
        delay: float,
        then: Callable[[IntervalTransform], Any] = lambda _: None,
    ) -> Callable[[], None]:
        """Check some settings, and make what they need. Any thread may call the result to use them.

        What `then` makes of the transform comes back with each interval that has these settings.
        """
        design, symbols, grid = self._design, settings.symbols, self._grid
        check_bursts(symbols, grid.burst_symbols, grid.burst_period)
        checked_calibration(self.loop, grid.device or None, self._rate, center_freq)
        delay = loop_delay(delay, self.loop)
        tuning = design.matched() if settings.matched else design, self._rate, center_freq
        transforms = [
            IntervalTransform(*tuning, settings, self.loop) for _ in range(self._channels)
        ]
        held = symbols * design.spec.symbol_len <= limits.REPAIR_SAMPLES
        if settings.repair and not held:
            warnings.warn(
                f"an interval of over {limits.REPAIR_SAMPLES} samples is neither checked nor "
                "repaired; use fewer symbols",
                SetupWarning,
                stacklevel=4,
            )
        elif settings.repair and not self.radios:
            self.radios = [Radio(design, self._rate, self._station) for _ in transforms]
        with one_thread():
            plan = _Plan(transforms, settings.repair and held, then(transforms[0]))
        page = symbols if held else max(_PAGE_SAMPLES // design.spec.symbol_len, 1)

        def commit() -> None:
            self._planned += 1
            self._plans[self._planned] = plan
            if self.assembler.stage(delay, symbols, page, self._planned):
                del self._plans[self._planned - 1]  # it was never taken up

        return commit

    def __call__(self, page: Any) -> tuple[list[DopplerSpectrum], Any] | None:
        """If the page completes an interval: each channel's spectrum, and what `then` made."""
        while self._oldest < page.plan:
            self._plans.pop(self._oldest, None)
            self._oldest += 1
        plan, spectra = self._plans[page.plan], []
        for channel, (symbols, fraction) in enumerate(
            zip(np.asarray(page), page.fractions, strict=True)
        ):
            radio = self.radios[channel] if plan.repair else None
            spectrum = plan.transforms[channel].take(
                symbols, page.first_symbol, page.place, fraction, radio, page.retuned_by
            )
            if spectrum:
                timing = on_carrier(spectrum.timing, self._first_freq, page.retuned_by)
                spectra.append(replace(spectrum, timing=timing) if page.retuned_by else spectrum)
        return (spectra, plan.then) if spectra else None

    def leave_out(self, first: int, until: int) -> None:
        """Let no interval hold the symbols from `first` up to `until`."""
        self.assembler.leave_out(*outage(first, until))
