"""How a Python block gets a station's samples as whole intervals, without touching the stream."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import blocks

from .. import _native
from ..support.arrays import Array
from .stream_block import StreamBlock


class PageBlock(StreamBlock):
    """Works on each page of an assembler. A hierarchical block calls `wire` to set it in.

    Attributes:
        reader: The compiled block before it. It has the ports `status` and `tx_status`.
    """

    def __init__(self, name: str, assembler: Any, outputs: Sequence[Any] = ()) -> None:
        super().__init__(name, [np.uint8], outputs, 1 << 21)
        self.reader = _native.interval_reader(assembler)

    def wire(self, graph: Any, sources: Sequence[Any]) -> None:
        """With a source for each channel."""
        for port, source in enumerate(sources):
            graph.connect(source, (self.reader, port))
        # Some releases of GNU Radio never run a block while its reader works. With a copy between
        # them, samples keep flowing during a long fit.
        graph.connect(self.reader, blocks.copy(1), self)

    def _take(self, inputs: list[Array]) -> int:
        # One page at most: it can take long, and the flowgraph can only stop between calls.
        if (page := self.reader.pop()) is not None:
            self._on_page(page)
        return 1

    def _stop(self) -> None:
        self.reader.abandon()

    def _on_page(self, page: Any) -> None:
        raise NotImplementedError
