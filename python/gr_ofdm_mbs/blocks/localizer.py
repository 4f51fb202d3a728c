"""The block that joins all stations' reports into targets."""

import threading
from collections.abc import Callable
from typing import Any

from ..designers.variable import as_design
from ..location.fusion import Fusion
from ..results.health import NewWarnings
from ..results.reports import Interval
from ..simulation.scene import as_site
from .base import MessageSink
from .health_news import tell
from .messages import from_pdu, to_dict
from .reporting import IntervalOutput


class localizer(MessageSink):
    """`reports` of any number of receivers in; one JSON PDU for each interval out of `targets`.

    The message output `status` counts the reports that were accepted and dropped. A warning
    names each receiver that does not match the others.

    The arguments are those of `Fusion`, where `stations` may be a scene file too, and:
        show: Print each interval: "off", "table" or "json".
        on_interval: Called with each `Interval`, in one of the block's threads.
    """

    def __init__(
        self,
        design: Any,
        stations: Any,
        latency: float | None = 1.0,
        shared_clock: bool = True,
        receivers: int | None = None,
        show: str = "off",
        on_interval: Callable[[Interval], None] | None = None,
    ) -> None:
        self._fusion = Fusion(
            as_design(design), as_site(stations), latency, shared_clock, receivers
        )
        self._output = IntervalOutput("targets", show, on_interval)
        super().__init__("localizer")
        self._stopped = threading.Event()
        self._published, self._new_warnings = self.counts(), NewWarnings()
        self._told = 0
        self.listen("reports", self._on_report)
        self.offer("targets", "status")

    def counts(self) -> dict[str, int]:
        """As `Fusion.counts`."""
        return dict(self._fusion.counts)

    def offsets(self) -> dict[tuple[int, int], tuple[float, float]]:
        """As `Fusion.offsets`."""
        return self._fusion.offsets

    def start(self) -> bool:
        """Called by the scheduler."""
        self._stopped = threading.Event()
        threading.Thread(target=self._watch, args=(self._stopped,), daemon=True).start()
        return super().start()

    def _restart(self) -> None:
        self._deliver(self._fusion.flush())
        self._fusion.reset()

    def _stop(self) -> None:
        self._stopped.set()

    def _watch(self, stopped: threading.Event) -> None:
        """Close the intervals whose other stations stay silent."""
        while not stopped.wait(0.05):
            self._guarded(lambda: self._deliver([] if stopped.is_set() else self._fusion.poll()))

    def _on_report(self, message: Any) -> None:
        self._deliver(self._fusion.add(from_pdu(message)))

    def _finish(self) -> None:
        self._deliver(self._fusion.flush())

    def _deliver(self, intervals: list[Interval]) -> None:
        for line in self._fusion.warnings[self._told :]:
            tell(line)
            self._told += 1
        for interval in intervals:
            for health in interval.health:
                for line in self._new_warnings(health):
                    tell(line, hearsay=True)
            self._output.send(self, interval)
        if self.counts() != self._published:
            self._published = self.counts()
            self.publish("status", to_dict(self._published), wait=False)
