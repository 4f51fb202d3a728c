"""Draws detection probability by method, and position error against the Cramer-Rao bound.

Usage: sensing.py [FOLDER]. The methods are compared without the fit. The filter is linear, so each
echo and the noise pass through the real block once, and are mixed afterwards.
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr
from matplotlib.figure import Figure

import gr_ofdm_mbs as mbs

RATE, CARRIER, C = 20e6, 5.8e9, 299_792_458.0
STATIONS = np.array([(0, 0), (120, 0), (50, 130)])
rng = np.random.default_rng(0)


def profiles(design, samples):
    graph, block = gr.top_block(), mbs.mismatched_filter(design)
    graph.connect(blocks.vector_source_c(samples.astype(np.complex64)), block)
    sinks = [blocks.vector_sink_c(33) for _ in STATIONS]
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run()
    return np.array([np.reshape(sink.data(), (-1, 33)) for sink in sinks])


def received(design, stations, target, symbols):
    """(stations, samples) of one target's echoes, with data on."""
    grid = np.repeat(design.symbols[:, None], symbols, axis=1)
    grid[..., design.comm_mask] = 1j ** rng.integers(4, size=(3, symbols, 32))
    pulses = np.fft.ifft(grid)
    quiet = {"noise": False, "direct_paths": False, "self_coupling": False}
    air = mbs.Propagation(mbs.Scene(RATE, CARRIER, stations, [target], **quiet))
    sent = np.concatenate([pulses[..., -32:], pulses], axis=2).reshape(3, -1)
    return np.hstack([air.process(sent), air.flush()])


def noise(design, symbols):
    return profiles(design, rng.standard_normal(2 * 288 * symbols).view(complex) / np.sqrt(2))


def amplitude(half_paths):
    """Of an echo of 1 square metre, with a scene's default power and gains."""
    return 1e4 * C / CARRIER / (4 * np.pi) ** 1.5 / np.prod(half_paths)


def detection(axes, symbols=128, trials=40):
    levels = np.arange(-60, -4, 2.5)
    for method in ("lbfgs", "ao", "chirp", "nonlinear-admm", "bcd", "gs", "random"):
        design = mbs.cached_design(mbs.Spec.preset("testbed", method=method))
        mapper, detector = (
            mbs.RangeDoppler(design, RATE, CARRIER, symbols),
            mbs.CfarDetector(design),
        )
        # The strong echo has 75 dB of SNR after matched integration.
        floor = np.sqrt(design.spec.mainlobe_gain * symbols / 10**7.5)
        hits = np.zeros(len(levels))
        for near in rng.uniform(40, 110, trials):
            strong, weak = (
                profiles(
                    design,
                    received(
                        design, [(0, 0), (-5, 20), (-5, -20)], mbs.Target((x, 0), (-30, 0)), symbols
                    )[0],
                )
                / amplitude([x, x])
                for x in (near, near + 90)
            )
            background = strong + floor * noise(design, symbols)
            weak = weak * np.exp(2j * np.pi * rng.random())
            for i, level in enumerate(levels):
                found = detector(mapper(background + 10 ** (level / 20) * weak)).detections
                hits[i] += any(
                    d.tx == 0 and abs(d.range_m - near - 90) < 7.5 and abs(d.velocity_mps + 30) < 14
                    for d in found
                )
        axes.plot(levels, hits / trials, ".-", label=method)
        print(f"{method}: 90 % found from {levels[hits >= 0.9 * trials].min(initial=0):.1f} dB")
    axes.set(
        title="Weak target, 12 bins from a strong one, without the fit",
        xlabel="level against the strong target (dB)",
        ylabel="detection probability",
    )


def position(axes, symbols=256, trials=60):
    design, place, velocity = (
        mbs.cached_design(mbs.Spec.preset("testbed")),
        np.array([70.0, 45]),
        np.array([9.0, -14]),
    )
    start = place - velocity * symbols * 288 / RATE / 2
    echoes = received(design, STATIONS, mbs.Target(start, velocity), symbols)
    transform, fit = mbs.DopplerTransform(design, RATE, CARRIER, symbols, 60), mbs.EchoFit(design)

    # Fisher information of each pair's delay and Doppler, for unit noise and an unknown phase.
    distance = np.linalg.norm(place - STATIONS, axis=1)
    unit = (place - STATIONS) / distance[:, None]
    turning = (velocity - (unit @ velocity)[:, None] * unit) / distance[:, None]
    bandwidth = np.std(np.fft.fftfreq(256, 1 / RATE)[design.sensing_mask])
    duration = symbols * 288 / RATE / np.sqrt(12)
    information, energies = np.zeros((4, 4)), []
    for a, b in np.ndindex(3, 3):
        energies.append(amplitude(distance[[a, b]]) ** 2 * design.spec.mainlobe_gain * symbols)
        delay = bandwidth / C * np.array([*(unit[a] + unit[b]), 0, 0])
        doppler = (
            duration * CARRIER / C * np.array([*(turning[a] + turning[b]), *(unit[a] + unit[b])])
        )
        information += (
            8 * np.pi**2 * energies[-1] * (np.outer(delay, delay) + np.outer(doppler, doppler))
        )

    snrs, errors, bounds = np.arange(22, 47, 4), [], []
    for snr in snrs:
        floor, misses = np.sqrt(np.mean(energies) / 10 ** (snr / 10)), []
        for _ in range(trials):
            noisy = (
                echoes + floor * rng.standard_normal((3, 2 * 288 * symbols)).view(complex) / 2**0.5
            )
            reports = [fit(transform(noisy[rx]), rx) for rx in range(3)]
            misses += [
                np.linalg.norm(fix.position_m - place)
                for fix in mbs.Localizer(STATIONS)(reports)[0]
            ]
        errors.append(np.sqrt(np.mean(np.square(misses))))
        bounds.append(floor * np.sqrt(np.trace(np.linalg.inv(information)[:2, :2])))
        print(
            f"{snr} dB: {len(misses)} fixes of {trials}, error {errors[-1]:.3f} m, "
            f"{errors[-1] / bounds[-1]:.1f} times the bound"
        )
    axes.semilogy(snrs, errors, "o-", label="localizer")
    axes.semilogy(snrs, bounds, "k--", label="Cramer-Rao bound")
    axes.set(
        title="Position error, three stations, with the fit",
        xlabel="mean SNR after matched integration (dB)",
        ylabel="rms error (m)",
    )


figure = Figure((12, 4.2), layout="constrained")
for plot, draw in zip(figure.subplots(1, 2), (detection, position), strict=True):
    draw(plot)
    plot.grid(alpha=0.3, which="both")
    plot.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
figure.savefig(Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "sensing.png", dpi=100)
