"""What a field holds when nobody has set it."""

import re

import pytest
import yaml

import gr_ofdm_mbs as mbs
from companion import ROOT, content, drop, errors, fields, opened, platform

TUNED = [
    ("samp_rate", "variable", {"value": "10e6"}),
    ("center_freq", "variable", {"value": "2e9"}),
]
KEYS = "design", "samp_rate", "center_freq"
AS_RELEASED = ["'testbed'", "20e6", "5.8e9"]
FILES = sorted((ROOT / "grc").glob("*.yml"))


def test_every_dropped_block_takes_the_flowgraphs_design_and_tuning():
    graph = opened(content([("ours", "design", {"stations": "4"}), *TUNED]))
    graph.options_block.params["generate_options"].set_value("qt_gui")
    kinds = [key for key in platform().blocks if key.startswith("ofdm_mbs_")]
    blocks = [graph.new_block(kind) for kind in kinds if "sigmf_source" not in kind]
    for block in blocks:
        block.params["id"].set_value(f"{block.key}_0")
    assert errors(graph) == []
    for block in blocks:
        for key, name in zip(KEYS, ("ours", *KEYS[1:]), strict=True):
            assert key not in block.params or block.params[key].value == name, block.key


def test_a_block_follows_a_later_design_until_it_is_edited():
    graph = opened(content([]))
    follows, edited = drop(graph, "receiver", "a"), drop(graph, "receiver", "b", design="'paper'")
    assert fields(follows, *KEYS) == AS_RELEASED
    drop(graph, "design", "first").params["id"].set_value("renamed")
    drop(graph, "scene", "street", file="street.toml")
    localizer = drop(graph, "localizer", "c")
    assert fields(follows, "design") + fields(edited, "design") == ["renamed", "'paper'"]
    assert fields(localizer, "design", "stations") == ["renamed", "street"]


@pytest.mark.parametrize(
    "others",
    [
        [],
        [("samp_rate", "variable", {"value": "32000"})],
        [TUNED[0], ("scheduler", "tx_scheduler", {"samp_rate": "20e6"})],
    ],
)
def test_fields_that_a_file_leaves_out_keep_their_meaning(others):
    graph = opened(
        content([("rx", "receiver", {}), ("profiles", "mismatched_filter", {}), *others])
    )
    assert errors(graph) == []
    assert fields(graph.get_block("rx"), *KEYS) == AS_RELEASED
    assert fields(graph.get_block("profiles"), "samp_rate") == ["None"]


def test_a_released_flowgraph_opens_as_it_was():
    path = ROOT / "tests/stored/flowgraph-1f5a3c4.grc"
    graph = opened(path)
    assert errors(graph) == []
    for saved in yaml.safe_load(path.read_text())["blocks"]:
        given = saved["parameters"]
        assert fields(graph.get_block(saved["name"]), *given) == list(given.values())
    assert "mbs.Scene(" in graph.get_block("air").templates.render("make")


def test_a_name_that_was_typed_is_never_replaced():
    ((name, message),) = errors(opened(content([("tx", "transmitter", {"design": "design"})])))
    assert name == "tx" and "'design' is not defined" in message


def test_empty_design_fields_show_what_they_stand_for():
    graph = opened(content([("design", "design", {"preset": "nr100", "zone": "100", "papr": ""})]))
    assert errors(graph) == []
    block = graph.get_block("design")
    labels = {param.name for param in block.params.values()}
    assert {"FFT Length = 4096", "Comm Carriers = 1038..1637", "PAPR (linear) = 1.5"} < labels
    assert {"Zone", "Method = lbfgs"} < labels
    compile(block.templates.render("var_make"), "generated", "exec")


def test_fft_length_alone_scales_the_design_as_on_the_command_line():
    graph = opened(ROOT / "examples/two_stations.grc", design={"fft_len": "64"})
    assert errors(graph) == []
    assert graph.namespace["design"].spec == mbs.Spec(stations=2, fft_len=64)
    drop(graph, "design", "longer", fft_len="512")
    assert errors(graph) == [] and graph.namespace["longer"].spec == mbs.Spec(fft_len=512)
    assert mbs.DesignVariable(preset="testbed", fft_len=512).spec.guard_len == 32  # as released


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_help_explains_every_field_and_leaves_wrapping_to_the_window(path):
    block = yaml.safe_load(path.read_text())
    lines = block["documentation"].splitlines()
    explained = {line[2:].partition(":")[0] for line in lines if line.startswith("• ")}
    assert {field["label"].partition(" (")[0] for field in block["parameters"]} <= explained
    assert [line for line in lines if not re.fullmatch(r"(\S.*[.:])?", line)] == []
