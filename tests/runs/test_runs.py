"""simulate and process, from Python and as commands."""

import csv
import json
import signal
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.cli.main import main
from gr_ofdm_mbs.support import progress

EXAMPLES = Path(__file__).parents[2] / "examples"
SCENE = EXAMPLES / "three_stations.toml"


def test_the_function_the_command_and_the_recording_agree(testbed, tmp_path, capsys):
    shares, notes = [], []
    hooks = {"progress": shares.append, "on_note": notes.append, "record": tmp_path / "rx"}
    live = list(mbs.simulate(SCENE, testbed, intervals=2, max_speed=50, **hooks))
    assert shares == sorted(shares) and "good packets" in notes[0] and len(notes) == 4
    for interval in live:
        middle = interval.time_s + interval.duration_s / 2
        assert interval.truth[0].position_m == pytest.approx((45 + 3 * middle, 40 - 12 * middle))
        assert interval.truth[1].velocity_mps == (-14, -16)
        places = sorted(fix.position_m for fix in interval.targets)
        assert np.allclose(places, [true.position_m for true in interval.truth], atol=0.2)

    flags = ["--duration", "0.02", "--max-speed", "50", "--json", "--csv", str(tmp_path / "t.csv")]
    assert main(["simulate", str(SCENE), *flags]) == 0
    assert capsys.readouterr().out.encode().splitlines() == [each.to_json() for each in live]
    rows = [row for row in csv.DictReader((tmp_path / "t.csv").open()) if row["kind"] == "target"]
    fixes = [fix.position_m for interval in live for fix in interval.targets]
    assert np.allclose([(float(row["x_m"]), float(row["y_m"])) for row in rows], fixes)

    again = list(mbs.process(tmp_path / "rx", testbed, SCENE, max_speed=50))
    assert again == [replace(interval, truth=None) for interval in live]
    assert "truth" not in json.loads(again[0].to_json())


def test_the_truth_starts_again_with_the_scene(testbed):
    scene = replace(mbs.Scene.load(SCENE), repeat_s=0.02)
    for interval in mbs.simulate(scene, testbed, 5, max_speed=50, comm=False):
        places = sorted(fix.position_m for fix in interval.targets)
        assert np.allclose(places, [true.position_m for true in interval.truth], atol=0.1)


def test_runs_side_by_side_and_left_early_free_all_that_they_hold(testbed):
    def buffers():
        lines = Path("/proc/self/maps").read_text().splitlines()
        return sum("rw-s" in line and "orcexec" not in line for line in lines)  # VOLK's code

    list(mbs.simulate(SCENE, testbed, 1, symbols=64))
    threads, before = threading.active_count(), buffers()
    first, second = (mbs.simulate(SCENE, testbed, 10**6, symbols=64, fit=fit) for fit in (0, 1))
    assert next(first).time_s == next(second).time_s == 0
    first.close()
    assert [next(second).time_s > 0 for _ in range(30)] == [True] * 30
    del first, second
    assert threading.active_count() <= threads and buffers() <= before


def test_a_run_that_is_left_open_ends_with_the_interpreter(testbed):
    code = f"import gr_ofdm_mbs as m; run = m.simulate({str(SCENE)!r}, intervals=999); next(run)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_ctrl_c_keeps_the_rows_so_far(testbed, tmp_path):
    words = ["simulate", SCENE, "--duration", "999", "--json", "--csv", tmp_path / "t.csv"]
    with subprocess.Popen(
        [sys.executable, "-m", "gr_ofdm_mbs", *words], stdout=subprocess.PIPE
    ) as run:
        run.stdout.readline()
        run.send_signal(signal.SIGINT)
        run.communicate()
    assert run.returncode == 130 and len((tmp_path / "t.csv").read_text().splitlines()) >= 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"intervals": 2, "duration": 1}, "not both"),
        ({"intervals": 0}, "intervals must be at least 1"),
        ({"max_sped": 3}, "did you mean 'max_speed'"),
        ({"modulation": "8psk"}, "unknown modulation"),
        ({"code": "7/8"}, "unknown code"),
        ({"design": "paper"}, "the design is for 2"),
    ],
)
def test_refused_before_the_first_interval(arguments, cause):
    with pytest.raises(mbs.InputError, match=cause):
        mbs.simulate(SCENE, **arguments)


def test_no_table_replaces_the_scene(tmp_path, capsys):
    scene = tmp_path / "scene.toml"
    scene.write_text(SCENE.read_text())
    for command, flag in (("simulate", "--csv"), ("evaluate", "-o")):
        assert main([command, str(scene), flag, str(scene)]) == 2
        assert "reads or writes it already" in capsys.readouterr().err
    assert scene.read_text() == SCENE.read_text()


def test_time_to_go(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    line = progress.ProgressLine("working")
    for now, done in ((100, 0.5), (160, 0.6)):
        monkeypatch.setattr(progress.time, "monotonic", lambda now=now: now)
        line.share(done)
    assert "working: 60 %, 4 min to go" in capsys.readouterr().err
