"""Small flowgraphs for tests."""

import numpy as np
import pmt
from gnuradio import blocks, gr

import gr_ofdm_mbs as mbs
from reference import CARRIER, RATE


def tag(offset, key, value):
    if isinstance(value, tuple):
        value = pmt.make_tuple(pmt.from_uint64(value[0]), pmt.from_double(value[1]))
    elif isinstance(value, float):
        value = pmt.from_double(value)
    return gr.python_to_tag({"offset": int(offset), "key": pmt.intern(key), "value": value})


def source(samples, tags=(), cut=None):
    """With tags, the stock source writes all at once, and cannot be cut."""
    block = blocks.vector_source_c(np.asarray(samples, np.complex64), False, 1, list(tags))
    if cut:
        block.set_max_noutput_items(cut)
    return block


def head(count):
    return blocks.head(gr.sizeof_gr_complex, int(count))


def stream(*chain, cut=10_000_000):
    """The sink at the end of a chain, after it has run."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(*chain, sink)
    graph.run(cut)
    return sink


def filtered(design, *chain, outputs=None, cut=10_000_000):
    """(outputs, symbols, bins) from a chain that ends in a filter, and the first output's tags."""
    graph, bins = gr.top_block(), design.spec.guard_len + 1
    graph.connect(*chain)
    sinks = [blocks.vector_sink_c(bins) for _ in range(outputs or design.spec.stations)]
    for port, sink in enumerate(sinks):
        graph.connect((chain[-1], port), sink)
    graph.run(cut)
    starts = {
        t.offset: pmt.to_uint64(t.value) for t in sinks[0].tags() if str(t.key) == "symbol_index"
    }
    return np.array([np.reshape(sink.data(), (-1, bins)) for sink in sinks]), starts


def reports(design, *chain, station=0, symbols=1024, **settings):
    """What a receiver at the end of a chain reports."""
    found, graph = [], gr.top_block()
    radar = mbs.receiver(
        design, station, RATE, CARRIER, symbols, on_report=lambda r, _: found.append(r), **settings
    )
    graph.connect(*chain, radar)
    graph.run()
    return found
