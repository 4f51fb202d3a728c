"""The fit against known truth. Delays are in samples, and Dopplers in bins."""

import json
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from gnuradio import gr

import flow
import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.cli.main import main
from reference import CARRIER, RATE, C

DELAY, DOPPLER, DELAY_STD = 1, 2, 3  # columns of `table`
COUPLING = (0, 0.3, 0, 100)


@cache
def chain(design, symbols, speed, **settings):
    return mbs.DopplerTransform(design, RATE, CARRIER, symbols, speed), mbs.EchoFit(
        design, **settings
    )


def table(report):
    t = report.timing
    rows = [
        (
            d.tx,
            d.delay_s * RATE,
            d.doppler_hz * t.duration_s,
            d.range_std_m / t.range_bin_m,
            d.velocity_std_mps / t.velocity_bin_mps,
        )
        for d in report.detections
    ]
    return np.reshape(rows, (-1, 5))


def fitted(design, paths, rng, symbols=256, data=False, response=None, speed=200, **settings):
    transform, fit = chain(design, symbols, speed, **settings)
    report = fit(transform(reference.echoes(design, symbols, paths, rng, data, response)))
    assert not report.fit_limited
    return table(report)


def exactly(found, paths, within=0.3):
    """Whether each path has one detection, and nothing else has any."""
    near = (abs(found[:, None, :3] - np.array(paths)[:, :3]) < within).all(axis=2)
    return len(found) == len(paths) and near.any(axis=0).all() and near.any(axis=1).all()


def rippled(frequencies):
    """1 dB from peak to peak, and a phase that is bent."""
    wave = 0.058 * np.exp(2j - 2j * np.pi * 2.7 * frequencies)
    return (1 + wave) * np.exp(-1.5j * frequencies**2)


@pytest.mark.parametrize("name", ["testbed", "paper", "continuous"])
def test_a_lone_echo_is_measured_near_the_bound_with_honest_errors(request, name):
    design, rng, errors = request.getfixturevalue(name), np.random.default_rng(0), []
    for _ in range(200):
        path = (1, rng.uniform(0, 32), rng.uniform(1, 3) * rng.choice([-1, 1]), 30)
        (found,) = fitted(design, [path], rng, 64, data=True)
        errors.append([*(found[1:3] - path[1:3]), *found[3:]])
    errors = np.array(errors)
    bound = 1 / (2 * np.pi * np.fft.fftfreq(256)[design.sensing_mask].std() * np.sqrt(2e3))
    assert np.sqrt(np.mean(errors[:, 0] ** 2)) < 1.2 * bound
    assert (abs(errors[:, :2]) < 2 * errors[:, 2:]).mean(axis=0) == pytest.approx(0.95, abs=0.04)


@pytest.mark.parametrize("moving", [True, False])
def test_two_equal_echoes_a_sample_apart_are_resolved(testbed, moving):
    rng, resolved = np.random.default_rng(1), 0
    for _ in range(40):
        delay, bins = rng.uniform(0, 31), moving * rng.uniform(-3, 3)
        paths = [(0, delay, bins, 40), (0, delay + 1, bins, 40)]
        resolved += exactly(fitted(testbed, paths, rng, 64), paths)
    assert resolved >= 38


@pytest.mark.parametrize(
    ("name", "delays"), [("testbed", (9, 23)), ("continuous", (0, 2)), ("continuous", (30, 32))]
)
@pytest.mark.parametrize("seed", range(2))
def test_a_target_65_db_under_a_moving_one_with_all_sending_data(request, name, delays, seed):
    rng, paths = np.random.default_rng(seed), []
    bins = rng.uniform(5, 30)
    for station in range(3):
        strong = rng.uniform(*delays)
        weak = strong + rng.uniform(5, 8) * (1 if strong < 16 else -1)
        paths += [(station, strong, bins, 92), (station, weak, bins, 27)]
    found = fitted(request.getfixturevalue(name), paths, rng, 1024, data=True, speed=60)
    assert exactly(found, paths)


def test_continuous_sending_does_not_misplace_a_target_under_a_fast_near_one(continuous):
    rng, errors = np.random.default_rng(14), []
    for _ in range(12):
        delay, bins = rng.uniform(0, 5), rng.uniform(4, 7.5) * rng.choice([-1, 1])
        paths = [(0, delay, bins, 100), (0, delay + rng.uniform(4.5, 14), bins, 35)]
        found = fitted(continuous, paths, rng, data=True, speed=60)
        assert exactly(found, paths)
        errors.append((found[1, DELAY] - paths[1][DELAY], found[1, DELAY_STD]))
    error, stated = np.transpose(errors)
    assert (abs(error) < 3.5 * stated).all()
    bound = 1 / (
        2 * np.pi * np.fft.fftfreq(256)[continuous.sensing_mask].std() * np.sqrt(2 * 10**3.5)
    )
    assert np.sqrt(np.mean(error**2)) < 2 * bound


def test_the_sidelobe_floor_limits_only_when_it_is_set(testbed):
    paths = [(0, 10.5, 4, 90), (0, 22.2, 4, 30), (0, 16, -9, 30)]
    assert exactly(fitted(testbed, paths, np.random.default_rng(2)), paths)
    assert exactly(
        fitted(testbed, paths, np.random.default_rng(2), sidelobe_floor_db=-52), paths[::2]
    )


@pytest.mark.parametrize("clutter", [True, False])
@pytest.mark.parametrize("bins", [0.1, -0.3, 0.8, 1.5])
def test_a_walker_beside_what_stands_still_keeps_its_speed(testbed, bins, clutter):
    walker, still = (0, 2.6, bins, 60), [COUPLING, (0, 9.1, 0, 70), (1, 8, 0, 85)]
    found = fitted(
        testbed, [walker, *still], np.random.default_rng(3), data=True, remove_clutter=clutter
    )
    assert exactly(found, [walker] if clutter else [walker, *still], 0.03)


@pytest.mark.parametrize("response", [None, rippled])
@pytest.mark.parametrize("seed", range(3))
def test_a_wall_that_is_no_point_hides_no_walker(testbed, seed, response):
    wall, walker = [(0, 8, 0, 70), (0, 8.4, 0, 68)], (0, 10.5, 0.8, 35)
    found = fitted(testbed, [*wall, walker], np.random.default_rng(seed), response=response)
    moving = abs(found[:, DOPPLER]) > 0.1
    assert exactly(found[moving], [walker], 0.1)
    assert (
        abs(found[~moving, DELAY] - 8.2) < 3 * found[~moving, DELAY_STD]
    ).all() and not moving.all()


@pytest.mark.parametrize("seed", range(4))
def test_still_echoes_behind_ripple_are_one_detection_each(testbed, seed):
    paths = [(0, 0.3, 0, 80), (0, 6, 0, 55), (0, 12, 0, 50), (1, 8.3, 0, 75), (0, 26.7, 0, 40)]
    found = fitted(testbed, paths, np.random.default_rng(seed), data=True, response=rippled)
    assert exactly(found, paths, 1.6)
    assert (
        abs(found[:, DELAY, None] - np.array(paths)[:, 1]).min(axis=1) < 3 * found[:, DELAY_STD]
    ).all()


def test_dense_clutter_has_errors_to_match(testbed):
    transform, fit = chain(testbed, 256, 200)
    rng, delays, errors = np.random.default_rng(13), 3 + 2.0 * np.arange(14), []
    for _ in range(6):
        found = table(
            fit(transform(reference.echoes(testbed, 256, [(0, d, 0, 55) for d in delays], rng)))
        )
        errors += list(abs(found[:, DELAY, None] - delays).min(axis=1) / found[:, DELAY_STD])
    assert len(errors) > 20 and np.mean(np.array(errors) < 3) > 0.9


@pytest.mark.parametrize("bins", [0, 1e-4, 0.003, 0.02, 0.1, 0.4, 1])
@pytest.mark.parametrize("snr_db", [24, 50, 100])
def test_a_slow_echo_is_not_a_still_one_too(testbed, bins, snr_db):
    path = (2, 11.3, bins, snr_db)
    assert exactly(fitted(testbed, [path], np.random.default_rng(4)), [path])


@pytest.mark.parametrize("seed", range(6))
def test_every_echo_of_a_crowd_is_found(testbed, seed):
    rng, paths = np.random.default_rng(seed), []
    while len(paths) < 24:
        path = (len(paths) % 3, rng.uniform(4, 24), rng.uniform(-10, 10), rng.uniform(35, 50))
        if all(p[0] != path[0] or np.hypot(p[1] - path[1], p[2] - path[2]) > 1.6 for p in paths):
            paths.append(path)
    assert exactly(fitted(testbed, paths, rng), paths, 0.15)


def test_a_car_is_one_detection_with_errors_to_match(testbed):
    rng, counts, within = np.random.default_rng(5), [], []
    for _ in range(60):
        delay, bins, snr_db = rng.uniform(5, 28), rng.uniform(2, 6), rng.uniform(35, 60)
        body = rng.uniform(-1, 1, (6, 2)) * (0.28, 0.05) + (delay, bins)
        found = fitted(testbed, [(0, *point, snr_db) for point in body], rng, 128)
        counts.append(len(found))
        within.append(abs(found[0, DELAY] - delay) < 2 * found[0, DELAY_STD] < 1.5)
    assert counts.count(1) >= 58
    assert np.mean(within) > 0.88


def test_the_size_of_a_target_can_be_set(testbed):
    paths = [(0, 12, 3, 60), (0, 12.5, 3, 58)]
    assert len(fitted(testbed, paths, np.random.default_rng(6))) == 1
    assert exactly(fitted(testbed, paths, np.random.default_rng(6), target_size=2), paths, 0.05)


@pytest.mark.parametrize("others", [[], [COUPLING]])
@pytest.mark.parametrize("snr_db", [35, 50, 65, 80])
def test_an_echo_behind_ripple_is_one_detection(testbed, snr_db, others):
    rng = np.random.default_rng(snr_db)
    path = (0, rng.uniform(8, 25), rng.uniform(2, 9), snr_db)
    found = fitted(testbed, [path, *others], rng, response=rippled)
    assert exactly(found, [path, *others], 0.15)
    assert abs(found[-1, DELAY] - path[DELAY]) < 2.5 * found[-1, DELAY_STD]


def test_a_slow_strong_echo_behind_ripple_has_no_companion_of_a_companion(testbed):
    rng = np.random.default_rng(0)
    for _ in range(8):
        path = (0, rng.uniform(8, 25), rng.uniform(2, 3), 80)
        assert exactly(fitted(testbed, [path], rng, response=rippled), [path], 0.15)


def test_a_far_reflection_is_learnt_from_the_self_coupling(testbed):
    def response(frequencies):
        return 1 + 0.03 * np.exp(-2j * np.pi * 9.4 * frequencies)

    target, twin = (0, 8.2, 5, 65), (0, 17.6, 5, 35)
    rng, settings = np.random.default_rng(7), {"remove_clutter": True}
    assert exactly(
        fitted(testbed, [target, COUPLING], rng, response=response, **settings), [target]
    )
    # A wall that stands as far behind the self-coupling is not the front end's.
    paths = [target, twin, COUPLING, (0, 6.5, 0, 75)]
    assert exactly(fitted(testbed, paths, rng, **settings), [target, twin])


@pytest.mark.parametrize(
    ("symbols", "velocity", "least"), [(1024, (-25, 20), 6), (16_384, (-12, 8), 3)]
)
def test_a_target_that_migrates_and_accelerates_is_one_detection(testbed, symbols, velocity, least):
    """In the longest intervals up to half of the draws leave a ghost, as docs/fit.md says."""
    whole = 0
    for seed in range(6):
        scene = mbs.Scene(RATE, CARRIER, [(0, 0)], [mbs.Target((60, 0), velocity, 100)], seed=seed)
        feed = mbs.transmitter(testbed, 0), flow.head(288 * symbols), mbs.scene_channel(scene)
        (report,) = flow.reports(testbed, *feed, symbols=symbols, max_speed=60, remove_clutter=True)
        (found, *ghosts), (place,) = (
            report.detections,
            scene.target_positions(report.timing.duration_s / 2),
        )
        truth = reference.bistatic(place, velocity, (0, 0), (0, 0))
        assert abs(found.range_m - truth[0]) < (0.6 if ghosts else min(3 * found.range_std_m, 0.3))
        assert abs(found.velocity_mps - truth[1]) < min(3 * found.velocity_std_mps, 0.1)
        whole += not ghosts
    assert whole >= least


@pytest.mark.filterwarnings("ignore::gr_ofdm_mbs.SetupWarning")
@pytest.mark.parametrize(
    "settings",
    [
        {"method": "random"},
        {"method": "chirp", "stations": 1},
        {"method": "random", "frame": "zp", "fft_len": 150, "guard_len": 20, "zone": 20},
        {"method": "random", "fft_len": 75, "guard_len": 11, "zone": 11, "continuous": True},
        {"method": "gs", "fft_len": 1024, "stations": 6, "comm": "-100..-60"},
    ],
)
def test_any_design_serves(settings):
    design, rng = mbs.design_waveforms(mbs.Spec(**settings)), np.random.default_rng(8)
    last = design.spec.stations - 1
    paths = [(0, 0.3, 0, 70), (0, 2.2, 1.4, 65), (last, 9.6, 1.4, 35), (last, 8.3, -2.5, 45)]
    assert exactly(fitted(design, paths, rng, speed=None), paths, 0.1)


@pytest.mark.parametrize(
    ("symbols", "speed", "settings"),
    [
        (1024, 60, {}),
        (1024, None, {"remove_clutter": True}),
        (256, None, {"method": "ca", "window": "hann"}),
        (64, None, {"window": "rectangular"}),
    ],
)
def test_false_alarm_rate_is_the_one_asked_for(testbed, symbols, speed, settings):
    rng, count, cells = np.random.default_rng(9), 0, 0
    while cells < 300_000:
        count += len(fitted(testbed, [], rng, symbols, speed=speed, pfa=1e-3, **settings))
        cells += 99 * (71 if speed else symbols)
    assert 0.7 < count / cells / 1e-3 < 1.35


@pytest.mark.parametrize("scale", [0, 1e-30, 1e-12, 1e12, 1e25, np.nan])
def test_the_level_does_not_matter_and_nothing_carries_over(testbed, scale):
    paths = [(0, 5.2, 3, 50), (0, 6.4, 3.3, 45), (2, 20, 0, 40)]
    samples = reference.echoes(testbed, 64, paths, np.random.default_rng(10))
    transform, fit = mbs.DopplerTransform(testbed, RATE, CARRIER, 64), mbs.EchoFit(testbed)
    first, scaled = fit(transform(samples)), fit(transform(scale * samples))
    assert exactly(table(scaled), paths) if scale in (1e-12, 1e12) else scaled.detections == ()
    assert fit(transform(samples)) == first


def test_the_work_is_bounded_and_the_status_says_so(testbed, tmp_path, capsys):
    rng = np.random.default_rng(11)
    paths = [
        (i % 3, rng.uniform(0, 32), rng.uniform(-8, 8), rng.uniform(30, 100)) for i in range(300)
    ]
    calm = reference.echoes(testbed, 128, paths[:2], rng)
    samples = np.concatenate([reference.echoes(testbed, 128, paths, rng), calm])
    radar, graph = mbs.receiver(testbed, 0, RATE, CARRIER, 128), gr.top_block()
    graph.connect(flow.source(samples), radar)
    graph.run()
    assert radar.counts()["fit_limited"] == 1
    first, again = (flow.reports(testbed, flow.source(samples), symbols=128) for _ in range(2))
    assert first == again and [report.fit_limited for report in first] == [True, False]
    assert mbs.Report.from_json(first[0].to_json()).fit_limited

    samples.astype("<c8").tofile(tmp_path / "r.sigmf-data")
    (tmp_path / "r.sigmf-meta").write_text(json.dumps({"global": {"core:datatype": "cf32_le"}}))
    words = ["process", str(tmp_path), "--design", "testbed", "--symbols", "128", "--json"]
    words += ["--samp-rate", "20e6", "--center-freq", "5.8e9"]
    assert main(words) == main([*words, "--no-fit"]) == 0
    notes = [json.loads(line)["notes"] for line in capsys.readouterr().out.splitlines()]
    assert ["bound on its work" in "".join(some) for some in notes] == [True, False, False, False]


def test_eight_targets_are_placed(testbed):
    rng, stations = np.random.default_rng(12), [(0, 0), (120, 0), (50, 130)]
    targets = [
        (rng.uniform(15, 110, 2), rng.uniform(-18, 18, 2), rng.uniform(0.3, 3)) for _ in range(8)
    ]
    transform, fit = chain(testbed, 1024, 60)
    noise = reference.noise_for(testbed, 40, 1024) * reference.noise(rng, 3, 288 * 1024)
    reports = [
        fit(transform(reference.network(testbed, stations, targets, rx, 1024, rng) + noise[rx]), rx)
        for rx in range(3)
    ]
    places = np.array([fix.position_m for fix in mbs.Localizer(stations)(reports)[0]])
    misses = np.linalg.norm(places[:, None] - [target[0] for target in targets], axis=2)
    assert len(places) == 8 and misses.min(axis=0).max() < C / RATE / 20


def test_it_needs_no_gnu_radio_and_names_bad_input(testbed):
    code = "import sys, gr_ofdm_mbs as m; d = m.cached_design(m.Spec()); "
    code += "m.EchoFit(d)(m.DopplerTransform(d, 2e7, 6e9, 64)([0] * 64 * 288)); "
    subprocess.run([sys.executable, "-c", code + "exit('gnuradio' in sys.modules)"], check=True)
    transform, other = (
        mbs.DopplerTransform(testbed, RATE, CARRIER, 64),
        mbs.Spec(fft_len=64, method="random"),
    )
    with pytest.raises(mbs.InputError, match="64 symbols of 288"):
        transform(np.zeros(1000))
    with pytest.raises(mbs.InputError, match="not from this design"):
        mbs.EchoFit(mbs.design_waveforms(other))(transform(np.zeros(64 * 288)))
    with pytest.raises(mbs.InputError, match="DopplerTransform"):
        mbs.EchoFit(testbed)(np.zeros((70, 177)))
    with pytest.raises(mbs.InputError, match="target_size"):
        mbs.EchoFit(testbed, target_size=-1)
