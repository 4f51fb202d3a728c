"""`ofdm-mbs doctor`, on copies of the package that are each broken in one way."""

import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pytest

from gr_ofdm_mbs.cli.main import main
from gr_ofdm_mbs.support.installation import PACKAGE, explain

pytestmark = pytest.mark.timeout(120)

ROOT = Path(__file__).resolve().parents[2]
BLOCK = "ofdm_mbs_transmitter.block.yml"


@pytest.fixture
def package(tmp_path: Path) -> Path:
    """A sound copy of the package."""
    copy = tmp_path / "site" / "gr_ofdm_mbs"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("grc"))
    shutil.copytree(ROOT / "grc", copy / "grc")
    return copy


def doctor(package: Path, python: str | Path = sys.executable, **settings: str) -> tuple[int, str]:
    home = package.parent.parent
    environment = os.environ | {
        "HOME": str(home),
        "PYTHONPATH": str(package.parent),
        "GRC_BLOCKS_PATH": "",
        "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": str(home / "global"),
    }
    done = subprocess.run(
        [python, "-m", "gr_ofdm_mbs", "doctor"],
        cwd=home,
        env=environment | settings,
        capture_output=True,
        text=True,
    )
    assert done.stderr == ""
    return done.returncode, done.stdout


def problem(package: Path, python: str | Path = sys.executable, **settings: str) -> str:
    """The one problem that doctor finds."""
    status, text = doctor(package, python, **settings)
    found = [line for line in text.splitlines() if line.startswith("PROBLEM")]
    assert status == 1 and len(found) == 1, text
    return found[0]


def replace_native(package: Path, source: str | None) -> None:
    for library in package.glob("_native*.so"):
        library.unlink()
    if source is not None:
        (package / "_native.py").write_text(source)


def test_a_sound_install_passes(package: Path) -> None:
    status, text = doctor(package)
    assert status == 0, text
    assert "runs the blocks" in text and "ofdm-mbs companion" in text


def test_wrong_interpreter(package: Path, tmp_path: Path) -> None:
    if subprocess.run(["/usr/bin/python3", "-I", "-c", "import gnuradio"]).returncode:
        pytest.skip("GNU Radio is not the distribution's")
    venv.create(tmp_path / "plain", symlinks=True)
    (package.parent / "numpy").symlink_to(np.__path__[0])
    status, text = doctor(package, tmp_path / "plain/bin/python")
    assert status == 1
    assert "wrong interpreter" in text and "--system-site-packages" in text


def test_pybind11_mismatch(package: Path) -> None:
    message = 'generic_type: type "transmitter" referenced unknown base type "gr::block"'
    replace_native(package, f"raise ImportError({message!r})")
    text = problem(package)
    assert "another pybind11" in text and "apt install pybind11-dev" in text


def test_numpy_mismatch(package: Path, tmp_path: Path) -> None:
    """A stand-in for a GNU Radio built on NumPy 1, which fails as the real one does."""
    system = tmp_path / "system"
    (system / "gnuradio").mkdir(parents=True)
    (system / "gnuradio/__init__.py").write_text("raise ImportError('initialization failed')")
    for folder, version in ((package.parent, "2.2.0"), (system, "1.24.2")):
        record = folder / f"numpy-{version}.dist-info"
        record.mkdir()
        (record / "METADATA").write_text(f"Name: numpy\nVersion: {version}\n")
    text = problem(package, PYTHONPATH=f"{package.parent}{os.pathsep}{system}")
    assert "NumPy 2.2.0" in text and "hides NumPy 1.24.2" in text and "uninstall numpy" in text


def test_blocks_not_compiled(package: Path) -> None:
    replace_native(package, None)
    assert "not compiled" in problem(package)


def test_blocks_that_crash(package: Path) -> None:
    replace_native(package, "import os; os._exit(139)")
    assert "exit status 139" in problem(package)


def test_blocks_for_another_gnuradio(package: Path) -> None:
    (package / "build.json").write_text(json.dumps({"gnuradio": "3.9.8.0", "pybind11": "2.5.0"}))
    assert "for GNU Radio 3.9.8.0" in problem(package)


def test_missing_grc_block(package: Path) -> None:
    (package / "grc" / BLOCK).unlink()
    assert "transmitter are missing" in problem(package)


@pytest.mark.parametrize("folder", ["global", "listed", ".grc_gnuradio"])
def test_stale_grc_block(package: Path, tmp_path: Path, folder: str) -> None:
    shutil.copytree(package / "grc", tmp_path / folder)
    (tmp_path / folder / BLOCK).write_text("id: ofdm_mbs_transmitter\n")
    text = problem(package, GRC_BLOCKS_PATH=str(tmp_path / "listed"))
    assert "stale" in text and str(tmp_path / folder) in text


def test_an_identical_copy_is_not_stale(package: Path, tmp_path: Path) -> None:
    shutil.copytree(package / "grc", tmp_path / "global")
    status, text = doctor(package)
    assert status == 0 and text.endswith("GRC finds the blocks\n"), text


def test_advice_under_conda_speaks_of_conda(monkeypatch, tmp_path: Path, capsys) -> None:
    (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    errors = [ModuleNotFoundError(name=name) for name in ("gnuradio", "gr_ofdm_mbs._native", "zmq")]
    for error in (*errors, ImportError("unknown base type"), ImportError("_ARRAY_API")):
        assert "conda install" in explain(error) and "apt" not in explain(error)
    main(["doctor"])
    assert f"conda activate {tmp_path}" in capsys.readouterr().out


def test_grc_gets_the_blocks_in_each_releases_setting(monkeypatch) -> None:
    started = {}
    monkeypatch.setenv("GRC_BLOCKS_PATH_POST", "/mine")
    monkeypatch.setattr(os, "execve", lambda program, words, settings: started.update(settings))
    main(["grcc", "--help"])
    assert started["GRC_BLOCKS_PATH_POST"].split(os.pathsep) == ["/mine", str(PACKAGE / "grc")]
