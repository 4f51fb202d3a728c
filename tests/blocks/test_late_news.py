"""Transmit faults, whose news comes later than their samples."""

import json
import threading
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import flow
import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.simulation.hardware import as_hardware
from gr_ofdm_mbs.simulation.radio import Event, Radio
from reference import CARRIER

RATE = 2e6  # 100 ms are 694 symbols
NOW = 1_790_000_000
BURSTS = {"burst_symbols": 64, "burst_period": 200}


def bare_radio(**faults):
    rates = {"overflow_rate": 0, "underflow_rate": 0, "late_rate": 0} | faults
    loop = {"loop_delay": 0, "ripple_db": 0, "dc_offset": 0}
    return Radio(1, RATE, None, hardware=as_hardware("ideal"), now=0, seed=3, **loop, **rates)


def timeline(radio, samples, start, cut):
    """What is received, and each event with the count of samples that came before it."""
    received, events = [], []
    steps = [] if start is None else [radio.begin_burst(start)]
    steps += [radio.send(samples[None, i : i + cut]) for i in range(0, len(samples), cut)]
    for step in [*steps, radio.finish(), radio.events()]:
        for result in step:
            if isinstance(result, Event):
                events.append((result, sum(map(len, received))))
            else:
                received.append(result.samples[0])
    return np.concatenate(received), events


@pytest.mark.parametrize("fault", [{"underflow_rate": 20}, {"late_rate": 1}])
def test_the_radio_resumes_on_time_and_tells_late(fault):
    sent = 0.5 * reference.qpsk(np.random.default_rng(0), 700_000)
    received, events = timeline(bare_radio(**fault), sent, 100, 5000)
    loop = received[100:700_100] / sent
    on_air = abs(loop) > 0.05
    assert 0.8 < on_air.mean() < 0.999
    assert abs(loop[on_air] - np.median(loop.real) - 1j * np.median(loop.imag)).max() < 0.02
    holes = 100 + np.flatnonzero(np.diff(on_air, prepend=True) & ~on_air)
    if "late_rate" in fault:
        assert list(holes) == [100] and {event.code for event, _ in events} == {"time_error"}
    else:
        assert set(holes) <= {event.index for event, _ in events if event.code == "underflow"}
    lateness = [(count - event.index) / RATE for event, count in events]
    assert 0.07 < max(lateness) <= 0.1
    again = timeline(bare_radio(**fault), sent, 100, 1777)[1]
    assert [event for event, _ in again] == [event for event, _ in events]


def test_untimed_samples_go_out_late():
    sent = 0.5 * reference.qpsk(np.random.default_rng(0), 300_000)
    received, events = timeline(bare_radio(underflow_rate=20), sent, None, 5000)
    assert {event.code for event, _ in events} == {"underflow"}
    loop = received[abs(received) > 0.025] / sent
    assert abs(loop - loop.mean()).max() < 0.02


def whole_symbols(sink):
    """The symbols in which a cabled radio heard something throughout."""
    samples, whole = np.array(sink.data()), set()
    tags = [tag for tag in sink.tags() if str(tag.key) == "rx_time"]
    for tag, run in zip(tags, np.split(samples, [tag.offset for tag in tags])[1:], strict=True):
        seconds, fraction = pmt.to_python(tag.value)
        first = round((seconds - NOW + fraction) * RATE)
        run = run[-first % 288 :]
        parts = run[: len(run) // 288 * 288].reshape(-1, 9, 32)
        heard = (abs(parts).mean(axis=2) > 0.02).all(axis=1)
        whole.update(-(-first // 288) + np.flatnonzero(heard))
    return whole


@pytest.mark.parametrize("fit", [True, False])
@pytest.mark.parametrize(
    ("fault", "bursts"),
    [({"underflow_rate": 6}, {}), ({"underflow_rate": 15}, BURSTS), ({"late_rate": 0.15}, BURSTS)],
)
def test_no_damaged_interval_is_reported_or_replayed(testbed, tmp_path, fault, bursts, fit):
    radio = mbs.simulated_radio(RATE, CARRIER, loop_delay=0, time_now=NOW, seed=1, **fault)
    scheduler = mbs.tx_scheduler(testbed, RATE, NOW, radio.get_time_now, **bursts)
    live, replayed, timing = [], [], {"start_time": NOW} | bursts
    radar = mbs.receiver(
        testbed, 0, RATE, CARRIER, 64, fit=fit, on_report=lambda r, _: live.append(r), **timing
    )
    recorder = mbs.sigmf_sink(testbed, 0, RATE, CARRIER, tmp_path / "r", **timing)
    graph, samples = gr.top_block(), blocks.vector_sink_c()
    length = flow.head(288 * (3200 if bursts else 6000))
    graph.connect(mbs.transmitter(testbed, 0), length, scheduler, radio, samples)
    graph.msg_connect(radio, "async_msgs", scheduler, "async_msgs")
    for block in (radar, recorder):
        graph.connect(radio, block)
        graph.msg_connect(scheduler, "status", block, "tx_status")
    graph.run()
    list(mbs.process(recorder.path, testbed, symbols=64, on_report=lambda r, _: replayed.append(r)))

    whole = whole_symbols(samples)
    assert radio.counts()["underflows"] + radio.counts()["late_bursts"] >= 3
    assert len(live) >= 5
    for report in live + replayed:
        assert whole >= set(range(report.timing.first_symbol, report.timing.first_symbol + 64))
    assert [report.timing for report in replayed] == [report.timing for report in live]


def event(code, symbol, channel=0):
    when = pmt.cons(pmt.from_long(0), pmt.from_double((symbol + 0.5) * 288 / RATE))
    entries = {
        "event_code": pmt.list1(pmt.intern(code)),
        "time_spec": when,
        "channel": pmt.from_uint64(channel),
    }
    content = pmt.make_dict()
    for key, value in entries.items():
        content = pmt.dict_add(content, pmt.intern(key), value)
    return pmt.cons(pmt.intern("uhd_async_msg"), content)


class Bench(gr.sync_block):
    """A USRP's two ends: clean symbols, and `events` once so many have come. It never ends."""

    def __init__(self, design, symbols, events):
        super().__init__("bench", None, [np.complex64])
        self.message_port_register_out(pmt.intern("async_msgs"))
        self._samples = reference.modulate(
            design.spec, reference.carriers(design, 0, count=symbols)
        )
        self._events, self.transmit_ends = events, []

    def work(self, _, outputs):
        place = self.nitems_written(0)
        if not place:
            while any(sink.nitems_read(0) < 288 * 2000 for sink in self.transmit_ends):
                time.sleep(0.01)
            self.add_item_tag(0, flow.tag(0, "rx_time", (0, 0.0)))
        for count in [count for count in self._events if 288 * count <= place]:
            for message in self._events.pop(count):
                self.message_port_pub(pmt.intern("async_msgs"), message)
        part = self._samples[place : place + min(len(outputs[0]), 2000)]
        outputs[0][: len(part)] = part
        return len(part)


def on_bench(design, bench, block, channels=1, **bursts):
    """A flowgraph in which `block` hears a scheduler that has sent 2,000 symbols and ended."""
    graph, bench.transmit_ends = gr.top_block(), [blocks.null_sink(8) for _ in range(channels)]
    scheduler = mbs.tx_scheduler(design, RATE, channels=channels, **bursts)
    for port, sink in enumerate(bench.transmit_ends):
        graph.connect(blocks.null_source(8), flow.head(288 * 2000), (scheduler, port))
        graph.connect((scheduler, port), sink)
    graph.msg_connect(bench, "async_msgs", scheduler, "async_msgs")
    graph.msg_connect(scheduler, "status", block, "tx_status")
    graph.connect(bench, block)
    return graph


def reported_until(design, last, bench, *settings, **bursts):
    """The intervals that a receiver reports, up to the one that starts at `last`."""
    found, done = [], threading.Event()

    def on_report(report, _):
        found.append(report.timing.first_symbol)
        if found[-1] >= last:
            done.set()

    radar = mbs.receiver(design, 0, RATE, CARRIER, 64, start_time=0, on_report=on_report, **bursts)
    graph = on_bench(design, bench, radar, *settings, **bursts)
    graph.start()
    done.wait()
    graph.stop()
    graph.wait()
    return found


def test_an_acknowledged_burst_is_reported_at_once(testbed):
    events = {
        440: [event("burst_ack", 63), event("burst_ack", 263)],
    }
    assert reported_until(testbed, 200, Bench(testbed, 500, events), **BURSTS) == [0, 200]


def test_the_earlier_fault_of_a_second_channel_counts(testbed):
    events = {
        880: [event("underflow", 260), event("underflow", 190, channel=1)],
        900: [event("burst_ack", 890, channel) for channel in (0, 1)],
    }
    assert reported_until(testbed, 64, Bench(testbed, 950, events), 2) == [0, 64]


def test_a_stopped_recording_marks_its_unconfirmed_end(testbed, tmp_path):
    recorder = mbs.sigmf_sink(testbed, 0, RATE, CARRIER, tmp_path / "r", start_time=0)
    bench = Bench(testbed, 1500, {})
    graph = on_bench(testbed, bench, recorder)
    graph.start()
    while recorder.nitems_read(0) < 288 * 1500:
        time.sleep(0.01)
    graph.stop()
    graph.wait()
    with open(recorder.path) as file:
        ((first, until),) = json.load(file)["global"]["ofdm_mbs:outages"]
    assert 0 < first <= 1500 - 695 and until >= 1500
