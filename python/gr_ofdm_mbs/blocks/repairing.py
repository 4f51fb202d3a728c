"""Sets the repair of samples into the blocks that read them."""

import sys
import traceback
import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft

from .. import _native
from ..detection.doppler_transform import symbol_format
from ..frontend.repair.findings import Findings
from ..frontend.repair.repair import Repair
from ..results.health import Health, NewWarnings, kind_of
from ..results.reports import Timing
from ..support import limits
from ..support.arrays import Array
from ..support.errors import SetupWarning
from ..support.installation import require_core
from ..waveform.design import Design
from .base import PythonBlock
from .messages import from_pdu


def _arrays(held: Any, symbols: int, blocks: int, size: int) -> Any:
    windows, sums, products, peaks, energies = held.views()

    def rows(memory: memoryview, count: int) -> Array:
        return np.frombuffer(memory, np.complex64).reshape(count, -1)

    products = np.frombuffer(products, np.complex64).reshape(-1, symbols)
    levels = (np.frombuffer(memory, np.float32) for memory in (peaks, energies))
    return rows(windows, symbols)[:, :size], rows(sums, blocks)[:, :size], products, *levels


def repairable(design: Design, symbols: int) -> bool:
    """Whether such an interval can be held in memory. Warns if not."""
    if not (fits := symbols * design.spec.symbol_len <= limits.REPAIR_SAMPLES):
        warnings.warn(
            f"an interval of over {limits.REPAIR_SAMPLES} samples is neither checked nor repaired; "
            "use fewer symbols",
            SetupWarning,
            stacklevel=3,
        )
    return fits


def _hook(design: Design, symbols: int, samp_rate: float) -> Any:
    repair = Repair(design, symbols, samp_rate)
    survey = repair.survey
    blocks, probes = len(survey.starts), fft.ifft(survey.probes, norm="forward").tolist()
    shape = symbol_format(design.spec), survey.blocks.tolist(), probes
    held = [require_core().held_interval(*shape) for _ in range(2)]
    arrays = [_arrays(each, symbols, blocks * survey.groups, survey.space.size) for each in held]

    def examine(number: int, first_symbol: int, fraction: float) -> bytes:
        try:
            return repair(arrays[number], first_symbol, fraction).to_bytes()
        except Exception as error:  # it would end the block's thread, and hang the flowgraph
            said = traceback.format_exception_only(error)[-1].strip()
            return Findings(warnings=[f"repair failed: {said}"], trusted=False).to_bytes()

    return _native.interval_hook(held, examine)


class Hooks:
    """Gives a block its hook, which is made anew only for another length of interval."""

    def __init__(self, design: Design, samp_rate: float) -> None:
        self._design, self._rate = design, samp_rate
        self._latest: tuple[int, Any] = 0, None

    def __call__(self, symbols: int) -> Any:
        """What has a compiled block hold each interval for repair; None if one is too long."""
        if self._latest[0] != symbols:
            fits = repairable(self._design, symbols)
            self._latest = symbols, _hook(self._design, symbols, self._rate) if fits else None
        return self._latest[1]


def findings_in(value: Any) -> Findings | None:
    """Of a `findings` tag, if there is one."""
    return None if value is None else Findings.from_bytes(from_pdu(value))


def retuned(timing: Timing, first_hz: float, by_hz: float) -> Timing:
    """On the carrier that a radio has moved to from the first. It may be behind a converter."""
    carrier = first_hz + by_hz
    return replace(timing, center_freq=carrier) if by_hz and carrier > 0 else timing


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
