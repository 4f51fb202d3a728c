"""The command doctor. GNU Radio is tried in a child process, since a broken one may crash."""

import importlib.util
import json
import os
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import _BLOCKS
from .._version import __version__
from ..support.installation import PACKAGE, REBUILD, SYSTEM_VENV, built_against, explain
from ..support.package_managers import conda_prefix, install_command
from .grc import BLOCKS

Finding = tuple[str, str]  # "ok", "note" or "PROBLEM", and a sentence

# Module, what it is for if it is optional, and the need that brings it.
_PACKAGES = (
    ("numpy", "", "numpy"),
    ("scipy", "", "scipy"),
    ("matplotlib", "pictures", "matplotlib"),
    ("sigmf", "recordings", "sigmf"),
    ("pymap3d", "latitudes and longitudes", "pymap3d"),
    ("zmq", "several hosts", "zmq"),
    ("PyQt5", "live displays", "qt"),
    ("pyqtgraph", "live displays", "qt"),
)
_PROFILES = 10
_PROBE = f"""
import json, sys
sys.path[:] = sys.argv[1:]
found = dict()
try:
    import numpy
    from gnuradio import blocks, gr
    found.update(version=gr.version(), numpy=numpy.__version__)
    keys = ("local_blocks_path", "global_blocks_path")
    found["folders"] = [gr.prefs().get_string("grc", key, "") for key in keys]
    found["folders"].append(gr.prefix() + "/share/gnuradio/grc/blocks")
    import gr_ofdm_mbs._native
    import gr_ofdm_mbs as mbs
    spec = mbs.Spec(fft_len=64, stations=1, method="random")
    design, lags = mbs.design_waveforms(spec), spec.guard_len + 1
    graph, sink = gr.top_block(), blocks.vector_sink_c(lags)
    head = blocks.head(gr.sizeof_gr_complex, {_PROFILES} * spec.symbol_len)
    graph.connect(mbs.transmitter(design, 0), head, mbs.mismatched_filter(design), sink)
    graph.run()
    found["profiles"] = len(sink.data()) // lags
except Exception as error:
    found["error"] = [isinstance(error, ModuleNotFoundError) and error.name, str(error)]
print(json.dumps(found))
"""


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))


def _packages() -> Iterator[Finding]:
    for name, purpose, need in _PACKAGES:
        if importlib.util.find_spec(name) is None:
            use, cure = f" (for {purpose})" if purpose else "", install_command(need)
            yield "note" if purpose else "PROBLEM", f"{name} is missing{use}: {cure}"


def _environment() -> Iterator[Finding]:
    if not (prefix := conda_prefix()):
        return
    if os.path.realpath(os.environ.get("CONDA_PREFIX", "/")) == os.path.realpath(prefix):
        yield "ok", f"the conda environment {prefix} is active"
    else:
        yield "note", f"a build and GRC need the environment active: conda activate {prefix}"


def _without_gnuradio() -> Finding:
    if conda_prefix() or _run("/usr/bin/python3", "-I", "-c", "import gnuradio").returncode:
        return "PROBLEM", f"the designer works, but {explain(ModuleNotFoundError(name='gnuradio'))}"
    return "PROBLEM", (
        f"wrong interpreter: GNU Radio is installed for /usr/bin/python3, and {sys.executable} "
        "cannot see it. The designer works; for the blocks run scripts/setup, or install into "
        f"{SYSTEM_VENV}"
    )


def _probe() -> dict[str, Any]:
    """What a small flowgraph gave, in a child that searches the same folders as this process."""
    child = _run(sys.executable, "-c", _PROBE, *sys.path)
    if child.returncode:
        last = child.stderr.strip().split("\n")[-1]
        return {"error": [None, last or f"exit status {child.returncode}"]}
    return json.loads(child.stdout.strip().split("\n")[-1])


def _compiled_blocks(probe: dict[str, Any]) -> Finding:
    if "error" in probe:
        missing, text = probe["error"]
        error = ModuleNotFoundError(text, name=missing) if missing else ImportError(text)
        return "PROBLEM", explain(error)
    built, version = built_against(), probe["version"].lstrip("v")
    if built and built["gnuradio"].split(".")[:3] != version.split(".")[:3]:
        return "PROBLEM", (
            f"the blocks are for GNU Radio {built['gnuradio']}, not {version}: {REBUILD}"
        )
    if probe["profiles"] != _PROFILES:
        return "PROBLEM", (
            f"a test flowgraph gave {probe['profiles']} profiles of {_PROFILES}: {REBUILD}"
        )
    pybind11 = f" and pybind11 {built['pybind11']}" if built else ""
    return "ok", f"GNU Radio {version} runs the blocks, with NumPy {probe['numpy']}{pybind11}"


def _grc_blocks(folders: list[str]) -> Iterator[Finding]:
    ours = {path.name: path.read_bytes() for path in BLOCKS.glob("*.yml")}
    names = " ".join(_BLOCKS.values()).split()
    if absent := [name for name in names if f"ofdm_mbs_{name}.block.yml" not in ours]:
        yield "PROBLEM", f"GRC blocks such as {absent[0]} are missing from {BLOCKS}: {REBUILD}"
        return
    searched = [*folders, *(v for k, v in os.environ.items() if k.startswith("GRC_BLOCKS_PATH"))]
    searched += ["~/.grc_gnuradio", "~/.local/state/gnuradio"]
    places = {
        Path(part).expanduser() for text in searched for part in text.split(os.pathsep) if part
    }
    copies = [path for place in sorted(places) for path in place.rglob("*ofdm_mbs*.yml")]
    stale = {
        path.parent
        for path in copies
        if not path.is_file() or path.read_bytes() != ours.get(path.name)
    }
    for folder in sorted(stale):
        cure = "bring that install up to date, or delete its *ofdm_mbs*.yml"
        yield "PROBLEM", f"GRC finds stale blocks of another install in {folder}: {cure}"
    if not stale and {path.name for path in copies} >= set(ours):
        yield "ok", "GRC finds the blocks"
    elif not stale:
        yield "ok", f"GRC finds the blocks in {BLOCKS} when started as 'ofdm-mbs companion'"


def doctor(options: Namespace) -> int:
    """Print what works and the cure for what does not. The status is 1 if there is a problem."""
    findings = [("ok", f"gr-ofdm-mbs {__version__} in {PACKAGE}, under {sys.executable}")]
    findings += [*_environment(), *_packages()]
    if importlib.util.find_spec("gnuradio") is None:
        findings.append(_without_gnuradio())
    else:
        probe = _probe()
        findings += [_compiled_blocks(probe), *_grc_blocks(probe.get("folders", []))]
    for state, text in findings:
        print(f"{state:8} {text}")
    return int(any(state == "PROBLEM" for state, _ in findings))
