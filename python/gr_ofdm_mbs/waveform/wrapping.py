"""Phases, delays and Doppler shifts, which are known only up to whole periods."""

import math
from typing import Any


def wrapped(values: Any, period: Any = math.tau) -> Any:
    """Moved by whole periods to within half a period of 0."""
    return (values + period / 2) % period - period / 2
