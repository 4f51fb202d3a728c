"""Follows a flowgraph's wires against the flow."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from .model import kind, value

_LANES = "tx_scheduler", "clock_sync", "grid_finder"  # output k is input k
# Stock blocks that leave a signal's times as they are, and those that leave its rate and carrier.
TIMELY = (
    *("virtual_sink", "virtual_source", "blocks_add_xx", "blocks_copy", "blocks_head"),
    *("blocks_multiply_const_vxx", "blocks_selector", "blocks_throttle", "blocks_throttle2"),
)
_PLAIN = *TIMELY, "blocks_delay", "blocks_skiphead", "channels_channel_model"
_NEWS = "tx_status", "status", "async_msgs", "command"  # these inputs carry no signal


def keeps_tuning(block: Any) -> bool:
    """Whether what leaves a block is known to have the rate and the carrier of what came in."""
    return bool(kind(block) or block.key in _PLAIN or block.get_bypassed())


class Wiring:
    """The enabled connections of a flowgraph."""

    def __init__(self, graph: Any) -> None:
        self._feeds: dict[Any, list[tuple[str, Any, str]]] = defaultdict(list)
        for wire in graph.get_enabled_connections():
            if wire.sink_port.key not in _NEWS:
                feed = wire.sink_port.key, wire.source_block, wire.source_port.key
                self._feeds[wire.sink_block].append(feed)
        for feeds in self._feeds.values():
            feeds.sort(key=lambda feed: (len(feed[0]), feed[0], feed[1].name))
        blocks = list(graph.iter_enabled_blocks())
        ends = {value(b, "stream_id"): b for b in blocks if b.key == "virtual_sink"}
        for block in blocks:
            if block.key == "virtual_source" and value(block, "stream_id") in ends:
                self._feeds[block].append(("0", ends[value(block, "stream_id")], "0"))

    def upstream(self, block: Any, through: Callable[[Any], bool] = lambda _: True) -> list[Any]:
        """The blocks whose signal reaches a block, in the order of the inputs that they feed."""
        seen: dict[tuple[Any, str], None] = {}
        waiting = [feed[1:] for feed in reversed(self._feeds[block])]
        while waiting:
            source, output = end = waiting.pop()
            if end not in seen:
                seen[end] = None
                if through(source):
                    lane = _input_for(source, output)
                    feeds = reversed(self._feeds[source])
                    waiting += [feed[1:] for feed in feeds if lane in (None, feed[0])]
        return [source for source in dict.fromkeys(end[0] for end in seen) if source is not block]


def _input_for(block: Any, output: str) -> str | None:
    """The one input that an output depends on. None: all."""
    if block.key == "blocks_selector":
        return str(value(block, "input_index"))
    cabled = kind(block) == "simulated_radio" and not value(block, "scene")
    return output if cabled or kind(block) in _LANES else None
