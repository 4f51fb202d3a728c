import itertools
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
TIMING = mbs.Timing(0, 1024, 288, RATE, CARRIER)


@pytest.mark.parametrize("seed", range(3))
def test_weak_target_is_found_only_with_the_design(testbed, seed):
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
        (report,) = flow.reports(design, flow.source(samples))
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
def test_one_detection_for_an_echo_anywhere(testbed, delay, bins, snr_db):
    rng = np.random.default_rng(2)
    sent = reference.modulate(testbed.spec, reference.carriers(testbed, 1, qpsk_points(rng)))
    samples = reference.echo(sent, delay, bins / len(sent))
    samples += reference.noise_for(testbed, snr_db, 256) * reference.noise(rng, len(sent))
    (report,) = flow.reports(testbed, flow.source(samples), symbols=256)
    (found,) = report.detections
    assert found.tx == 1
    assert found.delay_s * RATE == pytest.approx(delay, abs=0.15)
    assert (found.doppler_hz * len(sent) / RATE - bins + 128) % 256 - 128 == pytest.approx(
        0, abs=0.1
    )


def qpsk_points(rng):
    return reference.qpsk(rng, 256, 32)


def test_clutter_removal_speed_limit_and_nan(testbed):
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
        testbed, flow.source(samples), symbols=256, remove_clutter=True, max_speed=100
    )
    assert [[round(d.velocity_mps) for d in report.detections] for report in found] == [
        [50],
        [],
        [50],
    ]


def test_a_retune_starts_an_interval_and_an_idle_tag_does_not(testbed):
    samples = reference.noise(np.random.default_rng(4), 288 * 200)
    tags = [
        flow.tag(0, "rx_time", (7, 0.0)),
        flow.tag(0, "rx_freq", 1e9),
        flow.tag(2000, "rx_time", (7, 1e-4)),
    ]
    tags += [flow.tag(2000, "rx_freq", 1e9), flow.tag(288 * 70 + 9, "rx_freq", 2e9)]
    found = flow.reports(testbed, flow.source(samples, tags), symbols=64)
    assert [report.timing.first_symbol for report in found] == [0, 71, 135]


def measured(stations, targets, rng, pairs=None, timing=TIMING, design="d"):
    """Reports with Gaussian errors of 0.2 m and 0.05 m/s, and with the direct paths."""
    rows = {rx: [] for rx in range(len(stations))}
    for rx, tx in pairs or itertools.product(rows, rows):
        echoes = [reference.bistatic(p, v, stations[tx], stations[rx]) for p, v in targets]
        for half, rate in [
            *echoes,
            (np.linalg.norm(np.subtract(stations[rx], stations[tx])) / 2, 0),
        ]:
            half, rate = half + 0.2 * rng.standard_normal(), rate + 0.05 * rng.standard_normal()
            rows[rx].append(
                mbs.Detection(
                    rx,
                    tx,
                    2 * half / C,
                    -2 * rate * CARRIER / C,
                    half,
                    rate,
                    25 + rng.random(),
                    0.2,
                    0.05,
                )
            )
    return [mbs.Report(design, rx, timing, tuple(found)) for rx, found in rows.items()]


@pytest.mark.parametrize("seed", range(20))
def test_localizer_finds_every_target_and_no_ghost(seed):
    rng, size = np.random.default_rng(seed), 2 + seed % 2
    stations = TRIANGLE if size == 2 else [(0, 0, 0), (120, 0, 10), (50, 130, 0), (60, 50, 70)]
    targets = [
        (rng.uniform(140, 230, size) * rng.choice([-0.5, 1], size), rng.uniform(-30, 30, size))
        for _ in range(1 + seed % 5)
    ]
    pairs = list(itertools.product(range(len(stations)), repeat=2))
    del pairs[seed % len(pairs)]
    fixes, _ = mbs.Localizer(stations)(measured(stations, targets, rng, pairs))
    assert len(fixes) == len(targets)
    for position, velocity in targets:
        fix = min(fixes, key=lambda fix: np.linalg.norm(fix.position_m - position))
        assert (abs(fix.position_m - position) < 4.5 * np.array(fix.position_std_m)).all()
        assert (abs(fix.velocity_mps - velocity) < 4.5 * np.array(fix.velocity_std_mps)).all()
        assert max(fix.position_std_m) < 3


@pytest.mark.parametrize(
    ("stations", "target", "mirror"),
    [
        ([(0, 0), (100, 0)], (30, 80), (30, -80)),
        ([(0, 0), (60, 0), (130, 0)], (30, -80), (30, 80)),
        ([(0, 0, 0), (120, 0, 0), (50, 130, 0)], (40, 50, 60), (40, 50, -60)),
    ],
)
def test_says_when_the_geometry_is_ambiguous(stations, target, mirror):
    motion = np.full(len(target), 7.0)
    (fix,), notes = mbs.Localizer(stations)(
        measured(stations, [(target, motion)], np.random.default_rng(5))
    )
    assert fix.ambiguous
    assert "ambiguous" in notes[0]
    places = sorted([fix.position_m, *fix.alternatives_m], key=lambda p: p[-1])
    assert np.allclose(places, sorted([target, mirror], key=lambda p: p[-1]), atol=1.5)


def test_fusion_counts_bad_reports_and_outlives_a_station(testbed):
    now, rng = [0.0], np.random.default_rng(6)
    fusion = mbs.Fusion(testbed, TRIANGLE, clock=lambda: now[0])

    def interval(slot, design=testbed.identity):
        timing = mbs.Timing(1024 * slot, 1024, 288, RATE, CARRIER)
        return [
            r.to_json()
            for r in measured(TRIANGLE, [((45, 40), (3, -12))], rng, None, timing, design)
        ]

    first = interval(5)
    assert [len(fusion.add(report)) for report in first] == [0, 0, 1]
    for bad in (
        first[0],
        interval(2)[0],
        b"\xff",
        b"[]",
        first[0][:-9],
        interval(6, "other")[0],
        interval(10**6)[2],
    ):
        assert fusion.add(bad) == []
    now[0] = 0.5
    assert [len(fusion.add(report)) for report in interval(6)[:2]] == [0, 1]
    now[0] = 1.2
    fusion.poll()
    assert fusion.counts == {
        "accepted": 5,
        "late": 1,
        "early": 1,
        "repeated": 1,
        "malformed": 3,
        "foreign": 1,
    }
    (again,) = [done for report in interval(7) for done in fusion.add(report)]
    assert again.stations == (0, 1, 2)
    assert np.allclose(again.targets[0].position_m, (45, 40), atol=1)
    now[0] = 10.0  # all start again from time 0
    assert len([done for report in interval(0) for done in fusion.add(report)]) == 1


def test_simulate_tracks_offsets_with_no_shared_clock(tmp_path, capsys):
    faults = [
        "",
        "clock_offset = 1.1e-7\nfreq_offset = 900\nclock_drift_ppm = 0.1",
        "clock_offset = -6e-8\nfreq_offset = -1500\nphase = 2",
    ]
    text = "samp_rate = 20e6\ncenter_freq = 5.8e9\n[[target]]\n"
    text += "position = [135, 95]\nvelocity = [-14, -16]\n[[user]]\nposition = [9, -30]\n"
    text += "".join(
        f"[[station]]\nposition = {list(p)}\n{more}\n"
        for p, more in zip(TRIANGLE, faults, strict=True)
    )
    (tmp_path / "s.toml").write_text(text)
    assert (
        main(
            [
                "simulate",
                str(tmp_path / "s.toml"),
                "--intervals",
                "2",
                "--json",
                "--plot",
                str(tmp_path / "p.png"),
            ]
        )
        == 0
    )
    output = capsys.readouterr()
    for line in output.out.splitlines():
        (fix,) = json.loads(line)["targets"]
        assert fix["pairs"] == 9
        assert np.allclose(
            [fix["position_m"], fix["velocity_mps"]], [(135, 95), (-14, -16)], atol=1
        )
    assert len(output.out.splitlines()) == 2
    assert "good packets from station 0, 0 lost" in output.err
    assert (tmp_path / "p.png").stat().st_size > 10_000


def test_an_overlapping_echo_widens_the_stated_error(testbed):
    rng = np.random.default_rng(8)
    sent = reference.modulate(testbed.spec, reference.carriers(testbed, 0, count=256))
    for phase in (1, 1j, -1, -1j):
        samples = 12 * reference.echo(sent, 10) + phase * reference.echo(
            sent, 14.1, 1.6 / len(sent)
        )
        samples += reference.noise_for(testbed, 50, 256) * reference.noise(rng, len(sent))
        strong, weak = flow.reports(testbed, flow.source(samples), symbols=256)[0].detections
        assert abs(weak.range_m - 14.1 * BIN) < 3 * weak.range_std_m
        assert strong.range_std_m < 0.05 * BIN


@pytest.mark.parametrize("pfa", [1e-4, 1e-3])
def test_false_alarms_make_no_target(testbed, pfa):
    rng, reports = np.random.default_rng(9), []
    for rx in range(3):
        samples = reference.network(testbed, TRIANGLE, [((40, 77), (3, -12), 1)], rx, 1024, rng)
        samples += reference.noise_for(testbed, 25, 1024) * reference.noise(rng, len(samples))
        reports += flow.reports(testbed, flow.source(samples), station=rx, pfa=pfa)
    (fix,), _ = mbs.Localizer(TRIANGLE)(reports)
    assert np.allclose(fix.position_m, (40, 77), atol=1)
