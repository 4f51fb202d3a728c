"""The live spectrogram, off screen, on echoes made from the design's pulses."""

import numpy as np
import pmt
import pytest
from gnuradio import gr

import flow
import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.blocks.messages import to_dict, to_pdu
from reference import CARRIER, RATE, C

BIN_M, SYMBOL_S = C / RATE / 2, 288 / RATE


pytestmark = pytest.mark.usefixtures("application")


def returns(design, symbols=6144, late=0, tx=0):
    """A strong leak, and echoes in bins 8 and 20 with rates of -12 and 30 m/s."""
    pulse = design.pulses[tx]
    sent, times = np.tile(np.r_[pulse[-32:], pulse], symbols), np.arange(288 * symbols) / RATE
    return sum(
        gain * np.roll(sent, late + delay) * np.exp(-4j * np.pi * CARRIER / C * rate * times)
        for gain, delay, rate in ((1, 0, 0), (1, 8, 0), (1e-3, 8, -12), (1e-3, 20, 30))
    )


def shown(sink, samples, tags=(), **messages):
    """The time of each pixel that is drawn, and the velocity of its highest cell."""
    for port, message in messages.items():
        sink._tap.msg_handlers[next(p for p in sink._tap.msg_handlers if str(p) == port)](message)
    graph = gr.top_block()
    graph.connect(flow.source(samples, tags), sink)
    graph.run()
    sink.qwidget().show()
    sink._display._refresh()
    assert sink._tap.error is None and sink._display.frames_drawn
    levels, (left, right, bottom, top) = sink._display._picture[:2]
    drawn = np.flatnonzero(np.isfinite(levels[0]))
    rows = levels[:, drawn].argmax(axis=0)
    times = left + (drawn + 0.5) / levels.shape[1] * (right - left)
    return times, bottom + (rows + 0.5) / len(levels) * (top - bottom)


def sink_of(design, *arguments, **settings):
    return mbs.spectrogram_sink(design, 0, RATE, CARRIER, *arguments, window_s=0.008, **settings)


def test_setters_and_the_read_out(testbed, capsys):
    sink = sink_of(testbed, 8 * BIN_M, transmitter=1, stations=[(0, 0), (9, 0)])
    sink.set_range_m(20 * BIN_M)
    sink.set_center_freq(2 * CARRIER)
    sink.set_title("rotors")
    sink.set_range_m(1000)
    sink.set_span_s(-1)
    assert capsys.readouterr().err.count("stays as it was") == 2
    times, rates = shown(sink, returns(testbed, tx=1))
    assert np.allclose(rates, 15, atol=0.5) and sink.qwidget().title.text() == "rotors"
    assert sink.qwidget().note.text().startswith("rx 0, tx 1: 150 m; window of 7.95 ms")
    assert float(sink._display._read_out(0, times[9], rates[9]).split()[-2]) > -1


def test_the_grid_is_the_receivers(testbed):
    """The stream starts 100 symbols and 57 samples late, and loses 1,000 samples on the way."""
    samples, cut = returns(testbed, late=57), 288 * 3000 + 11
    tags = [flow.tag(0, "rx_time", (7, 100 * SYMBOL_S))]
    tags.append(flow.tag(cut, "rx_time", (7, 100 * SYMBOL_S + (cut + 1000) / RATE)))
    sink = sink_of(testbed, 8 * BIN_M, start_time=7, delay=57)
    times, rates = shown(sink, np.r_[samples[:cut], samples[cut + 1000 :]], tags)
    assert np.allclose(rates, -12, atol=1) and times[0] > 100 * SYMBOL_S + 0.0039
    assert 0.0039 < np.abs(times - 3102 * SYMBOL_S).min() < 0.005


def test_bursts_and_unsent_symbols_are_left_blank(testbed):
    samples = returns(testbed).reshape(3, 2048, 288)
    samples[:, 1024:], samples[1, 300:400] = 0, 0
    news = to_dict({"off_grid_from": 2348, "off_grid_until": 2448, "confirmed_until": 6144})
    sink = sink_of(testbed, 8 * BIN_M, burst_symbols=1024, burst_period=2048)
    times, rates = shown(sink, samples.ravel(), tx_status=news)
    assert np.allclose(rates, -12, atol=1) and set(times // (1024 * SYMBOL_S)) == {0, 4}
    with pytest.raises(mbs.InputError, match="does not fit a burst of 256"):
        sink_of(testbed, 60, burst_symbols=256, burst_period=2048)


@pytest.mark.parametrize(("track", "rate"), [(None, -12), (5, 30)])
def test_the_trackers_messages_aim_it(testbed, track, rate):
    errors = (1, 1), (1, 1), ((1, 0), (0, 1)), ((1, 0), (0, 1)), 9, False, 1, 0
    tracks = tuple(mbs.Track(k, (0, at * BIN_M), (0, 0), *errors) for k, at in ((3, 8), (5, 20)))
    message = to_pdu(mbs.Interval(0, 0.05, (0,), (), (), tracks=tracks).to_json())
    sink = sink_of(testbed, None, track, stations=[(0, 0), (120, 0)])
    assert np.allclose(shown(sink, returns(testbed, 3072), tracks=message)[1], rate, atol=1)
    assert f"track {track or 3};" in sink.qwidget().note.text()


def test_a_receivers_reports_aim_it(testbed):
    samples = returns(testbed, 3072)
    report = flow.reports(testbed, flow.source(samples), repair=False, max_speed=20)[0]
    rates = shown(sink_of(testbed), samples, tracks=to_pdu(report.to_json()))[1]
    assert np.allclose(rates, -12, atol=1)
    with pytest.raises(mbs.InputError, match="takes a tracker's 'tracks'"):
        sink_of(testbed)._tap._on_tracks.__wrapped__(pmt.PMT_T)
