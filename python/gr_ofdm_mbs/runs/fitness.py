"""Whether a radio is fit to sense, as the receiver's health tells it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..results.health import Health, kind_of
from ..simulation.kinds import KINDS
from ..support.arrays import SPEED_OF_LIGHT, from_db, to_db
from ..waveform.design import Design

_HEADROOM_DB = 6.0
_QUANTISED_DBFS = -68.0  # within 6 dB of the rounding noise of 12 bits
_THERMAL_DBM_HZ = -174.0
_NEEDED_DB = 20.0  # a detection's 14 dB of SNR, and 6 for the window, the filter and fading
_STEADY_DB, _BALANCED_DB, _USABLE = 1.0, -20.0, 0.5
# The topic of each kind of warning that has one.
_TOPICS = {
    "clipping": "levels",
    "no signal": "levels",
    "stray signal": "spurs",
    "carrier offset": "phase stability",
    "swapped I and Q": "image",
    "off the grid": "loop delay",
    "late on the grid": "loop delay",
}


class Verdict(NamedTuple):
    """`state` is "ok", "note" or "PROBLEM". The text of the last two names a cure."""

    topic: str
    state: str
    text: str


@dataclass(frozen=True)
class Budget:
    """What samples do not tell: the link budget's absolute figures.

    Attributes:
        full_scale_dbm: The power at the receiver's input that gives 0 dBFS.
        isolation_db: From the transmitter to the receiver. If known, it replaces the first three.
    """

    power_dbm: float
    noise_figure_db: float
    full_scale_dbm: float
    antenna_gain_db: float
    isolation_db: float | None


@dataclass(frozen=True)
class Measured:
    """One channel's intervals.

    Attributes:
        delay: The loop's in samples, or why it could not be measured.
        calibrated: The delay that a calibration expects.
    """

    design: Design
    samp_rate: float
    center_freq: float
    symbols: int
    healths: list[Health]
    delay: float | str
    calibrated: float | None

    def repaired(self, key: str) -> list[float]:
        """The sizes of one kind of repair."""
        return [health.repairs[key] for health in self.healths if key in health.repairs]

    def coupling_db(self) -> float | None:
        """The self-coupling's SNR in an interval."""
        own = [(h, p) for h in self.healths for p in h.paths if h.own_pulse is not None]
        return min((p.snr_db for h, p in own if p.tx == h.station), default=None)


def verdicts(measured: Measured, budget: Budget) -> list[Verdict]:
    """Each of the receiver's warnings is a problem, and takes the place of its topic's verdict."""
    said = {kind_of(line): line for health in measured.healths for line in health.warnings}
    problems = [
        Verdict(_TOPICS.get(kind, "signal"), "PROBLEM", line) for kind, line in said.items()
    ]
    if not any(health.trusted for health in measured.healths):  # nothing else was measured
        levels = [_levels(measured)] * all(problem.topic != "levels" for problem in problems)
        return levels + problems
    found = [_levels(measured), _isolation(measured, budget), _delay(measured)]
    found += [*_repairs(measured), _reach(measured, budget)]
    order = [verdict.topic for verdict in found] + ["signal"]
    found = [verdict for verdict in found if all(verdict.topic != p.topic for p in problems)]
    return sorted(found + problems, key=lambda verdict: order.index(verdict.topic))


def _verdict(topic: str, text: str, cure: str, state: str = "note") -> Verdict:
    return Verdict(topic, state, f"{text}; {cure}") if cure else Verdict(topic, "ok", text)


def _levels(measured: Measured) -> Verdict:
    healths, cure = measured.healths, ""
    level, peak = max(h.level_dbfs for h in healths), max(h.peak_dbfs for h in healths)
    text = f"the signal is at {level:.0f} dBFS"
    text += f", with {-peak:.0f} dB of headroom" if peak <= 0 else ", beyond a converter's scale"
    if -_HEADROOM_DB < peak <= 0:
        cure = f"lower the receive gain by {math.ceil(_HEADROOM_DB + peak)} dB"
    if noises := [h.noise_dbfs for h in healths if h.trusted]:
        text += f", and the noise at {min(noises):.0f} dBFS"
        if min(noises) < _QUANTISED_DBFS and peak < -2 * _HEADROOM_DB:
            cure = "a 12-bit converter would add noise of its own, so raise the receive gain"
    return _verdict("levels", text, cure)


def _sent_db(measured: Measured, budget: Budget) -> float:
    """The SNR in an interval of a path that loses nothing."""
    if budget.isolation_db is not None and (coupling := measured.coupling_db()) is not None:
        return coupling + budget.isolation_db
    thermal = _THERMAL_DBM_HZ + budget.noise_figure_db + to_db(measured.samp_rate)
    heard = min(h.noise_dbfs for h in measured.healths if h.trusted) + budget.full_scale_dbm
    summed = to_db(measured.symbols * measured.design.spec.fft_len)
    return float(budget.power_dbm - max(thermal, heard) + summed)


def _isolation(measured: Measured, budget: Budget) -> Verdict:
    if (coupling := measured.coupling_db()) is None:
        cure = "gain and phase are read from it, so raise the transmit gain"
        return _verdict("isolation", "no self-coupling is heard", cure)
    over = coupling - to_db(measured.symbols * measured.design.spec.fft_len)
    text = f"the self-coupling is {over:.0f} dB over the noise of a sample"
    if budget.isolation_db is None:
        text += f", which is about {_sent_db(measured, budget) - coupling:.0f} dB of isolation"
    return _verdict("isolation", text, "")


def _delay(measured: Measured) -> Verdict:
    if isinstance(delay := measured.delay, str):
        return Verdict("loop delay", "note", f"it is taken as known, since {delay}")
    text, known = f"{round(delay, 2) + 0:.2f} samples", measured.calibrated
    if (
        known is not None
        and abs(math.remainder(delay - known, measured.design.spec.symbol_len)) > 1
    ):
        text += f", but the calibration has {known:.2f}"
        return _verdict("loop delay", text, "calibrate again, or use --find-grid", "PROBLEM")
    return _verdict("loop delay", text, "")


def _repairs(measured: Measured) -> Iterator[Verdict]:
    tones = max(measured.repaired("tones"), default=0)
    yield _verdict("spurs", f"{tones:.0f} found and removed" if tones else "none", "")

    images = measured.repaired("iq_image_db") + measured.repaired("data_image_db")
    text = f"the IQ image is at {max(images):.0f} dB, and is removed" if images else "none"
    cure = "use an LO offset, or the driver's IQ calibration"
    yield _verdict("image", text, cure * (max(images, default=-99) > _BALANCED_DB))

    gain, phase = (max(measured.repaired(key), default=0) for key in ("gain_db", "phase_deg"))
    text = "the gain and the phase are steady"
    if gain or phase:
        text = f"the phase moves by {phase:.1f} degrees and the gain by {gain:.2f} dB, both undone"
    if hz := round(max(measured.repaired("offset_hz"), key=abs, default=0)):
        text += f"; a carrier offset of {hz:+d} Hz is undone"
    if measured.coupling_db() is None:
        text = "not measured without a self-coupling"
    cure = "turn automatic gain control off" * (gain > _STEADY_DB)
    yield _verdict("phase stability", text, cure)

    if share := _left_out(measured):
        text = f"{max(share, 0.01):.0%} of the symbols are disturbed, and left out"
        state = "PROBLEM" if share > _USABLE else "note"
        yield _verdict("signal", text, "find the source, or tune to another frequency", state)


def _left_out(measured: Measured) -> float:
    return sum(measured.repaired("left_out")) / len(measured.healths) / measured.symbols


def _reach(measured: Measured, budget: Budget) -> Verdict:
    """By the radar equation."""
    wavelength = SPEED_OF_LIGHT / measured.center_freq
    spare_db = _sent_db(measured, budget) + 2 * budget.antenna_gain_db - _NEEDED_DB
    echo = KINDS["person"].rcs * wavelength**2 / (4 * math.pi) ** 3 * (1 - _left_out(measured))
    reach = (from_db(spare_db) * max(echo, 0)) ** 0.25
    guard = measured.design.spec.guard_len * SPEED_OF_LIGHT / 2 / measured.samp_rate
    text = f"a person who walks would show to about {min(reach, guard):.0f} m"
    text += ", where the guard ends" * (reach > guard)
    given = f"{budget.power_dbm:g} dBm sent and a full scale of {budget.full_scale_dbm:g} dBm"
    if budget.isolation_db is not None and measured.coupling_db() is not None:
        given = f"{budget.isolation_db:g} dB of isolation"
    text += f", given {given}, with antennas of {budget.antenna_gain_db:g} dBi"
    return _verdict("range", text, "")


def host(load: float | None, faults: int, live: bool) -> Verdict:
    """From the share of a core that the receiver takes, and the breaks in the streams."""
    text = (
        f"the receiver takes {load:.0%} of a core"
        if load is not None
        else "the run is too short to time"
    )
    text += ", and "
    text += f"samples were lost or late {faults} times" if faults else "no sample was lost"
    cure = "lower the sample rate, or --max-speed" * ((load or 0) > 1)
    if faults:
        cure = "lower the sample rate; over USB, use a USB 3 port and --wire-format sc12"
    return _verdict("host", text, cure, "PROBLEM" if live or faults else "note")
