"""Sweeps: their figures, their keys, and where their trials run."""

import csv
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.cli.main import main
from gr_ofdm_mbs.runs import pools
from gr_ofdm_mbs.runs.experiment import Experiment
from gr_ofdm_mbs.runs.sweep import points_of
from gr_ofdm_mbs.runs.trial import Trials
from gr_ofdm_mbs.simulation.air import noise_power, sent_levels
from gr_ofdm_mbs.simulation.bound import echo_powers, variance_bounds
from reference import CARRIER, RATE, C

STREET = Path(__file__).parents[2] / "examples/street.toml"
STATIONS = [(0, 0), (120, 0), (50, 130)]
SCENE = mbs.Scene(RATE, CARRIER, STATIONS, [mbs.Target((70, 45), (9, -14), name="car")])
SMALL = {"vary": {"rcs": [1e-5, 1], "fit": [True, False]}, "trials": 4, "symbols": 64}


@pytest.fixture(scope="module")
def plain(testbed, tmp_path_factory):
    output = tmp_path_factory.mktemp("sweep") / "plain.csv"
    mbs.evaluate(SCENE, testbed, workers=1, output=output, **SMALL)
    return output.read_text()


def test_errors_meet_the_bound(testbed):
    (row,) = mbs.evaluate(SCENE, testbed, trials=60, symbols=128, max_speed=60)
    assert (row["found"], row["detected"], row["ghosts"]) == (1, 1, 0)
    for unit in ("m", "mps"):
        assert row[f"rmse_{unit}_low"] < 1.1 * row[f"bound_{unit}"] < 1.1 * row[f"rmse_{unit}_high"]


def test_the_bound_includes_bearings(testbed):
    """Two stations measure the velocity; a short baseline leaves the place to the bearings."""
    radio = {"antennas": [(0, -0.0125), (0, 0.0125)], "facing": (1, 0)}
    stations = [radio | {"position": (0, y)} for y in (0, 4)]
    scene = mbs.Scene(RATE, CARRIER, stations, [mbs.Target((150, 20), (9, -14))])
    bounds = [
        variance_bounds(each, testbed, np.ones(2), 1024, 0)[0, 0]
        for each in (scene, replace(scene, stations=[(0, 0), (0, 4)]))
    ]
    # Each of four echoes gives its phase difference the variance 1 / SNR.
    energies = 1024 * (abs(testbed.pulses[:2]) ** 2).sum(axis=1) * sent_levels(scene) ** 2
    snr = (echo_powers(scene, 0)[0] @ energies).sum() / noise_power(scene)
    slope = 2 * np.pi * 0.025 * CARRIER / C * np.cos(np.arctan2(18, 150)) / np.hypot(150, 18)
    assert 1 / bounds[0] == pytest.approx(snr * slope**2 + 2 / bounds[1], rel=0.03)


def test_tracks_are_scored(plain, testbed):
    assert {row["tracked"] for row in csv.DictReader(plain.splitlines())} == {""}
    ghost = mbs.Target((30, 80), (5, 5))
    scene = replace(SCENE, targets=[*SCENE.targets, ghost])
    (row,) = mbs.evaluate(
        scene, testbed, None, 2, score="car", intervals=8, max_speed=30, workers=1
    )
    assert (row["tracked"], row["false_tracks"], row["id_switches"]) == (7 / 8, 0, 0)
    assert row["track_gospa_m"] == pytest.approx(5 / np.sqrt(2) / 8, abs=0.15)


def test_a_change_of_number_is_a_switch_and_a_spare_track_is_false():
    def interval(*tracks):
        found = [mbs.Track(k, p, (0, 0), (), (), (), (), 9, False, 0, 0) for k, p in tracks]
        truth = (mbs.Truth((0, 0), (0, 0), "point", ""),)
        return mbs.Interval(0, 1, (), (), (), truth=truth, tracks=tuple(found))

    trials, numbers = Trials(None, 5, (0,)), {}
    runs = [(1, (0, 3))], [], [(2, (0, 0)), (1, (40, 0))], [(2, (0, 0))]
    scored = [trials._score_tracks(interval(*tracks), numbers) for tracks in runs]
    assert np.allclose(
        scored, [(1, 0, 0, 3), (0, 0, 0, 12.5**0.5), (1, 1, 1, 12.5**0.5), (1, 0, 0, 0)]
    )


def test_a_target_under_the_noise_is_missed(plain):
    rows = list(csv.DictReader(plain.splitlines()))
    assert [(row["rcs"], row["found"]) for row in rows] == [("1e-05", "0")] * 2 + [("1", "1")] * 2
    assert rows[0]["rmse_m"] == "" and float(rows[0]["gospa_m"]) == pytest.approx(5 / 2**0.5)
    assert float(rows[0]["bound_m"]) / float(rows[2]["bound_m"]) == pytest.approx(10**2.5)


def test_clutter_is_a_ghost_and_a_target_that_is_not_scored_is_not(testbed):
    targets = [*SCENE.targets, mbs.Target((20, 90), (-20, 5), 3)]
    scene = mbs.Scene(RATE, CARRIER, STATIONS, targets, [mbs.Target((140, 100), rcs=30)])
    kept, removed = mbs.evaluate(scene, testbed, {"remove_clutter": [0, 1]}, 2, score="car")
    assert (kept["found"], kept["ghosts"], removed["found"], removed["ghosts"]) == (1, 1, 1, 0)


def test_an_interrupted_sweep_goes_on_with_other_workers(plain, testbed, tmp_path):
    def interrupt(done):
        if done >= 0.5:
            raise KeyboardInterrupt

    output, notes = tmp_path / "sweep.csv", []
    with pytest.raises(KeyboardInterrupt):
        mbs.evaluate(SCENE, testbed, workers=3, output=output, progress=interrupt, **SMALL)
    with (tmp_path / "sweep.csv.trials").open("a") as file:
        file.write('["cut sho')
    mbs.evaluate(SCENE, testbed, workers=2, output=output, on_note=notes.append, **SMALL)
    assert output.read_text() == plain
    mbs.evaluate(SCENE, testbed, output=output, on_note=notes.append, **SMALL)
    mbs.evaluate(
        SCENE, testbed, output=output, on_note=notes.append, seed=1, **SMALL | {"trials": 1}
    )
    assert notes == ["8 of 16 trials were done before", "16 of 16 trials were done before"]


def test_a_local_worker_that_dies_is_replaced(plain, testbed, tmp_path, monkeypatch):
    started = []
    popen = subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
    )

    def kill(done):
        if done >= 0.5:
            started[0].kill()

    mbs.evaluate(SCENE, testbed, workers=1, output=tmp_path / "a.csv", progress=kill, **SMALL)
    assert (tmp_path / "a.csv").read_text() == plain and len(started) == 2


def test_a_cluster_that_loses_a_worker(plain, testbed, tmp_path):
    """The workers have homes and caches of their own, and see no file of the sweep."""
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        cluster = stack.enter_context(LocalCluster(n_workers=0, scheduler_port=0, **on_loopback))
        workers = []
        for name in "ab":
            (home := tmp_path / name).mkdir()
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                cluster.scheduler_address,
            ]
            command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
            command += ["--nthreads", "1", "--no-nanny", "--no-dashboard"]
            alone = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
            workers.append(stack.enter_context(subprocess.Popen(command, cwd=home, env=alone)))
            stack.callback(workers[-1].kill)
        with Client(cluster) as client:
            client.wait_for_workers(2)

        def kill(done):
            if done >= 0.25:
                workers[0].send_signal(signal.SIGKILL)

        where = {"scheduler": cluster.scheduler_address, "output": tmp_path / "a.csv"}
        mbs.evaluate(SCENE, testbed, progress=kill, **where, **SMALL)
        assert workers[0].wait() == -signal.SIGKILL
    assert (tmp_path / "a.csv").read_text() == plain


def varied(**vary):
    base = Experiment.of(STREET, None, None, {}, 1, None, "qpsk", True, None)
    return points_of(base, {key: [value] for key, value in vary.items()})[0].experiment


@pytest.mark.parametrize(
    ("key", "value", "read", "expected"),
    [
        ("target.1.rcs", 2, lambda e: [t.rcs == 2 for t in e.scene.targets], [False, True, False]),
        ("Targets[1].RCS", "2", lambda e: e.scene.targets[1].rcs, 2),
        ("rcs", 2, lambda e: [t.rcs for t in e.scene.targets], [2, 2, 2]),
        ("target.walker.speed", 3, lambda e: e.scene.targets[2].speed, 3),
        ("target.0.kind", "point", lambda e: e.scene.targets[0].rcs, 1),
        ("target.0.position.y", 7, lambda e: e.scene.targets[0].position, (-30, 7, 0.8)),
        ("target.2.waypoints.0.wait_s", 9, lambda e: e.scene.targets[2].waypoints[0].wait_s, 9),
        ("station.1.bits", 8, lambda e: [r.bits for r in e.scene._radios], [12, 8, 12]),
        ("radio.isolation_db", 70, lambda e: e.scene._radios[2].isolation_db, 70),
        ("radio", "ideal", lambda e: e.scene._radios[0].bits, None),
        ("noise-figure-db", 3, lambda e: e.scene.noise_figure_db, 3),
        ("wall.height", "none", lambda e: e.scene.walls[2].height, None),
        ("method", "AO", lambda e: (e.spec.method, e.spec.objective), ("ao", "isl")),
        ("design.method", "chirp", lambda e: e.spec.method, "chirp"),
        ("spec.seed", 5, lambda e: (e.spec.seed, e.scene.seed), (5, 0)),
        ("cfar", "ca", lambda e: e.settings.method, "ca"),
        ("receiver.symbols", 64, lambda e: e.settings.symbols, 64),
        ("duration", 0.1, lambda e: e.count, 7),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_keys(key, value, read, expected):
    assert read(varied(**{key: value})) == expected


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--vary", "rsc=1,2"], "cannot vary rsc: unknown key; did you mean 'rcs'"),
        (["--vary", "target.7.rcs=1"], "there is no number 7"),
        (["--vary", "target.wlaker.rcs=1"], "did you mean 'walker'"),
        (["--vary", "rcs=1,", "-2"], "rcs must be at least 0"),
        (["--vary", "method=lbfgs,best"], "unknown method 'best'"),
        (["--vary", "spec.stations=3,2"], "the design is for 2"),
        (["--vary", "user.0.phase=1"], "the scene lists none"),
        (["--vary", "rcs"], "KEY=A,B"),
        (["--vary", "rcs="], "no values"),
        (["--vary", "rcs=1", "--vary", "target.rcs=2"], "given twice"),
        (["--vary", "target.0.velocity=[1,2"], "cannot read"),
        (["--vary", "intervals=1,2", "--duration", "1"], "not both"),
        (["--score", "bus"], "no target 'bus'"),
        (["--workers", "2", "--scheduler", "x"], "not both"),
        (["--plot", "curve.doc"], "cannot draw"),
    ],
)
def test_refused_before_any_work(flags, cause, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delattr(pools.LocalPool, "submit")
    assert main(["evaluate", str(STREET), "-o", str(tmp_path / "a.csv"), *flags]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.glob("[ag]*"))


@pytest.mark.parametrize("seed", range(4))
def test_any_key_is_taken_or_refused(seed):
    rng = np.random.default_rng(seed)
    words = "scene spec receiver target station wall clutter radio 0 9 walker position x points"
    words = [*words.split(), "waypoints", "spurs", "kind", "paths", "seed", "design", "bits", ""]
    values = [1, -1, "none", "car", [1, 2], [[1, 2]], {}, {"a": 1}, None, 1e300]
    for _ in range(150):
        key = ".".join(rng.choice(words, rng.integers(1, 5)))
        try:
            assert varied(**{key: values[rng.integers(len(values))]}).count == 1
        except mbs.InputError as error:
            assert str(error).startswith("cannot vary")


def test_a_given_rcs_stays_with_another_kind():
    scene = mbs.Scene(RATE, CARRIER, STATIONS, [mbs.Target((9, 9), rcs=1), mbs.Target((5, 5))])
    base = Experiment.of(scene, None, None, {}, 1, None, "qpsk", True, None)
    (point,) = points_of(base, {"name": "a", "kind": "car"})
    assert [target.rcs for target in point.experiment.scene.targets] == [1, 10**1.125]


@pytest.mark.filterwarnings("ignore:one station")
@pytest.mark.parametrize("count", [1, 2])
def test_fewer_stations_than_the_design_has(testbed, tmp_path, count):
    from gr_ofdm_mbs.gui.sweep_plots import sweep_figure

    scene = mbs.Scene(RATE, CARRIER, STATIONS[:count], SCENE.targets)
    rows = mbs.evaluate(scene, testbed, {"rcs": [0, 0.5, 50]}, 1, symbols=64, workers=1)
    assert [row["detected"] for row in rows] == [0, 1, 1]
    assert np.isfinite(rows[1]["bound_m"]) == (count == 2)
    assert sweep_figure(rows, ["rcs"]).axes[0].get_xscale() == "symlog"


def test_a_key_without_effect_is_named(testbed):
    with pytest.warns(mbs.SetupWarning, match="ground_permittivity made no difference"):
        mbs.evaluate(SCENE, testbed, {"ground_permittivity": [3, 9]}, 1, symbols=32)
