"""The link's blocks, with PDUs and with codes."""

import hashlib
import socket
import struct
import threading
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, network, pdu

import flow
import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.blocks import data_link
from gr_ofdm_mbs.link.fragments import Reassembler


def as_pdu(data):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))


def post(encoder, messages):
    for message in messages:
        encoder.to_basic_block()._post(pmt.intern("pdus"), message)
    encoder.to_basic_block()._post(
        pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1))
    )


def stock_source(graph, pdus):
    """A stock block that sends these, and ends."""
    starts = np.cumsum([0, *map(len, pdus)])
    tags = [flow.tag(at, "len", pmt.from_long(len(p))) for at, p in zip(starts, pdus, strict=False)]
    source = pdu.tagged_stream_to_pdu(gr.types.byte_t, "len")
    graph.connect(blocks.vector_source_b(list(b"".join(pdus)), False, 1, tags), source)
    return source


def through(graph, design, encoder, *between, **settings):
    """The PDUs that a decoder gives, whose stream output is open."""
    decoder, store = mbs.packet_decoder(design, 0, **settings), blocks.message_debug()
    graph.connect(encoder, mbs.transmitter(design, 0, True), *between, decoder)
    graph.msg_connect(decoder, "packets", store, "store")
    graph.run()
    assert encoder.error is None and decoder.error is None
    messages = map(store.get_message, range(store.num_messages()))
    return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]


@pytest.mark.parametrize(
    ("modulation", "station", "size", "split"),
    [("bpsk", 0, 7, 1), ("qpsk", 0, 256, 1), ("16qam", 1, 100, 3), ("64qam", 2, 256, 2)],
)
def test_uncoded_packets_are_those_of_before_there_were_codes(
    testbed, modulation, station, size, split
):
    data = blocks.vector_source_b(list(hashlib.shake_128(b"bytes").digest(2 * size + 5)))
    points = flow.stream(data, mbs.packet_encoder(testbed, station, modulation, size, split)).data()
    with np.load(Path(__file__).with_name("uncoded-de29324.npz")) as stored:
        assert np.array_equal(points, stored[modulation])


@pytest.mark.parametrize("code", [None, "1/2", "3/4"])
def test_pdus_of_any_length_come_back_as_they_were_sent(testbed, code):
    rng = np.random.default_rng(0)
    pdus = [rng.bytes(size) for size in (0, 1, 63, 64, 65, 128, 0, 5000, 127, 3)] + [bytes(70)]
    encoder = mbs.packet_encoder(testbed, 0, packet_len=64, code=code)
    post(encoder, map(as_pdu, pdus))
    assert through(gr.top_block(), testbed, encoder, packet_len=64, code=code) == pdus


def test_the_encoder_ends_after_all_that_feeds_it(testbed):
    """The second sender begins only when the first one's PDU and the stream have been decoded."""
    graph, encoder = gr.top_block(), mbs.packet_encoder(testbed, 0, code="1/2")
    late, gate, seen = [b"late" * 200, b"later"], threading.Event(), []

    class Late(gr.sync_block):
        def __init__(self):
            super().__init__("late", None, [np.uint8])
            self.message_port_register_out(pmt.intern("pdus"))

        def work(self, inputs, outputs):
            gate.wait()
            for each in late:
                self.message_port_pub(pmt.intern("pdus"), as_pdu(each))
            return -1

    def note(packet):
        seen.append(packet)
        if len(seen) == 2:
            gate.set()

    sender = Late()
    graph.connect(sender, blocks.null_sink(1))
    graph.connect(blocks.vector_source_b(list(b"stream")), encoder)
    for source in (stock_source(graph, [b"early"]), sender):
        graph.msg_connect(source, "pdus", encoder, "pdus")
    found = through(graph, testbed, encoder, code="1/2", on_packet=note)
    assert sorted(found[:2]) == [b"early", b"stream"] and found[2:] == late


def test_sensing_carries_on_while_no_pdu_comes(testbed):
    chain = mbs.packet_encoder(testbed, 0), mbs.transmitter(testbed, 0, True), flow.head(288 * 3000)
    expected = reference.modulate(testbed.spec, reference.carriers(testbed, 0, count=3000))
    assert np.allclose(flow.stream(*chain).data(), chain[1].gain() * expected, atol=1e-5)


def test_a_socket_pdu_feeds_it(testbed):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.listen()
        source = network.socket_pdu("TCP_CLIENT", "127.0.0.1", str(server.getsockname()[1]))
        graph, arrived, found = gr.top_block(), threading.Event(), []
        encoder = mbs.packet_encoder(testbed, 0, code="1/2")
        decoder = mbs.packet_decoder(
            testbed, 0, code="1/2", on_packet=lambda p: (found.append(p.payload), arrived.set())
        )
        graph.msg_connect(source, "pdus", encoder, "pdus")
        graph.connect(encoder, mbs.transmitter(testbed, 0, True), decoder)
        graph.start()
        with server.accept()[0] as peer:
            peer.sendall(b"hello")
            arrived.wait()
            graph.stop()
            graph.wait()
    assert found == [b"hello"]


def test_what_cannot_be_sent_is_dropped_and_said_once(testbed, monkeypatch, capfd):
    monkeypatch.setattr(data_link, "PDU_BYTES", 1000)
    monkeypatch.setattr(data_link, "_WAITING_BYTES", 2000)
    encoder, pdus = mbs.packet_encoder(testbed, 0), [bytes([n]) * 900 for n in range(5)]
    floats = pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1]))
    post(encoder, [pmt.intern("TEST"), floats, as_pdu(bytes(1001)), *map(as_pdu, pdus)])
    assert through(gr.top_block(), testbed, encoder) == pdus[:2]
    assert encoder.dropped_pdus == 6
    assert capfd.readouterr().err.count("warning: packet_encoder: dropped") == 3


def test_a_pdu_that_lacks_a_packet_is_dropped_whole():
    rng = np.random.default_rng(1)
    sizes, sequence, joiner = rng.integers(1, 5, 300), 65400, Reassembler()
    for size in sizes:
        parts, arrive, found = [rng.bytes(3) for _ in range(size)], rng.random(size) > 0.2, []
        for n in np.flatnonzero(arrive):
            marks = n == 0, n == size - 1
            found.append(
                joiner.add(mbs.Packet(parts[n], (sequence + n) % 65536, True, 0, 0, *marks))
            )
        assert [each for each in found if each is not None] == [b"".join(parts)] * int(arrive.all())
        sequence += size


def test_a_reader_that_knows_no_marks_gets_the_right_bytes(testbed):
    packets = mbs.PacketFormat(testbed, "bpsk", 8)
    for payload, first, last in [(b"12345678", True, False), (b"1234567", False, True)]:
        labels = packets.indices(payload, 0, first, last).reshape(-1, 32)[packets.is_data]
        body = np.packbits(labels ^ packets._scrambler).tobytes()
        assert body[4:12][: struct.unpack_from(">H", body)[0]] == payload


@pytest.mark.parametrize(("sent", "expected"), [("1/2", None), (None, "1/2"), ("3/4", "1/2")])
def test_another_code_than_the_encoders_is_said(testbed, capfd, sent, expected):
    graph, encoder = gr.top_block(), mbs.packet_encoder(testbed, 0, code=sent)
    graph.connect(blocks.vector_source_b([1] * 256 * 50), encoder)
    assert through(graph, testbed, encoder, code=expected) == []
    assert capfd.readouterr().err.count("code, modulation and packet_len are not those") == 1
