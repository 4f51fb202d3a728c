"""Direct formulas and a channel that share no code with the product."""

import numpy as np

C = 299_792_458.0
RATE, CARRIER = 20e6, 5.8e9


def noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def qpsk(rng, *shape):
    return np.exp(0.5j * np.pi * (rng.integers(4, size=shape) + 0.5))


def carriers(design, station, points=None, count=1):
    """(symbols, N) in FFT order, with points on the comm carriers from the lowest up."""
    if points is None:
        return np.tile(design.symbols[station], (count, 1))
    points = np.reshape(points, (-1, len(design.spec.comm)))
    grid = np.tile(design.symbols[station], (len(points), 1))
    grid[:, list(design.spec.comm)] = points
    return grid


def modulate(spec, grid):
    if spec.continuous:
        turns = np.outer(np.arange(len(grid)), np.arange(spec.fft_len) * spec.sensing_mask)
        grid = grid * np.exp(2j * np.pi * turns * spec.guard_len / spec.fft_len)
    body = np.fft.ifft(grid)
    guard = body[:, spec.fft_len - spec.guard_len :]
    return np.hstack([guard, body] if spec.frame == "cp" else [body, 0 * guard]).ravel()


def profiles(design, samples, deskew=False):
    """(M, symbols, bins), by the sum that defines them."""
    spec = design.spec
    n, guard, period = spec.fft_len, spec.guard_len, spec.symbol_len
    rows = np.reshape(samples[: len(samples) // period * period], (-1, period)).astype(complex)
    rows = rows[:, guard:] if spec.frame == "cp" else rows
    if deskew:
        u = ((n - 1) / 2 - np.arange(rows.shape[1])) / period
        rows[1:-1] = (
            u * (u - 1) / 2 * rows[:-2] + (1 - u * u) * rows[1:-1] + u * (u + 1) / 2 * rows[2:]
        )
    lags = [
        rows[:, (np.arange(n) + b) % rows.shape[1]] @ design.filters.conj().T
        for b in range(guard + 1)
    ]
    return np.transpose(lags, (2, 1, 0))


def levels(design, steps=8):
    """The highest sidelobe at whole and at all delays, and the ISL, in dB."""
    spec, n = design.spec, design.spec.fft_len
    reach = spec.zone or (n - 1 if spec.frame == "zp" else n // 2)
    delays = np.arange(-reach * steps, reach * steps + 1) / steps
    if spec.frame == "cp":
        delays = delays[delays < n / 2]
        kernel = np.exp(2j * np.pi * np.outer(delays, np.fft.fftfreq(n))) / n
    else:
        kernel = np.sinc(delays[:, None] - np.arange(1 - n, n))
    power = np.zeros((spec.stations, spec.stations, len(delays)))
    for m, x in enumerate(design.pulses):
        for k, h in enumerate(design.filters):
            cp = spec.frame == "cp"
            r = kernel @ (
                np.fft.fft(x) * np.fft.fft(h).conj() if cp else np.correlate(x, h, "full")
            )
            counted = (m != k) | (abs(delays) >= spec.mainlobe + 1)
            power[m, k] = counted * abs(r / np.vdot(h, design.pulses[k])) ** 2
    whole = power[..., delays % 1 == 0]
    found = {
        "psl_db": whole.max(),
        "offgrid_psl_db": power.max(),
        "isl_db": whole.sum() / spec.stations,
    }
    return {key: 10 * np.log10(value) for key, value in found.items()}


def echo(samples, delay, doppler=0.0):
    """Delayed by an exact phase ramp over the whole stream; `doppler` is in cycles a sample."""
    size = len(samples) + 2048
    ramp = np.exp(-2j * np.pi * np.fft.fftfreq(size) * delay)
    delayed = np.fft.ifft(np.fft.fft(samples, size) * ramp)[: len(samples)]
    return delayed * np.exp(2j * np.pi * doppler * np.arange(len(samples)))


def bistatic(position, velocity, a, b):
    """Half the path length from station a over a target to station b, and its rate."""
    legs = [np.subtract(position, end) for end in (a, b)]
    return (
        sum(np.linalg.norm(leg) for leg in legs) / 2,
        sum(leg @ velocity / np.linalg.norm(leg) for leg in legs) / 2,
    )


def network(design, stations, targets, rx, symbols, rng):
    """What station rx hears of (position, velocity, amplitude) targets, with data on."""
    received = 0
    for tx, place in enumerate(stations):
        sent = modulate(
            design.spec, carriers(design, tx, qpsk(rng, symbols, len(design.spec.comm)))
        )
        for position, velocity, amplitude in targets:
            half, rate = bistatic(position, velocity, place, stations[rx])
            gain = amplitude * np.exp(2j * np.pi * rng.random())
            received += gain * echo(sent, 2 * half / C * RATE, -2 * rate / C * CARRIER / RATE)
    return received


def noise_for(design, snr_db, symbols):
    """The noise amplitude that leaves an echo of amplitude 1 this SNR in a windowed map."""
    h = design.filters[0]
    gain = abs(np.vdot(h, design.pulses[0])) ** 2 / np.vdot(h, h).real * symbols / 2.0
    return np.sqrt(gain / 10 ** (snr_db / 10))


def echoes(design, symbols, paths, rng, data=False, response=None):
    """An interval of (station, delay, Doppler bins, SNR in dB) paths, in noise of power 1.

    The SNR is that of a matched filter over the whole interval. `response` gives a front end's gain
    at frequencies in cycles a sample.
    """
    spec, spare = design.spec, max(design.spec.cycle, 2)
    count, size = symbols + 2 * spare, (symbols + 2 * spare) * spec.symbol_len
    frequencies, sent, total = np.fft.fftfreq(size), {}, np.zeros(size, complex)
    for station, delay, bins, snr_db in paths:
        if station not in sent:
            points = qpsk(rng, count, len(spec.comm)) if data else None
            sent[station] = np.fft.fft(modulate(spec, carriers(design, station, points, count)))
            sent[station] *= response(frequencies) if response else 1
        gain = np.sqrt(10 ** (snr_db / 10) / symbols) / np.linalg.norm(design.pulses[station])
        turns = rng.random() + bins * np.arange(size) / symbols / spec.symbol_len
        delayed = np.fft.ifft(sent[station] * np.exp(-2j * np.pi * frequencies * delay))
        total += gain * delayed * np.exp(2j * np.pi * turns)
    kept = total[spare * spec.symbol_len :][: symbols * spec.symbol_len]
    return kept + noise(rng, len(kept))
