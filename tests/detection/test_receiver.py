"""From samples to detections."""

import json

import numpy as np
import pytest

import flow
import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.cli.main import main
from reference import CARRIER, RATE, C

BIN = C / (2 * RATE)
TRIANGLE = [(0, 0), (120, 0), (50, 130)]


@pytest.mark.parametrize("seed", range(3))
def test_without_the_fit_a_weak_target_needs_the_design(testbed, seed):
    near = 55 + 3.1 * seed
    targets = [((near, 0), (-30, 0), 1), ((near + 12 * BIN, 0), (-30, 0), 10 ** (-45 / 20))]
    stations = [(0, 0), (-20, 60), (-20, -60)]
    plain = mbs.design_waveforms(testbed.spec.replace(method="random"))
    for design, visible in ((testbed, targets), (plain, targets[:1])):
        rng = np.random.default_rng(seed)
        samples = reference.network(design, stations, targets, 0, 1024, rng)
        samples += reference.noise_for(design, (68, 75, 110)[seed], 1024) * reference.noise(
            rng, len(samples)
        )
        (report,) = flow.reports(design, flow.source(samples), fit=False)
        found = sorted((d.tx, d.range_m, d.velocity_mps) for d in report.detections)
        truth = [
            (tx, *reference.bistatic(p, v, s, stations[0]))
            for tx, s in enumerate(stations)
            for p, v, _ in visible
        ]
        assert len(found) == len(truth)
        assert np.allclose(np.array(found)[:, ::2], np.array(truth)[:, ::2], atol=0.4)
        assert np.allclose(np.array(found)[:, 1], np.array(truth)[:, 1], atol=0.5 * BIN)


def test_process_places_two_targets_at_30_db(testbed, tmp_path, capsys):
    rng = np.random.default_rng(0)
    targets = [((40, 77), (3, -12), 1), ((130, 90), (15, 9), 1)]
    for rx in range(3):
        samples = reference.network(testbed, TRIANGLE, targets, rx, 2048, rng)
        samples += reference.noise_for(testbed, 30, 1024) * reference.noise(rng, len(samples))
        samples.astype("<c8").tofile(tmp_path / f"{rx}.sigmf-data")
        meta = {"core:datatype": "cf32_le", "core:sample_rate": RATE}
        (tmp_path / f"{rx}.sigmf-meta").write_text(
            json.dumps({"global": meta, "captures": [{"core:frequency": CARRIER}]})
        )
    (tmp_path / "s.toml").write_text(
        "".join(f"[[station]]\nposition = {list(p)}\n" for p in TRIANGLE)
    )
    files = [str(tmp_path / f"{rx}.sigmf-meta") for rx in range(3)]
    assert (
        main(
            [
                "process",
                "--design",
                "testbed",
                "--scene",
                str(tmp_path / "s.toml"),
                "--json",
                *files,
            ]
        )
        == 0
    )
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [line["time_s"] for line in lines] == [0, 1024 * 288 / RATE]
    for line in lines:
        fixes = sorted(line["targets"], key=lambda fix: fix["position_m"])
        for fix, (position, velocity, _) in zip(fixes, targets, strict=True):
            assert np.linalg.norm(np.subtract(fix["position_m"], position)) < 1
            assert np.linalg.norm(np.subtract(fix["velocity_mps"], velocity)) < 1
        assert np.median([d["snr_db"] for d in line["detections"]]) == pytest.approx(30, abs=1.5)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("os", {}),
        ("ca", {}),
        ("os", {"window": "hann", "remove_clutter": True}),
        ("ca", {"window": "rectangular"}),
        ("os", {"symbols": 32}),
        ("os", {"max_speed": 100}),
    ],
)
def test_false_alarm_rate_is_the_one_asked_for(testbed, method, settings):
    rng = np.random.default_rng(1)
    profiles = reference.profiles(testbed, reference.noise(rng, 288 * 4096))
    mapper, detector = (
        mbs.RangeDoppler(testbed, RATE, CARRIER, **settings),
        mbs.CfarDetector(testbed, 2e-3, method),
    )
    maps = [mapper(part) for part in np.split(profiles, 4096 // mapper.symbols, axis=1)]
    rate = sum(len(detector(m).detections) for m in maps) / sum(m.cells.size for m in maps)
    assert 0.65 < rate / 2e-3 < 1.5


@pytest.mark.parametrize("snr_db", [35, 120])
@pytest.mark.parametrize(
    ("delay", "bins"), [(0, 0), (0.4, 3.5), (13.5, -40.2), (31.7, 17), (32, -0.5), (9.2, 60)]
)
@pytest.mark.parametrize("fit", [True, False])
def test_one_detection_for_an_echo_anywhere(testbed, delay, bins, snr_db, fit):
    rng = np.random.default_rng(2)
    sent = reference.modulate(testbed.spec, reference.carriers(testbed, 1, qpsk_points(rng)))
    samples = reference.echo(sent, delay, bins / len(sent))
    samples += reference.noise_for(testbed, snr_db, 256) * reference.noise(rng, len(sent))
    (report,) = flow.reports(testbed, flow.source(samples), symbols=256, fit=fit)
    (found,) = report.detections
    assert found.tx == 1
    assert found.delay_s * RATE == pytest.approx(delay, abs=0.15)
    assert (found.doppler_hz * len(sent) / RATE - bins + 128) % 256 - 128 == pytest.approx(
        0, abs=0.1
    )


def qpsk_points(rng):
    return reference.qpsk(rng, 256, 32)


@pytest.mark.parametrize("fit", [True, False])
def test_clutter_removal_speed_limit_and_nan(testbed, fit):
    rng = np.random.default_rng(3)
    sent = reference.modulate(testbed.spec, reference.carriers(testbed, 0, count=768))
    cycles = -2 * CARRIER / C / RATE
    samples = (
        30 * reference.echo(sent, 5)
        + reference.echo(sent, 20, 50 * cycles)
        + reference.echo(sent, 9, 400 * cycles)
    )
    samples += reference.noise_for(testbed, 40, 256) * reference.noise(rng, len(sent))
    samples[288 * 256 + 40] = np.nan
    found = flow.reports(
        testbed, flow.source(samples), symbols=256, remove_clutter=True, max_speed=100, fit=fit
    )
    assert [[round(d.velocity_mps) for d in report.detections] for report in found] == [[50]] * 3


@pytest.mark.parametrize("fit", [True, False])
def test_a_retune_starts_an_interval_and_an_idle_tag_does_not(testbed, fit):
    samples = reference.noise(np.random.default_rng(4), 288 * 200)
    tags = [
        flow.tag(0, "rx_time", (7, 0.0)),
        flow.tag(0, "rx_freq", 1e9),
        flow.tag(2000, "rx_time", (7, 1e-4)),
    ]
    tags += [flow.tag(2000, "rx_freq", 1e9), flow.tag(288 * 70 + 9, "rx_freq", 2e9)]
    found = flow.reports(testbed, flow.source(samples, tags), symbols=64, fit=fit)
    assert [report.timing.first_symbol for report in found] == [0, 71, 135]


@pytest.mark.parametrize("window", ["blackman-harris", "hann", "rectangular"])
@pytest.mark.parametrize("snr_db", [38, 70])
def test_without_the_fit_the_clutter_notch_moves_no_slow_echo(testbed, window, snr_db):
    rng, detector, errors = (
        np.random.default_rng(snr_db),
        mbs.CfarDetector(testbed, deskew=False),
        [],
    )
    mapper = mbs.RangeDoppler(testbed, RATE, CARRIER, 64, window, remove_clutter=True)
    for bins in np.geomspace(0.1 if snr_db > 50 else 0.4, 4.5, 40) * (-1) ** np.arange(40):
        paths = [(0, rng.uniform(3, 28), bins, snr_db), (0, 0.3, 0, 80)]
        report = detector(
            mapper(reference.profiles(testbed, reference.echoes(testbed, 64, paths, rng)))
        )
        (found,), timing = report.detections, report.timing
        error = found.doppler_hz * timing.duration_s - bins
        errors.append((abs(error), found.velocity_std_mps / timing.velocity_bin_mps))
    error, stated = np.transpose(errors)
    assert (error < 4 * stated).all() and np.mean(error < 2 * stated) >= 0.9
    assert np.median(stated) < 0.05
