"""One sentence for each mistake in a flowgraph, on the block that has it."""

import warnings
from collections import defaultdict
from typing import Any

from .fields import first_fault
from .mismatches import mismatches
from .model import DESIGN, SCENE, evaluates, kind, text, variables


def verdicts(graph: Any) -> dict[Any, str]:
    """Blocks that GRC itself complains about are left to it."""
    live = [b for b in graph.iter_enabled_blocks() if not b.get_bypassed()]
    ours = [b for b in live if (kind(b) or b.key in (DESIGN, SCENE)) and evaluates(b)]
    known, sound = variables(graph), []
    found: dict[Any, str] = {}
    lacking: dict[tuple[Any, str], list[Any]] = defaultdict(list)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the run gives them, once
        for block in ours:
            if fault := first_fault(block):
                named = known.get(text(block, fault.key)) if fault.key else None
                culprit = named if named and named not in ours else block
                found.setdefault(culprit, str(fault))
                if fault.lack and culprit is block and text(block, "design") in known:
                    lacking[known[text(block, "design")], fault.lack].append(block)
            elif kind(block):
                sound.append(block)
            elif block.mbs_variable.fault:
                found[block] = block.mbs_variable.fault
        found |= mismatches(graph, sound)
    for (design, lack), (*others, last) in lacking.items():
        if others:  # they agree with one another, and so the design is at fault
            for block in (*others, last):
                del found[block]
            names = ", ".join(block.name for block in others)
            found[design] = f"{design.name} has too few {lack} for {names} and {last.name}"
    return {block: sentence + "." * (sentence[-1] != "?") for block, sentence in found.items()}
