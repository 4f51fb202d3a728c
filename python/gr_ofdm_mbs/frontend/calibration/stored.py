"""A radio's loop delay and frequency response, and their file."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...support import limits
from ...support.arrays import Array, abs2
from ...support.errors import InputError
from ...support.files import PathLike, read_json, reading, write_json
from ...support.values import format_version, positive, real, shown, whole

FORMAT_VERSION = 1
_KIND = "gr-ofdm-mbs calibration"
_PHASES = "phases_deg", "coupling_deg"
_TUNING = "master_clock", "lo_offset"
_SAME_HZ = 100.0  # a synthesiser misses by less


def _phases(content: dict[str, Any]) -> list[tuple[float, ...]]:
    lists = [content.get(key) or [] for key in _PHASES]
    if not all(isinstance(each, list | tuple) and len(each) <= limits.ANTENNAS for each in lists):
        raise InputError(f"the calibration's phases must be lists of up to {limits.ANTENNAS}")
    if lists[1] and len(lists[0]) != len(lists[1]):
        raise InputError("the calibration's phases_deg and coupling_deg differ in length")
    return [tuple(real("a phase", phase, -1e6, 1e6) for phase in each) for each in lists]


@dataclass(frozen=True, eq=False)
class Calibration:
    """What one radio does between its transmit and receive streams, at one rate and frequency.

    Attributes:
        device: The user's name for the radio, such as its serial number.
        delay: The loop delay in samples.
        taps: The impulse response without that delay; `taps[i]` is at lag `first_tap + i`.
        snr_db: Of the measurement, per sample.
        phases_deg: By how much each receive channel leads the first, until the next retune.
        coupling_deg: The same of the station's own pulse, at the antennas themselves. With it a
            receiver finds the channels' phases again after any retune.
        master_clock: A USRP's, in Hz, if it is known. The delay depends on it.
        lo_offset: The same. The response depends on it.
    """

    device: str
    samp_rate: float
    center_freq: float
    delay: float
    first_tap: int = 0
    taps: Array = field(default_factory=lambda: np.ones(1, complex), repr=False)
    snr_db: float = 0.0
    phases_deg: tuple[float, ...] = ()
    coupling_deg: tuple[float, ...] = ()
    master_clock: float | None = None
    lo_offset: float | None = None

    def response(self, frequencies: Array) -> Array:
        """The complex gain at `frequencies`, in cycles a sample."""
        turn = np.exp(-2j * np.pi * np.asarray(frequencies))
        return np.polyval(self.taps[::-1], turn) * turn**self.first_tap

    def check(
        self,
        device: str | None = None,
        samp_rate: float | None = None,
        center_freq: float | None = None,
        *,
        master_clock: float | None = None,
        lo_offset: float | None = None,
    ) -> None:
        """Refuse settings other than those measured. None is not checked, on either side."""
        wrong = []
        if device is not None and device.strip() != self.device:
            wrong.append(f"device {shown(self.device)}, not {shown(device)}")
        for name, value in (("samp_rate", samp_rate), ("center_freq", center_freq)):
            own = getattr(self, name)
            asked = own if value is None else positive(name, value)
            if not math.isclose(asked, own, rel_tol=1e-7):
                wrong.append(f"{name} {own:.9g}, not {asked:.9g}")
        for name, value in (("master_clock", master_clock), ("lo_offset", lo_offset)):
            own = getattr(self, name)
            if own is not None and value is not None and abs(real(name, value) - own) > _SAME_HZ:
                wrong.append(f"{name} {own:.9g}, not {value:.9g}")
        if wrong:
            raise InputError(f"the calibration is for {' and '.join(wrong)}; calibrate again")

    def to_dict(self) -> dict[str, Any]:
        """The content of a calibration file."""
        taps = {"taps": np.column_stack([self.taps.real, self.taps.imag]).tolist()}
        used = {key: value for key, value in vars(self).items() if key not in _PHASES or value}
        used = {key: value for key, value in used.items() if value is not None}
        return {"format": _KIND, "format_version": FORMAT_VERSION} | used | taps

    @classmethod
    def from_dict(cls, content: Any) -> "Calibration":
        """The inverse of `to_dict`."""
        if not isinstance(content, dict) or content.get("format") != _KIND:
            raise InputError("not a calibration file")
        try:
            format_version("calibration", content["format_version"], FORMAT_VERSION)
            whole("the number of taps", len(content["taps"]), 1, 4096)
            taps = [[real("a tap", part, -1e6, 1e6) for part in (a, b)] for a, b in content["taps"]]
            if not np.any(taps):
                raise InputError("the calibration's taps are all zero")
            phases, coupling = _phases(content)
            return cls(
                str(content["device"]).strip(),
                positive("samp_rate", content["samp_rate"]),
                positive("center_freq", content["center_freq"]),
                real("delay", content["delay"], -limits.PATH_DELAY, limits.PATH_DELAY),
                whole("first_tap", content["first_tap"], -4096, 4096),
                np.array(taps).view(complex)[:, 0],
                real("snr_db", content["snr_db"]),
                phases,
                coupling,
                *(None if content.get(k) is None else real(k, content[k]) for k in _TUNING),
            )
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"the calibration is damaged: {error} is missing") from None
        except (TypeError, ValueError):
            raise InputError("the calibration is damaged: taps must be [re, im] pairs") from None

    def save(self, path: PathLike) -> None:
        """Write the calibration as JSON, atomically."""
        write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: PathLike) -> "Calibration":
        """Read a calibration file."""
        with reading(path) as source:
            return cls.from_dict(read_json(source))


def equaliser(calibration: Calibration | None, frequencies: Array) -> Array:
    """The factors that undo a radio's response. A deep notch is not undone."""
    response = (
        calibration.response(frequencies) if calibration else np.ones(len(frequencies), complex)
    )
    return response.conj() / np.maximum(abs2(response), 0.01)


def checked_calibration(
    calibration: Calibration | PathLike | None,
    device: str | None,
    samp_rate: float | None,
    center_freq: float | None,
) -> Calibration | None:
    """A calibration, or its file, if it is for these settings."""
    if calibration is None or calibration == "":
        return None
    if isinstance(calibration, Calibration):
        calibration.check(device, samp_rate, center_freq)
        return calibration
    with reading(calibration):
        return checked_calibration(Calibration.load(calibration), device, samp_rate, center_freq)
