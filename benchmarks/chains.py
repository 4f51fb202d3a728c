"""Our flowgraphs and the stock ones that do the same work. Each function returns a top block."""

import numpy as np
from gnuradio import blocks, digital, fft, filter, gr

import gr_ofdm_mbs as mbs

RATE, CARRIER = 20e6, 5.8e9


def _start(design, symbols, samples=None):
    graph, head = gr.top_block(), blocks.head(8, symbols * design.spec.symbol_len)
    graph.connect(
        blocks.null_source(8) if samples is None else blocks.vector_source_c(samples, True), head
    )
    return graph, head


def our_filter(design, symbols, deskew=False):
    graph, head = _start(design, symbols)
    block = mbs.mismatched_filter(design, deskew=deskew)
    graph.connect(head, block)
    for port in range(design.spec.stations):
        graph.connect((block, port), blocks.null_sink(8 * (design.spec.guard_len + 1)))
    return graph


def stock_filter(design, symbols, samples=None):
    graph, head = _start(design, symbols, samples)
    n, guard = design.spec.fft_len, design.spec.guard_len
    forward = fft.fft_vcc(n, True, [])
    graph.connect(
        head, blocks.keep_m_in_n(8, n, n + guard, guard), blocks.stream_to_vector(8, n), forward
    )
    for taps in design.filters:
        weights = blocks.multiply_const_vcc(np.fft.fft(taps).conj() / n)
        graph.connect(forward, weights, fft.fft_vcc(n, False, []), blocks.null_sink(8 * n))
    return graph


def our_grid_finder(design, symbols, samples):
    graph, head = _start(design, symbols, samples)
    graph.connect(head, mbs.grid_finder(design, 0), blocks.null_sink(8))
    return graph


def stock_fir(design, symbols):
    graph, head = _start(design, symbols)
    for taps in design.filters:
        graph.connect(head, filter.fft_filter_ccc(1, taps[::-1].conj()), blocks.null_sink(8))
    return graph


def _points(design, symbols):
    points = 1j ** np.random.default_rng(0).integers(4, size=10_007)
    return blocks.vector_source_c(points, True), blocks.head(8, symbols * len(design.spec.comm))


def our_transmitter(design, symbols):
    graph = gr.top_block()
    graph.connect(*_points(design, symbols), mbs.transmitter(design, 0, True), blocks.null_sink(8))
    return graph


def sent_with_data(design, symbols):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(*_points(design, symbols), mbs.transmitter(design, 0, True), sink)
    graph.run()
    return sink.data()


def stock_transmitter(design, symbols):
    graph, spec, n = gr.top_block(), design.spec, design.spec.fft_len
    pilots = np.flatnonzero(spec.sensing_mask)
    signed = ((pilots + n // 2) % n - n // 2).tolist()
    graph.connect(
        *_points(design, symbols),
        blocks.stream_to_tagged_stream(8, 1, 8 * len(spec.comm), "frame"),
        digital.ofdm_carrier_allocator_cvc(
            n, [list(spec.comm)], [signed], [design.symbols[0, pilots].tolist()], [], "frame"
        ),
        fft.fft_vcc(n, False, [], True),
        digital.ofdm_cyclic_prefixer(n, spec.symbol_len, 0, "frame"),
        blocks.null_sink(8),
    )
    return graph


def source_only(design, symbols, samples):
    graph, head = _start(design, symbols, samples)
    graph.connect(head, blocks.null_sink(8))
    return graph


def our_receiver(design, count, samples, **settings):
    graph, head = _start(design, count, samples)
    graph.connect(head, mbs.receiver(design, 0, RATE, CARRIER, **{"max_speed": 60} | settings))
    return graph


def wide_receiver(design, count, samples, rate):
    """With the source's stock buffer, the source alone is slower than such a rate."""
    graph, head = gr.top_block(), blocks.head(8, count * design.spec.symbol_len)
    source = blocks.vector_source_c(samples, True)
    source.set_min_output_buffer(1 << 17)
    graph.connect(source, head, mbs.receiver(design, 0, rate, CARRIER, 256, max_speed=60))
    return graph


def our_map(design, symbols):
    graph, head = _start(design, symbols)
    maps = mbs.range_doppler(design, RATE, CARRIER, transmitters=1)
    graph.connect(
        head, mbs.mismatched_filter(design), maps, blocks.null_sink(8 * (design.spec.guard_len + 1))
    )
    return graph


def gr_radar_map(design, symbols):
    """gr-radar's OFDM chain, for one station and 1,024 symbols an interval."""
    from gnuradio import radar

    graph, head = _start(design, symbols)
    n, guard, key = design.spec.fft_len, design.spec.guard_len, "packet_len"
    sent = blocks.vector_source_c([1] * n, True, n), blocks.stream_to_tagged_stream(8, n, 1024, key)
    divide = radar.ofdm_divide_vcvc(n, n, [], 0, key)
    before = (
        blocks.stream_to_tagged_stream(8, 1, 1024 * (n + guard), key),
        radar.ofdm_cyclic_prefix_remover_cvc(n, guard, key),
        fft.fft_vcc(n, True, []),
    )
    after = (
        fft.fft_vcc(n, False, []),
        radar.transpose_matrix_vcvc(n, 1024, key),
        fft.fft_vcc(1024, True, []),
    )
    before[0].set_min_output_buffer(0, 2048 * (n + guard))
    for block in (sent[1], *before[1:], divide, *after[:2]):
        block.set_min_output_buffer(0, 2048)
    graph.connect(*sent, (divide, 0))
    graph.connect(head, *before, (divide, 1))
    graph.connect(divide, *after, blocks.null_sink(8 * 1024))
    return graph
