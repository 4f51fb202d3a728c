"""The size and scale of an interval's maps."""

import math
from dataclasses import dataclass

from ..results.reports import Timing
from ..support import limits
from ..support.errors import InputError
from ..support.values import positive
from ..waveform.spec import Spec
from .settings import ReceiverSettings

# Rows kept beyond a speed limit, so that a detector has neighbours and training cells there.
_MARGIN, _FEWEST_ROWS = 8, 81
_LONG_PROFILE = 128  # range bins, from which those hold training cells enough


@dataclass(frozen=True)
class MapLayout:
    """`rows` Doppler bins around zero, of which `margin` at each end are beyond the speed limit."""

    timing: Timing
    rows: int
    margin: int

    @classmethod
    def of(
        cls, spec: Spec, samp_rate: float, center_freq: float, settings: ReceiverSettings
    ) -> "MapLayout":
        """For the interval that starts at symbol 0."""
        count = settings.symbols
        if (cells := spec.stations * (spec.guard_len + 1) * count) > limits.INTERVAL_CELLS:
            raise InputError(
                f"an interval of {count} symbols has {cells} cells, over the limit of "
                f"{limits.INTERVAL_CELLS}; use fewer symbols"
            )
        rate, carrier = positive("samp_rate", samp_rate), positive("center_freq", center_freq)
        timing = Timing(0, count, spec.symbol_len, rate, carrier)
        speed = settings.max_speed
        wanted = count if speed is None else 2 * math.ceil(speed / timing.velocity_bin_mps) + 1
        if wanted >= count:
            return cls(timing, count, 0)
        fewest = _FEWEST_ROWS // (2 if spec.guard_len > _LONG_PROFILE else 1)
        margin = min(max(_MARGIN, (fewest - wanted) // 2), (count - wanted) // 2)
        return cls(timing, wanted + 2 * margin, margin)
