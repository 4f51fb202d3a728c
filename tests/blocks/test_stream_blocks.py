"""The C++ blocks against direct formulas and stock blocks."""

import time
from fractions import Fraction

import numpy as np
import pmt
import pytest
from gnuradio import blocks, digital, fft, gr

import flow
import gr_ofdm_mbs as mbs
import reference
from reference import RATE

SHAPES = [
    (256, 32, "cp"),
    (256, 32, "zp"),
    (75, 11, "cp"),
    (75, 11, "zp"),
    (64, 0, "cp"),
    (4096, 288, "cp"),
    (4096, 288, "zp"),
]


def any_design(n, guard, frame, continuous=False):
    spec = mbs.Spec(
        fft_len=n, guard_len=guard, frame=frame, zone=0, method="random", continuous=continuous
    )
    filters = reference.noise(np.random.default_rng(n), 3, n)
    return mbs.Design(spec, mbs.design_waveforms(spec).symbols, filters)


def assert_close(found, expected):
    assert np.shape(found) == np.shape(expected)
    assert abs(np.asarray(found) - expected).max() < 1e-5 * abs(expected).max()


@pytest.mark.parametrize("shape", [*SHAPES, (256, 32, "cp", True), (75, 11, "cp", True)])
@pytest.mark.parametrize("cut", [7, 10_000_000])
def test_transmitter_and_its_parts_match_the_formula(shape, cut):
    design, width = any_design(*shape), len(any_design(*shape).spec.comm)
    points = reference.qpsk(np.random.default_rng(1), 5 * width + 3)
    padded = np.append(points, np.zeros(width - 3)) * 10 ** (-3 / 20)
    expected = reference.modulate(design.spec, reference.carriers(design, 1, padded))

    whole = mbs.transmitter(design, 1, comm=True, comm_power_db=-3)
    assert_close(flow.stream(flow.source(points), whole, cut=cut).data(), whole.gain() * expected)

    graph, sink = gr.top_block(), blocks.vector_sink_c()
    mapper = mbs.subcarrier_mapper(design, -3)
    graph.connect(
        mbs.sensing_source(design, 1), mapper, mbs.ofdm_modulator(design, 1, True, 0.7, -3), sink
    )
    graph.connect(flow.source(points), (mapper, 1))
    graph.run(cut)
    assert_close(sink.data(), whole.gain() * expected)

    alone = reference.modulate(design.spec, reference.carriers(design, 2, count=3))
    sent = flow.stream(
        mbs.transmitter(design, 2, amplitude=0.5), flow.head(len(alone)), cut=cut
    ).data()
    assert_close(sent, alone * 0.5 / abs(alone).max())
    assert abs(np.array(sent)).max() <= 0.5


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("deskew", [False, True])
def test_filter_matches_the_formula_for_any_cuts(shape, deskew):
    design = any_design(*shape)
    samples = reference.noise(np.random.default_rng(2), 6 * design.spec.symbol_len + 5)
    expected = reference.profiles(design, samples, deskew)
    for cut, outputs in ((10_000_000, 3), (1, 2), (97, 1)):
        block = mbs.mismatched_filter(design, deskew=deskew)
        found, _ = flow.filtered(
            design, flow.source(samples, cut=13 * cut), block, outputs=outputs, cut=cut
        )
        assert_close(found, expected[:outputs])
    found, _ = flow.filtered(
        design, flow.source(samples), mbs.mismatched_filter(design, deskew=deskew, matched=True)
    )
    assert_close(found, reference.profiles(design.matched(), samples, deskew))


@pytest.mark.parametrize(
    "constellation", [digital.constellation_qpsk(), digital.constellation_16qam()]
)
def test_stock_blocks_recover_the_data(testbed, constellation):
    data = np.random.default_rng(3).integers(constellation.arity(), size=32 * 40)
    sender, graph = mbs.transmitter(testbed, 0, comm=True), gr.top_block()
    sent = flow.stream(flow.source(np.array(constellation.points())[data]), sender).data()
    sink = blocks.vector_sink_b()
    graph.connect(
        flow.source(sent),
        blocks.keep_m_in_n(8, 256, 288, 32),
        blocks.stream_to_vector(8, 256),
        fft.fft_vcc(256, True, [], True),
        blocks.stream_to_tagged_stream(8, 256, 1, "frame"),
        digital.ofdm_serializer_vcc(256, [list(testbed.spec.comm)], "frame"),
        blocks.multiply_const_cc(1 / sender.gain()),
        digital.constellation_decoder_cb(constellation.base()),
        sink,
    )
    graph.run()
    assert list(sink.data()) == list(data)


@pytest.mark.parametrize("scale", [1, 2])
def test_backs_off_to_one_clip_in_a_million(testbed, scale):
    points = scale * reference.qpsk(np.random.default_rng(4), 32 * 14_000)
    sender = mbs.transmitter(testbed, 0, comm=True)
    sent = abs(np.array(flow.stream(flow.source(points), sender).data()))
    assert 0.6 < sent.max() <= 0.7
    assert sender.clipped() < 1e-6 * len(sent)


def test_wild_points_are_limited_and_counted(testbed):
    sender = mbs.transmitter(testbed, 0, comm=True)
    sent = np.array(flow.stream(flow.source([1e4] * 32 + [np.nan] * 32), sender).data())
    assert abs(sent).max() <= 0.7
    assert sender.clipped() == (abs(sent) > 0.6999).sum() + 288


def test_keeps_sensing_and_drops_no_data(testbed):
    points = reference.qpsk(np.random.default_rng(5), 100)
    sender, sink, graph = (
        mbs.transmitter(testbed, 0, True, keep_sensing=True),
        blocks.vector_sink_c(),
        gr.top_block(),
    )
    graph.connect(flow.source(points, cut=5), sender, blocks.throttle(8, 2e6), sink)
    graph.start()
    while sender.nitems_written(0) == 0 or sender.nitems_read(0) < 100:
        time.sleep(0.01)
    enough = sender.nitems_written(0) + 200_000
    while sink.nitems_read(0) < enough:
        time.sleep(0.01)
    graph.stop()
    graph.wait()
    grid = (
        np.fft.fft(np.reshape(sink.data()[: enough // 288 * 288], (-1, 288))[:, 32:])
        / sender.gain()
    )
    assert np.allclose(
        grid[:, testbed.sensing_mask], testbed.symbols[0, testbed.sensing_mask], atol=1e-4
    )
    data = grid[:, testbed.comm_mask].ravel()
    assert np.allclose(data[abs(data) > 0.1], points, atol=1e-4)


def test_fractional_delay_and_deskew_keep_the_sidelobes_low(testbed):
    rng = np.random.default_rng(6)
    sent = reference.modulate(testbed.spec, reference.carriers(testbed, 0, count=40))
    echo = reference.echo(sent, 57.3 + 9, 0.023 / 256) * np.exp(2j * np.pi * rng.random())
    worst = {}
    for deskew in (False, True):
        found, _ = flow.filtered(
            testbed, flow.source(echo), mbs.mismatched_filter(testbed, delay=57.3, deskew=deskew)
        )
        level = abs(found[:, 20]) / abs(found[0, 20, 9])
        assert not deskew or level[0, 8] == pytest.approx(level[0, 10], rel=0.02)
        level[0, 6:13] = 0
        worst[deskew] = 20 * np.log10(level.max())
    assert worst[True] < -58 < worst[False]


@pytest.mark.parametrize("seed", range(6))
def test_time_tags_anchor_the_grid_exactly(seed):
    rng, design = np.random.default_rng(seed), any_design(64, 8, ("cp", "zp")[seed % 2])
    rate, start = (RATE, 30.72e6, 1e8 / 3)[seed % 3], (1_790_000_000, 0.25)
    base = 72 * int(rng.integers(10**9)) * (seed > 2)
    samples = reference.noise(rng, 72 * 200)
    kept = np.ones(len(samples), bool)
    kept[: rng.integers(100)] = False
    for place in rng.integers(200, len(samples), 12):
        kept[place : place + rng.choice([1, 5, 72, 300])] = False
    index = np.flatnonzero(kept)
    breaks = np.flatnonzero(np.diff(index, prepend=-9) > 1)
    tags = []
    for offset in sorted({*breaks, *rng.integers(len(index), size=10)}):  # some tell nothing new
        when = start[0] + Fraction(start[1]) + (base + int(index[offset])) / Fraction(rate)
        tags += [
            flow.tag(offset, "rx_time", (int(when), float(when % 1))),
            flow.tag(offset, "rx_freq", 1e9),
        ]
    block = mbs.mismatched_filter(design, rate, start, deskew=False)
    cutter = blocks.copy(8)
    cutter.set_max_noutput_items(211)
    found, starts = flow.filtered(design, flow.source(samples[kept], tags), cutter, block)
    whole = np.flatnonzero(kept.reshape(-1, 72).all(axis=1))
    assert_close(found, reference.profiles(design, samples)[:, whole])
    assert starts == {i: base // 72 + s for i, s in enumerate(whole) if s - 1 not in whole}
    assert block.gaps() == len(breaks) - 1


def test_malformed_tags_and_nan_do_little_harm(testbed):
    samples = reference.noise(np.random.default_rng(7), 288 * 8)
    samples[288 * 4 + 100] = np.nan
    tags = [flow.tag(9, "rx_time", pmt.intern("noon")), flow.tag(10, "rx_freq", pmt.PMT_NIL)]
    found, _ = flow.filtered(
        testbed, flow.source(samples, tags), mbs.mismatched_filter(testbed, RATE)
    )
    assert list(np.isnan(found).any(axis=(0, 2))) == [i == 4 for i in range(8)]


@pytest.mark.parametrize("cut", [100, 10_000_000])
def test_scheduler_tags_bursts_on_the_grid(testbed, cut):
    scheduler = mbs.tx_scheduler(
        testbed, RATE, (1_790_000_000, 0.5), lambda: (1_790_000_100, 0.0), 0.1, 3, 10
    )
    sink = flow.stream(mbs.transmitter(testbed, 0), flow.head(288 * 7), scheduler, cut=cut)
    places = {
        key: [t for t in sink.tags() if str(t.key) == key]
        for key in ("tx_sob", "tx_eob", "tx_time")
    }
    assert (
        [t.offset for t in places["tx_sob"]]
        == [t.offset for t in places["tx_time"]]
        == [0, 864, 1728]
    )
    assert [t.offset for t in places["tx_eob"]] == [863, 1727, 2015]
    times = [pmt.to_python(t.value) for t in places["tx_time"]]
    symbols = np.array([(s - 1_790_000_000 + f - 0.5) * RATE / 288 for s, f in times])
    first = 10 * np.ceil(99.6 * RATE / 2880)
    assert np.allclose(symbols, first + np.array([0, 10, 20]), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "make",
    [
        lambda d: mbs.transmitter(d, 3),
        lambda d: mbs.transmitter(d, 0, amplitude=float("nan")),
        lambda d: mbs.transmitter(None, 0),
        lambda d: mbs.mismatched_filter(d, start_time=1),
        lambda d: mbs.mismatched_filter(d, delay=float("inf")),
        lambda d: mbs.tx_scheduler(d, RATE, burst_symbols=9, burst_period=3),
        lambda d: mbs.receiver(d, 0, RATE, 1e9, symbols=10**7),
    ],
)
def test_bad_parameters_fail_in_the_constructor(testbed, make):
    with pytest.raises(mbs.InputError):
        make(testbed)
