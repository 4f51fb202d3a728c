"""Prints the data link's tables: the SNR that each format needs, and the decoder's speed.

`python benchmarks/link.py speed` or `snr` prints only one. gr-digital's link has the same FFT,
prefix, carriers, modulation and packet length, but no sensing signal, on which it would lock.
"""

import os
import sys
import tempfile
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["GR_CONF_DEFAULT_BUFFER_SIZE"] = "262144"  # gr-digital needs room for a whole packet

import numpy as np
from gnuradio import blocks, digital, gr

import gr_ofdm_mbs as mbs

RATE, SIZE, OFFSET = 20e6, 256, 1.37  # samples a second, bytes, carrier spacings
DESIGN = mbs.cached_design(mbs.Spec.preset("testbed"))
SPEC, COMM = DESIGN.spec, list(DESIGN.spec.comm)
ECHOES = [1, 0, 0, 0.4j, 0, 0, 0, 0, 0, 0, 0, -0.3]


def collected(*chain):
    """Through a file, since vector blocks make a Python object of every sample."""
    with tempfile.NamedTemporaryFile() as file:
        graph, sink = gr.top_block(), blocks.file_sink(gr.sizeof_gr_complex, file.name)
        graph.connect(*chain, sink)
        graph.run()
        return np.fromfile(file.name, np.complex64)


def ours(count, modulation="qpsk", code=None, gap=0):
    """The samples of `count` packets, and sensing, with carriers of power 1."""
    rng, packets = np.random.default_rng(0), mbs.PacketFormat(DESIGN, modulation, SIZE, code=code)
    points = [packets.encode(rng.bytes(SIZE), number) for number in range(count)]
    points = np.hstack([np.pad(each, (0, gap * len(COMM))) for each in points])
    sender = mbs.transmitter(DESIGN, 0, comm=True)
    return collected(blocks.vector_source_c(points), sender) / sender.gain()


def stock_format():
    pilots = COMM[4::8]
    return {
        "fft_len": SPEC.fft_len,
        "cp_len": SPEC.guard_len,
        "occupied_carriers": ([carrier for carrier in COMM if carrier not in pilots],),
        "pilot_carriers": (pilots,),
        "pilot_symbols": ((1, 1, 1, -1),),
        "bps_payload": 2,
        "scramble_bits": True,
    }


def stock(count):
    """The same from gr-digital's transmitter. Its receiver misses packets that have no gap."""
    data = blocks.vector_source_b(list(np.random.default_rng(0).bytes(SIZE * count)))
    tagger = blocks.stream_to_tagged_stream(1, 1, SIZE, "packet_length")
    sent = collected(data, tagger, digital.ofdm_tx(**stock_format()))
    sent *= np.sqrt(len(COMM) / np.mean(abs(sent) ** 2)) / SPEC.fft_len
    return np.pad(sent.reshape(count, -1), ((0, 0), (0, SPEC.symbol_len))).ravel()


def received(sent, snr_db, taps=(1,)):
    """The SNR is the mean over the comm carriers."""
    gain = np.sqrt(np.mean(abs(np.fft.fft(taps, SPEC.fft_len)[COMM]) ** 2))
    sent = np.pad(sent, (1234, 5000))
    samples = sum(np.complex64(t / gain) * np.roll(sent, n) for n, t in enumerate(taps) if t)
    period = np.exp(2j * np.pi * OFFSET / SPEC.fft_len * np.arange(100 * SPEC.fft_len))
    samples *= np.resize(period.astype(np.complex64), len(samples))
    noise = np.random.default_rng(1).standard_normal(2 * len(samples), np.float32)
    return samples + noise.view(np.complex64) / float(2 * SPEC.fft_len * 10 ** (snr_db / 10)) ** 0.5


def decoded(samples, decoder):
    """How many packets were good, and the CPU seconds of the whole flowgraph."""
    with tempfile.NamedTemporaryFile() as file:
        samples.tofile(file.name)
        graph, sink = gr.top_block(), blocks.vector_sink_b()
        graph.connect(blocks.file_source(gr.sizeof_gr_complex, file.name), decoder, sink)
        began = time.process_time()
        graph.run()
        seconds = time.process_time() - began
    return len(sink.data()) // SIZE, seconds


def our_decoder(modulation="qpsk", code=None):
    return mbs.packet_decoder(DESIGN, 0, modulation, SIZE, code=code)


def speed():
    """The median of five alternating runs."""
    half = "qpsk", "1/2"
    cases = {
        "gr-digital's `ofdm_rx`, QPSK, no code, 30 dB": (received(stock(400), 30), None),
        "QPSK, no code, 30 dB": (received(ours(400), 30), ("qpsk", None)),
        "QPSK, rate 1/2, 5 dB": (received(ours(220, *half), 5), half),
        "the same, 20 empty symbols after each packet": (received(ours(180, *half, 20), 5), half),
        "the same, an idle link": (received(ours(1, *half, 17000), 5), half),
        "the same, 1 dB, where all fail": (received(ours(220, *half), 1), half),
        "16-QAM, rate 1/2, 12 dB": (received(ours(400, "16qam", "1/2"), 12), ("16qam", "1/2")),
        "64-QAM, rate 3/4, 22 dB": (received(ours(800, "64qam", "3/4"), 22), ("64qam", "3/4")),
    }
    shares, good = {name: [] for name in cases}, {}
    for _ in range(5):
        for name, (samples, form) in cases.items():
            decoder = our_decoder(*form) if form else digital.ofdm_rx(**stock_format())
            good[name], seconds = decoded(samples, decoder)
            shares[name].append(seconds * RATE / len(samples))
    baseline = np.median(next(iter(shares.values())))
    print("| signal | share of one core at 20 MS/s | of `ofdm_rx`'s time | good packets |")
    for name, found in shares.items():
        share = np.median(found)
        print(f"| {name} | {share:.2f} | {share / baseline:.2f} | {good[name]} |", flush=True)


def needed(modulation, code, taps, count=100):
    """The lowest SNR, in steps of 0.5 dB, at which 95 % of the packets are good."""
    sent, low, high = ours(count, modulation, code), -2.0, 30.0
    while high - low > 0.5:
        middle = (low + high) / 2
        good, _ = decoded(received(sent, middle, taps), our_decoder(modulation, code))
        low, high = (low, middle) if good >= 0.95 * count else (middle, high)
    return high


def snr():
    print("| modulation | code | Mbit/s at 20 MS/s | dB, one path | dB, three paths |")
    for modulation in ("bpsk", "qpsk", "16qam", "64qam"):
        for code in ("1/2", "3/4", None):
            symbols = mbs.PacketFormat(DESIGN, modulation, SIZE, code=code).symbols
            rate = 8 * SIZE * RATE / symbols / SPEC.symbol_len / 1e6
            flat, echoing = (needed(modulation, code, taps) for taps in ([1], ECHOES))
            print(f"| {modulation} | {code} | {rate:.1f} | {flat} | {echoing} |", flush=True)
    for code in ("1/2", None):
        sent = ours(500, code=code)
        good = [
            decoded(received(sent, 5, taps), our_decoder(code=code))[0] for taps in ([1], ECHOES)
        ]
        print(f"QPSK at 5 dB, code {code}: {good[0]} and {good[1]} of 500 packets")


if __name__ == "__main__":
    for table in (speed, snr):
        if table.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            table()
