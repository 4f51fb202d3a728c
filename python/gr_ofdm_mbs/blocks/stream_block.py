"""The base of Python blocks that work on streams."""

import time
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pmt

from .. import _native
from ..support.arrays import Array
from .base import WORK_DONE, PythonBlock

Tags = Iterable[tuple[str, Any]]


class StreamBlock(PythonBlock):
    """Takes whatever input there is, and queues its output, so no buffer can be too small.

    A subclass gives `_take`, and `_finish` if it holds anything back; both call `emit`.
    """

    def __init__(
        self, name: str, inputs: Sequence[Any], outputs: Sequence[Any], buffer_bytes: int = 1 << 19
    ) -> None:
        super().__init__(name, inputs, outputs)
        if outputs:
            items = buffer_bytes // np.dtype(outputs[0]).itemsize
            _native.reserve_output(self.gateway, len(outputs), items)
        self._queue: deque[tuple[Array, Tags, float]] = deque()
        self._finished = False

    def start(self) -> bool:
        """Called by the scheduler."""
        self._finished = False
        self._queue.clear()
        return super().start()

    def emit(self, items: Array, tags: Tags = (), not_before: float = 0.0) -> None:
        """Queue (outputs, n, ...) items, with tags for the first, to go out after a UNIX time."""
        if items.shape[1]:
            self._queue.append((items, tags, not_before))

    def end(self) -> None:
        """Take no more input, and finish once the queue has gone out."""
        self._finished = True

    def _take(self, inputs: list[Array]) -> int:
        """Use some of the inputs, which are equally long. Returns how many items."""
        raise NotImplementedError

    def _finish(self) -> None:
        """The input has ended."""

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler."""
        if self._queue or self._finished:
            return [0] * ninputs
        ended = any(_native.input_done(self.gateway, port) for port in range(ninputs))
        wanted = 1 if ended else self._least_input()
        for port in range(ninputs if wanted > 1 else 0):  # a user or a restart may shorten a buffer
            wanted = min(wanted, _native.input_capacity(self.gateway, port) // 4 + 1)
        return [
            0 if ended and _native.input_done(self.gateway, p) else wanted for p in range(ninputs)
        ]

    def _least_input(self) -> int:
        """The fewest items that are worth a call."""
        return 1

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not self._queue and not self._finished:
            count = min(map(len, inputs))
            used = self._take([items[:count] for items in inputs]) if count else 0
            if any(
                len(items) == used and _native.input_ends_after(self.gateway, port, used)
                for port, items in enumerate(inputs)
            ):
                self._finished = True
                self._finish()
            self.consume_each(used)
        produced = self._drain(outputs) if outputs else 0
        return WORK_DONE if self._finished and not self._queue and not produced else produced

    def _drain(self, outputs: list[Array]) -> int:
        produced = 0
        while self._queue and produced < len(outputs[0]):
            items, tags, not_before = self._queue[0]
            if (early := not_before - time.time()) > 0:
                time.sleep(0 if produced else min(early, 0.02))
                break
            count = min(items.shape[1], len(outputs[0]) - produced)
            for port, out in enumerate(outputs):
                out[produced : produced + count] = items[port, :count].reshape(
                    count, *out.shape[1:]
                )
                for key, value in tags:
                    self.add_item_tag(
                        port, self.nitems_written(port) + produced, pmt.intern(key), value
                    )
            produced += count
            self._queue.popleft()
            if count < items.shape[1]:
                self._queue.appendleft((items[:, count:], (), 0.0))
        return produced
