"""Scene files as people write them."""

from contextlib import suppress
from dataclasses import fields

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_ofdm_mbs as mbs

TEXT = """samp_rate = 20e6
center_freq = 5.8e9
noise = false
[[station]]
position = [0, 0]
[[target]]
position = [40, -7.5]
velocity = [3, -12]
rcs = 0.1
"""


def load(folder, text, encoding="utf-8"):
    (folder / "scene.toml").write_bytes(text.encode(encoding))
    return mbs.Scene.load(folder / "scene.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("\n", "\r\n"),
        TEXT.upper(),
        TEXT.replace("false", "False").replace("-", "\u2212"),
        TEXT.replace("[[station]]", "[[stations]]").replace("[[target]]", "[target]"),
        TEXT.replace("[[station]]\nposition = [0, 0]", "stations = [[0, 0]]"),
        TEXT.replace("20e6", "'20 MHz'"),
    ],
    ids=range(6),
)
def test_however_saved(tmp_path, text, encoding):
    scene = load(tmp_path, text, encoding)
    assert (scene.samp_rate, scene.center_freq, scene.noise) == (20e6, 5.8e9, False)
    assert scene.positions.tolist() == [[0, 0]]
    assert scene.targets == (mbs.Target((40, -7.5), (3, -12), 0.1),)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("velocity", "velocty", "target 0; did you mean 'velocity'"),
        ("samp_rate", "sample_rate", "did you mean 'samp_rate'"),
        ("samp_rate = 20e6", "", "needs 'samp_rate'"),
        ("[[station]]\nposition = [0, 0]", "", r"no \[\[station"),
        ("[40, -7.5]", "[40, nan]", "target 0: position must be a finite"),
        ("[40, -7.5]", "[40, -7.5, 1]", "2D and 3D"),
        ("[40, -7.5]", "[4e8, 0]", "over the limit"),
        ("0.1", "-10", "rcs must be at least 0"),
        ("noise", "format_version = 2\nweather", "newer"),
        pytest.param("0.1", "1" + "\n[[target]]\nposition = [1, 1]" * 1000, "limit", id="many"),
    ],
)
def test_refused(tmp_path, old, new, cause):
    with pytest.raises(mbs.InputError, match=f"scene.toml: .*{cause}"):
        load(tmp_path, TEXT.replace(old, new))


VALUES = ["nan", "-1", "0", "1e308", "''", "true", "[]", "[1, 2]", "[[1], 2]", "{}", "2020-01-01"]
KEYS = sorted(
    {f.name for kind in (mbs.Scene, mbs.Station, mbs.Target, mbs.Wall) for f in fields(kind)}
)


@settings(derandomize=True, database=None, deadline=None, max_examples=600)
@given(st.integers(0, 8), st.sampled_from(KEYS), st.sampled_from(VALUES))
def test_any_line_is_read_or_refused(tmp_path_factory, place, key, value):
    lines = TEXT.splitlines()
    lines[place] = f"{key} = {value}"
    with suppress(mbs.InputError):
        load(tmp_path_factory.getbasetemp(), "\n".join(lines))
