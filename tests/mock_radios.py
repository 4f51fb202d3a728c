"""Stand-ins for gnuradio.uhd, soapy and iio, which behave as the drivers' source says.

Time passes only in `sleep`. PPS edges come at whole seconds of `now`, which is GPS time.
"""

import math
import sys
import time
from dataclasses import dataclass, field
from types import SimpleNamespace

import gnuradio
import numpy as np
import pmt
from gnuradio import gr

B210 = {"gains": {"tx": 89.75, "rx": 76}, "slots": ("A:A", "A:B"), "clock_resets_time": False}
X310 = {"gains": {"tx": 31.5, "rx": 31.5}, "slots": ("A:0", "B:0"), "clock_resets_time": True}
X310["clocks"] = 200e6, 184.32e6
N210 = X310 | {"clocks": (100e6,), "clock_resets_time": False}
N310 = N210 | {"clocks": (125e6, 122.88e6, 153.6e6)}
AD936X = 61.44e6


class Time:
    def __init__(self, seconds=0.0):
        self.get_real_secs = lambda: seconds
        self.get_full_secs = lambda: math.floor(seconds)
        self.get_frac_secs = lambda: seconds % 1


@dataclass
class Board:
    zero: float  # the GPS time at which its clock showed 0
    pps: bool = True
    ref_locks_after: float = 0.0
    locked_at: float = math.inf
    clock_source: str = "internal"
    time_source: str = "internal"
    armed: tuple | None = None  # an edge, and the time that it sets


@dataclass
class Usrp:
    """The devices behind both blocks. Settings that it cannot meet are changed without an error.

    One with no list of `clocks` is a B2xx, which picks its own until it is given one.
    """

    gains: dict
    slots: tuple
    clock_resets_time: bool
    count: int = 1
    clocks: tuple = ()
    clock_error: float = 0.0
    highest_freq: float = 6e9
    gps: str = "locked"  # or "searching", or "absent"
    now: float = 1_790_000_000.37
    ends: dict = field(default_factory=dict)

    def __post_init__(self):
        self.boards = [Board(self.now - 3.21 - i / 7) for i in range(self.count)]
        self.master_clock, self.automatic = (*self.clocks, 16e6)[0], not self.clocks

    def set_clock(self, rate):
        if rate not in self.clocks and (self.clocks or not 220e3 <= rate <= AD936X):
            raise RuntimeError(f"ValueError: invalid master clock rate {rate}")
        self.master_clock = float(f"{rate:.7g}") * (1 + self.clock_error)

    def pick_clock(self, rate, channels):
        """As get_auto_tick_rate: the largest power of two, but never two."""
        if self.automatic:
            factor = 2 ** math.floor(math.log2(max(AD936X / channels / rate, 1)))
            self.set_clock(min(rate * (1 if factor == 2 else factor), AD936X))

    def start(self):
        """What making the streamers does."""
        for end in self.ends.values():
            self.pick_clock(end.rate, len(end.channels))
            if not self.clocks and self.master_clock > AD936X / len(end.channels):
                raise RuntimeError("ValueError: the master clock is too fast for two channels")

    def sleep(self, seconds):
        self.now += seconds
        for board in self.boards:
            if board.armed and board.armed[0] <= self.now:
                board.zero, board.armed = board.armed[0] - board.armed[1], None


class UsrpEnd:
    def __init__(self, device, way, address, stream):
        self.device, self.way, self.address, self.channels = (
            device,
            way,
            address,
            stream["channels"],
        )
        self.specs = [device.slots] * device.count
        self.tuning, self.gain, self.antenna = {}, {}, {}
        self.stream, self.rate = stream, 1e6
        self.arguments = dict(pair.split("=") for pair in address.split(",") if pair)
        if "master_clock_rate" in self.arguments:
            self.set_clock_rate(float(self.arguments["master_clock_rate"]))
        device.ends[way] = self

    def on_air(self, channel, frequencies):
        """Where baseband frequencies are on the air. The FPGA's shift wraps at the clock's rate."""
        (carrier, offset), clock = self.tuning[channel], self.device.master_clock
        return carrier + offset + (frequencies - offset + clock / 2) % clock - clock / 2

    def get_clock_rate(self, board=0):
        return self.device.master_clock

    def set_clock_rate(self, rate, board=0):
        self.device.automatic = False
        self.device.set_clock(rate)

    def get_lo_freq(self, name, channel=0):
        return sum(self.tuning[channel]) + 1.3

    def set_stream_args(self, stream):
        self.stream = stream

    def board_of(self, channel):
        return [b for b, slots in enumerate(self.specs) for _ in slots][self.channels[channel]]

    def get_num_mboards(self):
        return self.device.count

    def set_subdev_spec(self, spec, board):
        self.specs[board] = spec.split()

    def set_clock_source(self, source, number):
        board, now = self.device.boards[number], self.device.now
        if self.device.clock_resets_time and {source, board.clock_source} != {"internal"}:
            board.zero, board.armed = now - number / 100, None
        board.clock_source, board.locked_at = source, now + board.ref_locks_after

    def get_clock_source(self, board):
        return self.device.boards[board].clock_source

    def set_time_source(self, source, board):
        self.device.boards[board].time_source = source

    def set_samp_rate(self, rate):
        self.rate = rate
        self.device.pick_clock(rate, 1)  # it counts the channels of streamers, and there are none

    def get_samp_rate(self):
        return self.device.master_clock / max(round(self.device.master_clock / self.rate), 1)

    def set_center_freq(self, request, channel):
        self.tuning[channel] = request if isinstance(request, tuple) else (request, 0)

    def get_center_freq(self, channel):
        return min(self.tuning[channel][0], self.device.highest_freq) + 0.01

    def set_gain(self, gain, channel):
        self.gain[channel] = min(gain, self.device.gains[self.way])

    def get_gain(self, channel):
        return self.gain[channel]

    def set_antenna(self, name, channel):
        self.antenna[channel] = name

    def get_mboard_sensor_names(self, board):
        return ["ref_locked"] + ["gps_locked", "gps_time"] * (self.device.gps != "absent")

    def get_mboard_sensor(self, name, board=0):
        device = self.device
        if name not in self.get_mboard_sensor_names(board):
            raise RuntimeError(f"LookupError: KeyError: Invalid sensor name: {name}")
        if name == "gps_time":
            device.sleep(1.05 - device.now % 1)
            return SimpleNamespace(to_int=lambda: int(device.now))
        locked = device.now >= device.boards[board].locked_at
        return SimpleNamespace(to_bool=lambda: device.gps == "locked" if "gps" in name else locked)

    def get_time_now(self, board=0):
        return Time(self.device.now - self.device.boards[board].zero)

    def get_time_last_pps(self, number=0):
        board = self.device.boards[number]
        return Time(math.floor(self.device.now) - board.zero if board.pps else 0.0)

    def set_time_now(self, when, board):
        self.device.boards[board].zero = self.device.now - when.get_real_secs()

    def set_time_next_pps(self, when):
        for board in self.device.boards:
            if board.pps and board.time_source != "internal" and self.device.now >= board.locked_at:
                board.armed = math.floor(self.device.now) + 1, when.get_real_secs()

    def set_time_unknown_pps(self, when):
        self.device.sleep(1.001 - self.device.now % 1)
        self.set_time_next_pps(when)
        self.device.sleep(1)


class SoapyEnd:
    """Like a bladeRF, it has no automatic DC removal. Its rate is a synthesizer's, so not exact."""

    def __init__(self, log, way, driver, most):
        self.settings, self.most = log.setdefault(way, {"driver": driver}), most

    def get_sample_rate(self, channel):
        return min(self.settings["sample_rate"], self.most) * (1 - 3e-9)

    def set_dc_offset_mode(self, channel, automatic):
        if automatic:
            raise ValueError(f"Channel {channel} does not support automatic DC offset correction")

    def get_frequency(self, channel):
        return self.settings["frequency"]

    def __getattr__(self, name):
        if not name.startswith("set_"):
            raise AttributeError(name)
        return lambda channel, value: self.settings.update({name[4:]: value})


class PlutoEnd:
    """gr-iio's blocks take whole numbers of hertz, and cannot be asked what they made of them."""

    LIMITS = (("frequency", 325e6, 3.8e9), ("samplerate", 521e3, 61.44e6), ("bandwidth", 2e5, 2e7))

    def __init__(self, settings):
        self.settings = settings

    def __getattr__(self, name):
        if not name.startswith("set_"):
            raise AttributeError(name)

        def setter(*values):
            for key, low, high in self.LIMITS:
                if name == f"set_{key}" and not (low <= values[0] <= high and values[0] % 1 == 0):
                    raise RuntimeError(f"Unable to write attribute {key}")
            self.settings[name[4:]] = values[-1]

        return setter


class Wired:
    """A driver's block: settings go to `end`, and samples through `block`."""

    def __init__(self, end, block):
        self._end, self._block = end, block

    def __getattr__(self, name):
        wiring = name in ("to_basic_block", "set_min_output_buffer")
        return getattr(self._block if wiring else self._end, name)


class Idle(gr.sync_block):
    def __init__(self, inputs, outputs):
        super().__init__("idle", [np.complex64] * inputs, [np.complex64] * outputs)
        self.message_port_register_out(pmt.intern("async_msgs"))


def _install(monkeypatch, name, **members):
    module = SimpleNamespace(**members)
    monkeypatch.setitem(sys.modules, f"gnuradio.{name}", module)
    monkeypatch.setattr(gnuradio, name, module, raising=False)


def install_uhd(monkeypatch, device, radio=None):
    """With a `radio`, samples flow through that block. Without, sleeping takes no real time."""

    def maker(way):
        def make(address, stream, length_tag=""):
            ports = [len(stream["channels"]), 0][:: 1 if way == "tx" else -1]
            return Wired(UsrpEnd(device, way, address, stream), radio or Idle(*ports))

        return make

    members = {"stream_args": dict, "tune_request": lambda *pair: pair, "time_spec": Time}
    _install(monkeypatch, "uhd", usrp_sink=maker("tx"), usrp_source=maker("rx"), **members)
    if radio is None:
        monkeypatch.setattr(time, "sleep", device.sleep)


def install_soapy(monkeypatch, sink, source, highest_rate=61.44e6):
    """Returns the settings of each end, as they are made."""
    log = {}

    def maker(way, block):
        return lambda driver, *_: Wired(SoapyEnd(log, way, driver, highest_rate), block)

    _install(monkeypatch, "soapy", sink=maker("tx", sink), source=maker("rx", source))
    return log


def install_iio(monkeypatch, sink, source):
    """Returns the settings of each end. It has no `get_pluto_uri`, which would search."""
    log = {}

    def maker(way, block):
        return lambda uri, *_: Wired(PlutoEnd(log.setdefault(way, {"uri": uri})), block)

    ends = {"fmcomms2_sink_fc32": maker("tx", sink), "fmcomms2_source_fc32": maker("rx", source)}
    _install(monkeypatch, "iio", **ends)
    return log
