"""Reads GRC's blocks and their fields."""

from numbers import Integral, Real
from typing import Any

from ..waveform.design import Design
from ..waveform.spec import Spec

DESIGN, SCENE = "variable_ofdm_mbs_design", "variable_ofdm_mbs_scene"
_PREFIX = "ofdm_mbs_"
_TYPES: dict[str, type] = {"int": Integral, "real": Real}


def kind(block: Any) -> str:
    """Our Python name for a block, such as "receiver". Empty for variables and others' blocks."""
    return block.key.removeprefix(_PREFIX) if block.key.startswith(_PREFIX) else ""


def value(block: Any, key: str) -> Any:
    """What a field evaluates to. None if the block has no such field."""
    return block.params[key].get_evaluated() if key in block.params else None


def text(block: Any, key: str) -> str:
    """What was typed into a field."""
    return str(block.params[key].value).strip()


def label(block: Any, key: str) -> str:
    """A field's name in the dialog, without its unit."""
    return str(block.params[key].name).partition(" (")[0]


def evaluates(block: Any) -> bool:
    """Whether GRC itself has no complaint about the block's fields."""
    # It looks at the types only when it comes to that block, which may be later.
    return all(
        param.is_valid() and isinstance(param.get_evaluated(), _TYPES.get(param.dtype, object))
        for param in block.params.values()
    )


def variables(graph: Any) -> dict[str, Any]:
    """A flowgraph's variables and parameters, by their IDs."""
    enabled = graph.iter_enabled_blocks()
    return {b.name: b for b in enabled if b.is_variable or b.key == "parameter"}


def from_parameter(block: Any, key: str) -> bool:
    """Whether a field holds the ID of a Parameter block."""
    found = variables(block.parent_flowgraph).get(text(block, key))
    return bool(found and found.key == "parameter")


def spec_of(design: Design | Spec) -> Spec:
    """Of a stored design, or of one that is yet to be made."""
    return design.spec if isinstance(design, Design) else design
