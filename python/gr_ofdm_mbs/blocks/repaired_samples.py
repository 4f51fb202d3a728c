"""The receiver's first two stages, for blocks that go on from samples."""

from typing import Any

import numpy as np
import pmt

from ..frontend.calibration.stored import Calibration
from ..frontend.carrier_space import symbol_format
from ..frontend.repair.radio import Radio
from ..pipeline.grid import Grid, loop_delay
from ..support import limits
from ..support.installation import require_core
from ..waveform.design import Design
from .live import Commit, Live
from .pages import PageBlock

_PAGE = 1024  # symbols that are repaired together, as in a receiver by default


class RepairedSamples(Live, PageBlock):
    """Gives out whole symbols. Tags tell a `mismatched_filter` with no delay where they belong."""

    def __init__(
        self,
        design: Design,
        station: int,
        samp_rate: float,
        grid: Grid,
        loop: Calibration | None,
        repair: bool,
    ) -> None:
        shape, timing = symbol_format(design.spec), grid.timing(samp_rate, loop)
        self._assembler, self._loop = require_core().assembler(shape, timing, 1), loop
        super().__init__("repair", self._assembler, [np.complex64])
        self._radio = Radio(design, float(samp_rate), station) if repair else None
        self._page = min(_PAGE, limits.REPAIR_SAMPLES // design.spec.symbol_len)
        self._least = max(limits.LEAST_SYMBOLS, design.spec.groups)
        self._begin_with(delay=grid.delay)

    def _prepared(self, given: dict[str, Any]) -> Commit:
        delay = loop_delay(given["delay"], self._loop)
        return lambda: self._assembler.stage(delay, 0, self._page, 0)

    def _on_page(self, page: Any) -> None:
        (symbols,), (fraction,) = np.asarray(page), page.fractions
        if self._radio and len(symbols) >= self._least:
            self._radio.condition(symbols, page.first_symbol, fraction, page.retuned_by)
            self._radio.join_last()
        position = page.first_symbol * symbols.shape[1] - fraction
        # A reader counts retunes from the first frequency that it is told.
        tags = [("rx_freq", 0.0)] * (not self.nitems_written(0))
        tags += [("rx_freq", page.retuned_by), ("grid_position", position)]
        self.emit(symbols.reshape(1, -1), [(key, pmt.from_double(value)) for key, value in tags])
