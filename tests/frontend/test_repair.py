"""One station behind a faulty radio, against the echoes that were put in."""

import numpy as np
import pytest

import flow
import gr_ofdm_mbs as mbs
import reference
from reference import CARRIER, RATE, C

SYMBOLS = 256
STILL = [(0, 0.07, 0, 90), (0, 6.0, 0, 70), (1, 8.3, 0, 68)]
CARS = [(0, 8.0, 8.6, 42), (0, 20.3, -12.4, 35), (1, 14.5, 5.3, 38)]


def station(design, paths=STILL + CARS, seed=0, intervals=1, data=True):
    """With noise at -70 dBFS."""
    rng, paths = np.random.default_rng(seed), [(m, d, f * intervals, s) for m, d, f, s in paths]
    data = data and bool(len(design.spec.comm))
    return reference.echoes(design, SYMBOLS * intervals, paths, rng, data) * 10**-3.5


def heard(design, samples, **settings):
    settings = {"symbols": SYMBOLS, "remove_clutter": True} | settings
    return flow.reports(design, flow.source(samples), **settings)


def cells(report):
    timing = report.timing
    return sorted(
        (d.tx, d.delay_s * timing.samp_rate, d.doppler_hz * timing.duration_s)
        for d in report.detections
    )


def only(report, paths=CARS):
    found, true = cells(report), sorted(path[:3] for path in paths)
    return len(found) == len(true) and np.allclose(found, true, atol=0.15)


def turning(y, turns):
    return y * np.exp(2j * np.pi * turns * np.arange(len(y)) / len(y))


def tone(y, turns=4608 + 7.4, dbfs=-70):
    return y + turning(np.full(len(y), 10 ** (dbfs / 20)), turns)


def part(y, start, stop):
    return (np.arange(len(y)) >= start * len(y)) & (np.arange(len(y)) < stop * len(y))


def noise(y, dbfs):
    return 10 ** (dbfs / 20) * reference.noise(np.random.default_rng(9), len(y))


def wander(y):
    return y * np.exp(3e-4j * np.random.default_rng(5).standard_normal(len(y)).cumsum())


def clipped(y):
    y = y * 1.5 / abs(y.real).max()
    return y.real.clip(-1, 1) + 1j * y.imag.clip(-1, 1)


REPAIRS = {
    "tone": (tone, "tones"),
    "two loud tones": (lambda y: tone(tone(y, dbfs=-45), -9216 - 3.3, -55), "tones"),
    "image": (lambda y: y + 0.018j * y.conj(), "data_image_db"),
    "synthesisers": (lambda y: turning(y, 0.004), "offset_hz"),
    "gain step": (lambda y: y * (1 + 0.12 * part(y, 0.41, 1)), "gain_db"),
    "wander": (wander, "phase_deg"),
    "burst": (lambda y: y + noise(y, -20) * part(y, 0.45, 0.51), "left_out"),
    "NaN": (lambda y: np.where(np.arange(len(y)) == 30_100, np.nan, y), "left_out"),
    "pause": (lambda y: np.where(part(y, 0.3, 0.35), noise(y, -70), y), "left_out"),
}
WARNINGS = {
    "clipping": (clipped, "clipping", "lower the receive gain"),
    "lost": (lambda y: np.r_[y[:30_000], np.roll(y, -77)[30_000:]], "lost samples", "find-grid"),
    "start": (lambda y: np.roll(y, 136), "off the grid", "find-grid"),
    "early": (lambda y: np.roll(y, -3), "off the grid", "calibration"),
    "swapped": (lambda y: y.imag + 1j * y.real, "swapped I and Q", "swap I and Q back"),
    "shorts": (
        lambda y: np.resize((y.view(float) * 32767).astype("i2").view("c8"), len(y)),
        "sample type",
        "core:datatype",
    ),
    "noise": (lambda y: noise(y, -70), "no signal", "check the transmitter"),
    "zeros": (np.zeros_like, "no signal", "check the transmitter"),
    "jammed": (lambda y: y + noise(y, -20) * part(y, 0.02, 0.96), "interference", "frequency"),
}


@pytest.fixture(scope="module")
def padded(testbed):
    return mbs.cached_design(
        testbed.spec.replace(frame="zp", comm=(), stations=2, max_iterations=200)
    )


@pytest.mark.parametrize("fit", [True, False])
@pytest.mark.parametrize("fault", REPAIRS)
def test_a_fault_is_repaired_and_named(testbed, fault, fit):
    spoil, entry = REPAIRS[fault]
    (report,) = heard(testbed, spoil(station(testbed)), fit=fit)
    assert only(report), cells(report)
    assert entry in report.health.repairs
    assert report.health.trusted
    assert not report.health.warnings


@pytest.mark.parametrize("fault", sorted(REPAIRS.keys() - {"tone", "image"}))
def test_those_faults_do_harm_without_the_repair(testbed, fault):
    found = heard(testbed, REPAIRS[fault][0](station(testbed)), repair=False)
    assert not any(map(only, found))
    assert not any(report.health for report in found)


@pytest.mark.parametrize("name", ["continuous", "padded"])
def test_other_frames_are_repaired_too(request, name):
    design = request.getfixturevalue(name)
    samples = station(design)
    for fault, (spoil, _) in REPAIRS.items():
        (report,) = heard(design, spoil(samples))
        assert only(report), (fault, cells(report), report.health)


@pytest.mark.parametrize("fit", [True, False])
@pytest.mark.parametrize("fault", WARNINGS)
def test_what_cannot_be_repaired_gives_a_warning_and_no_echo(testbed, fault, fit):
    spoil, kind, cure = WARNINGS[fault]
    (report,) = heard(testbed, spoil(station(testbed)), fit=fit)
    assert not report.detections
    assert not report.health.trusted
    assert kind in report.health.warnings[0]
    assert cure in report.health.warnings[0]


def test_a_strong_car_has_no_image(testbed):
    cars = [*CARS, (0, 3.3, -4.7, 72)]
    samples = station(testbed, STILL + cars, data=False)
    (report,) = heard(testbed, samples + 10 ** (-35 / 20) * np.exp(0.7j) * samples.conj())
    assert only(report, cars)
    assert report.health.repairs["iq_image_db"] == pytest.approx(-35, abs=0.5)


def test_the_sizes_of_the_repairs_are_the_faults(testbed):
    samples = station(testbed)
    samples = turning(samples, 1.2 * len(samples) / RATE)
    assert heard(testbed, samples)[0].health.repairs["offset_hz"] == pytest.approx(1.2, abs=0.02)
    samples *= 10 ** (part(samples, 0.5, 1) * 3 / 20)
    assert heard(testbed, samples)[0].health.repairs["gain_db"] == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_a_clean_signal_is_left_alone(testbed, seed):
    rng = np.random.default_rng(seed)
    cars = [(rng.integers(3), rng.uniform(3, 30), rng.uniform(-30, 30), s) for s in (30, 50, 70)]
    samples = station(testbed, STILL * (seed % 2) + cars, seed)
    (checked,), (plain,) = (heard(testbed, samples, repair=on) for on in (True, False))
    assert not checked.health.repairs
    assert not checked.health.warnings
    assert np.allclose(cells(checked), cells(plain), atol=0.01)
    levels = [sorted(d.snr_db for d in report.detections) for report in (checked, plain)]
    assert np.allclose(*levels, atol=0.05)


def test_a_walker_beside_the_self_coupling_is_no_fault(testbed):
    walker = [(0, 1.6, 1.3, 55)]
    (report,) = heard(testbed, station(testbed, STILL + walker))
    assert only(report, walker)


def test_a_station_with_no_self_coupling_keeps_its_echoes(testbed):
    paths = [(0, 8.0, 0, 95), *CARS]
    (report,) = heard(testbed, station(testbed, paths), remove_clutter=False)
    assert only(report, paths)
    assert "no self-coupling" in report.health.warnings[0]


@pytest.mark.parametrize("fit", [True, False])
@pytest.mark.parametrize("delay", [45.0, 70.4, 88.2, 101.0, 150.7, 180.0, 215.5])
def test_an_echo_from_beyond_the_guard_is_not_reported(testbed, delay, fit):
    (report,) = heard(testbed, station(testbed, [*STILL, *CARS, (0, delay, -6.7, 55)]), fit=fit)
    assert only(report), cells(report)


@pytest.mark.parametrize("repair", [True, False])
@pytest.mark.parametrize("fit", [True, False])
def test_a_retune_changes_the_scale_of_speeds(testbed, fit, repair):
    samples = station(testbed, CARS[:1], intervals=2)
    tags = [flow.tag(0, "rx_freq", CARRIER), flow.tag(len(samples) // 2, "rx_freq", 2.4e9)]
    found = flow.reports(
        testbed, flow.source(samples, tags), symbols=SYMBOLS, fit=fit, repair=repair
    )
    hz = 8.6 * RATE / (SYMBOLS * 288)
    speeds = [report.detections[0].velocity_mps for report in found]
    assert speeds == pytest.approx([-hz * C / 2 / f for f in (CARRIER, 2.4e9)], rel=0.01)
