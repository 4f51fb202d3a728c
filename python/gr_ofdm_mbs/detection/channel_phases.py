"""The phases between a radio's receive channels, which each retune draws anew.

A station's own pulse reaches each antenna by a path that does not change. So if its phases jump
to new values and stay there, at the old levels, the channels have jumped by as much. A target that
passes close by changes the phases too, but not so.
"""

import copy
from typing import Any

import numpy as np

from ..frontend.calibration.stored import Calibration
from ..support.arrays import Array, abs2
from ..support.errors import InputError
from ..support.values import real, shown
from ..waveform.wrapping import wrapped

COUPLING = "coupling"
_UNSEEN = 4.0  # what lies very near an own pulse shows only in part among its leftovers
_CLEAR, _DOUBTFUL, _USELESS = 0.025**2, 0.05**2, 0.3**2  # variances of its phases
_JUMP, _PLAIN_JUMP = 0.1, 0.35  # radians; with the second, bearings wait until it is settled
_SAME = 0.05  # of a gain
_UNSTEADY = 3  # such intervals in a row, which no retune explains

_UNKNOWN = (
    "the phases between the channels are not calibrated, and are taken as 0; on a real radio the "
    "bearings are then wrong; run 'ofdm-mbs calibrate', or give phases"
)
_DIFFERENT = (
    "channel phases: the own pulse's are up to {:.0f} degrees from the calibration's, so bearings "
    "are wrong if the radio was retuned since; calibrate with --reflector to outlast retunes"
)
_FOLLOWED = "retune: the channels' phases jumped by up to {:.0f} degrees, which bearings follow"
_INCOHERENT = (
    "incoherent channels: their phases keep changing, so there are no bearings; the channels must "
    "share an oscillator or a reference"
)
_CHANGED = (
    "changed self-coupling: its phases and levels are new, so there are no bearings; clear what is "
    "at the antennas, or after a change of gain or cables start again"
)
_NO_PULSE = (
    "no self-coupling: the channels' phases are measured on the own pulse, which is weak or "
    "drowned by something near, so there are no bearings"
)
_DISTURBED = (
    "disturbed self-coupling: the channels' phases are measured on the own pulse, but something "
    "near the antennas blurs it, and so the bearings; step back for a moment"
)
_MOVED = "other frequency: the channels' phases are for {:.9g} Hz, so there are no bearings"


def checked_phases(given: Any, count: int | None = None) -> list[float] | str | None:
    """None, "coupling", or degrees for each channel. Those may be text, or leave out the first."""
    if given is None or (isinstance(given, str) and not given.strip()):
        return None
    if isinstance(given, str) and given.strip().lower() == COUPLING:
        return COUPLING
    words = given.strip("[]() ").replace(",", " ").split() if isinstance(given, str) else given
    try:
        degrees = [real("a phase", word, -1e6, 1e6) for word in np.ravel(np.array(words, object))]
    except InputError:
        raise InputError(
            f"phases must be 'coupling', or degrees such as 0,35, not {shown(given)}"
        ) from None
    if count is None:
        return degrees
    if degrees == [0] or len(degrees) == count - 1:
        degrees = ([0.0] * count + degrees)[-count:]
    if len(degrees) != count:
        raise InputError(f"there are {count} antennas, but {len(degrees)} phases")
    return degrees


class ChannelPhases:
    """Of `count` channels: as `given`, else as calibrated, else 0.

    Attributes:
        doubt: A sentence if they are not known.
        variance: Of each, if they are from the own pulse. The clearest look at that is kept.
    """

    def __init__(self, count: int, given: Any, calibration: Calibration | None) -> None:
        given, self.doubt, self.variance = checked_phases(given, count), "", 0.0
        self._phases: Array | None = None
        self._coupling: Array | None = None  # the own pulse's phases at the antennas themselves
        self._carrier, self._check = None, False
        if given == COUPLING:
            self._coupling = np.zeros(count)
        elif given is not None:
            self._phases = np.radians(given)
        elif calibration and calibration.phases_deg:
            if (known := len(calibration.phases_deg)) != count:
                raise InputError(f"there are {count} antennas, but the calibration has {known}")
            self._carrier, self._check = calibration.center_freq, not calibration.coupling_deg
            self._phases = np.radians(calibration.phases_deg) if self._check else None
            self._coupling = None if self._check else np.radians(calibration.coupling_deg)
        else:
            self._phases, self.doubt = np.zeros(count), _UNKNOWN
        self._pulse: Array | None = None  # over the first channel's, when the phases were set
        self._last, self._tuning, self._doubted = np.ones(count), 0.0, 0

    def only(self, channels: list[int]) -> "ChannelPhases":
        """Those of some channels, which from now on are followed by themselves."""
        some = copy.copy(self)
        some._phases, some._coupling = (
            None if angles is None else angles[channels] - angles[channels[0]]
            for angles in (self._phases, self._coupling)
        )
        some._last = self._last[channels] / self._last[channels[0]]
        if self._pulse is not None:
            some._pulse = self._pulse[channels] / self._pulse[channels[0]]
        return some

    def now(self, gains: Array, noise: Array, carrier: float) -> tuple[Array | None, list[str]]:
        """In radians, and warnings. `gains` and `noise` are of the own pulse in this interval."""
        if self._carrier and abs(carrier / self._carrier - 1) > 1e-4:
            return None, [_MOVED.format(self._carrier)]
        variance = _UNSEEN * float((noise / (abs2(gains) + 1e-300)).mean()) / 2
        said: list[str] = []
        if self._coupling is not None and carrier != self._tuning:
            self._phases, self._tuning = None, carrier
        if self._coupling is not None and (self._phases is None or variance < self.variance / 2):
            if not variance < _USELESS:
                return None, [_NO_PULSE]
            old, self._pulse = self._pulse, gains / gains[0]
            if old is not None and self._phases is not None and self.variance < _CLEAR:
                jump = np.abs(np.angle(self._pulse / old)).max()
                said = [_FOLLOWED.format(np.degrees(jump))] * bool(jump > _PLAIN_JUMP)
            self._last = self._pulse
            self._phases, self.variance = np.angle(self._pulse) - self._coupling, variance
        elif variance < _CLEAR:
            return self._followed(gains / gains[0])
        return self._phases, said + [_DISTURBED] * (self.variance > _DOUBTFUL)

    def _followed(self, pulse: Array) -> tuple[Array | None, list[str]]:
        last, self._last, said = self._last, pulse, []
        assert self._phases is not None
        if self._pulse is None:
            apart = np.abs(wrapped(np.angle(pulse) - self._phases)).max()
            said = [_DIFFERENT.format(np.degrees(apart))] * bool(self._check and apart > _JUMP)
        else:
            change = np.log(pulse / self._pulse)
            jump, steady = np.abs(change.imag).max(), np.abs(np.log(pulse / last)).max() < _SAME
            if jump < _JUMP or not steady or np.abs(change.real).max() > _SAME:
                self._doubted = (self._doubted + 1) * bool(jump > _PLAIN_JUMP)
                said = [_CHANGED if steady else _INCOHERENT] * (self._doubted >= _UNSTEADY)
                return None if self._doubted else self._phases, said
            self._phases, said = self._phases + change.imag, [_FOLLOWED.format(np.degrees(jump))]
        self._pulse, self._doubted = pulse, 0
        return self._phases, said
