"""Blocks that work together but do not agree. The one that differs from the most is blamed."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..detection.antennas import checked_antennas
from ..support.values import positive
from ..waveform.design import Design
from .fields import design_of, scene_of
from .model import DESIGN, evaluates, kind, label, spec_of, text, value, variables
from .wiring import TIMELY, Wiring, keeps_tuning

Blame = Iterator[tuple[Any, str]]

_SENDERS = "transmitter", "sensing_source"
_DETECTORS = "receiver", "echo_fit", "cfar_detector"
_LISTENERS = *_DETECTORS, "mismatched_filter", "packet_decoder", "sigmf_sink", "grid_finder"
_RADIOS = "uhd_usrp_sink", "uhd_usrp_source"
_MODULATORS = "transmitter", "ofdm_modulator"
_CHANNEL_MODEL, _EARLY = "channels_channel_model", 3  # samples, from its resampler
_OTHER_TIMING = "calibration", "start_time"
_FRAME = "fft_len", "guard_len"
_CARRIERS = *_FRAME, "frame", "comm"
# All that these blocks take from a design. The others need its very pulses.
_NEEDS = {
    "tx_scheduler": (*_FRAME, "continuous", "groups"),
    "range_doppler": (*_FRAME, "groups"),
    "subcarrier_mapper": ("fft_len", "comm"),
    "ofdm_modulator": (*_FRAME, "frame"),
    "packet_encoder": ("fft_len", "comm"),
    "packet_decoder": _CARRIERS,
    "range_profile_sink": ("guard_len",),
    "scene_channel": (),
    "simulated_radio": (),
}


def mismatches(graph: Any, blocks: list[Any]) -> dict[Any, str]:
    """A sentence for each that is at odds with another, of `blocks` with no fault of their own."""
    found: dict[Any, str] = {}
    check = _Comparison(graph, blocks)
    blames = [check.designs(), check.tunings("samp_rate"), check.tunings("center_freq")]
    blames += [check.senders(), check.reporters(), check.packets(), check.delays()]
    blames += [check.antennas(), check.in_step()]
    for blame in blames:
        for block, sentence in blame:
            found.setdefault(block, sentence)
    return found


class _Comparison:
    def __init__(self, graph: Any, blocks: list[Any]) -> None:
        self._wiring, self._variables = Wiring(graph), variables(graph)
        live = [block for block in graph.iter_enabled_blocks() if not block.get_bypassed()]
        self._blocks = blocks
        self._radios = [block for block in live if block.key in _RADIOS and evaluates(block)]
        self._designs = {b: design for b in self._blocks if (design := design_of(b)) is not None}

    def _feeding(self, block: Any, *kinds: str) -> list[Any]:
        found = self._wiring.upstream(block)
        return [other for other in found if kind(other) in kinds and other in self._blocks]

    def _groups(self, members: list[Any], through: Callable[[Any], bool]) -> list[list[Any]]:
        """Those of which one feeds another, or which feed one localizer."""
        groups: list[set[Any]] = []
        for block in {*members, *(b for b in self._blocks if kind(b) == "localizer")}:
            group = {block, *self._wiring.upstream(block, through)}.intersection(members)
            apart = [other for other in groups if not other & group]
            groups = [*apart, group.union(*(other for other in groups if other & group))]
        return [[block for block in members if block in group] for group in groups if group]

    def _leader(self, group: list[Any], key: str, agree: Callable[[Any, Any], bool]) -> Any:
        """The block that most agree with; then one that uses a variable; then the first to act."""
        return max(
            group,
            key=lambda block: (
                sum(agree(other, block) for other in group),
                key in block.params and text(block, key) in self._variables,
                -len(self._wiring.upstream(block)),
            ),
        )

    def designs(self) -> Blame:
        """Each block has the design of those that it works with."""
        members = [b for b in self._designs if _NEEDS.get(kind(b)) != () and not self._jams(b)]
        for group in self._groups(members, lambda _: True):
            whole = [block for block in group if kind(block) not in _NEEDS] or group
            named = [block for block in whole if self._uses_design_block(block)]
            leader = self._leader(named or whole, "design", self._fits)
            for block in group:
                if not self._fits(block, leader):
                    ours, theirs = text(block, "design"), text(leader, "design")
                    yield (
                        block,
                        f"{block.name} has the Design {ours}, but works with {leader.name}, which "
                        f"has another: {theirs}",
                    )

    def _uses_design_block(self, block: Any) -> bool:
        return getattr(self._variables.get(text(block, "design")), "key", "") == DESIGN

    def _fits(self, block: Any, leader: Any) -> bool:
        """Whether a block's design serves in place of the leader's."""
        pair = self._designs[block], self._designs[leader]
        ours, theirs = map(spec_of, pair)
        needs = _NEEDS.get(kind(block))
        if needs is None:
            stored = [design for design in pair if isinstance(design, Design)]
            if len(stored) == 2:
                return stored[0].identity == stored[1].identity
            if "given" not in (ours.method, theirs.method):
                return bool(ours == theirs)
            needs = _CARRIERS  # only the designer could tell whether the pulses are the same
        return all(getattr(ours, key) == getattr(theirs, key) for key in needs)

    def _jams(self, block: Any) -> bool:
        """Whether it is an interferer: one more sender for a station, with a design of its own."""
        if kind(block) not in _SENDERS or text(block, "design") == "'testbed'":
            return False
        return any(
            value(other, "station") == value(block, "station") and self._fits(other, listener)
            for listener in self._designs
            if kind(listener) in _LISTENERS and not self._fits(block, listener)
            if block in (senders := self._feeding(listener, *_SENDERS))
            for other in senders
            if other in self._designs
        )

    def tunings(self, key: str) -> Blame:
        """One rate, or one carrier. A radio may be behind a converter, so only its rate counts."""
        members = self._blocks + (self._radios if key == "samp_rate" else [])
        tuned = {block: found for block in members if (found := _tuning(block, key))}
        for group in self._groups(list(tuned), keeps_tuning):
            leader = self._leader(group, key, lambda a, b: _close(tuned[a], tuned[b]))
            what = "Sample Rate" if key == "samp_rate" else "Center Freq"
            for block in group:
                if not _close(tuned[block], tuned[leader]):
                    # Only our blocks can show a sentence.
                    here, there = (block, leader) if kind(block) else (leader, block)
                    yield (
                        here,
                        f"{here.name} has a {what} of {tuned[here] / 1e6:.9g} MHz, but works with "
                        f"{there.name}, which has {tuned[there] / 1e6:.9g} MHz",
                    )

    def senders(self) -> Blame:
        """No two transmitters are heard as one station."""
        for listener in [b for b in self._blocks if kind(b) in _LISTENERS] + self._radios:
            senders = [b for b in self._feeding(listener, *_SENDERS) if b in self._designs]
            yield from _repeats([b for b in senders if not self._jams(b)], "send")

    def reporters(self) -> Blame:
        """A localizer hears each of its stations once, in intervals of one length."""
        for localizer in (block for block in self._blocks if kind(block) == "localizer"):
            detectors = self._feeding(localizer, *_DETECTORS)
            yield from _repeats(detectors, f"report to {localizer.name}")
            cutters = self._feeding(localizer, "receiver", "doppler_transform", "range_doppler")
            if cutters:
                yield from _differences(
                    cutters,
                    self._leader(cutters, "symbols", lambda a, b: _same(a, b, "symbols")),
                    "symbols",
                )

    def packets(self) -> Blame:
        """A decoder expects the packets that its station sends."""
        for decoder in (block for block in self._blocks if kind(block) == "packet_decoder"):
            encoders = self._feeding(decoder, "packet_encoder")
            encoders = [block for block in encoders if _same(block, decoder, "station")]
            for key in ("modulation", "code", "packet_len", "split") if len(encoders) == 1 else ():
                yield from _differences([decoder], encoders[0], key)

    def antennas(self) -> Blame:
        """A receiver's antennas are those of its station in a simulated scene."""
        for block in self._blocks:
            if kind(block) != "receiver":
                continue
            ours = checked_antennas(value(block, "antennas"), None)[0]
            for simulator in self._feeding(block, "scene_channel", "simulated_radio"):
                stations = getattr(scene_of(simulator), "stations", ())
                if len(ours) > 1 and (station := value(block, "station")) < len(stations):
                    theirs = stations[station].antennas
                    if len(ours) != len(theirs) or not np.allclose(ours, theirs, atol=1e-4):
                        yield (
                            block,
                            f"{block.name} has other Antennas than its station has in the scene "
                            f"of {simulator.name}: {list(theirs)}",
                        )

    def in_step(self) -> Blame:
        """A receiver's antennas share one grid, and a Clock Sync knows its station's bursts."""
        for block in self._blocks:
            if kind(block) == "receiver":
                near = self._wiring.upstream(block, lambda other: other.key in TIMELY)
                near = [b for b in near if kind(b) in ("clock_sync", "grid_finder")]
                if len(near) > 1:
                    yield (
                        near[1],
                        f"{near[0].name} and {near[1].name} feed antennas of {block.name}, which "
                        "would fall out of step; use one block, and set its "
                        f"{label(near[1], 'channels')}",
                    )
                steering = [b for b in near if kind(b) == "clock_sync" and b in self._blocks]
            elif kind(block) == "tx_scheduler":
                steering = [
                    other
                    for other in self._blocks
                    if kind(other) == "clock_sync"
                    and block in self._wiring.upstream(other, lambda b: b.key in TIMELY)
                ]
            else:
                continue
            for key in ("burst_symbols", "burst_period"):
                yield from _differences(steering, block, key)

    def delays(self) -> Blame:
        """No path through a stock Channel Model comes before the symbol."""
        for block in self._blocks:
            if "delay" not in block.params or any(value(block, key) for key in _OTHER_TIMING):
                continue
            for model in self._wiring.upstream(block, lambda other: other.key in TIMELY):
                if model.key != _CHANNEL_MODEL or not evaluates(model):
                    continue
                before = self._wiring.upstream(model, lambda other: not kind(other))
                prompt = all(kind(b) in _MODULATORS or b.key in TIMELY for b in before)
                first = next((n for n, tap in enumerate(value(model, "taps")) if tap), math.inf)
                if prompt and first - _EARLY - value(block, "delay") <= -1:
                    yield (
                        block,
                        f"{model.name}, a Channel Model, puts its output {_EARLY} samples early, "
                        f"so set the Delay of {block.name} to -{_EARLY}, on the Timing tab",
                    )


def _tuning(block: Any, key: str) -> float | None:
    if kind(block) == "scene_channel":
        return getattr(scene_of(block), key, None)
    given = value(block, key)
    if not kind(block):
        return given if isinstance(given, int | float) else None
    return None if given is None else positive(key, given)


def _close(one: float, other: float) -> bool:
    """To within what a user may mean as a crystal's error."""
    return abs(one - other) <= 1e-4 * other


def _same(one: Any, other: Any, key: str) -> bool:
    return bool(value(one, key) == value(other, key))


def _differences(blocks: list[Any], leader: Any, key: str) -> Blame:
    for block in blocks:
        if not _same(block, leader, key):
            yield (
                block,
                f"{block.name} has {label(block, key)} {value(block, key)}, but works with "
                f"{leader.name}, which has {value(leader, key)}",
            )


def _repeats(blocks: list[Any], verb: str) -> Blame:
    """Of those with one number, the one keeps it whose place in the list it is, or the first."""
    keepers: dict[Any, Any] = {}
    for place, block in enumerate(blocks):
        if (station := value(block, "station")) == place or station not in keepers:
            keepers[station] = block
    for block in blocks:
        if (keeper := keepers[station := value(block, "station")]) is not block:
            yield (
                block,
                f"{block.name} and {keeper.name} both {verb} as Station {station}; each needs a "
                "number of its own",
            )
