"""A program written against a release keeps working. Never edit a surface in stored/."""

import json
from pathlib import Path

import pytest

import released

RELEASES = sorted((Path(__file__).parent / "stored").glob("surface-*.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)

# Defaults that changed on purpose. The receiver's floor hid true echoes, which the fit finds. A
# target's None is its kind's cross-section, which is still 1 for a point.
CHANGED = {
    ("receiver", "*sidelobe_floor_db=-52.0"): "*sidelobe_floor_db=None",
    ("Target", "rcs=1.0"): "rcs=None",
}


def breaks(old, new):
    """What a call with the arguments `old` would trip over in `new`."""
    in_order = [a for a in old if not a.startswith("*")]
    faults = [f"{a} moved" for a, b in zip(in_order, new, strict=False) if a != b]
    kept, known = ({a.lstrip("*") for a in names} for names in (new, old))
    faults += [f"{a} is gone" for a in known - kept]
    return faults + [
        f"{a} is needed" for a in new if a.lstrip("*") not in known and "=" not in a and a[1] != "*"
    ]


def test_names_and_arguments(release):
    now, then = released.python_names(), json.loads(release.read_text())["python"]
    assert set(then) - set(now) == set()
    then = {name: [CHANGED.get((name, a), a) for a in old] for name, old in then.items()}
    faults = {name: breaks(old, now[name]) for name, old in then.items()}
    assert {name: found for name, found in faults.items() if found} == {}


@pytest.mark.parametrize(("kind", "describe"), [("flags", "flags"), ("grc", "grc_blocks")])
def test_flags_and_grc_fields(release, kind, describe):
    now, then = getattr(released, describe)(), json.loads(release.read_text())[kind]
    assert [(name, part) for name in then for part in then[name] if part not in now[name]] == []
    assert set(then) <= set(now)


def test_a_break_would_be_seen(release):
    old = json.loads(release.read_text())["python"]["receiver"]
    assert not breaks(old, [*old, "*more=1"])
    for new in (old[1:], old[:-1], [old[1], old[0], *old[2:]], [*old, "*more"]):
        assert breaks(old, new)
