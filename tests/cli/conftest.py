import shlex
import shutil
from pathlib import Path

import pytest

from gr_ofdm_mbs.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command among copies of the stored files. Gives its status, and its errors."""
    shutil.copytree(Path(__file__).parents[1] / "stored", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def call(command):
        words = shlex.split(command)
        if words[0] in ("process", "simulate", "evaluate", "calibrate"):
            pytest.importorskip("gnuradio")
        status = main(words)
        lines = capsys.readouterr().err.splitlines()
        assert all(line.startswith("ofdm-mbs: ") for line in lines), command
        errors = [line for line in lines if line.startswith("ofdm-mbs: error: ")]
        assert (status, len(errors)) in ((0, 0), (2, 1)), command
        return status, "".join(errors)

    return call
