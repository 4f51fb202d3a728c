"""The command doctor. GNU Radio is tried in child processes, since a broken one may crash."""

import importlib.metadata
import importlib.util
import json
import os
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from .._version import __version__
from ..support.installation import PACKAGE, REBUILD, built_against, explain
from .grc import BLOCKS

Finding = tuple[str, str]  # "ok", "note" or "PROBLEM", and a sentence

_PROBE = """
import json, sys
found = {}
try:
    import numpy
    from gnuradio import blocks, gr
    found["version"] = gr.version()
    found["folders"] = [gr.prefs().get_string("grc", f"{k}_blocks_path", "") for k in ("local", "global")]
    blocks.vector_source_c(numpy.zeros(4, numpy.complex64))
    sys.path.append(sys.argv[1])
    import gr_ofdm_mbs._native
    import gr_ofdm_mbs as mbs
    design = mbs.design_waveforms(mbs.Spec(fft_len=64, stations=1, method="random"))
    graph, sink = gr.top_block(), blocks.vector_sink_c(9)
    graph.connect(mbs.transmitter(design, 0), blocks.head(8, 720), mbs.mismatched_filter(design), sink)
    graph.run()
    found["profiles"] = len(sink.data()) // 9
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
    needs = {"numpy": "", "scipy": "", "matplotlib": "pictures", "sigmf": "recordings"}
    optional = {"zmq": "several hosts", "PyQt5": "live displays", "pyqtgraph": "live displays"}
    for name, purpose in (needs | optional).items():
        if importlib.util.find_spec(name) is None:
            package = "pyzmq" if name == "zmq" else name
            use = f" (for {purpose})" if purpose else ""
            yield "note" if purpose else "PROBLEM", f"{name} is missing{use}: pip install {package}"


def _numpy(gnuradio: Path) -> Iterator[Finding]:
    """The NumPy that lies beside GNU Radio is the one that it was built on."""
    beside = next(
        iter(importlib.metadata.distributions(name="numpy", path=[str(gnuradio.parent)])), None
    )
    used = _run(
        sys.executable, "-c", "import numpy; print(numpy.__version__, numpy.__path__[0])"
    ).stdout.split()
    if beside and used and beside.version.split(".")[0] == "1" != used[0].split(".")[0]:
        yield (
            "PROBLEM",
            (
                f"NumPy {used[0]} in {used[1]} hides NumPy {beside.version}, which GNU Radio was built "
                f"on: {sys.executable} -m pip uninstall numpy"
            ),
        )
    elif used:
        yield "ok", f"NumPy {used[0]}"


def _grc_blocks(folders: list[str]) -> Iterator[Finding]:
    ours = {path.name: path.read_bytes() for path in BLOCKS.glob("*.yml")}
    if not ours:
        yield "PROBLEM", f"the GRC blocks are missing from {BLOCKS}: {REBUILD}"
        return
    searched = [
        *folders,
        os.environ.get("GRC_BLOCKS_PATH", ""),
        "~/.grc_gnuradio",
        "~/.local/state/gnuradio",
    ]
    places = {
        Path(part).expanduser() for text in searched for part in text.split(os.pathsep) if part
    }
    copies = [path for place in sorted(places) for path in place.rglob("*ofdm_mbs*.yml")]
    stale = [
        path for path in copies if not path.is_file() or path.read_bytes() != ours.get(path.name)
    ]
    for folder in sorted({path.parent for path in stale}):
        yield "PROBLEM", f"GRC finds stale blocks of another install: rm {folder}/*ofdm_mbs*.yml"
    if not stale and {path.name for path in copies} >= set(ours):
        yield "ok", "GRC finds the blocks"
    elif not stale:
        yield (
            "ok",
            f"the GRC blocks are in {BLOCKS}; plain GRC misses them, so use 'ofdm-mbs companion'",
        )


def _gnuradio() -> Iterator[Finding]:
    found = importlib.util.find_spec("gnuradio")
    if found is None:
        if _run("/usr/bin/python3", "-I", "-c", "import gnuradio").returncode == 0:
            yield (
                "PROBLEM",
                (
                    f"wrong interpreter: GNU Radio is installed for /usr/bin/python3, and {sys.executable} "
                    "cannot see it. The designer works; for the blocks run scripts/setup, or install into "
                    "a venv made by /usr/bin/python3 -m venv --system-site-packages"
                ),
            )
        else:
            yield (
                "PROBLEM",
                f"the designer works, but {explain(ModuleNotFoundError(name='gnuradio'))}",
            )
        return
    yield from _numpy(Path(next(iter(found.submodule_search_locations or ["."]))))
    probe = _run(sys.executable, "-c", _PROBE, str(PACKAGE.parent))
    if probe.returncode:
        last = probe.stderr.strip().split("\n")[-1] or f"exit status {probe.returncode}"
        yield "PROBLEM", explain(ImportError(last))
        return
    result, built = json.loads(probe.stdout.strip().split("\n")[-1]), built_against()
    if "error" in result:
        missing, text = result["error"]
        yield (
            "PROBLEM",
            explain(ModuleNotFoundError(text, name=missing) if missing else ImportError(text)),
        )
    elif result["profiles"] != 10:
        yield "PROBLEM", f"a test flowgraph gave {result['profiles']} profiles of 10: {REBUILD}"
    elif built and built["gnuradio"].split(".")[:3] != result["version"].lstrip("v").split(".")[:3]:
        yield (
            "PROBLEM",
            f"the blocks are for GNU Radio {built['gnuradio']}, not {result['version']}: {REBUILD}",
        )
    else:
        yield (
            "ok",
            f"GNU Radio {result['version']} runs the blocks (pybind11 {built.get('pybind11', 'unknown')})",
        )
    yield from _grc_blocks(result.get("folders", []))


def doctor(options: Namespace) -> int:
    """Print what works and the cure for what does not. The status is 1 if there is a problem."""
    findings = [("ok", f"gr-ofdm-mbs {__version__} in {PACKAGE}, under {sys.executable}")]
    findings += [*_packages(), *_gnuradio()]
    for state, text in findings:
        print(f"{state:8} {text}")
    return int(any(state == "PROBLEM" for state, _ in findings))
