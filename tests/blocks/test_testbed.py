"""Timing, calibration and recording, on the simulated radio."""

import gc
import json
import shutil
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import flow
import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.cli.main import main
from reference import CARRIER, RATE, C

NOW = 1_790_000_000


def looped(design, symbols, radio, start=NOW + 1, **timing):
    """A flowgraph that sends through the radio, and its scheduler."""
    graph, scheduler = gr.top_block(), mbs.tx_scheduler(design, RATE, start, **timing)
    graph.connect(
        mbs.transmitter(design, 0), flow.head(symbols * design.spec.symbol_len), scheduler, radio
    )
    graph.msg_connect(radio, "async_msgs", scheduler, "async_msgs")
    return graph, scheduler


def calibrated(design, **settings):
    radio = mbs.simulated_radio(RATE, CARRIER, time_now=NOW, **settings)
    graph, _ = looped(design, 300, radio)
    meter = mbs.calibrator(design, 0, RATE, CARRIER, "sim", start_time=NOW + 1, symbols=256)
    graph.connect(radio, meter)
    graph.connect(radio, blocks.null_sink(8))
    graph.run()
    return meter.result()


def listen(design, graph, radio, symbols, **settings):
    found = []
    radar = mbs.receiver(
        design,
        0,
        RATE,
        CARRIER,
        symbols,
        on_report=lambda r, _: found.append(r),
        **{"start_time": NOW + 1} | settings,
    )
    graph.connect(radio, radar)
    return radar, found


@pytest.mark.parametrize("name", ["testbed", "paper", "continuous"])
@pytest.mark.parametrize("delay", [0.3, 46.5, 164.8, 700.25])
def test_loop_delay_is_measured_to_a_twentieth_sample(request, name, delay):
    result = calibrated(
        request.getfixturevalue(name), loop_delay=delay, ripple_db=1, overflow_rate=200
    )
    assert result.delay == pytest.approx(delay, abs=0.05)


def test_a_hundred_starts_give_one_range(testbed):
    calibration, delays = calibrated(testbed, ripple_db=1), []
    for seed in range(100):
        scene = mbs.Scene(
            RATE, CARRIER, [(0, 0)], [mbs.Target((100, 0), rcs=100)], self_coupling=False, seed=seed
        )
        radio = mbs.simulated_radio(
            RATE, CARRIER, scene, ripple_db=1, time_now=(NOW + seed, 0.013 * seed % 1), seed=seed
        )
        graph, scheduler = looped(testbed, 34, radio, clock=radio.get_time_now)
        radar, found = listen(testbed, graph, radio, 32, calibration=calibration, transmitters=1)
        graph.msg_connect(scheduler, "status", radar, "tx_status")
        graph.run()
        (detection,) = found[0].detections
        delays.append(detection.delay_s * RATE)
    assert abs(np.array(delays) - 200 / C * RATE).max() < 0.05


def test_a_thousand_overflows_give_no_misaligned_profile(testbed):
    radio = mbs.simulated_radio(RATE, CARRIER, loop_delay=67.3, overflow_rate=8000, time_now=NOW)
    graph, _ = looped(testbed, 12_500, radio)
    block, sink = mbs.mismatched_filter(testbed, RATE, NOW + 1, 57.3), blocks.vector_sink_c(33)
    graph.connect(radio, block, sink)
    graph.run()
    found = np.reshape(sink.data(), (-1, 33))
    assert radio.counts()["overflows"] >= 1000
    assert radio.counts()["overflows"] - block.gaps() in (0, 1, 2)
    assert len(found) > 7000
    assert (abs(found).argmax(axis=1) == 10).all()
    assert abs(found - found[0]).max() < 0.01 * abs(found).max()


def test_calibration_uncovers_the_weak_target_under_ripple(testbed):
    calibration = calibrated(testbed, ripple_db=1)
    weak = 100 * 10**-4.5 * (152 / 62) ** 4
    targets = [mbs.Target((62, 0), (-30, 0), 100), mbs.Target((152, 0), (-30, 0), weak)]
    levels = []
    for correction in ({"calibration": calibration}, {"delay": calibration.delay}):
        radio = mbs.simulated_radio(
            RATE,
            CARRIER,
            mbs.Scene(RATE, CARRIER, [(0, 0)], targets, self_coupling=False),
            ripple_db=1,
            seed=5,
        )
        graph, _ = looped(testbed, 1030, radio, start=0)
        _, found = listen(testbed, graph, radio, 1024, start_time=0, **correction)
        graph.run()
        levels.append(
            [(d.range_m, d.snr_db - found[0].detections[0].snr_db) for d in found[0].detections]
        )
    assert np.allclose(levels[0], [(61.8, 0), (151.8, -45)], atol=3)
    assert levels[1][1][1] > -37  # the ripple's own echo
    with pytest.raises(mbs.InputError, match="center_freq"):
        mbs.receiver(testbed, 0, RATE, 2.4e9, calibration=calibration)


@pytest.mark.parametrize(
    ("fault", "bursts"),
    [
        ({"underflow_rate": 25}, {}),
        ({"late_rate": 0.3}, {"burst_symbols": 64, "burst_period": 5000}),
    ],
)
@pytest.mark.parametrize("name", ["testbed", "continuous"])
def test_rejoins_the_grid_after_transmit_faults(request, name, fault, bursts):
    testbed = request.getfixturevalue(name)
    radio = mbs.simulated_radio(RATE, CARRIER, loop_delay=67.3, time_now=NOW, seed=1, **fault)
    graph, scheduler = looped(testbed, 10_000, radio, clock=radio.get_time_now, **bursts)
    radar, found = listen(testbed, graph, radio, 64, delay=57.3, **bursts)
    graph.msg_connect(scheduler, "status", radar, "tx_status")
    graph.run()
    key = "late_bursts" if bursts else "underflows"
    assert 1 <= radar.counts()[key] <= radio.counts()[key]
    good = [r for r in found if r.detections and abs(r.detections[0].delay_s * RATE - 10) < 0.05]
    assert len(good) == len(found) > 10
    assert not bursts or all(r.timing.first_symbol % 5000 == 0 for r in found)


def test_a_flood_of_late_packets_makes_one_rejoin(testbed):
    scheduler, sink, graph = (
        mbs.tx_scheduler(testbed, RATE, lead=1),
        blocks.vector_sink_c(),
        gr.top_block(),
    )
    graph.connect(
        mbs.transmitter(testbed, 0), flow.head(288 * 300), blocks.throttle(8, 3e5), scheduler, sink
    )
    graph.start(2000)
    while not sink.nitems_read(0):
        time.sleep(0.005)
    for i in range(50):
        event = pmt.dict_add(
            pmt.make_dict(), pmt.intern("event_code"), pmt.list1(pmt.intern("time_error"))
        )
        event = pmt.dict_add(
            event,
            pmt.intern("time_spec"),
            pmt.cons(pmt.from_long(0), pmt.from_double(0.001 * (i + 1))),
        )
        scheduler._post(pmt.intern("async_msgs"), pmt.cons(pmt.intern("uhd_async_msg"), event))
    graph.wait()
    starts = [t for t in sink.tags() if str(t.key) == "tx_time"]
    assert scheduler.late_bursts() == 1
    assert [t.offset % 288 for t in starts] == [0, 0]


def test_grid_is_found_without_tags_and_after_a_loss(testbed):
    rng = np.random.default_rng(0)
    own, other = (
        reference.modulate(testbed.spec, reference.carriers(testbed, m, count=700)) for m in (0, 1)
    )
    samples = (
        reference.echo(own, 131.4)
        + 0.1 * reference.echo(own, 131.4 + 15)
        + 3 * reference.echo(other, 131.4 + 8)
    )
    samples = np.delete(samples, np.s_[100_000:100_777])[50:] + 0.01 * reference.noise(
        rng, len(own) - 827
    )
    found, starts = flow.filtered(
        testbed, flow.source(samples), mbs.grid_finder(testbed, 0), mbs.mismatched_filter(testbed)
    )
    assert len(starts) == 2
    assert found.shape[1] > 500
    assert (abs(found[0]).argmax(axis=1) == 0).all()
    assert (abs(found[0, :, 6:]).argmax(axis=1) == 9).all()
    assert np.allclose(abs(found[1, :, 7] / found[1, :, 9]), 1, atol=0.1)


def test_a_recording_replays_to_the_live_detections(testbed, tmp_path, capsys):
    scene = mbs.Scene(RATE, CARRIER, [(0, 0)], [mbs.Target((90, 0), (-25, 0), 10)], repeat_s=1)
    timing = {"start_time": NOW + 1, "calibration": calibrated(testbed, ripple_db=1)}
    radio = mbs.simulated_radio(RATE, CARRIER, scene, ripple_db=1, overflow_rate=150, time_now=NOW)
    graph, _ = looped(testbed, 3000, radio)
    _, live = listen(testbed, graph, radio, 128, **timing)
    sink = mbs.sigmf_sink(testbed, 0, RATE, CARRIER, tmp_path / "rec", **timing)
    graph.connect(radio, sink)
    graph.run()
    assert radio.counts()["overflows"] > 2

    import sigmf

    sigmf.sigmffile.fromfile(sink.path).validate()
    assert main(["process", "--design", "testbed", "--symbols", "128", "--json", sink.path]) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [line["time_s"] for line in lines] == [report.timing.time_s for report in live]
    for line, report in zip(lines, live, strict=True):
        assert np.allclose(
            [d["range_m"] for d in line["detections"]],
            [d.range_m for d in report.detections],
            atol=1e-3,
        )
    assert mbs.sigmf_sink(testbed, 0, RATE, CARRIER, tmp_path / "rec").path.endswith(
        "rec-1.sigmf-meta"
    )
    assert main(["process", "--design", "paper", sink.path]) == 2


def test_a_recording_is_readable_while_it_is_written(testbed, tmp_path, capsys):
    radio = mbs.simulated_radio(RATE, CARRIER, overflow_rate=500, time_now=NOW)
    graph, _ = looped(testbed, 10**7, radio)
    graph.connect(
        radio, mbs.sigmf_sink(testbed, 0, RATE, CARRIER, tmp_path / "a", start_time=NOW + 1)
    )
    graph.start()
    data = tmp_path / "a.sigmf-data"
    while not data.exists() or data.stat().st_size < 3e6:
        gc.collect()  # nothing but the flowgraph refers to the sink, and its file must stay open
        time.sleep(0.01)
    (tmp_path / "b.sigmf-data").write_bytes(data.read_bytes()[:-3])
    shutil.copy(tmp_path / "a.sigmf-meta", tmp_path / "b.sigmf-meta")
    graph.stop()
    graph.wait()
    assert main(["calibrate", str(tmp_path / "b.sigmf-meta"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["delay"] == pytest.approx(57.3, abs=0.05)


def test_blocks_survive_garbage_collection_and_end_on_errors(testbed):
    found = []

    def build(callback):
        graph, fusion = gr.top_block(), mbs.localizer(testbed, None, None, on_interval=found.append)
        for station in range(3):
            radar = mbs.receiver(testbed, station, RATE, CARRIER, 16, on_report=callback)
            air = mbs.scene_channel(mbs.Scene(RATE, CARRIER, [(0, 0)]))
            graph.connect(
                mbs.transmitter(testbed, 0), flow.head(288 * 16 * (5 + 40 * station)), air, radar
            )
            graph.msg_connect(radar, "reports", fusion, "reports")
        return graph

    graph = build(None)
    gc.collect()
    graph.run()
    assert [len(interval.stations) for interval in found] == [3] * 5 + [2] * 40 + [1] * 40
    build(lambda *a: 1 / 0).run()
    assert len(found) == 85


def test_a_stalled_consumer_gets_a_bounded_queue(testbed):
    class Stalled(gr.basic_block):
        def __init__(self):
            super().__init__("stalled", None, None)
            self.message_port_register_in(pmt.intern("in"))
            self.set_msg_handler(pmt.intern("in"), self.handle)

        def handle(self, message):
            while len(found) < 700:
                time.sleep(0.01)
            longest.append(self.nmsgs(pmt.intern("in")))

    graph, consumer, longest = gr.top_block(), Stalled(), []
    length = flow.head(288 * 16 * 700)
    graph.connect(blocks.null_source(8), length)
    radar, found = listen(testbed, graph, length, 16, start_time=None)
    graph.msg_connect(radar, "reports", consumer, "in")
    graph.run()
    assert len(found) == 700
    assert max(longest) <= 256


@pytest.mark.parametrize("way", ["lock", "stop"])
@pytest.mark.parametrize("timed", [False, True])
def test_a_flowgraph_can_start_again(testbed, way, timed):
    scene = mbs.Scene(RATE, CARRIER, [(0, 0)], [mbs.Target((90, 0), rcs=100)])
    if timed:
        air = mbs.simulated_radio(RATE, CARRIER, scene, loop_delay=0)
        graph, scheduler = looped(testbed, 10**9, air, start=0, clock=air.get_time_now)
    else:
        graph, air = gr.top_block(), mbs.scene_channel(scene)
        graph.connect(mbs.transmitter(testbed, 0), air)
    radar, found = listen(testbed, graph, air, 256, start_time=0 if timed else None)
    if timed:
        graph.msg_connect(scheduler, "status", radar, "tx_status")
    graph.start()
    for _ in range(3):
        enough = len(found) + 3
        while len(found) < enough:
            time.sleep(0.01)
        for step in (
            (graph.lock, graph.unlock) if way == "lock" else (graph.stop, graph.wait, graph.start)
        ):
            step()
    graph.stop()
    graph.wait()
    assert all(sorted(round(d.range_m) for d in r.detections) == [0, 90] for r in found)
