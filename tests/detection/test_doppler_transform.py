"""The spectrum of an interval, against the sum that defines it."""

import numpy as np
import pytest
from gnuradio import blocks, gr

import flow
import gr_ofdm_mbs as mbs
import reference
from reference import CARRIER, RATE


def direct(design, samples, symbols, rows, deskew):
    spec = design.spec
    window = samples.reshape(symbols, -1)[:, spec.guard_len * (spec.frame == "cp") :]
    lead = deskew * (np.arange(window.shape[1]) - (spec.fft_len - 1) / 2) / spec.symbol_len
    bins = (np.arange(rows) - rows // 2)[:, None]
    summed = np.exp(-2j * np.pi * bins * (np.arange(symbols) + 0.5) / symbols) @ window / symbols
    spectrum = np.fft.fft(summed * np.exp(-2j * np.pi * bins * lead / symbols))
    return spectrum[:, abs(np.fft.fft(design.pulses[0], window.shape[1])) > 1e-9]


@pytest.mark.parametrize(
    ("symbols", "speed"), [(8, None), (75, None), (1024, 60), (1000, 20), (1021, 60), (300, 50)]
)
@pytest.mark.parametrize(("n", "guard", "frame"), [(256, 32, "cp"), (75, 11, "cp"), (64, 9, "zp")])
@pytest.mark.parametrize("deskew", [False, True])
def test_matches_the_direct_sum(symbols, speed, n, guard, frame, deskew):
    design = mbs.design_waveforms(
        mbs.Spec(fft_len=n, guard_len=guard, frame=frame, zone=0, method="random")
    )
    samples = reference.noise(np.random.default_rng(symbols), symbols * (n + guard))
    rate = RATE * (n + guard) / 288
    found = mbs.DopplerTransform(design, rate, CARRIER, symbols, speed, deskew)(samples).rows
    expected = direct(design, samples, symbols, len(found), deskew)
    assert abs(found - expected).max() < 2e-5 * abs(expected).max()


@pytest.mark.parametrize("bins", [90.5, 128 + 20.5, 256 - 43, 500])
def test_a_fast_echo_does_not_fold_into_the_speed_limit(testbed, bins):
    samples = reference.echoes(testbed, 1024, [(0, 9, bins, 110)], np.random.default_rng(0))
    spectrum = mbs.DopplerTransform(testbed, RATE, CARRIER, 1024, 60)(samples)
    assert mbs.EchoFit(testbed)(spectrum).detections == ()


@pytest.mark.parametrize("name", ["testbed", "paper", "continuous"])
@pytest.mark.parametrize("cut", [333, 10_000_000])
def test_the_block_gives_the_same_for_any_cuts(request, name, cut):
    design = request.getfixturevalue(name)
    samples = reference.noise(np.random.default_rng(1), 288 * 512 + 11)
    sink = flow.stream(
        flow.source(samples[11:], cut=cut),
        mbs.doppler_transform(design, RATE, CARRIER, 512, 60),
        cut=cut,
    )
    expected = mbs.DopplerTransform(design, RATE, CARRIER, 512, 60)(samples[11:]).rows
    assert np.array_equal(sink.data(), expected.ravel())


def test_the_separate_blocks_are_the_receiver(testbed):
    paths = [(0, 5.2, 3, 50), (0, 6.4, 3.3, 45), (2, 20, 0, 40)]
    samples = np.tile(reference.echoes(testbed, 128, paths, np.random.default_rng(2)), 3)
    found, graph = [], gr.top_block()
    fit = mbs.echo_fit(testbed, 1, on_report=lambda report, _: found.append(report))
    graph.connect(flow.source(samples), mbs.doppler_transform(testbed, RATE, CARRIER, 128), fit)
    graph.run(5000)
    assert [len(report.detections) for report in found] == [3, 3, 3]
    assert found == flow.reports(testbed, flow.source(samples), station=1, symbols=128)

    graph, fit = gr.top_block(), mbs.echo_fit(testbed, 0)
    graph.connect(blocks.null_source(8), flow.head(99), fit)
    graph.run()
    assert "not from a doppler_transform" in str(fit.error)


@pytest.mark.parametrize("clutter", [False, True])
@pytest.mark.parametrize("window", ["blackman-harris", "hann", "rectangular"])
@pytest.mark.parametrize("name", ["testbed", "paper"])
def test_the_map_is_that_of_the_filter(request, name, window, clutter):
    design = request.getfixturevalue(name)
    samples = reference.noise(np.random.default_rng(3), 288 * 256)
    spectrum = mbs.DopplerTransform(design, RATE, CARRIER, 256, 100, deskew=False)(samples)
    _, maps = mbs.EchoFit(design, window, clutter).with_map(spectrum)
    mapper = mbs.RangeDoppler(design, RATE, CARRIER, 256, window, clutter, 100)
    expected = mapper(reference.profiles(design, samples))
    assert maps.margin == expected.margin
    assert abs(maps.rows - expected.rows).max() < 1e-4 * abs(expected.rows).max()
