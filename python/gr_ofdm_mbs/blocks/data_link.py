"""Bytes over the comm carriers."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import digital, gr

from ..designers.variable import as_design
from ..link.decoder import PacketDecoder
from ..link.packets import Packet, PacketFormat
from ..support.arrays import Array
from ..support.values import flag
from .messages import to_dict, to_pdu
from .stream_block import StreamBlock

_SHOWN_POINTS = 512  # of a packet, at most


class _Framer(StreamBlock):
    """Bytes to indices into the packet format's table."""

    def __init__(self, packets: PacketFormat, keep_sensing: bool) -> None:
        super().__init__("packet_framer", [np.uint8], [np.uint8], 1 << (16 if keep_sensing else 18))
        # A call into Python costs as much as many packets. Silence that waits delays the data.
        self.set_min_noutput_items(1 << (14 if keep_sensing else 17))
        self._packets, self._keep_sensing = packets, keep_sensing
        self._held, self._sequence = b"", 0
        width = len(packets.spec.comm)
        self._silence = np.full((1, width * max(4096 // width, 1)), packets.silence, np.uint8)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Called by the scheduler."""
        return [0] if self._keep_sensing else super().forecast(noutput_items, ninputs)

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not self._keep_sensing:
            return super()._work(inputs, outputs)
        if not self._queue and len(inputs[0]):
            self.consume_each(self._take(inputs))
        elif not self._queue:
            self._finish()
            self.emit(self._silence)
        return self._drain(outputs)

    def _take(self, inputs: list[Array]) -> int:
        size = self._packets.packet_len
        data = inputs[0][: (16 if self._keep_sensing else 96) * size].tobytes()
        self._held += data
        while len(self._held) >= size:
            self._send(size)
        return len(data)

    def _finish(self) -> None:
        if self._held:
            self._send(len(self._held))

    def _send(self, count: int) -> None:
        self.emit(self._packets.indices(self._held[:count], self._sequence)[None])
        self._held, self._sequence = self._held[count:], self._sequence + 1


class packet_encoder(gr.hier_block2):
    """Bytes in; points out, for the comm input of a `transmitter` that waits for its data.

    The arguments are those of `PacketFormat`, and:
        keep_sensing: When no bytes are waiting, send what there is and then empty symbols, for
            ever. Otherwise wait for a full packet, and end when the bytes end.
    """

    def __init__(
        self,
        design: Any,
        station: int,
        modulation: str = "qpsk",
        packet_len: int = 256,
        split: int = 1,
        keep_sensing: bool = False,
    ) -> None:
        packets = PacketFormat(as_design(design), modulation, packet_len, station, split)
        self._framer = _Framer(packets, flag("keep_sensing", keep_sensing))
        super().__init__(
            "packet_encoder", gr.io_signature(1, 1, 1), gr.io_signature(1, 1, gr.sizeof_gr_complex)
        )
        self.connect(self, self._framer, digital.chunks_to_symbols_bc(packets.table.tolist()), self)


class packet_decoder(StreamBlock):
    """Received samples in; the bytes of one station's packets out.

    Each good packet also leaves the message output `packets` as a PDU, and `status` counts them.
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
    ) -> None:
        packets = PacketFormat(as_design(design), modulation, packet_len, station, split)
        self._decoder = PacketDecoder(packets, max_offset)
        self._keep_bad, self._on_packet = flag("keep_bad", keep_bad), on_packet
        super().__init__("packet_decoder", [np.complex64], [np.uint8])
        self._counts = {"good": 0, "bad": 0, "lost": 0}
        self._expected: int | None = None
        self.offer("packets", "status", "points")

    def counts(self) -> dict[str, int]:
        """Packets that were good, that failed their CRC, and that are missing between good ones."""
        return dict(self._counts)

    def _take(self, inputs: list[Array]) -> int:
        self._deliver(self._decoder.process(inputs[0]))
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
                self.publish("packets", to_pdu(packet.payload))
            if packet.ok or self._keep_bad:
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
