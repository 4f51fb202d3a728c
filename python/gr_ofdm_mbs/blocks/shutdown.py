"""Ends flowgraphs while Python is still whole.

A thread of the scheduler that calls into Python once the interpreter has begun to finalise is
killed amid C++, which aborts the process or leaves it waiting for ever.
"""

import gc
from typing import Any

from gnuradio import gr


def instances(kind: type) -> list[Any]:
    """All that exist. Unlike `isinstance`, this runs no code of a proxy's."""
    return [each for each in gc.get_objects() if issubclass(type(each), kind)]


def stop_flowgraphs() -> None:
    """A block cannot ask for its flowgraph, so this stops all, as their destructors soon would."""
    graphs = [vars(graph)["_impl"] for graph in instances(gr.top_block) if "_impl" in vars(graph)]
    for graph in graphs:
        gr.top_block_stop_unlocked(graph)
    for graph in graphs:
        gr.top_block_wait_unlocked(graph)  # `wait` needs a new thread, which may be refused by now
