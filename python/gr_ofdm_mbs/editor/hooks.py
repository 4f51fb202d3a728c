"""Where GRC calls into the package.

A block's YAML cannot see other blocks, and cannot word an error. But GRC renders its `imports`
template on every edit, and that calls `attach`.
"""

from contextlib import suppress
from functools import partial
from typing import Any

from .defaults import Defaults
from .model import DESIGN, SCENE
from .variables import EditedDesign, EditedScene
from .verdicts import verdicts

_VARIABLES = {DESIGN: EditedDesign, SCENE: EditedScene}


def attach(argument: Any) -> None:
    """Take charge of the block that a template's argument belongs to."""
    block = argument._param.parent_block
    if "validate" not in vars(block):
        block.mbs_defaults = Defaults(block)
        block.mbs_variable = _VARIABLES[block.key](block) if block.key in _VARIABLES else None
        block.validate = partial(_validate, block)
    block.mbs_defaults.follow()
    block.block_namespace["edited_value"] = block.mbs_variable
    block.parent_flowgraph.mbs_verdicts = None


def _validate(block: Any) -> None:
    """GRC's own checks, and then at most one sentence of ours."""
    type(block).validate(block)
    for param in block.params.values():
        del param._error_messages[1:]  # what cannot be evaluated has no valid type either
    graph = block.parent_flowgraph
    if graph.mbs_verdicts is None:
        graph.mbs_verdicts = {}
        # A field can hold any object. One that defeats the checks is left to the block's own.
        with suppress(TypeError, ValueError):
            graph.mbs_verdicts = verdicts(graph)
    for culprit, sentence in graph.mbs_verdicts.items():
        # Ours speak for themselves, and for the stock variables.
        if (culprit is block or "validate" not in vars(culprit)) and not culprit._error_messages:
            culprit.add_error_message(sentence)
