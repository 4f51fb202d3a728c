"""process and calibrate find the same in a capture of any kind; our SigMF fields are published."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.cli.main import main
from gr_ofdm_mbs.formats.recorder import Recorder

gr = pytest.importorskip("gnuradio.gr")
blocks = pytest.importorskip("gnuradio.blocks")
pmt = pytest.importorskip("pmt")

DELAYS = 3, 5
TUNING = "--samp-rate", "1M", "--center-freq", "2.4G"


@pytest.fixture(scope="module")
def design():
    return mbs.design_waveforms(mbs.Spec(fft_len=64, stations=2, method="random"))


def returns(design, doppler=0):
    """A column for each station, which hears its own pulse after its delay."""
    pulses = np.fft.ifft(design.symbols)
    sent = np.tile(np.c_[pulses[:, -8:], pulses], 80)
    heard = np.column_stack([np.roll(row, delay) for row, delay in zip(sent, DELAYS, strict=True)])
    heard *= 0.1 / heard.std() * np.exp(2j * np.pi * doppler * np.arange(len(heard)) / 1e6)[:, None]
    return heard + np.random.default_rng(3).normal(0, 0.003, (len(heard), 4)).view(complex)


def time_tag(offset, seconds):
    value = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(seconds))
    return gr.tag_utils.python_to_tag((offset, pmt.intern("rx_time"), value, pmt.PMT_F))


def record(samples, sink, tags=()):
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(samples, False, 1, list(tags)), sink)
    graph.run()


def file_meta(path, samples, start=0):
    """With 31 samples lost."""
    sink = blocks.file_meta_sink(8, str(path), 1e6, 1, blocks.GR_FILE_FLOAT, True, 1000)
    tags = time_tag(0, start), time_tag(100, start + 131e-6)
    record(np.delete(samples, slice(100, 131)), sink, tags)
    sink.close()


def save(kind, folder, heard, design):
    """Returns the flags that it needs."""
    folder.mkdir()
    if kind == "wav":
        wavfile.write(folder / "both.wav", 10**6, heard.view(float).astype("f4"))
    for station, samples in enumerate(heard.T.copy()):
        if kind == "cfile":
            record(samples, sink := blocks.file_sink(8, str(folder / f"rx{station}.cfile")))
            sink.close()
        elif kind == "uhd":
            (samples.view(float) * 32767).astype("<i2").tofile(
                folder / f"usrp_samples{station}.dat"
            )
        elif kind == "meta":
            file_meta(folder / f"rx{station}", samples)
        elif kind == "sigmf":
            recorder = Recorder(
                folder / f"rx{9 - station}", 1e6, 2.4e9, {"station": station}, False
            )
            recorder.write(samples)
            recorder.close()
    design.save(folder / "d.npz")
    flags = ["--format", "sc16"] * (kind == "uhd")
    return [str(folder), "--design", str(folder / "d.npz"), "--json", *TUNING, *flags]


@pytest.mark.parametrize("kind", ["cfile", "uhd", "meta", "wav"])
def test_process(tmp_path, capsys, design, kind):
    words = save(kind, tmp_path / "in", returns(design, 2000), design)
    assert main(["process", *words, "--symbols", "32"]) == 0
    found = json.loads(capsys.readouterr().out.splitlines()[-1])["detections"]
    for rx, delay in enumerate(DELAYS):
        best = max((d for d in found if d["rx"] == rx), key=lambda d: d["snr_db"])
        assert best["tx"] == rx
        assert best["delay_s"] == pytest.approx(delay * 1e-6, abs=1e-7)
        assert best["doppler_hz"] == pytest.approx(2000, abs=50)


@pytest.mark.parametrize("kind", ["uhd", "meta", "wav", "sigmf"])
@pytest.mark.parametrize("station", [0, 1])
def test_calibrate_one_station_of_a_folder(tmp_path, capsys, design, kind, station):
    words = save(kind, tmp_path / "in", returns(design), design)
    assert main(["calibrate", *words, "--symbols", "32", "--station", str(station)]) == 0
    assert json.loads(capsys.readouterr().out)["delay"] == pytest.approx(DELAYS[station], abs=0.05)


def test_doubts_about_the_files_are_told(tmp_path, design):
    for station, name in enumerate(("rx10", "rx2")):
        file_meta(tmp_path / name, returns(design)[:, station], start=station * 1e-3)
    site = mbs.Site(2e6, 2.4e9, ((0, 0), (50, 0)))
    with pytest.warns(mbs.SetupWarning) as caught:
        mbs.process(sorted(tmp_path.iterdir()), design, site, symbols=32).close()
    told = " ".join(str(warning.message) for warning in caught)
    for doubt in ("1000 samples apart", "not that of their numbers", "the scene has 2000000"):
        assert doubt in told


def test_the_extension_describes_every_field_that_is_written(tmp_path, design):
    loop = mbs.Calibration.load(Path(__file__).parent.parent / "stored/calibration.json")
    timing = {"start_time": 7, "calibration": loop, "device": loop.device, "phases": [0, 10]}
    tuning = loop.samp_rate, loop.center_freq
    sink = mbs.sigmf_sink(design, 1, *tuning, tmp_path / "sink", antenna=1, **timing)
    record(np.ones(100), sink, [time_tag(0, 0)])
    mbs.export_design(design, tmp_path / "export.sigmf-meta")
    page = (Path(__file__).parents[2] / "docs/ofdm_mbs.sigmf-ext.md").read_text()
    kinds = {"string": str, "uint": int, "double": float, "object": dict, "array": list}
    described, written = {}, set()
    for part in page.split("\n## ")[1:]:
        for name, kind in re.findall(r"(?m)^\| `(\w+)` \| (?:true|false) \| (\w+)", part):
            described[part.split()[1].lower(), name] = kinds[kind]
    for path in tmp_path.glob("*.sigmf-meta"):
        meta = json.loads(path.read_text())
        assert f"v{meta['global']['core:extensions'][0]['version']}" in page.splitlines()[0]
        for section in ("global", "captures", "annotations"):
            for fields in [meta[section]] if section == "global" else meta[section]:
                for key in filter(lambda key: not key.startswith("core:"), fields):
                    written.add(field := (section, key.removeprefix("ofdm_mbs:")))
                    assert isinstance(fields[key], described[field]), key
    assert written == set(described)
