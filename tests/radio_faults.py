"""Networks behind faulty radios, with random figures. It shares no code with the product."""

import json

import numpy as np
from scipy import fft

import reference
from reference import CARRIER, RATE, C

STATIONS = np.array([[0, 0], [120, 0], [50, 130.0]])
NOISE = 10 ** (-70 / 20)


def db(level):
    return 10 ** (level / 20)


def turn(rng):
    return np.exp(2j * np.pi * rng.random())


def wave(y, hz):
    """As a product of two short rows, which is quicker than one long one."""
    step = 2j * np.pi * hz / RATE
    coarse = np.exp(step * 512 * np.arange(len(y) // 512 + 1))
    return np.outer(coarse, np.exp(step * np.arange(512))).ravel()[: len(y)].astype(np.complex64)


def noise(rng, count):
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) / np.float32(np.sqrt(2))


class World:
    """Three stations with self-coupling, direct paths, a wall each, and one or two cars.

    Levels are dBFS: noise -70, self-coupling -45 to -15, cars -80 to -55.
    """

    def __init__(self, design, symbols, rng, data):
        spec, self.cars = design.spec, []
        while len(self.cars) < 1 + rng.integers(2):
            place, velocity = rng.uniform(-10, 140, 2), rng.uniform(12, 30) * turn(rng)
            velocity = np.array([velocity.real, velocity.imag])
            echoes = [reference.bistatic(place, velocity, a, b) for a in STATIONS for b in STATIONS]
            apart = [np.linalg.norm(place - p) for p in [*STATIONS, *(c[0] for c in self.cars)]]
            if min(apart) > 35 and min(abs(rate) for _, rate in echoes) > 4:
                self.cars.append((place, velocity, rng.uniform(-80, -55)))
        count, size = symbols + 16, (symbols + 16) * spec.symbol_len
        kept = slice(8 * spec.symbol_len, -8 * spec.symbol_len)
        self.middle_s, self.pairs = symbols * spec.symbol_len / RATE / 2, {}
        for tx, sender in enumerate(STATIONS):
            points = reference.qpsk(rng, count, len(spec.comm)) if data else None
            sent = reference.modulate(spec, reference.carriers(design, tx, points, count))
            sent = fft.fft((sent / np.sqrt(np.mean(abs(sent) ** 2))).astype(np.complex64))
            for rx, listener in enumerate(STATIONS):
                half = np.linalg.norm(sender - listener) / 2
                first = rng.uniform(-55, -40) if half else rng.uniform(-45, -15)
                paths = [(half or 0.5, 0, first), (half + rng.uniform(25, 100), 0, -58)]
                paths += [(*reference.bistatic(p, v, sender, listener), a) for p, v, a in self.cars]
                total = 0
                for half, rate, level in paths:
                    ramp = fft.fftshift(wave(sent, -2 * half / C * RATE**2 / size))
                    echo = fft.ifft(sent * ramp)[kept] * np.complex64(db(level) * turn(rng))
                    total = total + echo * wave(echo, -2 * rate * CARRIER / C)
                self.pairs[rx, tx] = total

    def heard(self, rx, rng, offsets_hz=(0, 0, 0)):
        """With noise of its own each time."""
        total = np.float32(NOISE) * noise(rng, len(self.pairs[0, 0]))
        for tx in range(3):
            shift = offsets_hz[tx] - offsets_hz[rx]
            total += self.pairs[rx, tx] * wave(total, shift) if shift else self.pairs[rx, tx]
        return total

    def wrong(self, targets, within=(3, 1)):
        """The targets that are no car, in metres and in metres a second."""
        return [
            t
            for t in targets
            if not any(
                np.linalg.norm(t.position_m - p) < within[0]
                and np.linalg.norm(t.velocity_mps - v) < within[1]
                for p, v, _ in self.cars
            )
        ]


def tone(y, rng):
    return y + db(rng.uniform(-85, -40)) * turn(rng) * wave(y, rng.uniform(-9e6, 9e6))


def slow_tone(y, rng):
    """One that folds into the speeds of cars."""
    hz = rng.integers(-125, 125) * RATE / 288 + rng.uniform(-1500, 1500)
    return y + db(rng.uniform(-85, -40)) * turn(rng) * wave(y, hz)


def image(y, rng):
    return y + db(rng.uniform(-55, -25)) * turn(rng) * y.conj()


def dc(y, rng):
    return y + db(rng.uniform(-60, -30)) * turn(rng)


def synthesisers(y, rng):
    return y * wave(y, rng.uniform(-10, 10))


def gain_step(y, rng):
    step = db(rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 0.7)) * np.exp(0.1j * rng.normal())
    return np.where(np.arange(len(y)) < rng.integers(len(y)), y, y * step)


def wander(y, rng):
    steps = rng.standard_normal(len(y) // 32 + 2) * 10 ** rng.uniform(-2, 0) * np.sqrt(32 / RATE)
    phases = np.interp(np.arange(len(y)) / 32, np.arange(len(steps)), steps.cumsum())
    return y * np.exp(1j * phases)


def bursts(y, rng):
    y, count = y.copy(), rng.integers(1, 5)
    for _ in range(count):
        part = y[rng.integers(len(y)) :][: int(rng.uniform(0.001, 0.08) * len(y) / count) + 1]
        part += db(rng.uniform(-65, -20)) * noise(rng, len(part))
    return y


def not_a_number(y, rng):
    y = y.copy()
    y[rng.integers(len(y), size=rng.integers(1, 4))] = rng.choice([np.nan, np.inf, 1e20])
    return y


def clipping(y, rng):
    y = y * (db(rng.uniform(0.5, 12)) / np.nanquantile(abs(y.real[::7]), 0.99))
    return np.clip(y.real, -1, 1) + 1j * np.clip(y.imag, -1, 1)


def lost_samples(y, rng):
    at = rng.integers(len(y))
    return np.r_[y[:at], np.roll(y, -int(10 ** rng.uniform(0, 3.7)))[at:]]


def off_the_grid(y, rng):
    return np.roll(y, rng.choice([-1, 1]) * int(10 ** rng.uniform(0, 2.45)))


def swapped(y, rng):
    return y.imag + 1j * y.real


def wrong_type(y, rng):
    parts = np.nan_to_num(y.astype(np.complex64)).view(np.float32).clip(-1, 1)
    stored, read = [("<i2", "<f4"), ("<f4", "<i2"), ("<f8", "<f4"), (">f4", "<f4")][rng.integers(4)]
    values = (parts * (32767 if stored == "<i2" else 1)).astype(stored).view(read)
    values = values / np.float32(32768) if read == "<i2" else values
    return np.resize(values, len(parts)).view(np.complex64)


def silence(y, rng):
    return rng.integers(2) * NOISE * noise(rng, len(y))


# In the order in which they happen to a signal.
REPAIRABLE = synthesisers, wander, gain_step, tone, slow_tone, bursts, image, dc, not_a_number
FATAL = clipping, lost_samples, off_the_grid, swapped, wrong_type, silence


def spoilt(world, rng):
    """The stations' samples with one to three kinds of fault, and the names of those."""
    every = REPAIRABLE + FATAL
    weights = np.array([3.0] * len(REPAIRABLE) + [1] * len(FATAL) + [3])
    drawn = sorted(rng.choice(len(weights), rng.integers(1, 4), False, weights / weights.sum()))
    apart = len(every) in drawn  # the stations' clocks, by up to 10 ppb
    offsets = rng.uniform(-58, 58, 3) * 10 ** rng.uniform(-2, 0) * apart
    signals = [world.heard(rx, rng, offsets) for rx in range(3)]
    faults = [every[k] for k in drawn if k < len(every)]
    with np.errstate(all="ignore"):
        for fault in faults:
            for rx in rng.permutation(3)[: rng.choice([1, 3])]:
                signals[rx] = fault(signals[rx], rng).astype(np.complex64)
    return signals, [fault.__name__ for fault in faults] + ["clocks"] * apart


def recorded(folder, signals):
    """A SigMF recording of each station's samples."""
    head = {"core:datatype": "cf32_le", "core:sample_rate": RATE, "core:version": "1.0.0"}
    captures = [{"core:sample_start": 0, "core:frequency": CARRIER}]
    paths = [folder / f"rx{k}.sigmf-meta" for k in range(len(signals))]
    for path, samples in zip(paths, signals, strict=True):
        path.write_text(json.dumps({"global": head, "captures": captures, "annotations": []}))
        np.asarray(samples, "<c8").tofile(path.with_suffix(".sigmf-data"))
    return paths
