"""What the blocks that keep counters, report echoes or put out intervals share."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ..detection.display_frame import DisplayFrame
from ..detection.range_doppler import RangeDopplerMap
from ..pipeline.receiver import OnReport
from ..results.reports import Interval, Report, Timing
from ..results.tables import format_interval
from ..support.values import choice
from .base import PythonBlock
from .health_news import HealthNews
from .messages import from_dict, to_dict, to_pdu
from .stream_block import StreamBlock
from .tx_news import TxNews

_FRAME_GAP = 1 / 15  # seconds between maps for a display

Detect = Callable[[bool], tuple[Report, RangeDopplerMap | None]]


class Status:
    """A block's message ports `status`: counters arrive, and leave merged with its own.

    Attributes:
        news: What a `tx_scheduler` has said there.
    """

    def __init__(self, block: StreamBlock, **counts: int) -> None:
        self._block, self.counts = block, counts
        self.news = TxNews(block, "status")
        block.listen("status", self._on_status)
        block.offer("status")

    def update(self, counts: dict[str, int]) -> None:
        """Set some counters, and publish all."""
        self.counts = self.counts | counts
        self._block.publish("status", to_dict(self.counts), wait=False)

    def _on_status(self, message: Any) -> None:
        counts = {k: v for k, v in from_dict(message).items() if isinstance(v, int) and v >= 0}
        self.news.take(counts)
        self.update(counts)


class IntervalOutput:
    """Sends intervals out of a message port, prints them as `show` says, and calls back."""

    def __init__(
        self, port: str, show: str, on_interval: Callable[[Interval], None] | None
    ) -> None:
        self._port, self._on_interval = port, on_interval
        self._show = choice("show", show, ("off", "table", "json"))

    def send(self, block: PythonBlock, interval: Interval) -> None:
        """From a port of `block`."""
        block.publish(self._port, to_pdu(interval.to_json()))
        if self._show == "table":
            print(format_interval(interval), flush=True)
        elif self._show == "json":
            print(replace(interval, cells=None).to_json().decode(), flush=True)
        if self._on_interval:
            self._on_interval(interval)


class Reporter:
    """A block's message outputs `reports` and `maps`, and its callback."""

    def __init__(self, block: PythonBlock, on_report: OnReport | None) -> None:
        self._block, self._on_report, self._next_frame = block, on_report, 0.0
        block.offer("reports", "maps")

    def _frame_due(self) -> bool:
        if time.monotonic() < self._next_frame:
            return False
        self._next_frame = time.monotonic() + _FRAME_GAP
        return bool(self._block.subscribers("maps"))

    def send(self, detect: Detect) -> Report:
        """Publish what `detect` gives. It is told whether anything needs the map."""
        shown = self._frame_due()
        report, maps = detect(shown or self._on_report is not None)
        if self._on_report and maps:
            self._on_report(report, maps)
        self._block.publish("reports", to_pdu(report.to_json()))
        if shown and maps:
            self._block.publish(
                "maps", to_pdu(DisplayFrame.of(maps, report).to_bytes()), wait=False
            )
        return report


class Detecting(Reporter):
    """A `Reporter` that holds reports back for a `tx_scheduler`'s news, and counts at `status`."""

    def __init__(self, block: StreamBlock, on_report: OnReport | None) -> None:
        super().__init__(block, on_report)
        self.status, self._health = Status(block, fit_limited=0), HealthNews(block)

    def hold(self, timing: Timing, detect: Detect) -> None:
        """Send what `detect` gives, once the interval is known to have been sent whole."""
        self._block.handle_waiting("status")
        self.status.news.hold(timing, partial(self._count, detect))

    def _count(self, detect: Detect) -> None:
        report = self.send(detect)
        if counts := self._health.note(report.health):
            self.status.update(counts)
        if report.fit_limited:
            self.status.update({"fit_limited": self.status.counts["fit_limited"] + 1})
