"""The paper's system: two stations with comm data, through GNU Radio's channel model.

Usage: echo_delays.py [FOLDER]. Prints the true and the measured delays, and saves a picture.
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio import analog, blocks, channels, digital, gr
from matplotlib.figure import Figure

import gr_ofdm_mbs as mbs

DELAYS = (7, 19)  # samples, from each station to station 0's antenna
SYMBOLS = 64
CHANNEL_MODEL_DELAY = -3  # its resampler puts the signal three samples early

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
design = mbs.design_waveforms(mbs.Spec.preset("paper"))
spec, merit = design.spec, mbs.figures_of_merit(design)
print(f"The paper's design: ISL {merit['isl_db']:.2f} dB, PAPR {merit['papr']:.2f}")

graph, antenna = gr.top_block(), blocks.add_cc()
filters = mbs.mismatched_filter(design, delay=CHANNEL_MODEL_DELAY)
graph.connect(antenna, blocks.head(gr.sizeof_gr_complex, SYMBOLS * spec.symbol_len), filters)
sinks = [blocks.vector_sink_c(spec.guard_len + 1) for _ in DELAYS]
for station, delay in enumerate(DELAYS):
    graph.connect(
        analog.random_uniform_source_b(0, 4, station + 1),
        digital.chunks_to_symbols_bc([1, 1j, -1j, -1]),
        mbs.transmitter(design, station, comm=True),
        channels.channel_model(0.02, taps=[0] * delay + [1], noise_seed=station + 1),
        (antenna, station),
    )
    graph.connect((filters, station), sinks[station])
graph.run()

figure = Figure((8, 4), layout="constrained")
axes = figure.subplots()
print("station  true delay  measured delay (samples)")
for station, sink in enumerate(sinks):
    power = np.abs(np.reshape(sink.data(), (-1, spec.guard_len + 1)).mean(axis=0)) ** 2
    print(f"{station:7} {DELAYS[station]:11} {power.argmax():15}")
    axes.plot(10 * np.log10(power / power.max()), ".-", label=f"station {station}")
axes.set(title="Range profiles of the paper's design", xlabel="delay (samples)", ylabel="dB")
axes.grid(alpha=0.3)
axes.legend()
figure.savefig(folder / "echo_delays.png", dpi=110)
print(f"saved {folder / 'echo_delays.png'}")
