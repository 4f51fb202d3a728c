"""What a newcomer reads: the flags' help, the report, and the plots."""

import json
import re

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.cli.commands import COMMANDS
from gr_ofdm_mbs.cli.main import main
from gr_ofdm_mbs.cli.spec_flags import SPEC_FLAGS
from gr_ofdm_mbs.gui.design_plots import comparison_figure, report_figure
from gr_ofdm_mbs.waveform.units import Units
from reference import CARRIER, RATE, C


@pytest.mark.parametrize("command", [name for name, (*_, flags) in COMMANDS.items() if flags])
def test_each_flag_has_a_phrase_and_its_default(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    with pytest.raises(SystemExit):
        main([command, "--help"])
    text = re.sub(r"\n {8,}", "  ", capsys.readouterr().out)
    for line in re.findall(r"(?m)^  (-(?!h,).*)$", text):
        phrase = re.fullmatch(
            r".*?  +([a-z].*?) \((default: .+|required)\)( \(default: None\))?", line
        )
        assert phrase and len(phrase[1].split()) > 2 and not phrase[3], line


def test_the_spec_flags_state_the_true_defaults():
    stated = {
        key: re.search(r"default: ([^;) ]+)[;)]", text) for key, (_, text) in SPEC_FLAGS.items()
    }
    stated = {key: found[1] for key, found in stated.items() if found}
    assert len(stated) > 14 and mbs.Spec(**stated) == mbs.Spec()


def test_report_gives_the_speed_resolution_and_limit(testbed, capsys):
    flags = ["report", "testbed", "--samp-rate", "20e6", "--center-freq", "5.8e9"]
    assert main([*flags, "--symbols", "4096", "--json"]) == 0
    figures, duration = json.loads(capsys.readouterr().out), 4096 * 288 / RATE
    assert figures["interval_s"] == pytest.approx(duration)
    assert figures["speed_resolution_mps"] == pytest.approx(C / CARRIER / 2 / duration)
    assert figures["max_speed_mps"] == pytest.approx(2048 * figures["speed_resolution_mps"])
    assert main(flags) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "speed resolution 1.75 m/s over 1024" in text and "speed limit +/- 897.4 m/s" in text


def test_a_shallow_design_names_its_groups(tmp_path, capsys):
    flags = ["--stations", "7", "--max-iterations", "20", "-o", str(tmp_path / "d.npz")]
    assert main(["design", *flags]) == 0 and "--groups 3" in capsys.readouterr().err


def test_plots_reach_the_depth_and_name_their_lines():
    """In so narrow a zone, most of what is drawn is mainlobe or lies outside."""
    design = mbs.design_waveforms(
        mbs.Spec(stations=1, fft_len=64, zone=6, max_loss_db=4, null="none")
    )
    depth = reference.levels(design)["offgrid_psl_db"]
    report, comparison = report_figure(design, Units()), comparison_figure({"a": design}, "")
    assert report.axes[3].images[0].get_clim()[0] < depth - 3
    assert all(figure.axes[0].get_ylim()[0] < depth - 10 for figure in (report, comparison))
    for axes in (*report.axes, *comparison.axes):
        assert not any(line.get_label().startswith("_") for line in axes.lines)
    assert all(axes.get_legend() for axes in report.axes if axes.lines)


def test_snr_db_is_as_the_concepts_say(testbed):
    """49 dB over the SNR of a sample, and 35 dB of it give a range to 0.1 m."""
    rng = np.random.default_rng(0)
    samples = reference.echoes(testbed, 1024, [(0, 9.3, 5.2, -14 + 10 * np.log10(1024 * 256))], rng)
    (found,) = mbs.EchoFit(testbed)(
        mbs.DopplerTransform(testbed, RATE, CARRIER)(samples)
    ).detections
    assert found.snr_db == pytest.approx(-14 + 49, abs=1) and 0.03 < found.range_std_m < 0.1
