"""`Receiver` behind real radios' faults, against the echoes that were put in."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import crowd
import flow
import gr_ofdm_mbs as mbs
import radio_faults
import reference
from radio_faults import NOISE
from reference import CARRIER, RATE, C

SYMBOLS = 256
STILL = [(0, 0.07, 0, 100), (0, 6.0, 0, 70), (1, 8.3, 0, 68)]
CARS = [(0, 8.0, 8.6, 45), (0, 20.3, -12.4, 38), (1, 14.5, 5.3, 40)]


def station(design, paths=STILL + CARS, seed=0, intervals=1, data=False):
    paths = [(m, delay, bins * intervals, snr) for m, delay, bins, snr in paths]
    rng = np.random.default_rng(seed)
    return reference.echoes(design, SYMBOLS * intervals, paths, rng, data) * NOISE


def receiver(design, **more):
    return mbs.Receiver(
        design, 0, RATE, CARRIER, **{"symbols": SYMBOLS, "remove_clutter": True} | more
    )


def heard(design, samples, **more):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mbs.SetupWarning)
        return receiver(design, **more)(samples)


def right(report, paths=CARS, within=0.25):
    return crowd.judged(report, paths, within) == ([], [])


def kinds(report):
    return [said.split(":")[0] for said in report.health.warnings]


def tuned(y, hz):
    return y * np.exp(2j * np.pi * hz / RATE * np.arange(y.shape[-1]))


@pytest.fixture(scope="module")
def faulty(testbed):
    rng = np.random.default_rng(2)
    samples = radio_faults.wander(station(testbed, intervals=3), rng)
    samples = samples + 0.02j * samples.conj() + tuned(np.full(len(samples), NOISE), 1.2505e6)
    return samples.astype("c8"), heard(testbed, samples)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 3 * SYMBOLS * 288), max_size=6))
def test_reports_do_not_depend_on_how_the_samples_are_cut(testbed, faulty, cuts):
    (samples, whole), radar = faulty, receiver(testbed)
    before = samples.copy()
    assert [report for part in np.split(samples, sorted(cuts)) for report in radar(part)] == whole
    assert len(whole) == 3 and np.array_equal(samples, before)


def test_the_block_and_the_parts_give_the_same(testbed, faulty):
    samples, whole = faulty
    assert (
        flow.reports(testbed, flow.source(samples), symbols=SYMBOLS, remove_clutter=True) == whole
    )
    transform = mbs.DopplerTransform(testbed, RATE, CARRIER, SYMBOLS, repair=True)
    report = mbs.EchoFit(testbed, remove_clutter=True)(transform(samples[: SYMBOLS * 288]))
    assert report.health.repairs.keys() == whole[0].health.repairs.keys()
    assert right(report) and right(whole[0])


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (np.zeros(9), "complex"),
        (np.zeros((2, 9), complex), "give `antennas`"),
        ([[0j, 0j], [0j]], "differ in length"),
        ("capture.cfile", "complex"),
    ],
)
def test_bad_samples_are_named(testbed, samples, words):
    with pytest.raises(mbs.InputError, match=words):
        receiver(testbed)(samples)


def test_a_misspelt_setting_gets_a_suggestion(testbed):
    with pytest.raises(mbs.InputError, match="max_speed"):
        receiver(testbed, maxspeed=60)


def test_a_warning_is_raised_once(testbed):
    with pytest.warns(mbs.SetupWarning, match="no signal") as said:
        reports = receiver(testbed)(station(testbed, [], intervals=2))
    assert (len(said), [report.health.trusted for report in reports]) == (1, [False, False])


@pytest.mark.parametrize(("share", "dbfs"), [(0.3, -58), (0.5, -30), (0.7, -10)])
@pytest.mark.parametrize("seed", range(3))
def test_packets_cost_their_share_of_the_snr(testbed, share, dbfs, seed):
    rng, samples = np.random.default_rng(seed), station(testbed, seed=seed, data=seed == 1)
    lengths = np.full(10, share * len(samples) / 10)
    silent = np.sort(rng.uniform(0, len(samples) - lengths.sum(), 10))
    starts = silent + np.cumsum(lengths) - lengths
    spoilt = radio_faults.with_packets(samples, rng, starts, lengths, [dbfs] * 10)
    (report,), (clean,) = heard(testbed, spoilt), heard(testbed, samples)
    assert right(report, within=0.4) and not kinds(report)
    lost_db = clean.detections[0].snr_db - report.detections[0].snr_db
    assert lost_db < 2.5 - 10 * np.log10(1 - share)


def test_close_speeds_are_kept_apart_across_one_long_packet(testbed):
    cars = [(0, 12.0, 2.3, 58), (1, 15.5, 1.7, 58), (2, 18.2, 2.0, 58)]
    samples, rng = station(testbed, STILL + cars), np.random.default_rng(0)
    spoilt = radio_faults.with_packets(samples, rng, [20_000], [30_000], [-30])
    assert right(heard(testbed, spoilt)[0], cars, 0.1)


def test_zeros_in_the_place_of_lost_samples_are_left_out(testbed):
    samples = station(testbed)
    samples[20_000:40_000] = 0
    (report,) = heard(testbed, samples)
    assert right(report) and report.health.repairs["left_out"] == pytest.approx(71, abs=2)


@pytest.mark.parametrize("hz", [15, -60, 200, -2500, 7800])
def test_a_carrier_offset_is_undone(testbed, hz):
    for report in heard(testbed, tuned(station(testbed, intervals=2, data=True), hz)):
        assert right(report) and not kinds(report)
        assert report.health.repairs["offset_hz"] == pytest.approx(hz, abs=1)


@pytest.mark.parametrize("hz", [12e3, -50e3, 300e3])
def test_a_larger_one_is_named(testbed, hz):
    (report,) = heard(testbed, tuned(station(testbed), hz))
    assert kinds(report) == ["carrier offset"]
    said_hz = float(report.health.warnings[0].split("pulse ")[1].split()[0])
    assert said_hz == pytest.approx(hz, rel=0.01)
    assert right(report) or not report.detections


def test_an_offset_is_found_under_a_stronger_car_at_the_antenna(testbed):
    paths = [(0, 0.07, 0, 80), (0, 0.9, 3.7, 86), *CARS]
    (report,) = heard(testbed, tuned(station(testbed, paths), 140))
    assert right(report, paths[1:])


@pytest.mark.parametrize("seed", range(8))
def test_targets_at_a_station_or_between_two_are_no_fault(testbed, seed):
    rng = np.random.default_rng(seed)
    near = [
        (m, delay + rng.uniform(0.15, 1), rng.choice([-1, 1]) * rng.uniform(0.7, 4), level)
        for m, delay, level in ((0, 0.07, rng.uniform(80, 106)), (1, 8.3, rng.uniform(55, 72)))
    ]
    (report,) = heard(testbed, station(testbed, STILL + near, seed))
    assert (report.health.repairs, kinds(report)) == ({}, [])


def test_dense_clutter_beyond_the_guard_blames_no_hardware(testbed):
    rng = np.random.default_rng(0)
    delays = rng.exponential(40, 150) + 3
    clutter = [(rng.integers(3), d, 0, 72 - d / 8 + rng.normal(0, 4)) for d in delays]
    (report,) = heard(testbed, station(testbed, [(0, 0.07, 0, 85), *clutter, *CARS]))
    assert right(report) and (report.health.repairs, kinds(report)) == ({}, [])


def test_a_self_coupling_weaker_than_a_wall_still_shows_the_gain(testbed):
    samples = station(testbed, [(0, 0.07, 0, 75), (0, 6.0, 0, 92), *CARS])
    (report,) = heard(testbed, samples * np.where(np.arange(len(samples)) < 30_000, 1, 1.1))
    assert right(report) and not kinds(report)


def test_a_compressing_amplifier_makes_no_ghosts(testbed):
    leak = station(testbed, [(0, 0.07, 0, 200)]) * 1e-5
    sent = leak / (1 + (abs(leak) / abs(leak).max()) ** 4) ** 0.25
    (report,) = heard(testbed, sent + station(testbed, CARS), remove_clutter=False)
    assert right(report, [STILL[0], *CARS]) and not kinds(report)
    assert -40 < report.health.repairs["pulse_db"] < -15


@pytest.mark.parametrize("pole", [0.95, 0.99])
def test_a_dc_blocker_is_undone(testbed, pole):
    cars = [(0, 8.0, 8.6, 65), *CARS[1:]]
    samples = signal.lfilter([1, -1], [1, -pole], station(testbed, STILL + cars, intervals=2))
    report = heard(testbed, samples)[1]
    corner_hz = (1 - pole) / (1 + pole) * RATE / np.pi
    assert right(report, cars)
    assert report.health.repairs == {"dc_blocker_hz": pytest.approx(corner_hz, rel=0.02)}


@pytest.mark.parametrize(
    "response",
    [
        lambda f: 10 ** (-((f / 0.41) ** 2) / 20),
        lambda f: 10 ** (-3 * (f / 0.41) ** 2 / 20),
        lambda f: 1 + 0.06 * np.cos(6 * np.pi * f),
        lambda f: 1 + 0.03 * np.exp(-1j * np.pi * f),
    ],
)
def test_a_wall_is_not_learnt_as_a_part_of_a_filter(testbed, response):
    cars = [(0, 8.0, 8.6, 70), *CARS[1:]]
    samples = radio_faults.filtered(station(testbed, STILL + cars), response)
    assert right(heard(testbed, samples)[0], cars)


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ({"method": "random"}, "wrong signal"),
        ({"mainlobe": 4, "max_loss_db": 3}, "distorted pulse"),
    ],
)
def test_another_design_is_named(testbed, changes, kind):
    other = mbs.cached_design(testbed.spec.replace(**changes))
    (report,) = heard(testbed, station(other, STILL), remove_clutter=False)
    assert kinds(report) == [kind] and "this design" in report.health.warnings[0]
    assert len(report.detections) <= len(STILL)


def antennas(design, paths, count=2, data=False):
    """With all echoes from straight ahead."""
    loud = station(design, [(*path[:3], path[3] + 100) for path in paths], data=data) * 1e-5
    return loud + NOISE * reference.noise(np.random.default_rng(1), count, len(loud))


def on_antennas(design, samples):
    places = [(0, k * C / CARRIER / 2) for k in range(len(samples))]
    return heard(design, samples, antennas=places, facing=(1, 0), phases=0)[0]


def test_a_target_too_faint_for_one_antenna_is_found_on_eight(testbed):
    faint = [(0, 9.0, 8.0, 14), (0, 20.0, -14.0, 14)]
    samples = antennas(testbed, STILL + faint, 8)
    assert not heard(testbed, samples[0])[0].detections
    assert right(on_antennas(testbed, samples), faint, 0.5)


@pytest.mark.parametrize("dead", [0, 2])
def test_a_dead_antenna_is_named_and_the_others_give_bearings(testbed, dead):
    samples = antennas(testbed, STILL + CARS, 3)
    samples[dead] = NOISE * reference.noise(np.random.default_rng(5), samples.shape[1])
    report = on_antennas(testbed, samples)
    assert right(report) and f"antenna {dead}" in report.health.warnings[0]
    assert [d.bearing_deg for d in report.detections] == pytest.approx([0] * 3, abs=2)


@pytest.mark.parametrize("late", [3, 288 * 10])
def test_an_antenna_that_slips_gives_no_wrong_bearing(testbed, late):
    samples = antennas(testbed, STILL + CARS, data=True)
    samples[1] = np.roll(samples[1], late)
    report = on_antennas(testbed, samples)
    assert right(report) and "antenna 1" in report.health.warnings[0]
    assert {d.bearing_deg for d in report.detections} == {None}


@pytest.mark.parametrize("bits", [8, 12])
def test_clipping_is_named_at_any_scale(testbed, bits):
    top = 2 ** (bits - 1)
    parts = np.rint(station(testbed).view(float) * 10 * top).clip(-top, top - 1) / 32768
    assert kinds(heard(testbed, parts.view(complex))[0]) == ["clipping"]


@pytest.mark.parametrize("delay", [0.3, 0.6, 1.2])
@pytest.mark.parametrize("frame", ["cp", "zp"])
def test_a_near_target_with_no_self_coupling_is_no_carrier_offset(testbed, delay, frame):
    spec = testbed.spec.replace(frame=frame, method="chirp")
    design = testbed if frame == "cp" else mbs.cached_design(spec)
    paths = [(m, delay + m / 3, 7.3, 100) for m in range(3)]
    samples = reference.echoes(design, SYMBOLS, paths, np.random.default_rng(0), True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mbs.SetupWarning)
        (report,) = mbs.Receiver(design, 0, RATE, CARRIER, symbols=SYMBOLS)(samples)
    assert "offset_hz" not in report.health.repairs
    assert report.detections[0].doppler_hz * report.timing.duration_s == pytest.approx(7.3, abs=0.1)


def test_an_offset_that_may_be_a_near_target_is_undone_with_a_warning(testbed):
    samples = station(testbed, [(0, 0.5, 7.3, 100)])
    with pytest.warns(mbs.SetupWarning, match="if it is a target"):
        (report,) = mbs.Receiver(testbed, 0, RATE, CARRIER, symbols=SYMBOLS)(samples)
    assert report.health.repairs["offset_hz"] * report.timing.duration_s == pytest.approx(7.3, 0.01)
