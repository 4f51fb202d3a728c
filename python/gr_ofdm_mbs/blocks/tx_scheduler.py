"""Timed transmission on the symbol grid."""

import sys
import warnings
from collections.abc import Callable
from typing import Any

from .. import _core, _native
from ..designers.variable import as_design
from ..frontend.carrier_space import symbol_format
from ..pipeline.grid import burst_lengths, device_time
from ..support import limits
from ..support.errors import InputError, SetupWarning
from ..support.values import positive, real, shown, whole
from .base import NativeBlock


class tx_scheduler(NativeBlock):
    """Goes between transmitters and a radio, and tags their samples so that they go out on time.

    Symbol n starts at `start_time + n * symbol_len / samp_rate`, on every station. Connect the
    radio's `async_msgs` to this block's: after an underflow or a late burst it joins the grid
    again. `status` counts those events, and tells a receiver which symbols to leave out. As that
    news comes late, the receiver then holds its reports back by up to 0.15 s.

    Args:
        design: Gives the symbol's length.
        samp_rate: Samples a second.
        start_time: Of symbol 0, on the radio's clock: seconds, or (seconds, fraction).
        clock: A function that returns the radio's time, such as `usrp.get_time_now`. With it, a
            station that starts after `start_time` joins the grid where it then is.
        lead: Seconds from reading the clock to the first symbol.
        burst_symbols: Symbols in a burst; 0 sends without a break.
        burst_period: Symbols from the start of one burst to the start of the next.
        channels: Streams that pass side by side, for one radio block with several channels.
    """

    def __init__(
        self,
        design: Any,
        samp_rate: float,
        start_time: Any = 0,
        clock: Callable[[], Any] | None = None,
        lead: float = 0.2,
        burst_symbols: int = 0,
        burst_period: int = 0,
        channels: int = 1,
    ) -> None:
        if clock is not None and not callable(clock):
            raise InputError(
                f"clock must be a function such as usrp.get_time_now, not {shown(clock)}"
            )

        spec, bursts = as_design(design).spec, burst_lengths(burst_symbols, burst_period)
        if spec.comm and (bursts[1] - bursts[0]) % spec.cycle:
            warnings.warn(
                f"continuous sending repeats after {spec.cycle} symbols, so some symbols and their "
                "data are dropped before each burst; make the pause a multiple of that",
                SetupWarning,
                stacklevel=2,
            )

        def now() -> Any:
            try:
                return device_time("the clock's time", clock()) if clock else None
            except Exception as error:  # it would end the scheduler's thread
                print(f"tx_scheduler: cannot read the radio's time: {error}", file=sys.stderr)
                return None

        super().__init__(
            _native.tx_scheduler(
                symbol_format(spec),
                whole("channels", channels, 1, limits.STATIONS),
                positive("samp_rate", samp_rate, 1e11),
                device_time("start_time", start_time),
                _core.burst_pattern(*bursts),
                now if clock else None,
                real("lead", lead, 0, 3600),
            )
        )

    def underflows(self) -> int:
        """How many underflows the radio has reported."""
        return self._block.underflows()

    def late_bursts(self) -> int:
        """How many bursts came too late for their time."""
        return self._block.late_bursts()
