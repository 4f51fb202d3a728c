"""Exports, read back by the tools they are meant for."""

import json

import numpy as np
import pytest
from scipy.io import loadmat
from sigmf import sigmffile

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.cli.main import main


def made(frame="cp"):
    return mbs.design_waveforms(mbs.Spec(fft_len=64, stations=2, method="random", frame=frame))


def test_mat(tmp_path):
    design = made()
    mbs.export_design(design, tmp_path / "D.MAT")
    stored = loadmat(tmp_path / "D.MAT")
    np.testing.assert_array_equal(stored["filters"], design.filters)
    np.testing.assert_allclose(np.fft.fft(stored["pulses"]), design.symbols, atol=1e-12)
    assert json.loads(stored["meta"][0])["spec"]["fft_len"] == 64
    np.testing.assert_array_equal(mbs.read_symbols(tmp_path / "D.MAT"), design.symbols)


def test_csv(tmp_path):
    design = made()
    names = mbs.export_design(design, tmp_path / "d.csv")
    assert names == [str(tmp_path / "d.csv"), str(tmp_path / "d_filters.csv")]
    symbols, filters = (np.genfromtxt(name, delimiter=",", names=True) for name in names)
    np.testing.assert_array_equal(symbols["carrier"], np.fft.fftfreq(64) * 64)
    np.testing.assert_array_equal(symbols["re1"] + 1j * symbols["im1"], design.symbols[1])
    np.testing.assert_array_equal(filters["re0"] + 1j * filters["im0"], design.filters[0])
    np.testing.assert_array_equal(mbs.read_symbols(names[0]), design.symbols)


@pytest.mark.parametrize("frame", ["cp", "zp"])
def test_sigmf(tmp_path, capsys, frame):
    design = made(frame)
    design.save(tmp_path / "d.npz")
    words = ["-o", str(tmp_path / "d.sigmf-meta"), "--samp-rate", "20M", "--center-freq", "5.8e9"]
    assert main(["export", str(tmp_path / "d.npz"), *words]) == 0
    recording = sigmffile.fromfile(capsys.readouterr().out.splitlines()[0])
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 20e6
    pulses = np.fft.ifft(design.symbols)
    framed = np.hstack([pulses[:, -8:], pulses] if frame == "cp" else [pulses, np.zeros((2, 8))])
    wanted = 0.7 * framed / np.abs(framed).max()
    np.testing.assert_allclose(recording.read_samples().T, wanted, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("d.xlsx", {}, "cannot tell the format"),
        ("d.npz", {"format": "csv"}, "named like a design"),
        ("d", {"format": "matlab"}, "did you mean 'mat'"),
        ("d.sigmf", {"samp_rate": float("nan")}, "finite"),
        ("missing/d.csv", {}, "does not exist"),
    ],
)
def test_refused_without_a_trace(tmp_path, name, options, cause):
    with pytest.raises(mbs.InputError, match=cause):
        mbs.export_design(made(), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
