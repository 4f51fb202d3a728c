"""What a station says of its samples, and who gets to hear it."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import flow
import gr_ofdm_mbs as mbs
import radio_faults
from gr_ofdm_mbs.cli.main import main
from radio_faults import STATIONS
from reference import CARRIER, RATE

SYMBOLS = 256
SETTINGS = {"symbols": SYMBOLS, "remove_clutter": True, "max_speed": 60}


@pytest.fixture(scope="module")
def world(testbed):
    return radio_faults.World(testbed, SYMBOLS, np.random.default_rng(3), data=True)


def signals(world, offsets_hz=(0, 0, 0)):
    rng = np.random.default_rng(1)
    return [world.heard(rx, rng, offsets_hz) for rx in range(3)]


def processed(folder, design, samples, stations=STATIONS, **settings):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        files = radio_faults.recorded(folder, samples)
        found = list(mbs.process(files, design, stations, **SETTINGS | settings))
    return found, [str(warning.message) for warning in said]


def clipped(y):
    return radio_faults.clipping(y, np.random.default_rng(4))


def test_the_levels_are_those_of_the_samples(testbed, world):
    samples = signals(world)[0]
    (report,) = flow.reports(testbed, flow.source(samples), **SETTINGS)
    health, windows = report.health, samples.reshape(SYMBOLS, -1)[:, 32:].copy()
    assert health.level_dbfs == pytest.approx(10 * np.log10(np.mean(abs(windows) ** 2)), abs=0.02)
    assert health.peak_dbfs == pytest.approx(20 * np.log10(abs(windows.view("f4")).max()), abs=0.02)
    assert health.noise_dbfs == pytest.approx(-70, abs=0.8)
    assert health.own_pulse == pytest.approx(1 / 15, abs=0.03)
    assert (health.clipped, health.repairs, health.warnings) == (0, {}, ())
    assert mbs.Report.from_json(report.to_json()).health == health


def test_a_stored_report_has_its_health():
    stored = Path(__file__).parents[1] / "stored"
    health = mbs.Report.from_json((stored / "report_health.json").read_bytes()).health
    assert (health.repairs["tones"], health.paths[1].tx, health.trusted) == (1, 1, True)
    assert mbs.Report.from_json((stored / "report.json").read_bytes()).health is None


@pytest.mark.parametrize("value", [None, "x", [], [[1]], {"a": None}, 1e99, [1] * 99])
def test_damaged_health_is_refused_or_harmless(value):
    content = json.loads((Path(__file__).parents[1] / "stored/report_health.json").read_bytes())
    refused = 0
    for key in content["health"]:
        try:
            changed = content | {"health": content["health"] | {key: value}}
            report = mbs.Report.from_json(json.dumps(changed).encode())
            assert mbs.Report.from_json(report.to_json()) == report
        except mbs.InputError:
            refused += 1
    assert refused >= 8


@pytest.mark.parametrize("fit", [True, False])
def test_a_warning_is_said_once_and_counted_at_the_status_port(testbed, world, capsys, fit):
    graph, status = gr.top_block(), blocks.message_debug()
    radar = mbs.receiver(testbed, 0, RATE, CARRIER, fit=fit, **SETTINGS)
    graph.connect(flow.source(np.tile(clipped(signals(world)[0]), 3)), radar)
    graph.msg_connect(radar, "status", status, "store")
    graph.run()
    assert capsys.readouterr().err.count("warning: station 0: clipping") == 1
    counts = [pmt.to_python(status.get_message(k)) for k in range(status.num_messages())]
    assert any(each.get("clipping") for each in counts)
    assert (radar.counts()["clipping"], radar.counts()["untrusted"]) == (3, 3)


def test_the_command_warns_once_and_in_every_line(testbed, world, tmp_path, capsys):
    (name,) = radio_faults.recorded(tmp_path, [np.tile(clipped(signals(world)[0]), 3)])
    assert not main(["process", str(name), "--design", "testbed", "--symbols", "256", "--json"])
    out, err = capsys.readouterr()
    assert err.count("clipping") == 1
    lines = [json.loads(line) for line in out.splitlines()]
    assert [line["health"][0]["trusted"] for line in lines] == [False] * 3


def test_the_other_stations_go_on_without_one_that_clips(testbed, world, tmp_path):
    samples = signals(world)
    (interval,), said = processed(tmp_path, testbed, [*samples[:2], clipped(samples[2])])
    assert [line.split(":")[:2] for line in said] == [["station 2", " clipping"]]
    assert "nothing is located from station 2 (clipping)" in interval.notes
    assert len(interval.targets) == len(world.cars)
    assert not world.wrong(interval.targets)


@pytest.mark.parametrize("shared_clock", [True, False])
@pytest.mark.parametrize("hz", [0.7, 6, 58])
def test_stations_a_few_ppb_apart_see_each_car_once(testbed, world, tmp_path, hz, shared_clock):
    samples = signals(world, (0, hz, -hz))
    (interval,), said = processed(tmp_path, testbed, samples, shared_clock=shared_clock)
    assert len(interval.targets) == len(world.cars)
    assert not world.wrong(interval.targets)
    assert not said


@pytest.mark.parametrize("late", [2, 9])
def test_streams_that_are_all_a_little_late_make_no_targets(testbed, world, tmp_path, late):
    loud = 0.5 / max(abs(y).max() for y in signals(world))
    (interval,), said = processed(tmp_path, testbed, np.roll(signals(world), late, 1) * loud)
    assert not interval.targets
    assert len(said) == 3
    assert all("grid" in line for line in said)


def test_recordings_in_the_wrong_order_make_no_targets(testbed, world, tmp_path):
    (interval,), said = processed(tmp_path, testbed, np.roll(signals(world), 1, 0))
    assert not interval.targets
    assert [line.split(": ")[1] for line in said] == ["wrong station"] * 3


def test_a_wrong_position_is_named(testbed, world, tmp_path):
    _, said = processed(tmp_path, testbed, signals(world), STATIONS * [[1], [1.5], [1]])
    assert "station 1's direct path is 60 m shorter" in said[0]


def test_walls_and_cars_close_by_give_no_warning_and_no_false_repair(testbed):
    street = mbs.Scene.load(Path(__file__).parents[2] / "examples/street.toml")
    for interval in mbs.simulate(replace(street, radio="ideal"), testbed, intervals=3):
        for health in interval.health:
            assert not health.warnings
            assert health.repairs.get("gain_db", 0) < 0.1
            assert not any(key.startswith("station") for key in health.repairs)


@pytest.mark.parametrize(("method", "coupling_db"), [("random", -90), ("chirp", -60)])
def test_a_plain_designs_sidelobes_are_no_early_pulses(testbed, method, coupling_db):
    scene = mbs.Scene.load(Path(__file__).parents[2] / "examples/three_stations.toml")
    scene = replace(scene, users=(), self_coupling_db=coupling_db)
    design = mbs.design_waveforms(testbed.spec.replace(method=method))
    (interval,) = mbs.simulate(scene, design, intervals=1, remove_clutter=True, max_speed=60)
    assert not any(health.warnings for health in interval.health)
    assert len(interval.detections) == 18


@pytest.mark.parametrize("batch", [1001, 1002, 1003])
def test_mixed_faults_give_no_wrong_target_in_silence(testbed, tmp_path, batch):
    rng = np.random.default_rng(batch)
    world = radio_faults.World(testbed, SYMBOLS, rng, data=batch % 2)
    trials = [radio_faults.spoilt(world, rng) for _ in range(12)]
    intervals, _ = processed(tmp_path, testbed, np.hstack([samples for samples, _ in trials]))
    for interval, (_, names) in zip(intervals, trials, strict=True):
        if not any(health.warnings for health in interval.health):
            assert not world.wrong(interval.targets), names
            assert len(interval.targets) == len(world.cars), names
