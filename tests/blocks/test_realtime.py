"""The simulated radio on the host's time, with a clock that moves only when a block sleeps."""

import numpy as np
import pmt

import flow
import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.blocks import simulated_radio, stream_block

START = 1_700_000_000


class Clock:
    def __init__(self):
        self.now = START

    def time(self):
        return self.now

    def time_ns(self):
        return round(self.now * 10**9)

    def sleep(self, seconds):
        self.now += seconds


def test_a_burst_is_received_at_its_unix_time_and_no_sooner(monkeypatch):
    clock = Clock()
    for module in (simulated_radio, stream_block):
        monkeypatch.setattr(module, "time", clock)
    radio = mbs.simulated_radio(1e6, 5.8e9, realtime=True)
    assert radio.get_time_now() == (START, 0)
    tags = flow.tag(0, "tx_time", (START + 3, 0.0)), flow.tag(999, "tx_eob", pmt.PMT_T)
    sink = flow.stream(flow.source(np.full(1000, 0.5), tags), radio)
    stamp = [tag for tag in sink.tags() if str(tag.key) == "rx_time"][-1]
    seconds, fraction = pmt.to_python(stamp.value)
    level = np.abs(sink.data())
    edge = np.argmax(level > level.max() / 2) - stamp.offset
    assert abs((seconds - START - 3 + fraction) * 1e6 + edge - 57.3) < 1
    assert 2.99 < clock.now - START < 3.1
