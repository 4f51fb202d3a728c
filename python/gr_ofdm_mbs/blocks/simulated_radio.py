"""A stand-in for a USRP sink and source, with gr-uhd's tags and messages."""

import time
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from ..simulation.hardware import as_hardware
from ..simulation.radio import Event, Radio, Received
from ..simulation.scene import Scene, as_scene
from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.times import exact_time, split_time
from ..support.values import flag, positive, whole
from .live import Commit, Live, setter
from .messages import from_dict, from_time, to_time
from .scene_channel import watch_scene
from .stream_block import StreamBlock


class simulated_radio(Live, StreamBlock):
    """Samples to send in, with `tx_time`, `tx_sob` and `tx_eob`; received samples out.

    The output has `rx_time`, `rx_rate` and `rx_freq` tags at the start and after each overflow,
    retune or long silence. `async_msgs` reports underflows, late packets and the ends of bursts, up
    to 100 ms later in the radio's time. A `freq` at the message input `command` retunes, which
    draws new phases.

    Args:
        samp_rate: Samples a second.
        center_freq: The carrier in Hz.
        scene: A `Scene` or its file, with a station for each input and an output for each of
            their antennas. None: a cable on each channel.
        channels: Their number, if there is no scene.
        loop_delay: Samples from the transmit stream to the receive stream.
        ripple_db: Of the frequency response, peak to peak.
        dc_offset: The receiver's, against a full scale of 1.
        overflow_rate: Overflows a second, on average. Each loses 1 to 5,000 samples.
        underflow_rate: Underflows a second, on average. In a timed burst the late packets are
            dropped and the rest go out on time; untimed samples all go out late.
        late_rate: The share of bursts whose first packets are late however early they come.
        time_now: The radio's time at the start.
        realtime: Use the host's UNIX time instead, and deliver no sample before its time.
        design: If given, a `SetupWarning` says when an echo falls beyond its guard.
        seed: Of the phases, the noise on a cable, and the faults.
        radio: "ideal", "low-cost" or a dictionary of figures, as in a scene. It is for the cabled
            channels, or for the stations that have no `radio` of their own.
    """

    def __init__(
        self,
        samp_rate: float,
        center_freq: float,
        scene: Any = None,
        *,
        channels: int = 1,
        loop_delay: float = 57.3,
        ripple_db: float = 0.0,
        dc_offset: float = 1e-3,
        overflow_rate: float = 0.0,
        underflow_rate: float = 0.0,
        late_rate: float = 0.0,
        time_now: Any = 0,
        realtime: bool = False,
        design: Any = None,
        seed: int = 0,
        radio: Any = None,
    ) -> None:
        rate = positive("samp_rate", samp_rate, 1e11)
        self._rate, self._frequency = Fraction(rate), positive("center_freq", center_freq)
        self._arguments = {"scene": scene, "center_freq": center_freq}
        self._hardware = None if radio is None else as_hardware(radio)
        scene, hardware = self._equipped(scene), self._hardware or as_hardware("ideal")
        if scene and (scene.samp_rate, scene.center_freq) != (rate, self._frequency):
            raise InputError(
                f"the scene is at {scene.samp_rate:g} S/s and {scene.center_freq:g} Hz, but the "
                f"radio at {rate:g} S/s and {self._frequency:g} Hz"
            )
        count = len(scene.stations) if scene else whole("channels", channels, 1, limits.STATIONS)
        self._realtime = flag("realtime", realtime)
        self._watch = watch_scene(scene, design) if scene else None
        self._radio = Radio(
            count,
            rate,
            scene,
            hardware=hardware,
            loop_delay=loop_delay,
            ripple_db=ripple_db,
            dc_offset=dc_offset,
            overflow_rate=overflow_rate,
            underflow_rate=underflow_rate,
            late_rate=late_rate,
            now=self._host_sample()
            if self._realtime
            else round(exact_time("time_now", time_now) * self._rate),
            seed=seed,
        )
        super().__init__(
            "simulated_radio", [np.complex64] * count, [np.complex64] * self._radio.outputs
        )
        self.listen("command", self._on_command)
        self.offer("async_msgs")

    set_scene, set_center_freq = setter("scene"), setter("center_freq")

    def _equipped(self, given: Any) -> Scene | None:
        scene = as_scene(given) if given else None
        return replace(scene, radio=self._hardware) if scene and self._hardware else scene

    def _prepared(self, given: dict[str, Any]) -> Commit:
        scene = self._equipped(given["scene"])
        frequency = positive("center_freq", given["center_freq"])
        if bool(scene) != bool(air := self._radio.air):
            raise InputError("a running radio cannot change between cables and a scene")
        if scene and not scene.paths:  # those were traced at one frequency
            scene = replace(scene, center_freq=frequency)
        follow = air.prepare(scene) if air and scene else None

        def commit() -> None:
            with self._running:
                if follow:
                    follow()
                if self._watch and scene:
                    self._watch.follow(scene)
                if frequency != self._frequency:
                    self._frequency = frequency
                    self._radio.retune()

        return commit

    def _host_sample(self) -> int:
        return round(Fraction(time.time_ns(), 10**9) * self._rate)

    def get_time_now(self) -> tuple[int, float]:
        """The radio's time in seconds and their fraction, for a `tx_scheduler`'s clock."""
        return split_time((self._host_sample() if self._realtime else self._radio.now) / self._rate)

    def counts(self) -> dict[str, int]:
        """The faults so far."""
        radio = self._radio
        faults = {"overflows": radio.overflows.count, "underflows": radio.underflows.count}
        return faults | {"late_bursts": radio.late_bursts}

    def _restart(self) -> None:
        self._radio.restart()

    def _on_command(self, message: Any) -> None:
        if "freq" in (command := from_dict(message)):
            frequency = positive("freq", command["freq"])
            if frequency == self._frequency:
                self._radio.retune()
            self._changed({"center_freq": frequency})()

    def _take(self, inputs: list[Array]) -> int:
        count, ends = min(len(inputs[0]), self._radio.stride), False
        for place, key, value in self.tags_in(count):  # as gr-uhd, from input 0 only
            if place >= count:
                break
            if key == "tx_eob":
                count, ends = place + 1, True
            elif key == "tx_time" and place:
                count, ends = place, False
            elif key == "tx_time" and (when := from_time(value)) is not None:
                handed_over = self._host_sample() if self._realtime else 0
                self._deliver(self._radio.begin_burst(round(when * self._rate), handed_over))
        if self._watch:
            self._watch.check(self._radio.now)
        self._deliver(self._radio.send(np.array([samples[:count] for samples in inputs])))
        if ends:
            self._radio.end_burst()
        return count

    def _finish(self) -> None:
        self._deliver(self._radio.finish())
        self._stop()

    def _stop(self) -> None:
        self._deliver(self._radio.events())

    def _deliver(self, results: Iterable[Received | Event]) -> None:
        for result in results:
            when = result.index / self._rate
            if isinstance(result, Event):
                self.publish("async_msgs", _async_message(result, when), wait=False)
                continue
            tags = [
                ("rx_time", to_time(when)),
                ("rx_rate", pmt.from_double(float(self._rate))),
                ("rx_freq", pmt.from_double(self._frequency)),
            ]
            self.emit(result.samples, tags if result.tagged else (), float(when) * self._realtime)


def _async_message(event: Event, when: Fraction) -> Any:
    seconds, fraction = split_time(when)
    entries = {
        "event_code": pmt.list1(pmt.intern(event.code)),
        "time_spec": pmt.cons(pmt.from_long(seconds), pmt.from_double(fraction)),
        "channel": pmt.from_uint64(event.channel),
    }
    content = pmt.make_dict()
    for key, value in entries.items():
        content = pmt.dict_add(content, pmt.intern(key), value)
    return pmt.cons(pmt.intern("uhd_async_msg"), content)
