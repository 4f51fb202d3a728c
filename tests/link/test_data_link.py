import numpy as np
import pytest
from gnuradio import blocks, gr
from scipy.special import erfc

import flow
import gr_ofdm_mbs as mbs
import reference


def theory(bits, snr_db):
    """The bit error rate of Gray-coded square QAM, at an SNR per carrier."""
    snr = 10 ** (snr_db / 10)
    if bits == 1:
        return erfc(np.sqrt(snr)) / 2
    return 2 / bits * (1 - 2 ** (-bits / 2)) * erfc(np.sqrt(1.5 * snr / (2**bits - 1)))


@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("bpsk", 4.5), ("qpsk", 7.5), ("16qam", 14), ("64qam", 20)]
)
def test_bit_errors_are_within_1_db_of_theory_with_sensing_or_without(testbed, modulation, snr_db):
    rng, packets = np.random.default_rng(0), mbs.PacketFormat(testbed, modulation)
    payloads = [rng.bytes(256) for _ in range(60)]
    grid = reference.carriers(
        testbed, 0, np.hstack([packets.encode(p, i) for i, p in enumerate(payloads)])
    )
    rates = []
    for sensing in (1, 0):
        sent = reference.modulate(testbed.spec, grid * np.where(testbed.sensing_mask, sensing, 1))
        samples = reference.echo(np.pad(sent, (1234, 300)), 0.4, 1.37 / 256)
        samples += (
            reference.noise(np.random.default_rng(1), len(samples)) / 16 / 10 ** (snr_db / 20)
        )
        decoder = mbs.PacketDecoder(packets)
        found = [p.payload for p in decoder.process(samples) + decoder.flush()]
        assert len(found) == len(payloads)
        wrong = np.frombuffer(b"".join(found), np.uint8) ^ np.frombuffer(
            b"".join(payloads), np.uint8
        )
        rates.append(np.unpackbits(wrong).mean())
        assert theory(packets.bits, snr_db + 0.3) < rates[-1] < theory(packets.bits, snr_db - 1)
    assert rates[0] == pytest.approx(rates[1], rel=0.1)


@pytest.mark.parametrize(("name", "modulation"), [("testbed", "64qam"), ("paper", "qpsk")])
def test_stations_split_the_carriers_over_a_multipath_channel(request, name, modulation):
    design, rng = request.getfixturevalue(name), np.random.default_rng(2)
    first = 50.5 if design.spec.null else 50  # no delay between samples passes the Nyquist carrier
    count, data, samples = design.spec.stations, [], 0
    for station in range(count):
        data.append(list(rng.bytes(1000)))
        encoder = mbs.packet_encoder(design, station, modulation, split=count)
        sent = flow.stream(
            blocks.vector_source_b(data[-1]), encoder, mbs.transmitter(design, station, True)
        ).data()
        sent = np.pad(sent, (0, 288 * 800 - len(sent)))
        samples += reference.echo(sent, first + 2 * station) + 0.3j * reference.echo(
            sent, 56 + station
        )
    samples = reference.echo(samples, 0, -0.6 / 256) + 3e-4 * reference.noise(rng, len(samples))
    for station in range(count):
        graph, sink = gr.top_block(), blocks.vector_sink_b()
        decoder = mbs.packet_decoder(design, station, modulation, split=count)
        graph.connect(flow.source(samples, cut=1001), decoder, sink)
        graph.run()
        assert list(sink.data()) == data[station]
        assert decoder.counts() == {"good": 4, "bad": 0, "lost": 0}


def test_no_packet_from_noise_or_sensing_and_nan_costs_few(testbed):
    rng, packets = np.random.default_rng(3), mbs.PacketFormat(testbed)
    idle = np.zeros(32 * 300)
    points = np.hstack([idle, *(packets.encode(b"x", i) for i in range(8)), idle])
    samples = reference.modulate(testbed.spec, reference.carriers(testbed, 0, points))
    samples += 1e-3 * reference.noise(rng, len(samples))
    samples[288 * (300 + 3 * packets.symbols + 20) + 100] = np.nan
    decoder = mbs.PacketDecoder(packets)
    found = decoder.process(samples) + decoder.flush()
    assert [p.sequence for p in found if p.ok] == [0, 1, 2, 4, 5, 6, 7]
    assert len(found) <= 8


def test_an_idle_encoder_keeps_sensing(testbed):
    encoder = mbs.packet_encoder(testbed, 0, keep_sensing=True)
    chain = (
        blocks.vector_source_b(list(b"hello")),
        encoder,
        mbs.transmitter(testbed, 0, True),
        flow.head(288 * 12000),
    )
    decoder = mbs.PacketDecoder(mbs.PacketFormat(testbed), max_offset=0)
    sent = flow.stream(*chain).data()
    assert len(sent) == 288 * 12000
    assert [p.payload for p in decoder.process(sent)] == [b"hello"]
