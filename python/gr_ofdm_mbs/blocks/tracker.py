"""The block that follows targets from interval to interval."""

from collections.abc import Callable
from typing import Any

from ..results.reports import Interval
from ..simulation.scene import as_site
from ..support.errors import InputError
from ..tracking.tracker import Tracker
from .base import MessageSink
from .messages import from_pdu
from .reporting import IntervalOutput


class tracker(MessageSink):
    """A `localizer`'s `targets` in; the same JSON PDUs out of `tracks`, with their tracks added.

    The arguments are those of `Tracker`, where `stations` may be a scene file too, and:
        show: Print each interval: "off", "table" or "json".
        on_interval: Called with each `Interval`, in the block's thread.
    """

    def __init__(
        self,
        stations: Any,
        acceleration: float = 4.0,
        coast_s: float = 1.0,
        show: str = "off",
        on_interval: Callable[[Interval], None] | None = None,
    ) -> None:
        self._tracker = Tracker(as_site(stations), acceleration, coast_s)
        self._output = IntervalOutput("tracks", show, on_interval)
        super().__init__("tracker")
        self.listen("targets", self._on_targets)
        self.offer("tracks")

    def _restart(self) -> None:
        self._tracker.reset()

    def _on_targets(self, message: Any) -> None:
        try:
            interval = Interval.from_json(from_pdu(message))
        except InputError as error:
            raise InputError(
                f"this input takes the 'targets' port of a localizer ({error})"
            ) from None
        self._output.send(self, self._tracker(interval))
