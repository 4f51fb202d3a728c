"""Continuous sending, from the spec to the data link."""

import json
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from scipy.io import loadmat

import flow
import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.cli.main import main
from reference import RATE

ROOT = Path(__file__).parents[2]


def sent(design, station, count, rng=None):
    points = None if rng is None else reference.qpsk(rng, count, len(design.spec.comm))
    return reference.modulate(design.spec, reference.carriers(design, station, points, count))


def test_the_flag_changes_the_identity_and_nothing_else(testbed, tmp_path):
    assert main(["design", "testbed", "--continuous", "-o", str(tmp_path / "on.npz")]) == 0
    design = mbs.Design.load(tmp_path / "on.npz")
    assert design.spec.continuous and design.identity != testbed.identity
    assert np.allclose(design.symbols, testbed.symbols)
    testbed.save(tmp_path / "off.npz")
    assert "continuous" not in np.load(tmp_path / "off.npz")["meta"].item()
    with pytest.raises(mbs.InputError, match="needs the cp frame"):
        mbs.Spec.preset("paper", continuous=True)


def test_the_signal_is_one_wave_with_nothing_out_of_band(continuous):
    wave = np.array(flow.stream(mbs.transmitter(continuous, 1), flow.head(288 * 64)).data())
    assert abs(wave[256:] - wave[:-256]).max() < 1e-5
    power = abs(np.fft.fft(wave)) ** 2
    assert power[abs(np.fft.fftfreq(len(wave))) > 0.41].sum() < 1e-10 * power.sum()


def test_exports_loop_into_what_is_sent(continuous, tmp_path):
    expected = sent(continuous, 2, 8)
    mbs.export_design(continuous, tmp_path / "d.mat")
    assert np.allclose(np.tile(loadmat(tmp_path / "d.mat")["loop"][2], 9), expected)
    meta, data = mbs.export_design(continuous, tmp_path / "d.sigmf-meta")
    scale = json.loads(Path(meta).read_text())["global"]["ofdm_mbs:scale"]
    assert np.allclose(np.tile(np.fromfile(data, "<c8")[2::3], 9), scale * expected, atol=1e-6)


@pytest.mark.parametrize("delay", [0.5, 1.3, 16.5, 31.6])
@pytest.mark.parametrize(("data", "limit_db"), [(False, -63), (True, -60)])
def test_a_moving_echo_keeps_the_depth_at_any_delay(continuous, delay, data, limit_db):
    doppler = 0.015 / 256
    samples = sent(continuous, 0, 140, np.random.default_rng(0) if data else None)
    samples = reference.echo(samples, delay, doppler)
    found, _ = flow.filtered(continuous, flow.source(samples), mbs.mismatched_filter(continuous))
    turns = np.exp(-2j * np.pi * doppler * 288 * np.arange(6, 134))
    level = abs(turns @ found[:, 6:134])
    peak = level.max()
    level[0, abs(np.arange(33) - delay) < 4] = 0
    assert 20 * np.log10(level.max() / peak) < limit_db


@pytest.mark.parametrize("deskew", [False, True])
def test_the_filter_turns_back_by_the_grid_across_gaps(continuous, testbed, deskew):
    samples = np.roll(sent(continuous, 0, 48, np.random.default_rng(1)), 7)
    kept = np.r_[900:5000, 5777 : len(samples)]
    tags = [flow.tag(i, "rx_time", (0, kept[i] / RATE)) for i in (0, 4100)]
    block = mbs.mismatched_filter(continuous, RATE, 0, deskew=deskew)
    found, starts = flow.filtered(continuous, flow.source(samples[kept], tags), block)
    expected = reference.profiles(testbed, np.roll(sent(testbed, 0, 2), 7))[:, 1:]
    assert list(starts.values()) == [4, 21]
    assert abs(found - expected).max() < 1e-5


@pytest.mark.filterwarnings("ignore::gr_ofdm_mbs.SetupWarning")
@pytest.mark.parametrize("bursts", [(0, 0), (8, 24), (3, 10), (5, 6)])
@pytest.mark.parametrize("cut", [100, 10_000_000])
def test_the_scheduler_sends_each_symbol_where_it_fits(continuous, bursts, cut):
    scheduler = mbs.tx_scheduler(continuous, RATE, 0, lambda: 0.0013, 0, *bursts)
    sender = mbs.transmitter(continuous, 0)
    sink = flow.stream(sender, flow.head(288 * 60), scheduler, cut=cut)
    samples, wave = np.array(sink.data()), sender.gain() * sent(continuous, 0, 8)
    times = [t for t in sink.tags() if str(t.key) == "tx_time"]
    assert len(times) > (2 if bursts[0] else 0)
    for tag, burst in zip(times, np.split(samples, [t.offset for t in times])[1:], strict=True):
        first = round(sum(pmt.to_python(tag.value)) * RATE)
        assert np.allclose(burst, wave.take(first + np.arange(len(burst)), mode="wrap"), atol=1e-5)
    assert (len(samples) == 288 * 60) == (bursts[0] in (0, 8))


def test_bursts_that_drop_data_draw_a_warning(continuous):
    with pytest.warns(mbs.SetupWarning, match="repeats after 8 symbols"):
        mbs.tx_scheduler(continuous, RATE, burst_symbols=3, burst_period=10)


@pytest.mark.parametrize("lost", [777, 512])
@pytest.mark.parametrize("seed", range(4))
def test_the_grid_is_found_from_the_data(continuous, seed, lost):
    rng = np.random.default_rng(seed)
    samples = reference.echo(sent(continuous, 0, 700, rng), 0.4)
    samples += 2 * reference.echo(sent(continuous, 1, 700, rng), rng.uniform(5, 28))
    samples = np.delete(samples, np.s_[100_000 : 100_000 + lost])[rng.integers(2304) :]
    samples += 1e-3 * reference.noise(rng, len(samples))
    chain = flow.source(samples), mbs.grid_finder(continuous, 0), mbs.mismatched_filter(continuous)
    found, starts = flow.filtered(continuous, *chain)
    assert len(starts) == 2 and found.shape[1] > 500
    assert (abs(found[0]).argmax(axis=1) == 0).all()
    # On a wrong grid the data would leak in, and differ from symbol to symbol.
    for run in np.split(found[0, :, 0], list(starts)[1:]):
        assert np.std(run) < 2e-3 * abs(run.mean())


@pytest.mark.parametrize("seed", range(3))
def test_no_symbol_passes_off_the_grid_wherever_samples_are_lost(continuous, seed):
    rng = np.random.default_rng(seed)
    samples = sent(continuous, 0, 4000, rng)
    samples += 1e-3 * samples.std() * reference.noise(rng, len(samples))
    for place in range(1_050_000, 100_000, -200_000):
        first = place + rng.integers(-70_000, 70_000)
        samples = np.delete(samples, np.s_[first : first + rng.choice([512, 1024, 1500])])
    chain = flow.source(samples), mbs.grid_finder(continuous, 0), mbs.mismatched_filter(continuous)
    found, starts = flow.filtered(continuous, *chain)
    assert len(starts) == 6 and found.shape[1] > 3400
    for run in np.split(found[0, :, 0], list(starts)[1:]):
        assert abs(run / run.mean() - 1).max() < 1e-3


@pytest.mark.parametrize("modulation", ["qpsk", "64qam"])
def test_packets_arrive(continuous, modulation):
    data = np.random.default_rng(2).integers(256, size=256 * 6).tolist()
    points = mbs.packet_encoder(continuous, 1, modulation)
    air = flow.stream(blocks.vector_source_b(data), points, mbs.transmitter(continuous, 1, True))
    samples = reference.echo(np.append(air.data(), np.zeros(900)), 333.3, 0.3 / 256)
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(flow.source(samples), mbs.packet_decoder(continuous, 1, modulation), sink)
    graph.run()
    assert list(sink.data()) == data


def test_simulate_records_and_process_replays(continuous, tmp_path, capsys):
    continuous.save(tmp_path / "d.npz")
    scene, flags = (
        str(ROOT / "examples/three_stations.toml"),
        ["--json", "--design", f"{tmp_path}/d.npz"],
    )
    assert main(["simulate", scene, "--intervals", "2", "--record", f"{tmp_path}/r", *flags]) == 0
    for more in ([], ["--find-grid"]):
        assert main(["process", f"{tmp_path}/r", "--scene", scene, *flags, *more]) == 0
    output = capsys.readouterr()
    assert "0 lost" in output.err and len(output.out.splitlines()) >= 5
    for line in map(json.loads, output.out.splitlines()):
        places = sorted(fix["position_m"] for fix in line["targets"])
        assert np.allclose(places, [(45, 40), (135, 95)], atol=1)
    assert main(["process", f"{tmp_path}/r", "--design", "testbed"]) == 2
