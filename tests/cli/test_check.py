"""`ofdm-mbs check`, and faults of a bench, on samples from a direct formula."""

import json
import math
import re
import warnings

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.cli.main import main
from gr_ofdm_mbs.formats.recording import Recording
from gr_ofdm_mbs.results.health import kind_of
from reference import CARRIER, RATE, C

TUNING = ["--samp-rate", "20e6", "--center-freq", "5.8e9", "--symbols", "128"]
LEAK_DBFS, NOISE_DBFS = -20, -60


@pytest.fixture(autouse=True)
def stopped_clock(monkeypatch):
    monkeypatch.setattr("time.thread_time", lambda: 0.0)


@pytest.fixture(scope="module")
def sent(testbed):
    samples = reference.modulate(testbed.spec, reference.carriers(testbed, 0, count=520))
    return samples / samples.std()


def noise(count, seed=0):
    return 10 ** (NOISE_DBFS / 20) * reference.noise(np.random.default_rng(seed), count)


def turning(count, hz):
    return np.exp(2j * np.pi * hz / RATE * np.arange(count))


@pytest.fixture(scope="module")
def heard(sent):
    return 10 ** (LEAK_DBFS / 20) * reference.echo(sent, 0.2) + noise(len(sent))


def checked(capsys, *words):
    status = main(["check", *map(str, words), "--json"])
    result = json.loads(capsys.readouterr().out)
    assert status == 1 - result["fit"]
    return status, {row["topic"]: (row["state"], row["text"]) for row in result["verdicts"]}


def saved(folder, samples):
    samples.astype("<c8").tofile(path := folder / "rx.cfile")
    return path


def number(verdict, words):
    return float(re.search(words.replace("#", r"(-?[\d.]+)"), verdict[1])[1])


def test_a_healthy_capture_is_fit_and_its_figures_are_true(heard, tmp_path, capsys):
    path = saved(tmp_path, heard[100:])
    status, found = checked(capsys, path, *TUNING, "--isolation", 40, "--antenna-gain", 0)
    assert status == 0 and {state for state, _ in found.values()} == {"ok"}
    assert number(found["levels"], "signal is at #") == LEAK_DBFS
    assert number(found["levels"], "noise at #") == pytest.approx(NOISE_DBFS, abs=1)
    assert number(found["loop delay"], "# samples") == pytest.approx(188.2, abs=0.02)
    assert number(found["isolation"], "is # dB") == pytest.approx(LEAK_DBFS - NOISE_DBFS, abs=1)
    snr = 10 ** ((LEAK_DBFS - NOISE_DBFS + 40 - 20) / 10) * 128 * 256
    reach = (snr * 0.73 * (C / CARRIER) ** 2 / (4 * math.pi) ** 3) ** 0.25
    assert number(found["range"], "about # m") == pytest.approx(reach, rel=0.1)
    found = checked(capsys, path, *TUNING, "--tx-power", -10, "--antenna-gain", 0)[1]
    assert number(found["isolation"], "about # dB") == pytest.approx(40, abs=1)
    assert number(found["range"], "about # m") == pytest.approx(reach, rel=0.1)


@pytest.mark.parametrize(
    ("fault", "topic", "state", "words"),
    [
        (lambda y: (y * 20).view(float).clip(-1, 1).view(complex), "levels", "PROBLEM", "lower"),
        (lambda y: y * 5, "levels", "note", "lower the receive gain by"),
        (lambda y: y / 10, "levels", "note", "raise the receive gain"),
        (lambda y: noise(len(y)), "levels", "PROBLEM", "no signal"),
        (np.conj, "image", "PROBLEM", "swap I and Q"),
        (lambda y: y + 0.03 * y.conj(), "image", "ok", "at -30 dB"),
        (lambda y: y + 0.01 * turning(len(y), 1.234e6), "spurs", "ok", "1 found"),
        (lambda y: y * turning(len(y), 900), "phase stability", "ok", "+900 Hz"),
        (lambda y: y * (1 + (np.arange(len(y)) > 50_000)), "phase stability", "note", "automatic"),
        (lambda y: y * (np.arange(len(y)) // 5000 != 9), "signal", "PROBLEM", "zeros"),
    ],
)
def test_each_fault_is_named_under_its_topic(heard, tmp_path, capsys, fault, topic, state, words):
    status, found = checked(capsys, saved(tmp_path, fault(heard)), *TUNING)
    assert found[topic][0] == state and words in found[topic][1], found
    assert status == (state == "PROBLEM")


@pytest.mark.parametrize("flags", [[], ["--radio", "low-cost"], ["--antennas", 2]])
def test_a_simulated_radio_is_fit(capsys, testbed, flags):
    status, found = checked(capsys, "--simulated", 400.5, "--symbols", 128, *flags)
    assert status == 0, found
    assert number(found["loop delay"], "# samples") == pytest.approx(400.5, abs=0.1)


def test_a_slow_host_and_a_stale_calibration_are_problems(capsys, monkeypatch, tmp_path, testbed):
    seconds = iter(range(10**6))
    monkeypatch.setattr("time.thread_time", lambda: next(seconds))
    mbs.Calibration("radio", RATE, CARRIER, 50).save(path := tmp_path / "radio.json")
    found = checked(capsys, "--simulated", "--symbols", 128, "--calibration", path)[1]
    assert found["host"][0] == found["loop delay"][0] == "PROBLEM"


def kinds(testbed, samples):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mbs.SetupWarning)
        reports = mbs.Receiver(testbed, 0, RATE, CARRIER, symbols=256)(samples)
    assert not any("gain_db" in report.health.repairs for report in reports)
    return {kind_of(line) for report in reports for line in report.health.warnings}


@pytest.mark.parametrize("length", [100, 288, 5000, 60_000, 100_000])
def test_a_stretch_of_zeros_is_named_as_such(testbed, heard, length):
    samples = heard.copy()
    samples[12_345 : 12_345 + length] = 0
    assert kinds(testbed, samples) == {"zeros"}


def test_a_faint_quantised_signal_has_no_stretch_of_zeros(testbed, heard):
    for scale in (8, 16, 64):
        assert "zeros" not in kinds(testbed, np.round(heard * scale) / 128)


@pytest.mark.parametrize("bits", [8, 12, 14, 16])
@pytest.mark.parametrize("gain", [10, 30, 1000])
def test_clipping_inside_words_of_16_bits_is_named(heard, tmp_path, capsys, bits, gain):
    top, path = 2 ** (bits - 1), tmp_path / "rx.sc16"
    np.round(heard.view(float) * gain * top).clip(-top, top - 1).astype("<i2").tofile(path)
    assert main(["process", str(path), "--design", "testbed", *TUNING]) == 0
    said = capsys.readouterr().err
    assert "clipping" in said and "look like" not in said


def test_sdrangels_24_bits_are_full_scale(tmp_path):
    np.array([2**22, -(2**23)] * 8, "<i4").tofile(tmp_path / "rx.sigmf-data")
    fields = {"core:datatype": "ci32_le", "core:sample_rate": RATE, "sdrangel:rx_bits": 24}
    (tmp_path / "rx.sigmf-meta").write_text(json.dumps({"global": fields}))
    assert (Recording(tmp_path / "rx").read(0, 8) == 0.5 - 1j).all()
    with pytest.raises(mbs.InputError, match="header has 1 channels, not 2"):
        Recording(tmp_path / "rx", channels=2)


def test_interleaved_channels_are_read_by_every_command(heard, tmp_path, capsys):
    words = [str(saved(tmp_path, np.c_[heard, 1j * heard].ravel())), *TUNING, "--channels", "2"]
    assert main(["calibrate", *words, "--antennas", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["phases_deg"] == pytest.approx([0, 90], abs=0.1)
    assert checked(capsys, *words)[0] == 0
    assert main(["process", *words, "--design", "testbed", "--json"]) == 0
    first = json.loads(capsys.readouterr().out.splitlines()[0])
    assert [health["station"] for health in first["health"]] == [0, 1]


def on_a_line(testbed, sent, order, waves):
    """The bearings of echoes that move, and the kinds of warning."""
    places = (np.arange(len(order)) - (len(order) - 1) / 2) * 0.025
    rows = [0.1 * sent + noise(len(sent), k) for k in order]
    for size, degrees in waves:
        echo = size * reference.echo(sent, 8.3) * turning(len(sent), 900)
        for row, k in zip(rows, order, strict=True):
            row += echo * np.exp(2j * np.pi * CARRIER / C * places[k] * np.sin(np.radians(degrees)))
    array = {"antennas": [(0, y) for y in places], "facing": (1, 0), "phases": [0] * len(order)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mbs.SetupWarning)
        reports = mbs.Receiver(testbed, 0, RATE, CARRIER, symbols=256, **array)(np.array(rows))
    found = [d.bearing_deg for r in reports for d in r.detections if abs(d.doppler_hz) > 500]
    return found, {kind_of(line) for report in reports for line in report.health.warnings}


@pytest.mark.parametrize("order", [(0, 2, 1), (1, 0, 2), (0, 2, 1, 3), (1, 0, 2, 3), (1, 2, 3, 0)])
@pytest.mark.parametrize("degrees", [15, 25, -60])
def test_swapped_cables_are_named_and_give_no_bearing(testbed, sent, order, degrees):
    assert on_a_line(testbed, sent, order, [(1e-3, degrees)]) == ([None] * 2, {"swapped antennas"})
    found, said = on_a_line(testbed, sent, sorted(order), [(1e-3, degrees)])
    assert found == pytest.approx([degrees] * 2, abs=1) and not said


@pytest.mark.parametrize("count", [3, 4])
def test_two_waves_in_one_cell_seldom_blame_the_cables(testbed, sent, count):
    """Two waves at right angles in phase can give just the phases of a swap."""
    blamed = 0
    for turn, first, second in np.random.default_rng(count).uniform(-60, 60, (12, 3)):
        waves = [(1e-3, first), (7e-4 * np.exp(1j * turn), second)]
        blamed += "swapped antennas" in on_a_line(testbed, sent, range(count), waves)[1]
    assert blamed <= 1


@pytest.mark.parametrize(("rate", "carrier"), [(20, CARRIER), (RATE, 5800), (RATE, 5.8)])
def test_a_tuning_in_megahertz_is_named(testbed, rate, carrier):
    for make in (
        lambda: mbs.Receiver(testbed, 0, rate, carrier),
        lambda: mbs.Scene(rate, carrier, [(0, 0)]),
        lambda: mbs.LoopMeter(testbed, 0, rate, carrier, "radio"),
    ):
        with pytest.warns(mbs.SetupWarning, match="must be in Hz, not in MHz"):
            make()


@pytest.mark.parametrize(
    ("wrong", "words"),
    [({"phi_r": [25.0]}, "degrees"), ({"gain": [-90.0]}, "dB"), ({"delay_s": [400.0]}, "nanos")],
)
def test_traced_paths_in_other_units_are_named(tmp_path, wrong, words):
    paths = {"rx": [0], "tx": [0], "gain": [1e-5], "delay_s": [4e-7], "phi_r": [0.4]}
    site = {"station_position_m": [[0, 0, 0]], "center_freq": CARRIER}
    np.savez(path := tmp_path / "paths.npz", **paths | wrong, **site)
    with pytest.raises(mbs.InputError, match=words):
        mbs.Scene(RATE, None, None, paths=path)
