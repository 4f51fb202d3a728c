"""Specs from Python, TOML and flags."""

import codecs
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.cli.designing import spec_from
from gr_ofdm_mbs.cli.parser import parse_arguments
from gr_ofdm_mbs.support.times import exact_time
from gr_ofdm_mbs.support.values import positive, whole
from gr_ofdm_mbs.waveform.spec import KEYS

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
TEXT = '# Caf\u00e9\nfft_len = 64\nnull = "-32..-30, 0"\ncomm = [5, 6]\nframe = "zp"\npapr = 2.5\n'
PRESETS = {
    "stations": (2, 3, 4),
    "fft_len": (256, 256, 4096),
    "null": ("none", "-128..-105,0,105..127", "-2048..-1639,0,1638..2047"),
    "comm": ("-128..-115,113..127", "73..104", "1038..1637"),
    "frame": ("zp", "cp", "cp"),
    "guard_len": (32, 32, 288),
    "mainlobe": (2, 3, 3),
    "zone": (0, 32, 288),
    "papr": (1.5, 1.5, 1.5),
    "max_loss_db": (1, 2, 2),
    "oversampling": (1, 4, 4),
    "method": ("ao", "lbfgs", "lbfgs"),
    "objective": ("isl", "psl", "psl"),
}


def test_presets():
    specs = [mbs.Spec.preset(name).to_dict() for name in ("paper", "Testbed", "NR100")]
    assert {key: tuple(spec[key] for spec in specs) for key in PRESETS} == PRESETS
    assert mbs.Spec() == mbs.Spec.preset("testbed")


def test_defaults_scale_to_any_length():
    for n in (*range(8, 130), 65_536):
        spec = mbs.Spec(fft_len=n)
        assert spec.sensing_mask.sum() == spec.sensing_count > n / 2
        assert mbs.Spec(**spec.to_dict()) == spec


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.upper().encode(),
        TEXT.replace("fft_len = 64", "fft-len = 64.0").encode(),
        TEXT.replace('"zp"', "\u201czp\u201d").replace(" ", "\u00a0").encode(),
    ],
    ids=range(12),
)
def test_file_however_saved(tmp_path, data):
    (tmp_path / "spec.toml").write_bytes(data)
    spec = mbs.Spec.load(tmp_path / "spec.toml")
    assert (spec.fft_len, spec.null, spec.comm) == (64, (-32, -31, -30, 0), (5, 6))
    assert (spec.frame, spec.papr) == ("zp", 2.5)


def test_flags_over_file_over_preset(tmp_path):
    path = tmp_path / "spec.toml"
    path.write_text('preset = "paper"\npapr = 2\nseed = 3\nrho = 5\n')
    words = ["design", str(path), "--seed", "4.0", "--rho", "none", "-o", "d.npz"]
    spec = spec_from(parse_arguments(words))
    assert (spec.frame, spec.papr, spec.seed, spec.rho) == ("zp", 2, 4, None)


def test_preset_in_place_of_a_file():
    assert spec_from(parse_arguments(["compare", "paper"])) == mbs.Spec.preset("paper")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("fftlen = 64", "did you mean 'fft_len'"),
        ("method = 'lbgfs'", "did you mean 'lbfgs'"),
        ("papr = 2\nPAPR = 3", "twice"),
        ("null = -8..-5", "line 1.*need quotes"),
        ("papr = 1,5", "line 1.*like 0.5"),
        ("papr = nan", "finite"),
        ("stations = 2.5", "whole"),
        ("stations = true", "must be a number"),
        ("preset = 'paper'\nfft_len = 64", "made for an fft_len of 256"),
        ("", "no settings"),
        pytest.param("fft_len = 0x" + "f" * 9000, "fft_len", id="huge number"),
        pytest.param("null = " + "[" * 9000, "TOML", id="deep"),
        pytest.param("#" * (2 << 20), "limit of 1 MiB", id="huge file"),
    ],
)
def test_file_refused(tmp_path, text, cause):
    (tmp_path / "spec.toml").write_text(text)
    with pytest.raises(mbs.InputError, match=f"spec.toml: .*{cause}"):
        mbs.Spec.load(tmp_path / "spec.toml")


def test_numbers():
    assert [positive("rate", t) for t in ("20M", "5.8 GHz", "250k")] == [20e6, 5.8e9, 250e3]
    assert whole("n", 2**64 - 1, 0, 2**64) == 2**64 - 1
    assert whole("n", np.float32(64)) == whole("n", " 6.4e1 ") == 64
    for value in (2**53 + 1, str(2**53 + 1), np.True_, np.complex64(1)):
        with pytest.raises(mbs.InputError):
            whole("n", value)


def test_times_are_exact():
    assert exact_time("t", "1700000000.000000001") == 1700000000 + Fraction(1, 10**9)
    assert exact_time("t", 1700000000.1) == 1700000000 + Fraction(1, 10)
    assert exact_time("t", (1700000000, 0.25)) == 1700000000 + Fraction(1, 4)


anything = st.recursive(
    st.none() | st.booleans() | st.integers(-9, 300) | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)


@seeded
@given(st.dictionaries(st.sampled_from([*KEYS, "self", "name"]), anything, max_size=2))
def test_any_settings_are_refused_or_survive_a_round_trip(values):
    spec = None
    with suppress(mbs.InputError):
        spec = mbs.Spec(**values)
    assert spec is None or mbs.Spec(**spec.to_dict()) == spec
