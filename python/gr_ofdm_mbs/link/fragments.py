"""PDUs that are longer than a packet."""

from collections.abc import Iterator

from .packets import Packet

PDU_BYTES = 16 << 20  # at most
Fragment = tuple[bytes, bool, bool]  # a payload, and whether it is its PDU's first and last


def fragments(pdu: bytes, size: int) -> Iterator[Fragment]:
    """The payloads of one PDU's packets. An empty PDU has one too."""
    for start in range(0, max(len(pdu), 1), size):
        yield pdu[start : start + size], start == 0, start + size >= len(pdu)


class Reassembler:
    """Joins good packets into PDUs. One that lacks a packet is dropped whole."""

    def __init__(self) -> None:
        self._held: bytearray | None = None
        self._expected = 0

    def add(self, packet: Packet) -> bytes | None:
        """The PDU that this packet completes, if any."""
        held, self._held = self._held, None
        if packet.first:
            held = bytearray()
        elif held is None or packet.sequence != self._expected:
            return None
        held += packet.payload
        if len(held) > PDU_BYTES:
            return None
        if packet.last:
            return bytes(held)
        self._held, self._expected = held, (packet.sequence + 1) % 65536
        return None
