"""Networks behind faulty radios, with random figures. It shares no code with the product."""

import copy
import json

import numpy as np
from scipy import fft

import reference
from reference import CARRIER, RATE, C

STATIONS = np.array([[0, 0], [120, 0], [50, 130.0]])
NOISE = 10 ** (-70 / 20)
SPACING = RATE / 256  # of the testbed's carriers, in Hz
EDGE = 0.41  # of the band that they fill, in turns a sample
NEAR = 35  # metres from a station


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


def log_uniform(rng, low, high):
    return low * (high / low) ** rng.random()


class World:
    """Three stations with self-coupling, direct paths, a wall each, and one or two cars.

    Levels are dBFS: noise -70, self-coupling -45 to -15, cars -80 to -55. Cars keep 35 m from the
    stations. With `near` the first is 3 to 35 m from one, and its echoes grow by the radar equation
    as their legs fall below 35 m, up to -30.
    """

    def __init__(self, design, symbols, rng, data, near=False):
        spec, self.cars, self.near = design.spec, [], near
        while len(self.cars) < 1 + rng.integers(2):
            place, velocity = rng.uniform(-10, 140, 2), rng.uniform(12, 30) * turn(rng)
            velocity = np.array([velocity.real, velocity.imag])
            least = NEAR
            if near and not self.cars:
                least, away = 3, log_uniform(rng, 3, NEAR) * turn(rng)
                place = STATIONS[rng.integers(3)] + [away.real, away.imag]
            echoes = [reference.bistatic(place, velocity, a, b) for a in STATIONS for b in STATIONS]
            apart = [np.linalg.norm(place - p) for p in [*STATIONS, *(c[0] for c in self.cars)]]
            if min(apart) > least and min(abs(rate) for _, rate in echoes) > 4:
                self.cars.append((place, velocity, rng.uniform(-80, -55)))
        count, self._kept = symbols + 16, slice(8 * spec.symbol_len, -8 * spec.symbol_len)
        self.sent, self._paths = [], {}
        self.middle_s, self.pairs = symbols * spec.symbol_len / RATE / 2, {}
        for tx, sender in enumerate(STATIONS):
            points = reference.qpsk(rng, count, len(spec.comm)) if data else None
            sent = reference.modulate(spec, reference.carriers(design, tx, points, count))
            self.sent.append((sent / np.sqrt(np.mean(abs(sent) ** 2))).astype(np.complex64))
            for rx, listener in enumerate(STATIONS):
                half = np.linalg.norm(sender - listener) / 2
                first = rng.uniform(-55, -40) if half else rng.uniform(-45, -15)
                paths = [(half or 0.5, 0, first), (half + rng.uniform(25, 100), 0, -58)]
                for place, velocity, level in self.cars:
                    legs = np.linalg.norm([place - sender, place - listener], axis=1)
                    level = min(level + 20 * np.log10(np.maximum(NEAR / legs, 1).prod()), -30)
                    paths.append((*reference.bistatic(place, velocity, sender, listener), level))
                self._paths[rx, tx] = [(h, rate, db(a) * turn(rng)) for h, rate, a in paths]
            self.pairs |= self._echoes(tx, self.sent[tx])

    def _echoes(self, tx, sent):
        """What each station hears of these samples from station `tx`."""
        spectrum, pairs = fft.fft(sent), {}
        for rx in range(3):
            total = 0
            for half, rate, gain in self._paths[rx, tx]:
                ramp = fft.fftshift(wave(sent, -2 * half / C * RATE**2 / len(sent)))
                echo = fft.ifft(spectrum * ramp)[self._kept] * np.complex64(gain)
                total = total + (echo * wave(echo, -2 * rate * CARRIER / C) if rate else echo)
            pairs[rx, tx] = total
        return pairs

    def sending(self, tx, samples):
        """The same world, in which station `tx` sends these samples in place of `sent[tx]`."""
        other = copy.copy(self)
        other.sent = [samples if k == tx else sent for k, sent in enumerate(self.sent)]
        other.pairs = self.pairs | self._echoes(tx, samples)
        return other

    def heard(self, rx, rng, offsets_hz=(0, 0, 0)):
        """With noise of its own each time."""
        total = np.float32(NOISE) * noise(rng, len(self.pairs[0, 0]))
        for tx in range(3):
            shift = offsets_hz[tx] - offsets_hz[rx]
            total += self.pairs[rx, tx] * wave(total, shift) if shift else self.pairs[rx, tx]
        return total

    def wrong(self, targets, within=(3, 1)):
        """The targets that are no car, in metres and in metres a second."""
        return [t for t in targets if not any(matches(t, car, within) for car in self.cars)]

    def missed(self, targets, within=(3, 1)):
        """The cars that are no target."""
        return [car for car in self.cars if not any(matches(t, car, within) for t in targets)]


def matches(target, car, within):
    place, velocity, _ = car
    return (
        np.linalg.norm(target.position_m - place) < within[0]
        and np.linalg.norm(target.velocity_mps - velocity) < within[1]
    )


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


def ofdm(rng, count):
    """A packet of power 1 like 802.11a's: two short training symbols, then 16-QAM."""
    used = np.r_[-26:0, 1:27]
    grid = np.zeros((count // 80 + 3, 64), np.complex64)
    parts = 2 * rng.integers(4, size=(len(grid), 2 * len(used))).astype(np.float32) - 3
    grid[2:, used] = parts[2:].view(np.complex64) / np.sqrt(10 * len(used))
    short = used[used % 4 == 0]  # which repeat every 16 samples, and are the same in all packets
    grid[:2, short] = np.exp(1j * np.pi * (short / 4) ** 2 / 13) / np.sqrt(len(short))
    samples = fft.ifft(grid, norm="forward")[:, np.arange(-16, 64)].ravel()[:count]
    return samples * wave(samples, rng.uniform(-1e5, 1e5)) * np.complex64(turn(rng))


def with_packets(y, rng, starts, lengths, levels):
    """Packets may begin before the samples do, and end after them."""
    y = y.copy()
    for start, length, level in zip(map(int, starts), map(int, lengths), levels, strict=True):
        packet = ofdm(rng, length)[max(-start, 0) :]
        part = y[max(start, 0) :][: len(packet)]
        part += np.float32(db(level)) * packet[: len(part)]
    return y


def packets(y, rng):
    """Of 40 us to 2 ms, at random moments, from senders that are up to 15 dB apart."""
    busy, lengths = int(rng.uniform(0.1, 0.7) * len(y)), []
    while (left := busy - sum(lengths)) > 0:
        lengths.append(min(int(log_uniform(rng, 800, 40_000)), left))
    silent_before = np.sort(rng.integers(len(y) - busy, size=len(lengths)))
    starts = silent_before + np.cumsum(lengths) - lengths
    loudest = rng.uniform(-65, -10)
    levels = rng.uniform(max(loudest - 15, -65), loudest, len(lengths))
    return with_packets(y, rng, starts, lengths, levels)


def periodic_packets(y, rng):
    """Their period, of 100 us or more, puts lines into the Doppler spectrum."""
    period = log_uniform(rng, 2000, len(y) / 4)
    starts = np.arange(-rng.uniform(0, period), len(y), period)
    length, level = rng.uniform(0.1, 0.7) * period, rng.uniform(-65, -10)
    return with_packets(y, rng, starts, [length] * len(starts), [level] * len(starts))


def long_packet(y, rng):
    length = rng.uniform(0.1, 0.7) * len(y)
    return with_packets(
        y, rng, [rng.uniform(0, len(y) - length)], [length], [rng.uniform(-65, -10)]
    )


def mistuned(y, rng):
    """A receiver that is tuned away from all transmitters, its own among them."""
    return y * wave(y, rng.choice([-1, 1]) * log_uniform(rng, 10, SPACING / 10))


def far_mistuned(y, rng):
    return y * wave(y, rng.choice([-1, 1]) * log_uniform(rng, SPACING / 10, 500e3))


def filtered(y, response):
    """By a function of turns a sample. The ends wrap round, so the filter has always settled."""
    gains = response(fft.fftfreq(len(y)).astype(np.float32))
    return fft.ifft(fft.fft(y) * gains.astype(np.complex64))


def droop(y, rng):
    """By 0.5 to 6 dB at the outermost carriers."""
    loss = rng.uniform(0.5, 6)
    return filtered(y, lambda f: db(-loss * (f / EDGE) ** 2))


def ripple(y, rng):
    """Of 0.1 to 2 dB from peak to peak, with 1 to 6 periods in the sampled band."""
    swing, periods, phase = log_uniform(rng, 0.1, 2), rng.uniform(1, 6), rng.random()
    return filtered(y, lambda f: db(swing / 2 * np.cos(2 * np.pi * (periods * f + phase))))


def low_pass(y, rng):
    """Butterworth's, of order 3 to 7, less the delay that fits its phase over the carriers."""
    order, corner = rng.integers(3, 8), rng.uniform(0.4, 0.6)
    poles = corner * np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / (2 * order))

    def analogue(f):
        return 1 / np.prod([1 - f * complex(1j / pole) for pole in poles], axis=0)

    band = np.linspace(-EDGE, EDGE, 101)
    slope = float(np.polyfit(band, np.unwrap(np.angle(analogue(band))), 1)[0])
    return filtered(y, lambda f: analogue(f) * (np.cos(slope * f) - 1j * np.sin(slope * f)))


def dc_blocker(y, rng):
    """A first-order high-pass with its corner at 1 to 200 kHz."""
    corner = log_uniform(rng, 1e3, 200e3) / RATE
    return filtered(y, lambda f: f / (f - 1j * corner))


def compression(x, rng):
    """Rapp's amplifier, which takes 0.2 to 3 dB from the largest sample that is sent."""
    order, loss, sizes = 2 * rng.uniform(1, 3), rng.uniform(0.2, 3), abs(x)
    return x / (1 + (db(loss) ** order - 1) * (sizes / sizes.max()) ** order) ** (1 / order)


def tx_image(x, rng):
    return image(x, rng)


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


SENT = tx_image, compression  # these change what a station sends, and so all of its echoes
PACKETS = packets, periodic_packets, long_packet
FILTERS = droop, ripple, low_pass, dc_blocker
# In the order in which they happen to a signal.
KINDS = (
    *SENT,
    *(far_mistuned, mistuned, synthesisers, wander, gain_step, tone, slow_tone, bursts),
    *(*PACKETS, image, dc, *FILTERS, not_a_number),
    *(clipping, lost_samples, off_the_grid, swapped, wrong_type, silence),
)
FATAL = far_mistuned, clipping, lost_samples, off_the_grid, swapped, wrong_type, silence
REPAIRABLE = tuple(kind for kind in KINDS if kind not in FATAL)
# Two of one group would together leave the range that each stands for.
RIVALS = {*PACKETS}, {mistuned, far_mistuned}


def faultless(world, rng):
    """As `spoilt`, with nothing wrong."""
    return [world.heard(rx, rng) for rx in range(3)], []


def spoilt(world, rng):
    """The stations' samples with one to three kinds of fault, and the names of those."""
    weights = np.array([1.0 if kind in FATAL else 3 for kind in KINDS] + [3])
    while True:
        drawn = sorted(rng.choice(len(weights), rng.integers(1, 4), False, weights / weights.sum()))
        faults = [KINDS[k] for k in drawn if k < len(KINDS)]
        if all(len(group.intersection(faults)) < 2 for group in RIVALS):
            break
    apart = len(KINDS) in drawn  # the stations' clocks, by up to 10 ppb
    offsets = rng.uniform(-58, 58, 3) * 10 ** rng.uniform(-2, 0) * apart
    struck = [(fault, k) for fault in faults for k in rng.permutation(3)[: rng.choice([1, 3])]]
    for fault, tx in struck:
        if fault in SENT:
            world = world.sending(tx, fault(world.sent[tx], rng).astype(np.complex64))
    signals = [world.heard(rx, rng, offsets) for rx in range(3)]
    with np.errstate(all="ignore"):
        for fault, rx in struck:
            if fault not in SENT:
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
