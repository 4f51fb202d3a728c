"""The examples as the real editor lays them out."""

import os
import subprocess
import sys
from pathlib import Path

import yaml

from companion import FOLDERS, ROOT, content


def test_nothing_covers_a_block_or_a_wire(tmp_path):
    places = {"tx": [8, 200], "rx": [900, 200], "between": [400, 210], "on_top": [20, 220]}
    kinds = "transmitter", "receiver", "design", "scene"
    untidy = content([(*each, {}) for each in zip(places, kinds, strict=True)], ["tx rx"])
    for block in untidy["blocks"]:
        block["states"] = {"coordinate": places[block["name"]]}
    (tmp_path / "untidy.grc").write_text(yaml.safe_dump(untidy))
    command = ["xvfb-run", "-a", sys.executable, Path(__file__).with_name("canvas.py")]
    command += [":".join(FOLDERS), "untidy.grc", *(ROOT / "examples").glob("*.grc")]
    fresh = {"GRC_PREFS_PATH": str(tmp_path / "grc.conf")}
    settings = {"cwd": tmp_path, "env": os.environ | fresh, "text": True}
    result = subprocess.run(command, capture_output=True, timeout=200, **settings)
    assert result.returncode == 0, result.stdout + result.stderr
    assert [line for line in result.stdout.splitlines() if line.startswith("fault: ")] == [
        "fault: untidy.grc: the wire from tx to rx runs behind between",
        "fault: untidy.grc: tx overlaps on_top",
    ]
