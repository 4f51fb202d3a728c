"""Bytes and PDUs over the comm carriers."""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pmt

from .. import _native
from ..designers.variable import as_design
from ..link.decoder import PacketDecoder
from ..link.fragments import PDU_BYTES, Fragment, Reassembler, fragments
from ..link.packets import Packet, PacketFormat
from ..support.arrays import Array
from ..support.values import flag
from .base import WORK_DONE
from .messages import to_dict, to_pdu
from .ports import OptionalInput, OptionalOutput, wires_into
from .stream_block import StreamBlock

_SHOWN_POINTS = 512  # of a packet, at most
_BUFFER_POINTS = 1 << 16  # no more, since silence that waits there delays the data
_WAITING_BYTES = 2 * PDU_BYTES
_DROPPED = (  # in the order of the queue's counts
    "a message that is no PDU of bytes",
    f"a PDU of more than {PDU_BYTES >> 20} MiB",
    f"a PDU, since {_WAITING_BYTES >> 20} MiB wait: they come faster than the link sends them",
)
_PATIENCE = 20  # packets that are found before any is good, until the decoder says so


def _warn(block: StreamBlock, sentence: str) -> None:
    sys.stderr.write(f"warning: {block.name()}: {sentence}\n")  # in one piece, among other threads


class packet_encoder(StreamBlock, OptionalInput):
    """Bytes or PDUs in; points out, for the comm input of a `transmitter` that waits for its data.

    Connect the stream input, the message input `pdus`, or both. A PDU of up to 16 MiB takes as many
    packets as it needs. While PDUs may come but none waits, empty symbols go out, so that sensing
    carries on. The block ends when all that feeds it has ended, and all is sent.

    The arguments are those of `PacketFormat`, and:
        keep_sensing: When no bytes are waiting, send what there is and then empty symbols, for
            ever. Otherwise a stream alone waits for a full packet.
    """

    def __init__(
        self,
        design: Any,
        station: int,
        modulation: str = "qpsk",
        packet_len: int = 256,
        split: int = 1,
        keep_sensing: bool = False,
        code: str | None = None,
    ) -> None:
        packets = PacketFormat(as_design(design), modulation, packet_len, station, split, code)
        self._packets, self._keep_sensing = packets, flag("keep_sensing", keep_sensing)
        super().__init__("packet_encoder", [np.uint8], [np.complex64], 8 * _BUFFER_POINTS)
        # A call into Python costs as much as many packets.
        self.set_min_noutput_items(_BUFFER_POINTS // 4)
        width = len(packets.spec.comm)
        self._batch = max(_BUFFER_POINTS // (packets.symbols * width), 1)
        self._silence = np.zeros((1, width * max(4096 // width, 1)), np.complex64)
        self._held, self._sequence = b"", 0
        self._pdus: Any = _native.pdu_queue(self.gateway, "pdus", PDU_BYTES, _WAITING_BYTES)
        self._rest: Iterator[Fragment] | None = None  # of the PDU that is going out
        self._senders = self._ended_senders = 0
        self._said: set[str] = set()
        self.listen("system", self._on_system)

    def start(self) -> bool:
        """Called by the scheduler."""
        self._ended_senders = 0
        self._senders = 0 if self.supervisor else wires_into(self, "pdus")  # our runs send none
        return super().start()

    @property
    def dropped_pdus(self) -> int:
        """Messages that held no bytes, were too long, or came while 32 MiB waited."""
        return sum(self._pdus.dropped())

    def _tell_of_drops(self) -> None:
        for what, count in zip(_DROPPED, self._pdus.dropped(), strict=True):
            if count and what not in self._said:
                self._said.add(what)
                _warn(self, f"dropped {what}; further ones are only counted, in dropped_pdus")

    def _on_system(self, message: Any) -> None:
        """A block that sends us PDUs has ended."""
        self._ended_senders += 1

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler."""
        if self._keep_sensing or self._senders or self._pdus or self._rest:
            return [0] * ninputs
        return super().forecast(noutput_items, ninputs)

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not self._queue and not self._finished:
            self._fill(inputs[0] if inputs else None)
        self._tell_of_drops()
        produced = self._drain(outputs)
        return WORK_DONE if self._finished and not produced else produced

    def _fill(self, stream: Array | None) -> None:
        """Queue some packets, or silence; or end."""
        offered = 0 if stream is None else len(stream)
        self._send_pdus(others_wait=offered > 0)
        if stream is not None and offered and not self._rest:
            self._send_bytes(stream[: self._batch * self._packets.packet_len].tobytes())
        if self._queue or offered:
            return
        senders = max(self._senders, stream is None)  # with no wire at all, a program posts them
        ended = stream is None or _native.input_ends_after(self.gateway, 0, 0)
        if self._held and (ended or senders or self._keep_sensing):
            self._send(self._held)
            self._held = b""
        if senders or self._keep_sensing:
            self.emit(self._silence)  # at the end too, where it takes the last packet's echoes
        if ended and self._ended_senders >= senders and not self._keep_sensing:
            self._pdus.catch_up(self.gateway)  # the port `system` may have been served first
            if not self._pdus:
                self.end()

    def _send_pdus(self, others_wait: bool) -> None:
        """A PDU's packets follow one another. Between two PDUs the stream has its turn."""
        for _ in range(self._batch):
            if not self._rest:
                if not self._pdus:
                    return
                self._rest = fragments(self._pdus.pop(), self._packets.packet_len)
            payload, first, last = next(self._rest)
            self._send(payload, first, last)
            if last:
                self._rest = None
                if others_wait:
                    return

    def _send_bytes(self, data: bytes) -> None:
        self.consume_each(len(data))
        data, size = self._held + data, self._packets.packet_len
        full = len(data) - len(data) % size
        for start in range(0, full, size):
            self._send(data[start : start + size])
        self._held = data[full:]

    def _send(self, payload: bytes, first: bool = True, last: bool = True) -> None:
        indices = self._packets.indices(payload, self._sequence, first, last)
        self.emit(self._packets.table.take(indices)[None])
        self._sequence += 1


class packet_decoder(StreamBlock, OptionalOutput):
    """Received samples in; the bytes of one station's packets out.

    The message output `packets` gives each PDU as it was sent, if all of its packets were good; a
    stream's packets are a PDU each. The stream output may be left open. `status` counts packets.
    `points` feeds a `link_sink`: PDUs of the latest packet's equalised data points, with those
    counts and its `snr_db`.

    The arguments are those of `PacketFormat` and `PacketDecoder`, and:
        keep_bad: Put out the bytes of packets whose CRC fails too, to measure bit errors.
        on_packet: Called with each `Packet`, good or bad, in the block's thread.
    """

    def __init__(
        self,
        design: Any,
        station: int,
        modulation: str = "qpsk",
        packet_len: int = 256,
        split: int = 1,
        max_offset: float = 2.0,
        keep_bad: bool = False,
        on_packet: Callable[[Packet], None] | None = None,
        code: str | None = None,
    ) -> None:
        packets = PacketFormat(as_design(design), modulation, packet_len, station, split, code)
        self._decoder = PacketDecoder(packets, max_offset)
        self._keep_bad, self._on_packet = flag("keep_bad", keep_bad), on_packet
        super().__init__("packet_decoder", [np.complex64], [np.uint8])
        self._counts = {"good": 0, "bad": 0, "lost": 0}
        self._expected: int | None = None
        self._pdus, self._streams, self._doubted = Reassembler(), True, False
        self.offer("packets", "status", "points")

    def counts(self) -> dict[str, int]:
        """Packets that were good, that failed their CRC, and that are missing between good ones."""
        return dict(self._counts)

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        self._streams = bool(outputs)
        return super()._work(inputs, outputs)

    def _take(self, inputs: list[Array]) -> int:
        self._deliver(self._decoder.process(inputs[0]))
        fruitless = self._decoder.sightings >= _PATIENCE and not self._counts["good"]
        if fruitless and not self._doubted and not self.supervisor:
            self._doubted = True
            _warn(
                self,
                "the station's packets are heard, but none has been good: either the SNR is too "
                "low, or code, modulation and packet_len are not those of the encoder",
            )
        return len(inputs[0])

    def _finish(self) -> None:
        self._deliver(self._decoder.flush())

    def _deliver(self, packets: list[Packet]) -> None:
        for packet in packets:
            self._counts["good" if packet.ok else "bad"] += 1
            if packet.ok:
                missing = (
                    0 if self._expected is None else (packet.sequence - self._expected) % 65536
                )
                self._counts["lost"] += missing if missing < 32768 else 0  # or the sender restarted
                self._expected = packet.sequence + 1
                if (pdu := self._pdus.add(packet)) is not None:
                    self.publish("packets", to_pdu(pdu))
            if self._streams and (packet.ok or self._keep_bad):
                self.emit(np.frombuffer(packet.payload, np.uint8)[None])
            if self._on_packet:
                self._on_packet(packet)
        if packets:
            self.publish("status", to_dict(self._counts), wait=False)
            if self.subscribers("points"):
                self._send_points(packets[-1])

    def _send_points(self, packet: Packet) -> None:
        points = self._decoder.points[:_SHOWN_POINTS].tolist()
        said = to_dict(self._counts | {"snr_db": packet.snr_db})
        self.publish("points", pmt.cons(said, pmt.init_c32vector(len(points), points)), wait=False)
