"""One mistake gets one sentence, on the block that has it."""

import pytest

import gr_ofdm_mbs as mbs
from companion import ROOT, content, drop, errors, opened

THREE = ROOT / "tests/stored/flowgraph-1f5a3c4.grc"
TWO, RADIO, USRPS, HOST = (
    ROOT / f"examples/{name}.grc"
    for name in ("two_stations_headless", "two_usrps_simulated", "two_usrps", "host_station")
)


@pytest.mark.parametrize(
    ("path", "block", "fields", "words"),
    [
        (THREE, "design", {"file": "missing.npz"}, "missing.npz: No such file"),
        (TWO, "design", {"file": "missing.toml"}, "missing.toml: No such file"),
        (TWO, "design", {"file": str(THREE)}, THREE.name),
        (TWO, "design", {"preset": "paper", "fft_len": "64"}, "made for an fft_len of 256"),
        (TWO, "design", {"papr": "0.5"}, "papr"),
        (TWO, "design", {"guard_len": "oops"}, "oops"),
        (THREE, "design", {"stations": "2"}, "too few stations for packets0, packets1"),
        (THREE, "design", {"comm": "none"}, "too few comm carriers for packets0, tx0"),
        (RADIO, "scene", {"file": "missing.toml"}, "missing.toml: No such file"),
        (RADIO, "scene", {"targets": "[dict(place=(1, 2))]"}, "place"),
        (RADIO, "samp_rate", {"value": "-1"}, "Sample Rate must be above 0"),
        (RADIO, "scheduler", {"clock": "usrp"}, "no block has that ID"),
        (RADIO, "scheduler", {"burst_symbols": "512"}, "Burst Period"),
        (HOST, "rx0", {"symbols": "4096"}, "does not fit a burst"),
        (HOST, "station", {"value": "3"}, "from 0 to 2"),
        (THREE, "rx1", {"station": "3"}, "Station must be from 0 to 2, not 3"),
        (THREE, "rx1", {"pfa": "0.5"}, "False Alarms per Cell must be at most 0.1"),
        (THREE, "rx1", {"pfa": "[0.5]"}, "invalid for type"),
        (THREE, "rx1", {"window": "'han'"}, "did you mean 'hann'"),
        (THREE, "rx1", {"samp_rate": "oops"}, "oops"),
        (THREE, "rx1", {"design": "'missing.npz'"}, "missing.npz"),
        (THREE, "air", {"targets": "[(1, 2, 3)]"}, "2D"),
        (TWO, "table", {"stations": "[(0, 0), (1, 9), (9, 1)]"}, "3 positions"),
        # Blocks that do not agree.
        (TWO, "tx1", {"design": "'testbed'"}, "tx1 has the Design 'testbed', but works with tx0"),
        (TWO, "table", {"design": "'testbed'"}, "table has the Design 'testbed'"),
        (TWO, "rx", {"design": "'paper'"}, "rx has the Design 'paper'"),
        (TWO, "tx1", {"station": "0"}, "tx1 and tx0 both send as Station 0"),
        (THREE, "tx0", {"station": "2"}, "tx0 and tx2 both send as Station 2"),
        (USRPS, "tx1", {"station": "0"}, "tx1 and tx0 both send as Station 0"),
        (THREE, "rx2", {"station": "1"}, "rx2 and rx1 both report to fusion as Station 1"),
        (
            THREE,
            "rx0",
            {"samp_rate": "10e6"},
            "rx0 has a Sample Rate of 10 MHz, but works with air",
        ),
        (THREE, "air", {"samp_rate": "10e6"}, "air has a Sample Rate of 10 MHz"),
        (USRPS, "scheduler", {"samp_rate": "10e6"}, "works with radio, which has 20 MHz"),
        (RADIO, "rx1", {"center_freq": "2.4e9"}, "rx1 has a Center Freq of 2400 MHz"),
        (RADIO, "radio", {"samp_rate": "10e6"}, "the scene has 2e+07"),
        (THREE, "rx0", {"symbols": "512"}, "rx0 has Symbols 512, but works with rx1"),
        (THREE, "user", {"modulation": "'bpsk'"}, "works with packets0, which has 'qpsk'"),
        (
            THREE,
            "user",
            {"code": "'1/2'"},
            "has Code '1/2', but works with packets0, which has None",
        ),
    ],
)
def test_a_mistake(path, block, fields, words):
    ((blamed, message),) = errors(opened(path, **{block: fields}))
    assert blamed == block and words in message
    assert "Assertion" not in message and "getattr" not in message


def test_a_default_channel_model_is_named_until_the_delay_is_set():
    kinds = {"tx": "transmitter", "echoes": "channels_channel_model", "rx": "mismatched_filter"}
    saved = content([(*each, {}) for each in kinds.items()], ["tx echoes", "echoes rx"])
    ((blamed, message),) = errors(opened(saved))
    assert blamed == "rx" and "echoes" in message and "Delay of rx to -3" in message
    assert errors(opened(saved, rx={"delay": "-3"})) == []
    assert errors(opened(saved, echoes={"taps": "[0, 0, 0, 1]"})) == []


def test_mending_a_mistake_clears_it():
    graph = opened(TWO, design={"file": "missing.npz"})
    assert len(errors(graph)) == 1
    graph.get_block("design").params["file"].set_value("")
    assert errors(graph) == []


def test_stored_designs_are_told_apart_by_their_pulses(tmp_path):
    paths = [str(tmp_path / f"{seed}.npz") for seed in range(2)]
    for seed, path in enumerate(paths):
        mbs.design_waveforms(mbs.Spec(stations=2, method="random", seed=seed)).save(path)
    for path, blamed in zip(paths, ([], ["tx1"]), strict=True):
        graph = opened(TWO, design={"file": paths[0]}, tx1={"design": repr(path)})
        assert [name for name, _ in errors(graph)] == blamed


def test_a_preset_that_equals_the_variable_is_no_mistake():
    edits = {"fusion": {"design": "'testbed'"}, "air": {"design": "'paper'"}}
    assert errors(opened(THREE, **edits)) == []


@pytest.mark.parametrize(
    ("blocks", "wires"),
    [
        pytest.param(
            [("b", "transmitter", {"design": "'paper'"}), ("both", "blocks_add_xx", {})],
            ["tx both", "b both:1", "both rx"],
            id="an interferer",
        ),
        pytest.param(
            [("b", "transmitter", {}), ("switch", "blocks_selector", {"num_outputs": "1"})],
            ["tx switch", "b switch:1", "switch rx"],
            id="a switch",
        ),
        pytest.param(
            [("b", "transmitter", {"design": "'paper'"}), ("c", "receiver", {"design": "'paper'"})],
            ["tx rx", "b c"],
            id="two radars",
        ),
        pytest.param(
            [("half", "blocks_keep_one_in_n", {}), ("b", "tx_scheduler", {"samp_rate": "40e6"})],
            ["tx b", "b half", "half rx"],
            id="a change of rate",
        ),
        pytest.param(
            [("given", "parameter", {"value": "None"}), ("b", "receiver", {"design": "given"})],
            ["tx rx", "tx b"],
            id="a parameter",
        ),
        pytest.param([("b", "receiver", {"symbols": "64"})], ["tx rx", "tx b"], id="two views"),
    ],
)
def test_what_is_meant_is_no_mistake(blocks, wires):
    radar = [("tx", "transmitter", {}), ("rx", "receiver", {})]
    assert errors(opened(content(radar + blocks, wires))) == []


def test_a_scene_is_found_beside_its_flowgraph(tmp_path):
    text = "samp_rate = 1e6\ncenter_freq = 1e9\n[[station]]\nposition = [3, 4]\n"
    (tmp_path / "it's here.toml").write_text(text)
    graph = opened(content([]))
    graph.grc_file_path = str(tmp_path / "saved.grc")
    block = drop(graph, "scene", "place", file="it's here.toml", targets="[(5, 6)]")
    air = drop(graph, "scene_channel", "air")
    assert errors(graph) == [] and (len(air.sinks), len(air.sources)) == (1, 1)
    air.params["inputs"].set_value("3")
    assert errors(graph) == [("air", "Stations in Scene is 3, but the scene has 1.")]
    made = {"mbs": mbs, "self": graph}
    exec(block.templates.render("var_make"), made)
    assert made["place"] == mbs.Scene(1e6, 1e9, [(3, 4)], [(5, 6)])
