"""From reports to targets."""

import itertools
import json

import numpy as np
import pytest

import flow
import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.cli.main import main
from reference import CARRIER, RATE, C

TRIANGLE = [(0, 0), (120, 0), (50, 130)]
TIMING = mbs.Timing(0, 1024, 288, RATE, CARRIER)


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


@pytest.mark.parametrize("pfa", [1e-4, 1e-3])
def test_false_alarms_make_no_target(testbed, pfa):
    rng, reports = np.random.default_rng(9), []
    for rx in range(3):
        samples = reference.network(testbed, TRIANGLE, [((40, 77), (3, -12), 1)], rx, 1024, rng)
        samples += reference.noise_for(testbed, 25, 1024) * reference.noise(rng, len(samples))
        reports += flow.reports(testbed, flow.source(samples), station=rx, pfa=pfa)
    (fix,), _ = mbs.Localizer(TRIANGLE)(reports)
    assert np.allclose(fix.position_m, (40, 77), atol=1)
