"""Designs whose stations share pulses."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import crowd
import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.cli.main import main
from gr_ofdm_mbs.designers.advice import advice

STORED = Path(__file__).parents[1] / "stored"
SMALL = {"fft_len": 64, "max_iterations": 40, "papr": 3}


@pytest.mark.parametrize(("stations", "groups"), [(6, 3), (7, 4), (3, 3)])
def test_only_the_pulses_are_designed(stations, groups):
    design = mbs.design_waveforms(mbs.Spec(stations=stations, groups=groups, **SMALL))
    plain = mbs.design_waveforms(mbs.Spec(stations=-(-stations // groups), **SMALL))
    np.testing.assert_array_equal(design.history, plain.history)
    np.testing.assert_array_equal(design.pulses, plain.pulses[np.arange(stations) // groups])
    assert mbs.figures_of_merit(design) == mbs.figures_of_merit(plain)
    assert len({(m // groups, design.spec.turn(m)) for m in range(stations)}) == stations
    assert design.identity != plain.identity


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"groups": 0}, "groups"),
        ({"groups": 2.5}, "groups"),
        ({"groups": 4}, "3 stations make at most"),
        ({"groups": 2, "continuous": True}, "continuous sending cannot have groups"),
    ],
)
def test_impossible_groups_are_refused(settings, cause):
    with pytest.raises(mbs.InputError, match=cause):
        mbs.Spec(**settings)


def test_stations_of_one_pulse_must_agree(testbed):
    with pytest.raises(mbs.InputError, match="share a pulse"):
        crowd.shared(testbed, 3, 2)


@pytest.mark.parametrize(("stations", "groups", "named"), [(12, 1, 4), (24, 2, 8), (13, 1, 5)])
def test_advice_names_the_groups(stations, groups, named):
    (note,) = advice(mbs.Spec(stations=stations, groups=groups))
    assert int(re.search(r"--groups (\d+)", note)[1]) == named
    assert advice(mbs.Spec(stations=stations, groups=named)) == []


def test_file_holds_each_pulse_once(testbed, tmp_path):
    design = crowd.shared(testbed, 11, 4)
    design.save(tmp_path / "d.npz")
    with np.load(tmp_path / "d.npz") as stored:
        np.testing.assert_array_equal(stored["symbols"], testbed.symbols)
    loaded = mbs.Design.load(tmp_path / "d.npz")
    assert (loaded.spec, loaded.identity) == (design.spec, design.identity)
    assert design.identity not in (crowd.shared(testbed, 11, 5).identity, testbed.identity)
    testbed.save(tmp_path / "d.npz")
    with np.load(tmp_path / "d.npz") as stored:
        assert "groups" not in json.loads(str(stored["meta"]))["spec"]


def test_stored_design_still_opens():
    design, plain = (mbs.Design.load(STORED / n) for n in ("design_groups.npz", "design.npz"))
    assert (design.spec.stations, design.spec.groups, design.identity) == (5, 3, "5c9e66e20d912bcc")
    np.testing.assert_array_equal(design.symbols, plain.symbols[[0, 0, 0, 1, 1]])


def test_report_gives_the_speed_limit(testbed, tmp_path, capsys):
    crowd.shared(testbed, 24, 8).save(path := tmp_path / "d.npz")
    tuning = ["--samp-rate", "20e6", "--center-freq", "5.8e9"]
    assert main(["report", str(path), *tuning, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    limit = reference.C / 5.8e9 / 4 * 20e6 / 288 / 8
    assert found["max_speed_mps"] == pytest.approx(limit)
    assert max(found["doppler"]["speed_mps"]) == pytest.approx(limit)
    assert found["offgrid_psl_db"] < -62


def test_exports_have_the_turns_or_say_so(testbed, tmp_path):
    design = crowd.shared(testbed, 7, 3)
    mbs.export_design(design, tmp_path / "d.mat")
    expected = [crowd.sent(design, m, 3) for m in range(7)]
    np.testing.assert_allclose(loadmat(tmp_path / "d.mat")["loop"], expected, atol=1e-12)
    with pytest.warns(mbs.SetupWarning, match="turns"):
        mbs.export_design(design, tmp_path / "d.csv")


def test_given_symbols_are_pulses_or_stations():
    pulses = mbs.design_waveforms(mbs.Spec(stations=2, **SMALL)).symbols
    settings = {"groups": 3, "max_iterations": 5}
    assert mbs.design_filters(pulses, **settings).spec.stations == 6
    five = mbs.design_filters(pulses[[0, 0, 0, 1, 1]], **settings)
    assert five.identity == mbs.design_filters(pulses, stations=5, **settings).identity
    with pytest.raises(mbs.InputError, match="share 3 pulses"):
        mbs.design_filters(pulses, stations=7, **settings)
