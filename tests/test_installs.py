"""Each way to install, used from outside the checkout. These tests need a package index.

A C++ build is slow, so each one has a single test that checks all that depends on it.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import yaml

from gr_ofdm_mbs import __version__
from gr_ofdm_mbs.support.typed_toml import tomllib

pytestmark = pytest.mark.timeout(900)

ROOT = Path(__file__).resolve().parent.parent
SCENE = ROOT / "examples/three_stations.toml"
SMALL = ("--fft-len", "64", "--stations", "2", "--max-iterations", "50")
NUMPY = "import numpy; print(numpy.__version__, numpy.__file__)"
# The interpreter under this venv, which is the one that sees GNU Radio.
PYTHON = Path(sys.executable).resolve()
CONSUMER = """cmake_minimum_required(VERSION 3.18...3.26)
project(consumer C CXX)
find_package(gnuradio-ofdm_mbs 0.1 REQUIRED)
add_executable(main main.cc)
target_link_libraries(main gnuradio::gnuradio-ofdm_mbs)
"""
PROGRAM = """#include <gnuradio/ofdm_mbs/transmitter.h>
int main() {
    gr::ofdm_mbs::symbol_format format;
    format.fft_len = 8;
    return !gr::ofdm_mbs::transmitter::make(format, std::vector<gr_complex>(8, 1), {}, 1);
}
"""


def compiler_cache() -> dict[str, str]:
    """With these, a build in a source's build/venv finds what scripts/test has compiled."""
    settings = ROOT / "build/venv/CMakeCache.txt"
    if not (shutil.which("ccache") and settings.exists()):
        return {}
    built = dict(re.findall(r"(?m)^(\w+):\w+=(.*)", settings.read_text()))
    return {
        "CMAKE_GENERATOR": built["CMAKE_GENERATOR"],
        "CXX": built["CMAKE_CXX_COMPILER"],
        "CMAKE_CXX_COMPILER_LAUNCHER": "ccache",
        "CCACHE_DIR": str(ROOT / "build/ccache"),
        "CCACHE_BASEDIR": tempfile.gettempdir(),
        "SKBUILD_BUILD_DIR": "build/venv",
    }


class Shell:
    """Runs commands in a folder, with nothing that leads back to the checkout."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        ours = ("PYTHONPATH", "GRC_BLOCKS_PATH", "OFDM_MBS_BLOCKS")
        self.environment = {key: value for key, value in os.environ.items() if key not in ours}
        self.environment.setdefault("CMAKE_BUILD_PARALLEL_LEVEL", "2")
        self.environment |= compiler_cache()

    def attempt(self, *command: str | Path, **settings: str) -> subprocess.CompletedProcess[str]:
        environment = self.environment | settings
        return subprocess.run(
            command, cwd=self.folder, env=environment, capture_output=True, text=True, timeout=800
        )

    def __call__(self, *command: str | Path, **settings: str) -> str:
        done = self.attempt(*command, **settings)
        assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
        return done.stdout

    def venv(self, *options: str) -> Path:
        """The bin folder of a new venv."""
        self(PYTHON, "-m", "venv", *options, "venv")
        return self.folder / "venv/bin"


@pytest.fixture
def shell(tmp_path: Path) -> Shell:
    return Shell(tmp_path)


@pytest.fixture
def source(tmp_path: Path) -> Path:
    """A copy of the source, which a test deletes once it has installed from it."""
    litter = shutil.ignore_patterns(".*", "__pycache__", "*.so", "build", "dist", "out")
    return shutil.copytree(ROOT, tmp_path / "source", ignore=litter)


def run_main_job(shell: Shell, command: Path, python: Path, **for_python: str) -> None:
    """Check the install, locate targets, and compile and run a GRC flowgraph."""
    home = {"HOME": str(shell.folder), "XDG_CACHE_HOME": str(shell.folder / "cache")}
    report = shell(command, "doctor", **home)
    assert f"in {shell.folder}" in report.splitlines()[0] and "runs the blocks" in report

    result = json.loads(shell(command, "simulate", SCENE, "--intervals", "1", "--json", **home))
    assert len(result["targets"]) == 2

    stale = shell.folder / "stale"
    stale.mkdir()
    block = (ROOT / "grc/ofdm_mbs_transmitter.block.yml").read_text()
    assert ".transmitter(" in block
    (stale / "ofdm_mbs_transmitter.block.yml").write_text(block.replace(".transmitter(", ".old("))
    flowgraph = shutil.copy(ROOT / "examples/two_stations_headless.grc", shell.folder)
    without_its_scene = shutil.copy(ROOT / "examples/one_usrp_simulated.grc", shell.folder)
    shell(
        command, "grcc", "-o", ".", flowgraph, without_its_scene, GRC_BLOCKS_PATH=str(stale), **home
    )
    assert shell(python, "two_stations_headless.py", **home, **for_python)


def test_designer_alone_from_a_git_url(shell: Shell, source: Path) -> None:
    git = ("git", "-C", source, "-c", "user.name=Test", "-c", "user.email=test@example.org")
    shell(*git, "init")
    shell(*git, "add", ".")
    shell(*git, "commit", "--no-gpg-sign", "-m", "Source")
    tools = shell.venv()
    shell(tools / "pip", "install", "--no-compile", "numpy>=2", f"git+{source.as_uri()}")
    shutil.rmtree(source)

    command = tools / "ofdm-mbs"
    shell(command, "design", *SMALL, "-o", "design.npz")
    assert "ISL" in shell(command, "report", "design.npz", "--plot", "design.png")
    assert (shell.folder / "design.png").stat().st_size
    assert "lbfgs" in shell(command, "compare", *SMALL, "--methods", "lbfgs", "ao")

    refused = shell.attempt(command, "simulate", SCENE)
    assert refused.returncode == 2 and len(refused.stderr.splitlines()) == 1
    assert "apt install gnuradio" in refused.stderr
    refused = shell.attempt(tools / "python", "-c", "from gr_ofdm_mbs import transmitter")
    assert "apt install gnuradio" in refused.stderr.splitlines()[-1]
    code = "import gr_ofdm_mbs as m; m.EchoFit(m.Design.load('design.npz'))"
    assert "OFDM_MBS_FIT=ON" in shell.attempt(tools / "python", "-c", code).stderr.splitlines()[-1]


def test_wheel_from_the_sdist(shell: Shell, source: Path) -> None:
    # Without options, build makes the sdist and then the wheel from it.
    shell(sys.executable, "-m", "build", "--outdir", "dist", source)
    shutil.rmtree(source)
    (wheel,) = shell.folder.glob("dist/*.whl")
    tools = shell.venv("--system-site-packages")
    numpy = shell(tools / "python", "-c", NUMPY)
    shell(tools / "pip", "install", wheel)
    assert shell(tools / "python", "-c", NUMPY) == numpy
    run_main_job(shell, tools / "ofdm-mbs", tools / "python")


def test_cmake_install(shell: Shell, source: Path) -> None:
    tools, prefix = shell.venv("--system-site-packages", "--without-pip"), shell.folder / "prefix"
    decoy = shell.folder / "decoy/share/cmake/pybind11"  # as if pip had installed one
    decoy.mkdir(parents=True)
    (decoy / "pybind11Config.cmake").write_text('message(FATAL_ERROR "the wrong pybind11")')
    options = {
        "CMAKE_INSTALL_PREFIX": prefix,
        "CMAKE_PREFIX_PATH": shell.folder / "decoy",
        "PYTHON_EXECUTABLE": tools / "python",
    }
    build = source / "build/venv"
    shell("cmake", "-S", source, "-B", build, *(f"-D{k}={v}" for k, v in options.items()))
    shell("cmake", "--build", build)
    shell("cmake", "--install", build)
    if shutil.which("dpkg-shlibdeps"):
        shell("cpack", "--config", build / "CPackConfig.cmake")
        (deb,) = shell.folder.glob("gr-ofdm-mbs_*.deb")
        assert "libgnuradio-runtime" in shell("dpkg-deb", "--field", deb, "Depends")
        assert "/gr_ofdm_mbs/_native" in shell("dpkg-deb", "--contents", deb)
    shutil.rmtree(source)

    (shell.folder / "CMakeLists.txt").write_text(CONSUMER)
    (shell.folder / "main.cc").write_text(PROGRAM)
    shell("cmake", "-B", "consumer", f"-DCMAKE_PREFIX_PATH={prefix}")
    shell("cmake", "--build", "consumer")
    shell("consumer/main")

    command = prefix / "bin/ofdm-mbs"
    assert command.read_text().startswith(f"#!{tools / 'python'}\n")
    assert (prefix / "share/gnuradio/grc/blocks/ofdm_mbs_transmitter.block.yml").exists()
    (package,) = prefix.glob("lib/*/*/gr_ofdm_mbs")
    run_main_job(shell, command, tools / "python", PYTHONPATH=str(package.parent))


def test_the_conda_recipe_has_this_version() -> None:
    recipe = yaml.safe_load((ROOT / "conda/recipe.yaml").read_text())
    assert recipe["context"]["version"] == __version__


def test_dependencies_leave_numpy_alone(shell: Shell) -> None:
    """Where the distribution gave NumPy and nothing else, pip must find releases that fit it."""
    version = shell(PYTHON, "-c", NUMPY).split()[0]
    tools = shell.venv()
    (site,) = tools.parent.glob("lib/*/site-packages")
    record = site / f"numpy-{version}.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: numpy\nVersion: {version}\n")
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    shell(tools / "pip", "install", "--dry-run", "--report", "plan.json", *needs)
    plan = json.loads((shell.folder / "plan.json").read_text())
    names = {item["metadata"]["name"].lower() for item in plan["install"]}
    assert {"scipy", "matplotlib"} <= names and "numpy" not in names
