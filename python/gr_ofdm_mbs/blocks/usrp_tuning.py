"""A USRP's master clock and LO offset, chosen so that the band fits.

The FPGA shifts the band by the LO offset at the master clock's rate, so what lies beyond half of
that clock folds to the other side: |offset| + rate / 2 must be at most clock / 2.
"""

import math
from typing import Any, NamedTuple

from ..support.errors import InputError
from ..support.values import plain_text, positive, real

# 26 ms each way at 20 MS/s over USB, in a quarter of the 16 MB that Linux allows by default.
USB_FRAMES = "num_recv_frames=256,num_send_frames=256"
WIRE_FORMATS = "sc16", "sc12"
# The fastest clock of the AD936x in a B2xx or E3xx, which two channels share. Every other USRP
# has a faster one, which is left alone.
_AD936X_HZ = 61.44e6
_SLACK = 1 + 1e-6  # a synthesiser misses by less


class Tuning(NamedTuple):
    """In Hz, under the names that a calibration has for them."""

    master_clock: float
    lo_offset: float


def checked_offset(value: Any) -> float | None:
    """In Hz, or None for "auto". Text may be as GNU Radio's tools allow: -10M."""
    if isinstance(value, str):
        text = plain_text(value).strip()
        if text.lower() in ("", "auto"):
            return None
        if text[-1] in "kMGz":
            return positive("lo_offset", text.lstrip("+-"), 1e9) * (-1 if text[0] == "-" else 1)
    return real("lo_offset", value, -1e9, 1e9)


def _settable(usrp: Any) -> bool:
    return bool(usrp.get_clock_rate(0) <= _AD936X_HZ * _SLACK)


def _best(usrp: Any, rate: float, channels: int) -> Tuning:
    """Half the rate puts DC and the IQ image outside the band; without room, no offset is used."""
    clock = usrp.get_clock_rate(0)
    if _settable(usrp):
        if rate > (most := _AD936X_HZ / channels) * _SLACK:
            raise InputError(
                f"this USRP runs {channels} channel{'s' * (channels > 1)} at {most:.9g} S/s at "
                f"most, not at {rate:.9g}; lower the sample rate"
            )
        # The FPGA's filters are flat for powers of two, and divide by 256 at most.
        clock = rate * 2 ** min(int(math.log2(most * _SLACK / rate)), 8)
    return Tuning(clock, _free_offset(clock, rate))


def _free_offset(clock: float, rate: float) -> float:
    return rate / 2 if 2 * rate <= clock * _SLACK else 0.0


def _check(tuning: Tuning, best: Tuning, rate: float, channels: int) -> None:
    clock, offset = tuning
    cure = f"master_clock_rate={best.master_clock:.9g} with lo_offset {best.lo_offset:.9g} fits"
    if _AD936X_HZ / channels < clock / _SLACK <= _AD936X_HZ:
        raise InputError(f"a master clock of {clock:.9g} Hz is too fast for two channels; {cure}")
    # The oscillator is set to within a few hertz.
    if 2 * abs(offset) + rate > clock * _SLACK + 100:
        raise InputError(
            f"an LO offset of {offset:.6g} Hz would fold the band, which is {rate:.9g} Hz wide, "
            f"around a master clock of {clock:.9g} Hz; {cure}"
        )


def tune(
    ends: list[Any], rate: float, carrier: float, channels: int, offset: float | None, device: str
) -> Tuning:
    """Set the clock, unless the `device` arguments name one, and tune. An offset of None is chosen.

    A B2xx picks its clock anew when a stream starts, until one is set.
    """
    from gnuradio import uhd

    usrp, best = ends[0], _best(ends[0], rate, channels)
    clock = usrp.get_clock_rate(0) if "master_clock_rate" in device else best.master_clock
    offset = _free_offset(clock, rate) if offset is None else offset
    _check(Tuning(clock, offset), best, rate, channels)
    if _settable(usrp) and "master_clock_rate" not in device:
        usrp.set_clock_rate(clock, 0)
    for end in ends:
        end.set_samp_rate(rate)
        for channel in range(channels):
            end.set_center_freq(uhd.tune_request(carrier, offset), channel)
    return Tuning(usrp.get_clock_rate(0), offset)


def pin(ends: list[Any], rate: float, carrier: float, channels: int) -> Tuning | None:
    """Check the tuning that the blocks were given, and keep the clock. None if it is a fast one."""
    usrp = ends[0]
    if not _settable(usrp):
        return None
    offsets = [end.get_lo_freq("all", k) - carrier for end in ends for k in range(channels)]
    tuning = Tuning(usrp.get_clock_rate(0), max(offsets, key=abs))
    _check(tuning, _best(usrp, rate, channels), rate, channels)
    usrp.set_clock_rate(tuning.master_clock, 0)
    return tuning


def set_wire_format(ends: list[Any], channels: int, name: str) -> None:
    """Of the samples between the host and the radio. UHD's own choice is sc16."""
    from gnuradio import uhd

    if name == "sc16":
        return
    if not _settable(ends[0]):
        raise InputError(f"only a B2xx sends {name} over the wire; use sc16")
    for end in ends:
        numbers = list(range(channels))
        end.set_stream_args(uhd.stream_args(cpu_format="fc32", otw_format=name, channels=numbers))
