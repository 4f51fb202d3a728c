"""What a `tx_scheduler` says of the symbols that were sent, which comes later than their echoes."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from .. import _core
from ..results.reports import Timing
from .stream_block import StreamBlock

# Seconds from a transmit fault to its news, at most: gr-uhd polls every 100 ms, and the rest is for
# the host.
NEWS_DELAY = 0.15


def await_news(pending: Callable[[], bool]) -> None:
    """Wait while news is `pending`. The signal has ended, so the host's clock sets the limit."""
    deadline = time.monotonic() + NEWS_DELAY
    while pending() and time.monotonic() < deadline:
        time.sleep(0.002)


class _Held(NamedTuple):
    first: int
    end: int  # the symbol after the interval
    release: Callable[[], None]


class TxNews:
    """Holds a block's intervals back until no news of a transmit fault in them can come.

    That is when the radio has acknowledged their burst, or the received signal is `NEWS_DELAY`
    further on. Nothing is held until a scheduler has spoken.

    Attributes:
        outages: The symbols that were not sent.
        heard: Whether a scheduler has spoken.
    """

    def __init__(self, block: StreamBlock, port: str) -> None:
        self._block, self._port = block, port
        self.outages, self.heard = _core.outages(), False
        self._confirmed = 0  # all news of earlier symbols is in
        self._held: deque[_Held] = deque()

    def take(self, status: dict[str, int]) -> None:
        """Remove the scheduler's news from a status message, and act on it."""
        if "off_grid_from" not in status:
            return
        first, until = status.pop("off_grid_from"), status.pop("off_grid_until", 0)
        self.heard, self._confirmed = True, status.pop("confirmed_until", 0)
        self.outages.note(first, until)
        self._held = deque(h for h in self._held if h.end <= first or h.first >= until)
        self._release(self._confirmed)

    def hold(self, timing: Timing, release: Callable[[], None]) -> None:
        """Call `release` once the interval is known to be whole, and never if it is not.

        The block must have handled the messages that wait at its port.
        """
        first, end = timing.first_symbol, timing.first_symbol + timing.symbols
        if self._held and first < self._held[-1].first:  # the radio's clock was set back
            self.clear()
        if not self.outages.end_of(first, end):
            self._held.append(_Held(first, end, release))
        wait = math.ceil(NEWS_DELAY * timing.symbol_rate) if self.heard else 0
        self._release(max(self._confirmed, end - wait))

    def _release(self, until: float) -> None:
        while self._held and self._held[0].end <= until:
            try:
                self._held.popleft().release()
            except Exception:
                self.clear()
                self._block.end()  # also from a message's handler
                raise

    def _pending(self) -> bool:
        self._block.handle_waiting(self._port)
        return bool(self._held)

    def finish(self) -> None:
        """The signal has ended: release what no news speaks against."""
        await_news(self._pending)
        self._release(math.inf)

    def clear(self) -> None:
        """Forget the intervals that wait."""
        self._held.clear()
