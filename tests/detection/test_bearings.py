"""Bearings, against plane waves that are made here."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, gr

import flow
import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.detection.bearings import BearingMeter
from reference import CARRIER, RATE, C

HALF = C / CARRIER / 2
PAIR = [(0, -HALF / 2), (0, HALF / 2)]
SYMBOLS = 64


def channels(design, antennas, paths, rng, symbols=SYMBOLS, phases=None, seed=0):
    """Of (station, delay, Doppler bins, SNR, degrees) paths. The SNR is a matched filter's."""
    total = reference.noise(rng, len(antennas), symbols * design.spec.symbol_len)
    for number, (*path, snr_db, degrees) in enumerate(paths):
        loud = reference.echoes(
            design, symbols, [(*path, 200)], np.random.default_rng([seed, number])
        )
        way = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        turns = np.array(antennas) @ way * CARRIER / C + np.divide(phases or 0, 360)
        total += np.outer(np.exp(2j * np.pi * turns), loud * 10 ** (snr_db / 20 - 10))
    return total


class Station:
    def __init__(self, design, antennas=PAIR, facing=(1, 0), phases=0, calibration=None):
        self.design, self.antennas = design, antennas
        self.transform = mbs.DopplerTransform(design, RATE, CARRIER, SYMBOLS)
        self.fit = mbs.EchoFit(design)
        self.meter = BearingMeter(design, antennas, facing, CARRIER, phases, calibration)

    def measure(self, spectra):
        working, faults = self.meter.working(spectra, 0)
        report = self.fit(spectra[working[0]])
        return (report, faults) if faults else self.meter(report, spectra, working, False)[:2]

    def __call__(self, paths, rng, gains=1, **more):
        """The detection of each path, and the warnings."""
        heard = channels(self.design, self.antennas, paths, rng, **more)
        spectra = [self.transform(row) for row in heard * np.reshape(gains, (-1, 1))]
        report, said = self.measure(spectra)

        def apart(d, path):
            bins = d.doppler_hz * report.timing.duration_s
            return 99 * (d.tx != path[0]) + abs(d.delay_s * RATE - path[1]) + abs(bins - path[2])

        return [min(report.detections, key=lambda d: apart(d, path)) for path in paths], said


def error(detection, degrees):
    return (detection.bearing_deg - degrees + 180) % 360 - 180


def test_errors_at_35_db_are_under_a_degree_and_as_stated(testbed):
    station, rng, rows = Station(testbed), np.random.default_rng(0), []
    for _ in range(12):
        paths = [
            (rng.integers(3), rng.uniform(3, 30), bins + rng.random(), 39.5, rng.uniform(-55, 55))
            for bins in (-20, -9, 3, 14)
        ]
        found, _ = station(paths, rng)
        rows += [
            (error(d, p[4]), d.bearing_std_deg, d.snr_db) for d, p in zip(found, paths, strict=True)
        ]
        assert not any(d.other_bearings_deg for d in found)
    errors, stated, snrs = np.transpose(rows)
    assert np.median(snrs) == pytest.approx(35, abs=1)
    assert np.abs(errors).max() < 1
    assert np.std(errors / stated) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    "paths",
    [
        [(0, 8.3, 5.4, 85, 40), (0, 14.6, 5.6, 40, -25)],  # 45 dB weaker, at one speed
        [(0, 8.3, 5.4, 85, 40), (1, 8.3, 8.1, 40, -25)],  # another station's
        [(0, 8.3, 5.4, 50, 40), (0, 9.6, 5.9, 47, -25)],  # within a mainlobe
        [(0, 0.2, 0, 95, 0), (1, 6.1, 0, 85, 50), (0, 6.4, 0.6, 45, -35)],  # slow, in clutter
    ],
)
def test_neighbours_do_not_pull_a_bearing(testbed, paths):
    found, _ = Station(testbed)(paths, np.random.default_rng(1))
    for detection, path in zip(found, paths, strict=True):
        assert abs(error(detection, path[4])) < min(4 * detection.bearing_std_deg + 0.05, 1)


def test_a_blend_of_two_waves_has_a_wide_error_and_unequal_channels_have_not(testbed):
    rng, target, gains = np.random.default_rng(9), (0, 9.2, 7.3, 60, 10), [1, 0.5]
    clean, walled, scaled = Station(testbed), Station(testbed), []
    for seed in range(16):
        (found, _), _ = clean([target, (0, 0.1, 0, 80, 0)], rng, gains, seed=seed)
        assert found.bearing_std_deg < 0.1
        (found, _), _ = walled([target, (0, 9.2, 7.3, 52, -40)], rng, gains, seed=seed)
        if found.bearing_deg is not None:  # a deep fade at one antenna leaves none
            scaled.append(error(found, 10) / found.bearing_std_deg)
    assert len(scaled) > 10 and 0.3 < np.sqrt(np.mean(np.square(scaled[4:]))) < 2


@pytest.mark.parametrize("seed", range(6))
def test_any_layout(testbed, seed):
    rng = np.random.default_rng(seed)
    front, count = np.exp(2j * np.pi * rng.random()), rng.integers(3, 6)
    line, ring = 0.95j * np.arange(count), 0.5 * np.exp(2j * np.pi * np.arange(count) / count)
    places = (ring if seed % 2 else line) * HALF * front
    facing = None if seed % 2 else (front.real, front.imag)
    station = Station(testbed, np.c_[places.real, places.imag], facing)
    degrees = np.degrees(np.angle(front)) + rng.uniform(-1, 1) * (180 if seed % 2 else 60)
    (found,), _ = station([(0, 9.2, 7.3, 45, degrees)], rng)
    assert not station.meter.doubts and not found.other_bearings_deg
    assert abs(error(found, degrees)) < min(4 * found.bearing_std_deg + 0.05, 1)


@pytest.mark.parametrize(
    ("spacing", "facing", "words", "other"),
    [(2, (1, 0), "1.00 wavelengths apart", -30), (1, None, "give facing", 150)],
)
def test_an_ambiguity_is_said(testbed, spacing, facing, words, other):
    station = Station(testbed, np.multiply(PAIR, spacing), facing)
    (found,), _ = station([(0, 9.2, 7.3, 50, 30)], np.random.default_rng(2))
    assert words in station.meter.doubts[0]
    both = sorted([found.bearing_deg, *found.other_bearings_deg])
    assert both == pytest.approx(sorted([30, other]), abs=1)
    report = mbs.Report("d", 0, mbs.Timing(0, 64, 288, RATE, CARRIER), (found,))
    back = mbs.Report.from_json(report.to_json()).detections[0]
    assert (back.bearing_deg, back.other_bearings_deg) == (
        found.bearing_deg,
        found.other_bearings_deg,
    )


LEAK, TARGET = (0, 0.1, 0, 80, 20), (0, 9.2, 7.3, 50, -33)
LEAK_DEG = 180 * np.sin(np.radians(20))


def test_a_retune_is_followed_and_chaos_is_not(testbed):
    station, rng = Station(testbed, phases="0, 50"), np.random.default_rng(3)
    for phase, kind in ((50, ""), (50, ""), (-100, None), (-100, "retune"), (-100, "")):
        (_, found), said = station([LEAK, TARGET], rng, phases=[0, phase])
        assert "".join(said).split(":")[0] == (kind or "")
        assert found.bearing_deg is None if kind is None else abs(error(found, -33)) < 0.5
    for seed in range(12):  # something slow beside the antennas is no retune
        paths = [LEAK, TARGET, (0, 0.6, 0.1, 64, -50)]
        (_, found, _), said = station(paths, rng, phases=[0, -100], seed=seed)
        assert not said and abs(error(found, -33)) < 0.5
    for phase in (10, 80, 170):
        (_, found), said = station([LEAK, TARGET], rng, phases=[0, phase])
    assert found.bearing_deg is None and "incoherent" in said[0]


def test_a_retune_that_changes_the_levels_too_is_not_passed_over(testbed):
    station, rng = Station(testbed), np.random.default_rng(12)
    for gains in (1, *[[1, 0.7j]] * 3):
        (_, found), said = station([LEAK, TARGET], rng, gains)
    assert found.bearing_deg is None and "changed self-coupling" in said[0]


def test_a_calibration_with_the_coupling_outlasts_a_retune(testbed):
    plain = mbs.Calibration("a", RATE, CARRIER, 0, phases_deg=(0, LEAK_DEG + 10))
    lasting, rng = replace(plain, coupling_deg=(0, LEAK_DEG)), np.random.default_rng(4)
    (_, found), said = Station(testbed, PAIR, (1, 0), None, lasting)(
        [LEAK, TARGET], rng, phases=[0, 120]
    )
    assert abs(error(found, -33)) < 0.5 and not said
    _, said = Station(testbed, PAIR, (1, 0), None, plain)([LEAK, TARGET], rng, phases=[0, 120])
    assert "110 degrees from the calibration's" in said[0]
    assert "not calibrated" in Station(testbed, phases=None).meter.doubts[0]


def test_someone_beside_the_antennas_does_not_turn_the_bearings(testbed):
    station, rng, leak = (
        Station(testbed, phases="coupling"),
        np.random.default_rng(10),
        (0, 0, 0, 75, 0),
    )
    (*_, found), said = station([leak, (0, 0.7, 0, 65, -40), TARGET], rng)
    assert (
        "disturbed self-coupling" in said[0] and abs(error(found, -33)) < 3 * found.bearing_std_deg
    )
    for walker in ([(0, 0.7, 0.6, 75, -40)], [], [(0, 0.7, 0, 65, -40)]):
        (*_, found), said = station([leak, *walker, TARGET], rng)
        assert not said and abs(error(found, -33)) < 0.6


def test_channels_that_are_late_or_the_same_are_named(testbed):
    station = Station(testbed)
    heard = channels(testbed, PAIR, [LEAK, TARGET], np.random.default_rng(11))
    for second, words in ((np.roll(heard[1], 2), "2.0 samples after"), (heard[0], "same samples")):
        spectra = [station.transform(row) for row in (heard[0], second)]
        assert words in station.measure(spectra)[1][0]


def test_a_deaf_antenna_gives_no_bearing(testbed):
    station, rng = Station(testbed), np.random.default_rng(5)
    heard = channels(testbed, PAIR, [TARGET], rng)
    for second in (reference.noise(rng, heard.shape[1]), 0 * heard[1], np.nan * heard[1]):
        spectra = [station.transform(row) for row in (heard[0], second)]
        report, said = station.measure(spectra)
        assert report.detections[0].bearing_deg is None and "antenna 1" in said[0]


@pytest.mark.parametrize(
    ("antennas", "facing", "words"),
    [
        ([0, 0.02], None, "offsets in metres"),
        ([[0, 0], [0, 0]], None, "at one place"),
        ([[100, 50], [100, 50.02]], None, "from the station's position"),
        ([[0, 0, 0], [0, 0, 0.02]], None, "one height"),
        ([[0, 0], [0, 1e-4]], None, "wavelengths"),
        ([[0, k / 40] for k in range(17)], None, "limit of 16"),
        (PAIR, [0, 0], "a direction"),
        (PAIR, 90, "a direction"),
        (None, [1, 0], "needs antennas"),
    ],
)
def test_bad_layouts(testbed, antennas, facing, words):
    with pytest.raises(mbs.InputError, match=words):
        mbs.receiver(testbed, 0, RATE, CARRIER, antennas=antennas, facing=facing, phases=0)


def run_block(design, heard, prepare=lambda radar: None, on_report=None, **settings):
    graph, found = gr.top_block(), []

    def keep(report, _):
        found.append(report)
        if on_report:
            on_report(radar, len(found))

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        radar = mbs.receiver(
            design,
            0,
            RATE,
            CARRIER,
            SYMBOLS,
            antennas=PAIR,
            facing=(1, 0),
            on_report=keep,
            **settings,
        )
    # One source for both channels, as a radio is.
    split = blocks.vector_to_streams(gr.sizeof_gr_complex, 2)
    graph.connect(blocks.vector_source_c(heard.T.ravel().astype("c8"), False, 2), split)
    for port in range(2):
        graph.connect((split, port), (radar, port))
    prepare(radar)
    graph.run()
    return found


@pytest.mark.parametrize("settings", [{}, {"fit": False}, {"matched": True, "repair": False}])
def test_the_receiver_gives_every_interval_its_bearings(testbed, settings):
    path = 0, 9.2, 4 * 7.3, 56, -33
    heard = channels(testbed, PAIR, [path], np.random.default_rng(6), 4 * SYMBOLS, [0, 70])
    found = run_block(testbed, heard, phases=[70], **settings)
    assert [r.detections[0].bearing_deg for r in found] == pytest.approx([-33] * 4, abs=0.6)


def test_an_outage_and_a_new_length_hold_for_all_antennas(testbed):
    loud = channels(testbed, PAIR, [(0, 9.2, 7, 150, -33)], np.random.default_rng(7))
    heard = np.tile(1e-5 * loud, 110)
    heard += reference.noise(np.random.default_rng(8), *heard.shape)

    def later(radar, count):
        if count == 1:
            radar.set_symbols(2 * SYMBOLS)

    found = run_block(testbed, heard, lambda radar: radar.leave_out(0, 10), later, phases=0)
    assert (found[0].timing.first_symbol, found[-1].timing.symbols) == (10, 2 * SYMBOLS)
    assert [r.detections[0].bearing_deg for r in found] == pytest.approx([-33] * len(found), abs=1)


def test_streams_with_other_gaps_are_named(testbed):
    graph, found = gr.top_block(), []
    radar = mbs.receiver(
        testbed,
        0,
        RATE,
        CARRIER,
        8,
        antennas=PAIR,
        facing=(1, 0),
        phases=0,
        burst_symbols=8,
        burst_period=9,
        start_time=0,
        on_report=lambda r, _: found.append(r),
    )
    for port, start in enumerate((0, 100)):
        noise = reference.noise(np.random.default_rng(port), 300 * 288)
        graph.connect(flow.source(noise, [flow.tag(0, "rx_time", (start, 0.0))]), (radar, port))
    graph.run()
    assert any("out of step" in said for said in found[-1].health.warnings)
