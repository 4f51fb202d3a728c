"""Stand-ins for gnuradio.uhd and gnuradio.soapy, which behave as the drivers' source says.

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
    """The devices behind both blocks. Settings that it cannot meet are changed without an error."""

    gains: dict
    slots: tuple
    clock_resets_time: bool
    count: int = 1
    master_clock: float = 200e6
    highest_freq: float = 6e9
    gps: str = "locked"  # or "searching", or "absent"
    now: float = 1_790_000_000.37
    ends: dict = field(default_factory=dict)

    def __post_init__(self):
        self.boards = [Board(self.now - 3.21 - i / 7) for i in range(self.count)]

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
        device.ends[way] = self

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
        self.rate = self.device.master_clock / round(self.device.master_clock / rate)

    def get_samp_rate(self):
        return self.rate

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
