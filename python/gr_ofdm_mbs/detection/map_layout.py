"""The size and scale of an interval's maps."""

import math
import warnings
from dataclasses import dataclass

from ..results.reports import Timing
from ..support import limits
from ..support.errors import InputError, SetupWarning
from ..support.values import in_hertz
from ..waveform.spec import Spec
from .settings import ReceiverSettings

# Rows kept beyond a speed limit, so that a detector has neighbours and training cells there.
_MARGIN, _FEWEST_ROWS = 8, 81
_LONG_PROFILE = 128  # range bins, from which those hold training cells enough
_SYMBOLS_PER_GROUP = 32  # with fewer, the mainlobes of strong echoes leave no noise between groups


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
        rate, carrier = in_hertz(samp_rate, center_freq)
        timing = Timing(0, count, spec.symbol_len, rate, carrier)
        speed = settings.max_speed
        wanted = count if speed is None else 2 * math.ceil(speed / timing.velocity_bin_mps) + 1
        most = count
        if spec.groups > 1:
            share = _share_of_group(spec, timing, speed)
            # A margin may reach into the next group's share, but stays clear of its slow echoes.
            wanted, most = min(wanted, share), share + 2 * min(_MARGIN, share // 8)
        if wanted >= count:
            return cls(timing, count, 0)
        fewest = _FEWEST_ROWS // (2 if spec.guard_len > _LONG_PROFILE else 1)
        margin = min(max(_MARGIN, (fewest - wanted) // 2), (most - wanted) // 2)
        return cls(timing, wanted + 2 * margin, margin)


def _share_of_group(spec: Spec, timing: Timing, max_speed: float | None) -> int:
    """The Doppler bins, an odd number, that lie wholly nearer to a group's zero than to another."""
    if timing.symbols < (least := _SYMBOLS_PER_GROUP * spec.groups):
        raise InputError(
            f"an interval of {timing.symbols} symbols is too short to tell {spec.groups} groups "
            f"apart; use at least {least} symbols"
        )
    limit = timing.velocity_bin_mps * timing.symbols / (2 * spec.groups)
    if max_speed is not None and max_speed > limit:
        warnings.warn(
            f"max_speed is {max_speed:g} m/s, but {spec.groups} groups leave a speed limit of "
            f"{limit:.4g} m/s, which is used instead; a faster target is taken for another "
            "station's echo, so use fewer groups if there is one",
            SetupWarning,
            stacklevel=1,  # so that the parts of a receiver say it once
        )
    return (timing.symbols // spec.groups - 1) // 2 * 2 + 1
