"""Tells the user of a station's warnings, and counts them."""

import sys
from collections import Counter

from ..results.health import Health, NewWarnings, kind_of
from .base import PythonBlock

_told_here: dict[tuple[str, ...], str] = {}  # the last words on each station and kind of warning


def tell(line: str, hearsay: bool = False) -> None:
    """Print a station's warning. With `hearsay`, not if the station itself has, in this process."""
    key = tuple(line.split(":")[:2])
    if not hearsay or _told_here.get(key) != line:
        print(f"warning: {line}", file=sys.stderr, flush=True)
    if not hearsay:
        _told_here[key] = line


class HealthNews:
    """Counts a detector's repairs and warnings, and says each kind of warning once."""

    def __init__(self, block: PythonBlock) -> None:
        self.counts: Counter[str] = Counter()
        self._new, self._supervised = NewWarnings(), bool(block.supervisor)

    def note(self, health: Health | None) -> dict[str, int]:
        """Returns the counts, if they have changed."""
        if not (health and (health.repairs or health.warnings)):
            return {}
        self.counts.update(kind_of(said).replace(" ", "_").lower() for said in health.warnings)
        self.counts.update(
            ["repaired"] * bool(health.repairs) + ["untrusted"] * (not health.trusted)
        )
        for line in () if self._supervised else self._new(health):  # a run warns by itself
            tell(line)
        return dict(self.counts)
