"""Any value of any key or flag ends in success, or in one line and status 2. `run` checks that."""

import copy
import json
import random
import shlex
from pathlib import Path

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.support.typed_toml import parse_toml, tomllib

SMALL = "--design design.npz --symbols 16"
ONCE = f"simulate scene.toml {SMALL} --intervals 1"
SCENE = {
    "samp_rate": 20e6,
    "center_freq": 5.8e9,
    "heights": [0, 3],
    "area": [[-50, -50], [50, -50], [0, 60]],
    "origin": {"latitude": 48, "longitude": 11, "altitude": 0},
    "ground": True,
    "ground_permittivity": 5,
    "repeat_s": 1,
    "paths": "",
    "radio": {"preset": "low-cost", "spurs": [[1e6, -70]], "bits": 12, "isolation_db": 50}
    | {"burst_rate": 1, "burst_s": 1e-3, "gain_step_rate": 1, "loop_bandwidth": 1e5}
    | {"phase_wander": 1, "synth_offset": 1, "leak_dbfs": -6, "phase_noise_dbc": -90},
    "station": [
        {"position": [0, 0, 5], "antennas": [[0, 0], [0, 0.02]], "facing": [1, 0], "name": "a"},
        {"lat": 48.0001, "lon": 11, "alt": 5, "radio": "ideal", "clock_drift_ppm": 0},
    ],
    "target": [
        {"position": [9, 9, 1], "kind": "person", "speed": 1, "turn_s": 1, "name": "b"}
        | {"waypoints": [[9, 12, 1], {"position": [9, 20, 1], "speed": 2, "wait_s": 1}]}
    ],
    "wall": [{"points": [[20, -9], [20, 30]], "height": 9, "permittivity": 5, "loss_db": 1}],
}
VALUES = [0, -1, 1e-300, 1e-9, 0.5, 3, 1e5, 1e9, 1e300, 2**63 - 1, float("nan"), float("inf")]
VALUES += [True, "", "x", "1,5", "$_$", "none", [], [0], [0, 0], [[]], [[0, 0]], ["x", "y"], {}]
VALUES += [[[0, 0], [0, 0], [0, 0]], [1e9, 1e9, 1e9], {"x": 1}, [{}], {"latitude": 1}]
WORDS = ["", " ", "0", "-1", "0.5", "1e-300", "1e300", "nan", "-inf", "1,5", "x", "\u00b2", "[]"]
WORDS += ["0,0", "1/0", "9" * 5000, "\udce9", "none"]
FLAGS = {
    "design --fft-len 16 --method random -o d.npz": "groups",
    ONCE: "code target-size",
    f"{ONCE} --spectrogram s.npz --spectrogram-range 9 --spectrogram-window 1e-5": (
        "spectrogram-range spectrogram-track spectrogram-station spectrogram-transmitter "
        "spectrogram-window spectrogram-speed"
    ),
    f"process recording {SMALL}": "phases delay",
    f"calibrate --simulated {SMALL}": "antennas station",
    "calibrate --simulated --symbols 16 --scene pair.toml --reflector 50,0": "reflector",
    # A folder where the trials would be kept ends each sweep after its checks, and before its work.
    f"evaluate scene.toml {SMALL} -o x.csv": "trials within score workers vary",
}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def places(value):
    keys = value if isinstance(value, dict) else range(len(value) if isinstance(value, list) else 0)
    for key in keys:
        yield (key,)
        yield from ((key, *rest) for rest in places(value[key]))


def scene_with(place, value):
    scene = part = copy.deepcopy(SCENE)
    for key in place[:-1]:
        part = part[key]
    part[place[-1]] = value
    return "".join(f"{key} = {toml(part)}\n" for key, part in scene.items())


def test_scene_keys(run):
    cases = [(place, value) for place in places(SCENE) for value in VALUES]
    accepted = []
    for case in random.Random(0).sample(cases, 150):
        Path("s.toml").write_text(scene_with(*case))
        try:
            accepted.append((case, mbs.Scene.load("s.toml")))
        except mbs.InputError as error:
            assert str(error).startswith("s.toml: ")
    assert 10 < len(accepted) < 75
    for case, _ in accepted[:3]:
        Path("s.toml").write_text(scene_with(*case))
        run(f"simulate s.toml {SMALL} --intervals 1")


@pytest.mark.parametrize("command", FLAGS, ids=range(len(FLAGS)))
def test_flags(run, command):
    Path("pair.toml").write_text("[[station]]\nposition = [0, 0]\nantennas = [[0, 0], [0, 0.02]]")
    Path("x.csv.trials").mkdir()
    cases = [(flag, word) for flag in FLAGS[command].split() for word in WORDS]
    chosen = random.Random(0).sample(cases, 10)
    statuses = [run(f"{command} --{flag}={shlex.quote(word)}")[0] for flag, word in chosen]
    assert 2 in statuses


def test_a_rate_in_megahertz(run):
    Path("s.toml").write_text(scene_with(("samp_rate",), 20))
    assert "is written 20e6" in run(f"simulate s.toml {SMALL}")[1]


def test_other_spellings(run):
    north = "{ lat = 48.001, lon = 11 }"  # by 111.2 m
    Path("s.toml").write_text(
        'samp_rate = "20\u00a0MHz"\ncenter_freq = 5.8e9\n'
        'origin = "48.0, 11.0"\nstations = [[0, 0]]\n'
        f"walls = [{{ points = [[9, 0], {north}] }}]\n"
        f'[[target]]\nposition = [0, 9]\nkind = "Pedestrian"\nspeed = 1\nwaypoints = [{north}]\n'
    )
    scene = mbs.Scene.load("s.toml")
    assert (scene.samp_rate, scene.targets[0].kind) == (20e6, "person")
    for place in (scene.targets[0].waypoints[0].position, scene.walls[0].points[1]):
        assert place == pytest.approx((0, 111.2), abs=0.05)


def odd_arrays(array):
    yield from (array.ravel()[:0], array.ravel()[:1], array[..., None], array.astype(str))
    yield from (np.array(np.nan), np.array("x"), np.array(1j), np.zeros_like(array))
    if array.dtype.kind in "iuf":
        yield from (-array, array * 1e9, array.astype(bool), array + 0.5)


def test_arrays_of_a_traced_file(run):
    stored, refusals = dict(np.load("paths.npz")), 0
    cases = [(name, odd) for name, array in stored.items() for odd in odd_arrays(array)]
    for name, odd in random.Random(0).sample(cases, 60):
        np.savez("odd.npz", **stored | {name: odd})
        try:
            assert np.isfinite(
                mbs.Scene(20e6, None, None, paths="odd.npz").target_positions(0)
            ).all()
        except mbs.InputError:
            refusals += 1
    assert 20 < refusals < 60


def test_valid_toml_is_read_as_typed():
    draw = random.Random(0)
    pieces = ["\u201c", "\u201d", "\u2018", "\u2019", "\u2212", "\u00a0", "= True,", "#", "'a", '"']
    for _ in range(200):
        name = "".join(draw.choices(pieces, k=5))
        text = f"name = {toml(name)}  # {name}\nlines = '''\n{name} '''\n"
        assert parse_toml(text) == (typed := tomllib.loads(text))
        pasted = f"{text}more = [{toml(name)}, \u201ccar\u201d, \u2018a\u2019, \u22121,\u00a0TRUE]"
        assert parse_toml(pasted) == typed | {"more": [name, "car", "a", -1, True]}
