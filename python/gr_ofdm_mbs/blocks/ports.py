"""The items of stream ports, ports that may be left open, and the wires at a message input."""

import gc
from collections.abc import Iterator
from typing import Any

import numpy as np
from gnuradio import gr
from gnuradio.gr.gateway import py_io_signature

from ..waveform.spec import Spec


def profile_type(spec: Spec) -> Any:
    """The item of a stream of range profiles, or of a map's rows."""
    return np.dtype((np.complex64, (spec.guard_len + 1,)))


class OptionalInput(gr.basic_block):
    """As the last base of a Python block, lets its one stream input be left open."""

    def __init__(self, name: str, inputs: list[Any], outputs: list[Any]) -> None:
        super().__init__(name, py_io_signature(0, 1, inputs), outputs)


class OptionalOutput(gr.basic_block):
    """As the last base of a Python block, lets its one stream output be left open."""

    def __init__(self, name: str, inputs: list[Any], outputs: list[Any]) -> None:
        super().__init__(name, inputs, py_io_signature(0, 1, outputs))


def _family(kind: type) -> Iterator[type]:
    yield kind
    children: list[type] = kind.__subclasses__()
    for child in children:
        yield from _family(child)


def wires_into(block: gr.basic_block, port: str) -> int:
    """How many wires end at a message input. Only the flowgraph knows, once it has started."""
    names = block.alias(), f"{block.name()}({block.unique_id()})"
    ends = tuple(f"->{name}:{port}" for name in names)
    # A list of all objects would hold what other threads are still building.
    found = gc.get_referrers(*_family(gr.top_block))
    graphs = [vars(each).get("_impl") for each in found if issubclass(type(each), gr.top_block)]
    wires = [graph.msg_edge_list().splitlines() for graph in graphs if graph is not None]
    return max((sum(wire.endswith(ends) for wire in each) for each in wires), default=0)
