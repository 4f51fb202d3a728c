"""Checks what a radio made of its settings, and sets a USRP's time once nothing can undo it."""

import itertools
import math
import sys
import time
import warnings
from typing import Any

from ..frontend.calibration.stored import checked_calibration
from ..support import limits
from ..support.errors import InputError, SetupWarning
from ..support.values import choice, in_hertz, real, whole
from .usrp_tuning import WIRE_FORMATS, checked_offset, pin, set_wire_format, tune

_SAME_RATE = 1e-12  # a larger miss moves the grid by a sample within hours
_SAME_UNTIMED_RATE = 1e-6  # where the grid comes from the signal, a miss only scales the ranges
_SAME_FREQUENCY = 1e-6
_COARSEST_GAIN_STEP = 1.0  # dB
_LOCK_POLLS, _POLL_S = 80, 0.25


def _warn(text: str) -> None:
    warnings.warn(text, SetupWarning, stacklevel=3)


def check_rate(actual: float, wanted: float, tolerance: float = _SAME_RATE) -> None:
    """Refuse a radio that runs at another rate. Drivers take the nearest one that they have."""
    if not math.isclose(actual, wanted, rel_tol=tolerance):
        raise InputError(
            f"the radio cannot run at a sample rate of {wanted:.15g} S/s, and offers "
            f"{actual:.15g}; use that rate, or another master_clock_rate"
        )


def check_frequency(actual: float, wanted: float) -> None:
    """Refuse a radio that is tuned elsewhere."""
    if not math.isclose(actual, wanted, rel_tol=_SAME_FREQUENCY):
        raise InputError(
            f"the radio cannot tune to {wanted:.9g} Hz, and is at {actual:.9g}; change the centre "
            "frequency or the LO offset"
        )


def check_gain(usrp: Any, channel: int, name: str, wanted: float) -> None:
    """UHD answers too high a gain with its highest, which can destroy a cabled receiver."""
    if (most := usrp.get_gain(channel)) < wanted - _COARSEST_GAIN_STEP:
        usrp.set_gain(most / 2, channel)
        _warn(f"{name} {wanted:g} dB is beyond this radio's {most:g} dB; using {most / 2:g} dB")


def _await_lock(usrp: Any, board: int, sensor: str, cure: str) -> None:
    for poll in range(_LOCK_POLLS):
        if usrp.get_mboard_sensor(sensor, board).to_bool():
            return
        if not poll:
            print(f"radio_setup: waiting for {sensor} on USRP {board}", file=sys.stderr)
        time.sleep(_POLL_S)
    raise InputError(f"{sensor} is false on USRP {board}, so stations would drift apart; {cure}")


def _await_locks(usrp: Any, gps: bool) -> None:
    for board in range(usrp.get_num_mboards()):
        sensors = usrp.get_mboard_sensor_names(board)
        if usrp.get_clock_source(board) != "internal" and "ref_locked" in sensors:
            _await_lock(usrp, board, "ref_locked", "check its 10 MHz reference")
        if gps and "gps_locked" not in sensors:
            raise InputError(f"USRP {board} has no gps_locked sensor; GPS time needs a GPSDO")
        if gps:
            _await_lock(usrp, board, "gps_locked", "give the GPS antenna open sky and some minutes")


def _set_time(usrp: Any, gps: bool) -> None:
    from gnuradio import uhd

    def gps_second() -> int:  # it returns just after a PPS edge
        return usrp.get_mboard_sensor("gps_time", 0).to_int()

    for _ in range(3):  # an edge may come between two calls
        if gps:
            usrp.set_time_next_pps(uhd.time_spec(gps_second() + 1.0))
        else:
            usrp.set_time_unknown_pps(uhd.time_spec(0.0))
        time.sleep(2.1 if gps else 1.1)  # an N2xx shows the new time only at the second edge
        seconds: list[float] = [gps_second()] if gps else []
        seconds += [
            usrp.get_time_last_pps(b).get_real_secs() for b in range(usrp.get_num_mboards())
        ]
        if max(seconds) - min(seconds) < 1e-6:
            return
    _warn(
        f"the clocks disagree at the last PPS ({', '.join(f'{s:.6f}' for s in seconds)} s), so "
        "ranges between stations are wrong; check each USRP's PPS and time source"
    )


def _set_host_time(usrp: Any) -> None:
    from gnuradio import uhd

    for board in range(usrp.get_num_mboards()):
        usrp.set_time_now(uhd.time_spec(time.time()), board)


class radio_setup:
    """Checks a radio's two blocks after they are made, and stops a run that would be wrong.

    It refuses a rate or frequency that the radio did not meet. On USRPs it refuses an LO offset
    that would fold the band, pins a B2xx's master clock, waits for `ref_locked`, and then sets the
    time: each USRP block's clock source resets an X3x0's, so leave the blocks' own Sync off.

    Args:
        sink: The radio's sink block, or None.
        source: Its source block, or None.
        samp_rate: What both were asked for.
        center_freq: The same, in Hz.
        driver: "uhd" or "soapy", whose blocks they are.
        set_time: "keep"; "pps", which zeroes all the block's devices at one edge; "gps", which
            waits for `gps_locked` and takes GPS time; or "host", which takes the host's time to
            within milliseconds, for a `clock_sync`.
        channels: Of each block.
        tx_gain: What a USRP was asked for, in dB. One beyond its range becomes half of its highest,
            with a warning. None is not checked.
        rx_gain: The same.
        lo_offset: Tune a USRP with this offset in Hz, or "auto" for one that fits, and choose its
            master clock. None keeps the blocks' own tuning.
        device: The USRP's arguments. A `master_clock_rate` among them is kept.
        wire_format: "sc16", or "sc12" to send a quarter less over a B2xx's USB.
        calibration: A `Calibration` or its file. One for another clock or offset is refused.
    """

    def __init__(
        self,
        sink: Any,
        source: Any,
        samp_rate: float,
        center_freq: float,
        *,
        driver: str = "uhd",
        set_time: str = "keep",
        channels: int = 1,
        tx_gain: float | None = None,
        rx_gain: float | None = None,
        lo_offset: float | str | None = None,
        device: str = "",
        wire_format: str = "sc16",
        calibration: Any = None,
    ) -> None:
        rate, carrier = in_hertz(samp_rate, center_freq)
        is_usrp = choice("driver", driver, ("uhd", "soapy")) == "uhd"
        set_time = choice("set_time", set_time, ("keep", "pps", "gps", "host"))
        if set_time != "keep" and not is_usrp:
            raise InputError("set_time needs a USRP; gr-soapy's sink cannot send at a given time")
        count = whole("channels", channels, 1, limits.STATIONS)
        ends = [(sink, "tx_gain", tx_gain), (source, "rx_gain", rx_gain)]
        ends = [end for end in ends if end[0] is not None]
        if not ends:
            _warn("radio_setup was given no radio block, so nothing is checked")
        wire_format = choice("wire_format", wire_format, WIRE_FORMATS)
        if not is_usrp and (lo_offset is not None or wire_format != "sc16"):
            raise InputError("lo_offset and wire_format need a USRP")
        known, tuning = checked_calibration(calibration, None, rate, carrier), None
        usrps = [end[0] for end in ends] * is_usrp
        if usrps and lo_offset is not None:
            tuning = tune(usrps, rate, carrier, count, checked_offset(lo_offset), str(device))
        for (end, name, gain), channel in itertools.product(ends, range(count)):
            if is_usrp:
                check_rate(end.get_samp_rate(), rate)
                check_frequency(end.get_center_freq(channel), carrier)
                if gain is not None:
                    check_gain(end, channel, name, real(name, gain))
            else:
                check_rate(end.get_sample_rate(channel), rate, _SAME_UNTIMED_RATE)
                check_frequency(end.get_frequency(channel), carrier)
        if usrps:
            if (tuning := tuning or pin(usrps, rate, carrier, count)) and known:
                known.check(**tuning._asdict())
            set_wire_format(usrps, count, wire_format)
            _await_locks(ends[0][0], set_time == "gps")
            if set_time == "host":
                _set_host_time(ends[0][0])
            elif set_time != "keep":
                _set_time(ends[0][0], set_time == "gps")
