"""Imports point one way, and the mathematics needs no GNU Radio."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "python/gr_ofdm_mbs"
MATHEMATICS = "support waveform designers link formats network results frontend detection location"
ORDER = f"{MATHEMATICS} tracking pipeline simulation editor blocks runs gui cli".split()


def imported(folder):
    """The package's other folders, and the outside packages, that a folder imports."""
    for path in (PACKAGE / folder).rglob("*.py"):
        top = len(path.relative_to(PACKAGE).parts)  # the level of an import from the package
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import) or (
                isinstance(node, ast.ImportFrom) and not node.module and node.level == top
            ):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level in (0, top):
                yield node.module.split(".")[0]


def test_every_folder_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(ORDER)


@pytest.mark.parametrize("folder", ORDER)
def test_imports_point_up(folder):
    barred = set(ORDER[ORDER.index(folder) + 1 :])
    if "blocks" in barred:
        barred |= {"gnuradio", "pmt", "_native"}
    assert set(imported(folder)) & barred == set()
