"""Setters, called while the flowgraph runs, against the echoes that were put in."""

import itertools
import queue
import threading
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, gr

import flow
import gr_ofdm_mbs as mbs
import reference
from reference import CARRIER, RATE, C

LOOP = 512  # symbols after which the signal repeats
HZ = 20 * RATE / (LOOP * 288)
SPEED = -HZ * C / (2 * CARRIER)
PATIENCE = 400  # reports; those of samples that are under way come first


@pytest.fixture(scope="module")
def samples(testbed):
    """A car at 8 samples, a faint one 45 dB down, a wall at 14, and the self-coupling."""
    paths = [(0, 0, 0, 80), (0, 14, 0, 60), (0, 8, 20, 80), (0, 21, 20, 35)]
    return reference.echoes(testbed, LOOP, paths, np.random.default_rng(0))


class Running:
    def __init__(self):
        self.reports, self.graph = queue.Queue(2), gr.top_block()
        self.over = threading.Event()

    def take(self, report, maps):
        while not self.over.is_set():
            try:
                return self.reports.put((report, maps), timeout=0.05)
            except queue.Full:
                pass

    def until(self, wanted):
        """The first report for which `wanted` holds."""
        for _ in range(PATIENCE):
            report, maps = self.reports.get(timeout=100)
            if wanted(report, maps):
                return report
        raise AssertionError(report)


@contextmanager
def running(build):
    run = Running()
    made = build(run)
    run.graph.start()
    try:
        run.until(lambda *_: True)
        yield run, made
    finally:
        run.over.set()
        run.graph.stop()
        run.graph.wait()


def looped(samples):
    return blocks.vector_source_c(samples.astype(np.complex64), True)


def radar(design, samples, **settings):
    def build(run):
        block = mbs.receiver(design, 0, RATE, CARRIER, 256, on_report=run.take, **settings)
        run.graph.connect(looped(samples), block)
        return block

    return running(build)


def delays(report):
    return sorted(round(d.delay_s * RATE) for d in report.detections)


def car(report):
    return max((d for d in report.detections if abs(d.doppler_hz) > HZ / 2), key=lambda d: d.snr_db)


CHANGES = [
    ("remove_clutter", True, lambda r, m: delays(r) == [8, 21]),
    ("sidelobe_floor_db", -30, lambda r, m: delays(r) == [8]),
    ("sidelobe_floor_db", None, lambda r, m: delays(r) == [8, 21]),
    ("pfa", 0.01, lambda r, m: len(r.detections) > 10),
    ("pfa", 1e-8, lambda r, m: delays(r) == [8, 21]),
    ("max_speed", 30, lambda r, m: not r.detections and abs(m.velocity_mps).max() < 40),
    ("max_speed", None, lambda r, m: delays(r) == [8, 21]),
    ("window", "hann", lambda r, m: m.window == "hann"),
    ("window", "blackman-harris", lambda r, m: m.window == "blackman-harris"),
    ("center_freq", CARRIER / 2, lambda r, m: abs(car(r).velocity_mps - 2 * SPEED) < 0.1),
    ("symbols", 512.0, lambda r, m: r.timing.symbols == 512),
    ("symbols", 128, lambda r, m: r.timing.symbols == 128 and delays(r) == [8, 21]),
    ("delay", -3, lambda r, m: delays(r) == [11, 24]),
    ("delay", -0.5, lambda r, m: abs(car(r).delay_s * RATE - 8.5) < 0.05),
    ("delay", 0, lambda r, m: abs(car(r).delay_s * RATE - 8) < 0.05),
]


@pytest.mark.parametrize(("fit", "repair"), [(True, True), (True, False), (False, True)])
def test_each_setting_of_a_receiver_takes_effect(testbed, samples, fit, repair):
    with radar(testbed, samples, fit=fit, repair=repair) as (run, block):
        assert delays(run.until(lambda *_: True)) == [0, 8, 14, 21]
        for name, value, effect in CHANGES:
            getattr(block, f"set_{name}")(value)
            assert run.until(effect).timing.first_symbol
        assert car(run.until(lambda *_: True)).doppler_hz == pytest.approx(HZ, rel=0.01)


def test_the_separate_blocks_follow_too(testbed, samples):
    def build(run):
        chain = (
            mbs.mismatched_filter(testbed),
            mbs.range_doppler(testbed, RATE, CARRIER, 256, transmitters=1),
            mbs.cfar_detector(testbed, 0, transmitters=1, on_report=run.take),
        )
        run.graph.connect(looped(samples), *chain)
        return chain

    with running(build) as (run, chain):
        for name, value, effect in CHANGES:
            (owner,) = (block for block in chain if hasattr(type(block), f"set_{name}"))
            getattr(owner, f"set_{name}")(value)
            assert run.until(effect)


@pytest.mark.parametrize("fit", [True, False])
def test_the_fit_and_the_filters_can_be_switched(testbed, samples, fit):
    """Only the fit or the designed filters show the faint car."""
    with radar(testbed, samples, fit=fit, remove_clutter=True) as (run, block):
        block.set_fit(False)
        block.set_matched(True)
        run.until(lambda r, _: delays(r) == [8])
        block.set_fit(True)
        run.until(lambda r, _: delays(r) == [8, 21])
        block.set_fit(False)
        run.until(lambda r, _: delays(r) == [8])
        block.set_matched(False)
        assert run.until(lambda r, _: delays(r) == [8, 21])


@pytest.mark.parametrize(("fit", "repair"), [(True, True), (True, False), (False, False)])
def test_intervals_follow_one_another_and_a_new_length_starts_on_a_multiple(
    testbed, samples, fit, repair
):
    with radar(testbed, samples, fit=fit, repair=repair) as (run, block):
        seen = []
        for symbols in (256, 96, 96, 512, 200):
            block.set_max_speed(symbols)
            block.set_symbols(symbols)
            run.until(lambda r, _, n=symbols: seen.append(r.timing) or r.timing.symbols == n)
    for before, after in itertools.pairwise(seen):
        skipped = after.first_symbol - before.first_symbol - before.symbols
        assert after.first_symbol % after.symbols == 0
        assert 0 <= skipped <= after.symbols * (after.symbols != before.symbols)


BAD = {"pfa": 2, "window": "oak", "symbols": 3, "max_speed": -1, "delay": np.nan, "fit": "maybe"}
BAD |= {"center_freq": 0, "remove_clutter": [], "matched": None, "training": 1e99, "method": 3}


def test_a_bad_value_is_refused_and_the_old_one_stays(testbed, samples, capsys):
    with radar(testbed, samples, remove_clutter=True) as (run, block):
        for name, value in BAD.items():
            getattr(block, f"set_{name}")(value)
            assert f"its {name} stays as it was" in capsys.readouterr().err
        block.set_window("blackman")
        report = run.until(lambda _, maps: maps.window == "blackman")
    assert (delays(report), report.timing.symbols) == ([8, 21], 256)
    assert car(report).velocity_mps == pytest.approx(SPEED, abs=0.1)


def test_many_threads_at_once_leave_every_report_right(testbed, samples):
    def fiddle(block, seed):
        rng = np.random.default_rng(seed)
        for _ in range(6):
            block.set_symbols(2 ** rng.integers(7, 10))
            block.set_fit(bool(rng.integers(2)))
            block.set_max_speed(rng.uniform(90, 300))

    with radar(testbed, samples, remove_clutter=True) as (run, block):
        threads = [threading.Thread(target=fiddle, args=(block, seed)) for seed in range(3)]
        for thread in threads:
            thread.start()
        while any(thread.is_alive() for thread in threads):
            assert delays(run.until(lambda *_: True)) == [8, 21]


def test_a_slider_and_the_radios_own_tag_do_not_add_up(testbed, samples):
    tags = [flow.tag(0, "rx_freq", CARRIER), flow.tag(len(samples) // 2, "rx_freq", CARRIER / 2)]
    found, graph = [], gr.top_block()
    block = mbs.receiver(testbed, 0, RATE, CARRIER, 256, on_report=lambda r, _: found.append(r))
    block.set_center_freq(CARRIER / 2)
    graph.connect(flow.source(samples, tags), block)
    graph.run()
    assert car(found[-1]).velocity_mps == pytest.approx(2 * SPEED, abs=0.1)


def sent(design, comm, whole, changes, **settings):
    """The samples of 64 symbols, after the first 64 and the changes."""
    graph, sink, head = gr.top_block(), blocks.vector_sink_c(), flow.head(64 * 288)
    points = looped(reference.qpsk(np.random.default_rng(0), 32))
    if whole:
        parts = [mbs.transmitter(design, 0, comm, **settings)]
        graph.connect(*[points] * comm, parts[0], head, sink)
    else:
        power_db = settings.get("comm_power_db", 0)
        parts = [
            mbs.subcarrier_mapper(design, power_db),
            mbs.ofdm_modulator(design, 0, True, **settings),
        ]
        graph.connect(mbs.sensing_source(design, 0), *parts, head, sink)
        graph.connect(points, (parts[0], 1))
    graph.run()
    for name, value in changes.items():
        for part in (part for part in parts if hasattr(type(part), f"set_{name}")):
            getattr(part, f"set_{name}")(value)
    head.reset()
    sink.reset()
    graph.run()
    return np.array(sink.data())


@pytest.mark.parametrize(("comm", "whole"), [(False, True), (True, True), (True, False)])
def test_new_levels_give_what_a_new_transmitter_sends(testbed, comm, whole):
    levels = {"amplitude": 0.25, "comm_power_db": -6}
    changed, fresh = sent(testbed, comm, whole, levels), sent(testbed, comm, whole, {}, **levels)
    assert 0.15 < abs(changed).max() <= 0.25
    assert np.std(changed) == pytest.approx(np.std(fresh), rel=1e-3)
    assert 0.4 < abs(sent(testbed, comm, whole, {"amplitude": -1})).max() <= 0.7


@pytest.mark.parametrize("radio", [False, True])
def test_a_simulated_target_can_be_moved_and_turned(testbed, radio, capsys):
    targets = [mbs.Target((60, 0), (10, 0), 1), mbs.Target((0, 150), (0, -25), 10)]
    scene = mbs.Scene(RATE, CARRIER, [(0, 0)], targets)

    def build(run):
        channel = mbs.scene_channel(scene)
        if radio:
            channel = mbs.simulated_radio(RATE, CARRIER, scene, loop_delay=0)
        settings = {"remove_clutter": True, "max_speed": 60, "on_report": run.take}
        block = mbs.receiver(testbed, 0, RATE, CARRIER, 1024, **settings)
        run.graph.connect(mbs.transmitter(testbed, 0), channel, block)
        return channel, block

    def seen(speed, range_m=None):
        def check(report, _):
            near = [d for d in report.detections if abs(d.velocity_mps - speed) < 0.2]
            placed = range_m is None or any(abs(d.range_m - range_m) < 1 for d in near)
            return len(report.detections) == 2 and near and placed

        return run.until(check)

    def other_is_on_its_way(report):
        middle_s = report.timing.time_s + report.timing.duration_s / 2
        return any(abs(d.range_m - (150 - 25 * middle_s)) < 0.5 for d in report.detections)

    with running(build) as (run, (channel, block)):
        channel.set_scene(replace(scene, targets=[mbs.Target((100, 0), (10, 0), 1), targets[1]]))
        assert other_is_on_its_way(seen(10, 100))
        turned = replace(scene, targets=[mbs.Target((100, 0), (-40, 0), 1), targets[1]])
        channel.set_scene(turned)
        assert other_is_on_its_way(seen(-40))
        channel.set_scene(replace(scene, stations=[(0, 0), (9, 9)]))
        assert "stations cannot change" in capsys.readouterr().err
        if radio:
            channel.set_center_freq(2.4e9)
        else:
            channel.set_scene(replace(turned, center_freq=2.4e9))
        block.set_center_freq(2.4e9)
        run.until(lambda report, _: report.timing.center_freq == 2.4e9)
        assert other_is_on_its_way(seen(-40))
