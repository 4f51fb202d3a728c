"""Every example and every GRC block, through the real compiler."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import gr_ofdm_mbs as mbs
from companion import platform

ROOT = Path(__file__).parent.parent
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
COMMAND = [sys.executable, "-m", "gr_ofdm_mbs"]

WATCH_WINDOW = """
import importlib, sys
from PyQt5 import Qt
application = Qt.QApplication([])
window = getattr(importlib.import_module(sys.argv[1]), sys.argv[1])()
sinks = [b for b in vars(window).values() if "frames_drawn" in getattr(b, "__dict__", ())]
timer = Qt.QTimer()
timer.timeout.connect(lambda: min(sink.frames_drawn for sink in sinks) >= 2 and window.close())
timer.start(50)
window.start()
window.show()
application.exec_()
print(len(sinks), [sink.error for sink in sinks])
"""

# Runs a compiled example on the radio's own time, so that nothing hangs on the host's clock or
# speed. A station begins at a given time and halts after so many reports; a node waits for ever.
WITHOUT_CLOCK = """
import itertools, runpy, sys, threading
import gr_ofdm_mbs as mbs

def override(name, **fixed):
    block = getattr(mbs, name)
    setattr(mbs, name, lambda **given: block(**given | fixed))

def halt(*report):
    if next(reports) == int(count):
        threading.Event().wait()

_, time_now, count, *sys.argv = sys.argv
reports = itertools.count()
override("simulated_radio", realtime=False, time_now=float(time_now))
override("receiver", on_report=halt)
override("localizer", latency=None)
runpy.run_path(sys.argv[0], run_name="__main__")
"""


def run(*command, **settings):
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, **settings)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def compiled(tmp_path_factory, testbed):
    folder = tmp_path_factory.mktemp("examples")
    run(*COMMAND, "grcc", "-o", folder, *EXAMPLES)
    return folder


def test_every_example_compiles(compiled):
    assert {path.stem for path in compiled.glob("*.py")} == {path.stem for path in EXAMPLES}


@pytest.mark.parametrize(
    ("name", "ranges"),
    [
        ("two_stations_headless", {(0, 0): [60, 165], (0, 1): [127.4]}),
        ("one_usrp_simulated", {(0, 0): [0, 59, 160.5]}),
        ("soapy_radio_simulated", {(0, 0): [0, 60, 164.7]}),
        ("pluto_radio_simulated", {(0, 0): [0, 59, 161]}),
        ("two_usrps_simulated", {(1, 1): [83.2, 92.3], (0, 1): [71.1, 126.4]}),
    ],
)
def test_headless_examples_find_their_echoes(compiled, name, ranges):
    output = run(sys.executable, compiled / f"{name}.py")
    rows = [line.split() for line in output.split("t = ")[-1].splitlines()]
    for pair, expected in ranges.items():
        found = [float(row[2]) for row in rows if row[:2] == [str(n) for n in pair]]
        assert np.allclose(found, expected, atol=4 if "pluto" in name else 2)  # its bins are 60 m


def test_stations_with_their_own_crystals_lock_and_place_the_targets(compiled):
    output = run(sys.executable, compiled / "own_clock_station_simulated.py", "--seconds", "0.45")
    for text in output.split("t = ")[1:]:
        places = sorted(
            (float(x), float(y)) for x, y in re.findall(r"target \d+: \((.+?), (.+?)\)", text)
        )
        moved = (float(text.split()[0]) + 0.007) * np.array([(3, -12), (-14, -16)])
        truth = np.array([(45, 40), (135, 95)]) + moved
        assert all(np.linalg.norm(truth - place, axis=1).min() < 1 for place in places)
    assert len(places) == 2


@pytest.mark.parametrize(
    ("name", "sinks"), [("two_stations", 1), ("three_stations", 4), ("room", 1)]
)
def test_live_examples_draw_and_close(compiled, name, sinks):
    settings = {"XDG_CONFIG_HOME": str(compiled), "QT_QPA_PLATFORM": "offscreen"}
    output = run(sys.executable, "-c", WATCH_WINDOW, name, cwd=compiled, env=os.environ | settings)
    assert output.strip().endswith(f"{sinks} {[None] * sinks}")


def test_the_demo(tmp_path, testbed):
    delays = run(sys.executable, ROOT / "examples/echo_delays.py", tmp_path).splitlines()
    assert [line.split() for line in delays[2:4]] == [["0", "7", "7"], ["1", "19", "19"]]
    plain, designed = run(sys.executable, ROOT / "examples/weak_target.py", tmp_path).split(
        "Designed"
    )
    assert (plain.count("SNR"), designed.count("SNR")) == (1, 2)
    street = run(sys.executable, ROOT / "examples/street_tracks.py", tmp_path, "0.5")
    places = np.array(re.findall(r"track \d+ at \((.+?), (.+?)\)", street), float)
    true = np.array([(-30 + 9 * 0.5, -5), (40 - 7 * 0.5, 4), (-11.4, 12.6)])
    assert len(places) and (np.linalg.norm(places[:, None] - true, axis=2).min(axis=1) < 5).all()
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_every_block_works_with_its_defaults(tmp_path, testbed):
    graph = platform().make_flow_graph()
    graph.import_data(
        {
            "options": {"parameters": {"id": "defaults"}, "states": {}},
            "blocks": [],
            "connections": [],
            "metadata": {"file_format": 1},
        }
    )
    files = [yaml.safe_load(path.read_text()) for path in sorted((ROOT / "grc").glob("*.yml"))]
    files = [each for each in files if "soapy" not in each["id"]]  # they would open a radio
    assert {f["id"].split("mbs_")[1] for f in files} == {
        "design",
        "scene",
        *filter(callable_block, mbs.__all__),
    }
    for content in files:
        block = graph.new_block(content["id"])
        block.params["id"].set_value(content["id"] + "_0")
        if "report_source" in content["id"]:
            block.params["address"].set_value("tcp://127.0.0.1:0")
        if "report_sink" in content["id"]:
            block.params["address"].set_value(f"ipc://{tmp_path}/s")
    graph.rewrite()
    graph.validate()
    assert [text for _, text in graph.iter_error_messages() if "not connected" not in text] == []

    mbs.export_design(
        mbs.design_waveforms(mbs.Spec(stations=1, method="random")),
        tmp_path / "station0.sigmf-meta",
        samp_rate=1e6,
    )
    lines = [
        "import types, gr_ofdm_mbs as mbs",
        "from PyQt5 import Qt",
        "a = Qt.QApplication([])",
        "self = types.SimpleNamespace(top_layout=Qt.QVBoxLayout())",
    ]
    for block in sorted(graph.blocks, key=lambda block: not block.is_variable):
        if "ofdm_mbs" in block.key:
            lines.append(
                block.templates.render("var_make")
                or f"self.{block.name} = {block.templates.render('make')}"
            )
    lines.append("print(sum(name.endswith('_0') for name in vars(self)))")
    output = run(
        sys.executable,
        "-c",
        "\n".join(lines),
        cwd=tmp_path,
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen"},
    )
    assert int(output.split()[-1]) == len(files)


def callable_block(name):
    return isinstance(getattr(mbs, name), type) and name.islower()


def test_the_editor_never_runs_the_designer(tmp_path):
    run(
        *COMMAND,
        "grcc",
        "-o",
        tmp_path,
        EXAMPLES[0],
        env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)},
    )
    assert "DesignVariable" in (tmp_path / f"{EXAMPLES[0].stem}.py").read_text()
    assert not list(tmp_path.rglob("*.npz"))


@pytest.mark.parametrize("node", ["fuse", "fusion_node"])
def test_three_hosts_locate_targets_and_outlive_a_restart(compiled, tmp_path, node):
    address, children = f"ipc://{tmp_path}/node", []

    def start(*command, **settings):
        children.append(subprocess.Popen(command, text=True, **settings))
        return children[-1]

    def example(name, *flags, first_burst=1, bursts=0, **settings):
        timing = str((first_burst - 0.9) * period), str(bursts)
        script = compiled / f"{name}.py", "--address", address, *flags
        return start(sys.executable, "-c", WITHOUT_CLOCK, *timing, *script, **settings)

    def station(number, **timing):
        return example("host_station_simulated", "--station", str(number), **timing)

    def expect(burst, stations):
        interval = json.loads(next(line for line in fusion.stdout if line.startswith("{")))
        assert interval["stations"] == stations
        assert interval["time_s"] == pytest.approx(burst * period)
        truth = mbs.Scene.load(scene).target_positions(burst * period + interval["duration_s"] / 2)
        places = np.array([fix["position_m"] for fix in interval["targets"]])
        assert np.linalg.norm(truth[:, None] - places, axis=2).min() < 1

    scene, period = ROOT / "examples/three_stations.toml", 512 * 128 * 288 / 20e6
    try:
        if node == "fuse":
            flags = ["--design", "testbed", "--scene", scene, "--json", "--bind", "0"]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            fusion = start(*COMMAND, "fuse", *flags, "--latency", "1e9", **pipes)
            address = fusion.stderr.readline().split()[3]
            assert address.startswith("tcp://127.0.0.1:")
        else:
            fusion = example(node, stdout=subprocess.PIPE)
        last = [station(number, bursts=count) for number, count in enumerate((3, 3, 1))][-1]
        expect(1, [0, 1, 2])
        if node == "fuse":
            last.kill()
            station(2, first_burst=3, bursts=1)
            expect(2, [0, 1])
            expect(3, [0, 1, 2])
            fusion.send_signal(signal.SIGTERM)
            tally = "8 accepted, 0 late, 0 early, 0 repeated, 0 malformed, 0 foreign"
            assert tally in fusion.communicate()[1]
            assert fusion.returncode == 0
    finally:
        for child in children:
            child.kill()
            child.wait()
