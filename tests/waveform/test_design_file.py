"""The design file, atomic writes and the cache."""

import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.designers.cache import cache_path

SPEC = mbs.Spec(fft_len=64, stations=2, method="random")
DESIGN = mbs.design_waveforms(SPEC)
NAMES = ("symbols", "filters", "sensing_mask", "comm_mask")
META = json.dumps({"format_version": 1, "spec": SPEC.to_dict()})


@pytest.fixture
def path(tmp_path):
    DESIGN.save(tmp_path / "design.npz")
    return tmp_path / "design.npz"


@pytest.fixture
def entry(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return cache_path(SPEC)


def rewrite(path, **changes):
    with np.load(path) as stored:
        arrays = dict(stored) | changes
    np.savez_compressed(path, **{key: value for key, value in arrays.items() if value is not None})


def test_numpy_reads_it(path):
    with np.load(path, allow_pickle=False) as stored:
        for name in ("symbols", "filters"):
            assert stored[name].dtype == np.complex128
            np.testing.assert_array_equal(stored[name], getattr(DESIGN, name))
        assert stored["sensing_mask"].dtype == bool
        assert np.flatnonzero(stored["comm_mask"]).tolist() == list(range(19, 27))
        meta = json.loads(str(stored["meta"]))
    assert (meta["format_version"], meta["spec"]["fft_len"]) == (1, 64)


def test_design_without_history(path):
    DESIGN.matched().save(path)
    np.testing.assert_array_equal(mbs.Design.load(path).filters, np.fft.ifft(DESIGN.symbols))


def test_written_by_another_program(path):
    meta = json.dumps({"format_version": 1.0, "spec": {"frame": "zp"}}).encode()
    rewrite(path, meta=meta, history=None, symbols=np.asfortranarray(DESIGN.symbols, ">c8"))
    design = mbs.Design.load(path)
    assert (design.spec.frame, design.spec.null, design.spec.comm) == ("zp", SPEC.null, SPEC.comm)
    np.testing.assert_allclose(design.symbols, DESIGN.symbols, atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"meta": '{"format_version": 2}', "filters": None}, "newer"),
        ({"meta": "{"}, "JSON"),
        ({"meta": np.array({})}, "never loaded"),
        ({"meta": '{"format_version": 1, "spec": {"self": 1}}'}, "unknown key"),
        ({"filters": None}, "lacks filters"),
        ({"filters": DESIGN.filters[:1]}, "shape"),
        ({"filters": DESIGN.filters * np.nan}, "finite"),
        ({"filters": DESIGN.filters * 0}, "all zero"),
        ({"symbols": np.fft.fftshift(DESIGN.symbols, 1)}, "FFT order"),
        ({"comm_mask": np.zeros(64, bool)}, "masks disagree"),
    ],
)
def test_refused(path, changes, cause):
    rewrite(path, **changes)
    with pytest.raises(mbs.InputError, match=f"design.npz: .*{cause}"):
        mbs.Design.load(path)


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.integers(0, 10**6), st.integers(1, 255), st.booleans())
def test_damage_is_noticed_or_harmless(tmp_path_factory, place, bits, cut):
    path = tmp_path_factory.getbasetemp() / "damaged.npz"
    np.savez(path, **{name: getattr(DESIGN, name) for name in NAMES}, meta=META)
    data = bytearray(path.read_bytes())
    place %= len(data)
    data[place] ^= bits
    path.write_bytes(data[:place] if cut else data)
    try:
        design = mbs.Design.load(path)
    except mbs.InputError:
        return
    assert design.spec == SPEC
    np.testing.assert_array_equal(design.symbols, DESIGN.symbols)
    np.testing.assert_array_equal(design.filters, DESIGN.filters)


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), mbs.InputError)],
)
def test_failed_write_leaves_the_old_file(path, monkeypatch, failure, raised):
    def fail(descriptor):
        raise failure

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        DESIGN.matched().save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_write_keeps_links_and_permissions(path):
    link = path.with_name("link.npz")
    link.symlink_to(path)
    path.chmod(0o640)
    DESIGN.matched().save(link)
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o640
    assert not mbs.Design.load(path).history.size


def test_cache_hit_runs_no_designer(entry):
    mbs.cached_design(SPEC)
    design = mbs.cached_design(SPEC, lambda *_: pytest.fail("designed again"))
    assert design.identity == DESIGN.identity
    assert cache_path(SPEC.replace(seed=1)) != entry


@pytest.mark.parametrize("damage", ["empty", "cut", "another spec"])
def test_damaged_entry_is_rebuilt(entry, damage):
    mbs.cached_design(SPEC)
    if damage == "another spec":
        mbs.design_waveforms(SPEC.replace(seed=1)).save(entry)
    else:
        entry.write_bytes(entry.read_bytes()[: 0 if damage == "empty" else 3000])
    assert mbs.cached_design(SPEC).identity == mbs.Design.load(entry).identity == DESIGN.identity


def test_two_start_at_once(entry, monkeypatch):
    both_writing = threading.Barrier(2, timeout=20)
    monkeypatch.setattr(os, "fsync", lambda descriptor: both_writing.wait())
    with ThreadPoolExecutor(2) as pool:
        designs = list(pool.map(mbs.cached_design, [SPEC, SPEC]))
    assert {d.identity for d in (*designs, mbs.Design.load(entry))} == {DESIGN.identity}
    assert list(entry.parent.iterdir()) == [entry]


def test_unusable_cache_only_warns(entry):
    entry.parent.write_text("not a folder")
    with pytest.warns(mbs.SetupWarning, match="not cached"):
        assert mbs.cached_design(SPEC).identity == DESIGN.identity
