"""GRC's own model of a flowgraph, without its window."""

import functools
from pathlib import Path

from gnuradio import gr
from gnuradio.grc.core.platform import Platform

ROOT = Path(__file__).parent.parent
FOLDERS = [str(Path(gr.prefix(), "share/gnuradio/grc/blocks")), str(ROOT / "grc")]
_PREFIXES = "ofdm_mbs_", "variable_ofdm_mbs_", ""


@functools.cache
def platform():
    # With any other version, GRC would throw away its cache of parsed blocks.
    made = Platform(name="test", prefs=None, version=gr.version(), version_parts=("3", "10", "0"))
    made.build_library(FOLDERS)
    return made


def _key(kind):
    return next(prefix + kind for prefix in _PREFIXES if prefix + kind in platform().blocks)


def content(blocks, connections=()):
    """A file's content, from (ID, kind, fields) and from wires like "tx0 air:1"."""
    ends = [[(*end.split(":"), "0")[:2] for end in wire.split()] for wire in connections]
    options = {"id": "made", "generate_options": "no_gui", "run_options": "run"}
    return {
        "options": {"parameters": options, "states": {}},
        "blocks": [
            {"name": name, "id": _key(kind), "parameters": fields, "states": {}}
            for name, kind, fields in blocks
        ],
        "connections": [[*source, *sink] for source, sink in ends],
        "metadata": {"file_format": 1},
    }


def opened(source, **edits):
    """A file or its content, as if saved with these fields of these blocks changed."""
    graph = platform().make_flow_graph()
    if isinstance(source, Path):
        graph.grc_file_path = str(source)
        source = platform().parse_flow_graph(str(source))
    blocks = [
        block | {"parameters": block["parameters"] | edits.pop(block["name"], {})}
        for block in source["blocks"]
    ]
    assert not edits and not graph.import_data(source | {"blocks": blocks})
    return graph


def drop(graph, kind, name, **fields):
    """As from the list of blocks."""
    block = graph.new_block(_key(kind))
    block.params["id"].set_value(name)
    graph.rewrite()
    for key, value in fields.items():
        block.params[key].set_value(value)
    return block


def errors(graph):
    """(block's ID, message), but for ports that are not connected."""
    graph.rewrite()
    graph.validate()
    return [
        ((part if part.is_block else part.parent_block or part.sink_block).name, message)
        for part, message in graph.iter_error_messages()
        if "not connected" not in message
    ]


def fields(block, *keys):
    return [block.params[key].value for key in keys]
