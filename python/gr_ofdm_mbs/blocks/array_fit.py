"""The fit of a station with several antennas, each of which has a transform of its own."""

import warnings
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

from .. import _native
from ..detection.bearings import BearingMeter
from ..detection.doppler_transform import DopplerSpectrum
from ..results.health import kind_of
from ..results.reports import Report
from ..support.arrays import Array
from ..support.errors import SetupWarning
from .base import WORK_DONE
from .fitting import echo_fit
from .repairing import tell
from .spectrum_input import Arrived

_SAME = itemgetter("first_symbol", "symbols", "rows", "carriers", "matched", "retuned_by")
_LEADS = 2, 1024  # intervals by which the transforms may be ahead; each try doubles it
_PATIENCE = 16  # intervals in a row without a partner, after which it is no passing change
_APART = (
    "antennas out of step: their streams have different gaps or times, so there are no bearings; "
    "take all channels from one source"
)


def _end(arrived: Arrived) -> int:
    return arrived.tag["first_symbol"] + arrived.tag["symbols"]


class array_fit(echo_fit):
    """An `echo_fit` with an input for each antenna. It finds echoes at the first.

    The transforms take up a changed setting each at its own moment. So spectra are paired by their
    tags, and an interval that has no partner has no bearings.

    Args:
        leave_out: Each transform's, by which their intervals are brought back into step.
    """

    def __init__(
        self, meter: BearingMeter, leave_out: Sequence[Callable[[int, int], None]], *rest: Any
    ) -> None:
        self._meter, self._leave_out, self._ports = meter, leave_out, meter.count
        super().__init__(*rest)
        self._told: set[str] = set()
        self._restart()

    def _restart(self) -> None:
        super()._restart()
        self._waiting: list[deque[Arrived]] = [deque() for _ in self._inputs]
        # The scheduler ends a sink with the first input that is done and empty. So while a spectrum
        # waits, its last item is not consumed.
        self._owed = [0] * self._ports
        self._longest, self._alone, self._in_step_at, self._lead = 0, 0, 0, _LEADS[0]

    def _has_room(self, port: int) -> bool:
        """An input may run ahead by as much as another's interval holds back their one source."""
        longest = max(self._longest, self._expected.get("symbols", 0))
        return sum(each.tag["symbols"] for each in self._waiting[port]) <= 3 * longest

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler. It waits for an input on which a spectrum has begun."""
        needs = [0] * ninputs
        if self._finished or all(self._waiting):
            return needs
        awaited = next(port for port in range(ninputs) if not self._waiting[port])
        for port in filter(self._has_room, range(ninputs)):
            first = self.nitems_read(port) + self._owed[port]
            if self._inputs[port].filled or self.get_tags_in_range(port, first, 2**63):
                awaited = port
                break
        if not _native.input_done(self.gateway, awaited):
            needs[awaited] = 1 + self._owed[awaited]
        return needs

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._finished:
            return WORK_DONE
        taken = list(self._owed)
        for port in filter(self._has_room, range(self._ports)):
            taken[port], arrived = self._inputs[port].take(self, inputs[port], taken[port])
            if arrived:
                self._waiting[port].append(arrived.kept())
                self._longest = max(self._longest, arrived.tag["symbols"])
        self._pair()
        for port, waiting in enumerate(self._waiting):
            if not waiting and _native.input_ends_after(self.gateway, port, taken[port]):
                self._finished = True
        for port, waiting in enumerate(self._waiting):
            self._owed[port] = int(bool(waiting))
            self.consume(port, taken[port] - self._owed[port])
        if self._finished:
            self._finish()
        return WORK_DONE if self._finished else 0

    def _pair(self) -> None:
        first, *others = self._waiting
        for waiting in others:
            while first and waiting and _end(waiting[0]) <= first[0].tag["first_symbol"]:
                waiting.popleft()
        if not all(self._waiting):
            return
        ours = first.popleft()
        partners = [each.popleft() for each in others if _SAME(each[0].tag) == _SAME(ours.tag)]
        self._alone = (self._alone + 1) * (len(partners) < len(others))
        self._lead = self._lead if self._alone else _LEADS[0]
        if self._alone > 1 and ours.tag["first_symbol"] >= self._in_step_at:
            symbols, self._lead = ours.tag["symbols"], min(2 * self._lead, _LEADS[1])
            self._in_step_at = (
                _end(first[-1] if first else ours) // symbols + self._lead
            ) * symbols
            for leave_out in self._leave_out:
                leave_out(self._in_step_at - 1, self._in_step_at)
        self.handle_waiting("status")
        self._hold([ours] if self._alone else [ours, *partners])

    def _completed(self, report: Report, spectra: list[DopplerSpectrum], matched: bool) -> Report:
        said = [_APART] * (self._alone > _PATIENCE)
        if len(spectra) > 1:
            report, said = self._meter(report, spectra, matched)
        if report.health:
            health = replace(report.health, warnings=(*said, *report.health.warnings))
            return replace(report, health=health) if said else report
        for warning in said:
            if kind_of(warning) not in self._told:
                self._told.add(kind_of(warning))
                line = f"station {report.rx}: {warning}"
                warnings.warn(line, SetupWarning, stacklevel=2) if self.supervisor else tell(line)
        return report
