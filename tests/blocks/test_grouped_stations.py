"""Sending and receiving with groups, against the direct formulas of crowd.py."""

from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("gnuradio")

from gnuradio import blocks, gr

import crowd
import flow
import gr_ofdm_mbs as mbs
import radio_faults
import reference
from reference import CARRIER, RATE

SCENE = Path(__file__).parents[2] / "examples/twelve_stations.toml"


@pytest.fixture(scope="module")
def twelve(testbed):
    return crowd.shared(testbed, 12, 4)


@pytest.fixture(scope="module")
def padded():
    return mbs.cached_design(
        mbs.Spec(stations=5, groups=3, fft_len=128, frame="zp", max_iterations=300)
    )


@pytest.mark.parametrize("station", [0, 1, 5])
def test_sensing_carriers_turn_and_data_does_not(testbed, station):
    design = crowd.shared(testbed, 8, 3)
    points = reference.qpsk(np.random.default_rng(0), 7 * len(design.spec.comm))
    sender = mbs.transmitter(design, station, comm=True)
    found = np.array(flow.stream(flow.source(points), sender, cut=500).data())
    expected = crowd.sent(design, station, 7, points)
    np.testing.assert_allclose(found / sender.gain(), expected, atol=1e-6)
    parts = mbs.sensing_source(design, station), mbs.ofdm_modulator(design, station)
    for chain in ([mbs.transmitter(design, station)], parts):
        found = np.array(flow.stream(*chain, flow.head(len(expected))).data())
        np.testing.assert_allclose(
            found / chain[-1].gain(), crowd.sent(design, station, 7), 0, 1e-6
        )


def test_a_late_station_joins_in_step_and_bursts_drop_nothing(twelve):
    samples = crowd.sent(twelve, 1, 10)
    late = mbs.tx_scheduler(twelve, 288.0, clock=lambda: 5.5, lead=0)  # a symbol a second
    (time,) = [t for t in flow.stream(flow.source(samples), late).tags() if str(t.key) == "tx_time"]
    assert gr.tag_to_python(time).value[0] == 8
    bursts = mbs.tx_scheduler(twelve, RATE, burst_symbols=5, burst_period=8)
    assert len(flow.stream(flow.source(samples), bursts).data()) == len(samples)


@pytest.mark.parametrize("symbols", [96, 100, 101])
def test_rows_are_the_sums_that_define_them(testbed, symbols):
    """Also where the groups do not divide the interval, the others' still echoes leave nothing."""
    design, first = crowd.shared(testbed, 7, 3), 5
    own = crowd.sent(design, 4, first + symbols)[first * 288 :]
    own = own * np.repeat(np.exp(2j * np.pi * 3 * np.arange(symbols) / symbols), 288)
    others = sum(crowd.sent(design, m, first + symbols)[first * 288 :] for m in (0, 5))
    transform = mbs.DopplerTransform(design, RATE, CARRIER, symbols, deskew=False)
    rows = transform(0.01 * own + others, first).rows_of(4) / 0.01
    expected = np.zeros_like(rows)
    expected[len(rows) // 2 + 3] = design.symbols[4, design.sensing_mask]
    np.testing.assert_allclose(rows, expected * np.exp(-3j * np.pi / symbols), atol=1e-3)


@pytest.mark.parametrize(("stations", "groups"), [(12, 4), (24, 8)])
@pytest.mark.parametrize("share", [-0.9, 0.13])
def test_depth_holds_within_the_speed_limit(testbed, stations, groups, share):
    design, bins = crowd.shared(testbed, stations, groups), share * 256 / groups
    samples = crowd.heard(design, 512, [(7, 12.4, bins, 120)], np.random.default_rng(0), False)
    _, maps = mbs.EchoFit(design).with_map(
        mbs.DopplerTransform(design, RATE, CARRIER, 512)(samples)
    )
    assert crowd.highest_sidelobe_db(maps, 7, 12.4, bins, design.spec.mainlobe) < -62


@pytest.mark.parametrize(
    ("stations", "groups", "symbols", "fastest"),
    [(12, 4, 1024, 120), (13, 5, 256, 15), (24, 8, 256, 12)],
)
def test_weak_targets_under_moving_ones(testbed, stations, groups, symbols, fastest):
    design, rng = crowd.shared(testbed, stations, groups), np.random.default_rng(stations)
    paths = crowd.weak_under_strong(stations, rng, fastest, 83)
    samples = flow.source(crowd.heard(design, symbols, paths, rng))
    (report,) = flow.reports(design, samples, symbols=symbols)
    assert crowd.judged(report, paths) == ([], [])
    assert not (report.health.repairs or report.health.warnings or report.fit_limited)
    assert [path.tx for path in report.health.paths] == list(range(stations))


def separate_chain(design, samples, symbols, remove_clutter):
    found, graph = [], gr.top_block()
    chain = [
        mbs.mismatched_filter(design),
        mbs.range_doppler(design, RATE, CARRIER, symbols, remove_clutter=remove_clutter),
        mbs.cfar_detector(design, 0, on_report=lambda report, _: found.append(report)),
    ]
    graph.connect(flow.source(samples), chain[0])
    for port in range(design.spec.stations):
        graph.connect(*((block, port) for block in chain))
    graph.run()
    return found


@pytest.mark.parametrize("remove_clutter", [False, True])
@pytest.mark.parametrize("frame", ["cp", "zp"])
def test_all_chains_find_each_station_its_own_echoes(testbed, padded, frame, remove_clutter):
    design, rng = crowd.shared(testbed, 8, 3) if frame == "cp" else padded, np.random.default_rng(1)
    stations = range(design.spec.stations)
    still = [(m, 3 + m / 3, 0, 70) for m in stations]
    moving = [(m, 13 - m / 3, (-1) ** m * (9.3 + 2 * m), 45) for m in stations]
    samples = crowd.heard(design, 256, still + moving, rng, data=False)
    settings = {"symbols": 256, "remove_clutter": remove_clutter}
    for (report,) in (
        flow.reports(design, flow.source(samples), **settings),
        flow.reports(design, flow.source(samples), fit=False, **settings),
        separate_chain(design, samples, **settings),
    ):
        assert crowd.judged(report, moving + still * (not remove_clutter)) == ([], [])


def test_without_noise_an_empty_group_stays_empty(twelve):
    samples = reference.echo(crowd.sent(twelve, 5, 256), 9)
    for fit in (True, False):
        (report,) = flow.reports(twelve, flow.source(samples), symbols=256, fit=fit, repair=False)
        assert {d.tx for d in report.detections} == {5}


def test_the_receiver_keeps_within_the_speed_limit(twelve):
    limit = reference.C / CARRIER / 4 * RATE / 288 / 4
    with pytest.warns(mbs.SetupWarning, match=f"speed limit of {limit:.4g} m/s"):
        process = mbs.RangeDoppler(twelve, RATE, CARRIER, 256, max_speed=300)
    speeds = process(np.zeros((12, 256, 33))).velocity_mps
    assert 0.95 * limit < speeds.max() == -speeds.min() < limit
    with pytest.raises(mbs.InputError, match="at least 128 symbols"):
        mbs.receiver(twelve, 0, RATE, CARRIER, 64)


@pytest.fixture(scope="module")
def radio(testbed):
    design = crowd.shared(testbed, 8, 3)
    return design, *crowd.radio(design, 256, np.random.default_rng(0), rx=4)


@pytest.mark.parametrize(
    ("fault", "repair"),
    [
        (radio_faults.wander, "phase_deg"),
        (radio_faults.gain_step, "gain_db"),
        (radio_faults.tone, "tones"),
        (radio_faults.bursts, "left_out"),
        (radio_faults.not_a_number, "left_out"),
    ],
)
def test_faults_are_repaired(radio, fault, repair):
    design, samples, paths = radio
    spoilt = flow.source(fault(samples, np.random.default_rng(4)))
    (report,) = flow.reports(design, spoilt, station=4, symbols=256)
    assert repair in report.health.repairs
    assert crowd.judged(report, paths, 1) == ([], [])


def test_another_clock_is_turned_back_for_its_station_alone(twelve):
    offsets = [0.15 * (m == 6) for m in range(12)]
    samples, paths = crowd.radio(twelve, 256, np.random.default_rng(2), offsets=offsets)
    (report,) = flow.reports(twelve, flow.source(samples), symbols=256)
    hz = 0.15 / report.timing.duration_s
    assert report.health.repairs == {"station_6_offset_hz": pytest.approx(hz, rel=0.02)}
    steady = [(m, delay, bins - offsets[m], snr) for m, delay, bins, snr in paths]
    assert crowd.judged(report, steady) == ([], [])


def test_a_stream_off_the_grid_is_named_and_then_found(twelve):
    samples, paths = crowd.radio(twelve, 700, np.random.default_rng(3), rx=7)
    late = samples[2 * 288 + 150 :]
    report = flow.reports(twelve, flow.source(late), station=7, symbols=256)[0]
    assert not report.health.trusted
    report = flow.reports(
        twelve, flow.source(late), mbs.grid_finder(twelve, 7), station=7, symbols=256
    )[0]
    found = [(m, delay - 0.1, bins * 256 / 700, snr) for m, delay, bins, snr in paths]
    assert crowd.judged(report, found, 1) == ([], [])


def test_an_echo_from_beyond_the_guard_is_not_another_stations(twelve):
    paths = [(0, 0.1, 0, 80), (3, 9, 7.3, 40)]
    samples = crowd.heard(twelve, 256, [*paths, (1, 97.3, 15.4, 55)], np.random.default_rng(0))
    (report,) = flow.reports(twelve, flow.source(samples), symbols=256)
    assert crowd.judged(report, paths) == ([], [])


@pytest.mark.parametrize("delay", [0.3, 41.6, 2 * 288 + 17.25])
def test_calibration_finds_the_delay_of_a_turning_pulse(twelve, delay):
    samples = reference.echo(crowd.sent(twelve, 7, 140), delay)
    samples += 1e-3 * reference.noise(np.random.default_rng(0), len(samples))
    graph, meter = gr.top_block(), mbs.calibrator(twelve, 7, RATE, CARRIER, "bench", symbols=96)
    graph.connect(blocks.vector_source_c(samples), meter)
    graph.run()
    assert meter.result().delay == pytest.approx(delay, abs=0.02)


def test_twelve_stations_place_their_targets(twelve):
    (interval,) = mbs.simulate(SCENE, twelve, 1, symbols=256, max_speed=60)
    found, true = ([t.position_m for t in ts] for ts in (interval.targets, interval.truth))
    np.testing.assert_allclose(sorted(found), sorted(true), atol=0.3)


def test_an_echo_at_the_speed_limit_is_in_no_other_groups_map(twelve):
    echo = 5, 20.3, 31
    samples = crowd.heard(twelve, 256, [(*echo, 100)], np.random.default_rng(0), False)
    spectrum = mbs.DopplerTransform(twelve, RATE, CARRIER, 256)(samples)
    maps = mbs.EchoFit(twelve).with_map(spectrum)[1]
    assert crowd.highest_sidelobe_db(maps, *echo, twelve.spec.mainlobe) < -55
