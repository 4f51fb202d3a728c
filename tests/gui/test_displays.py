"""The live displays, off screen. The tests take the place of the timer that draws."""

import runpy
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
import yaml
from gnuradio import blocks, gr
from PyQt5 import QtCore, QtGui, QtWidgets

import flow
import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.blocks.messages import to_pdu
from gr_ofdm_mbs.detection.display_frame import DisplayFrame

LIGHT, RATE = 299_792_458, 20e6
STATIONS = [(0, 0), (120, 0), (50, 130)]
TITLE = "range <100 m & <b>"


pytestmark = pytest.mark.usefixtures("application")


def drawn(sink):
    sink.qwidget().show()
    sink._refresh()
    sink.qwidget().grab()
    return sink


def post(sink, *messages):
    """To the display's one input."""
    (handler,) = (h for port, h in sink.msg_handlers.items() if str(port) != "system")
    for message in messages:
        handler(to_pdu(message if isinstance(message, bytes) else message.to_json()))
    return drawn(sink)


def view(sink, plot=0):
    return np.ravel(sink._plots[plot].viewRange())


def note(sink):
    return sink.qwidget().note.text()


def point_at(sink, plot, x, y):
    """Move the mouse there. Returns the colour that it is over."""
    pixel = sink._canvas.mapFromScene(sink._plots[plot].vb.mapViewToScene(QtCore.QPointF(x, y)))
    keys = QtCore.Qt.NoButton, QtCore.Qt.NoButton, QtCore.Qt.NoModifier
    event = QtGui.QMouseEvent(QtCore.QEvent.MouseMove, pixel, *keys)
    QtWidgets.QApplication.sendEvent(sink._canvas.viewport(), event)
    return sink._canvas.grab().toImage().pixelColor(pixel).getRgb()[:3]


def report(rx=0, health=None, symbols=1024):
    return mbs.Report("", rx, mbs.Timing(0, symbols, 288, RATE, 5.8e9), (), health=health)


def frame(transmitters=3):
    """Cells of 10 m by 2 m/s. The last map has -20 dB at 45 m and 6 m/s."""
    level = np.full((transmitters, 11, 20), -100.0)
    level[0, 5, 0], level[-1, 8, 4] = 0, -20
    return DisplayFrame(level, (0, 200, -11, 11), report()).to_bytes()


def test_the_cursor_reads_the_cell_whose_colour_the_bar_explains():
    sink = post(mbs.range_doppler_sink(span_db=40), frame())
    colour = point_at(sink, 2, 45, 6)
    words = note(sink).replace(",", "").split()
    assert words[:2] + words[3::2] == ["tx", "2:", "m", "m/s", "dB"]
    assert np.allclose([float(word) for word in words[2::2]], [45, 6, -20], atol=[2, 0.3, 0])
    assert sink._bar.axis.range == [-40, 0] and "dB" in sink._bar.axis.labelText
    middle = sink._canvas.mapFromScene(sink._bar.vb.sceneBoundingRect().center())
    on_bar = sink._canvas.grab().toImage().pixelColor(middle).getRgb()[:3]
    assert np.allclose(colour, (33, 145, 140), atol=4)  # the middle of viridis
    assert np.allclose(on_bar, colour, atol=4)
    point_at(sink, 2, 45, -6)
    assert note(sink).endswith("-100.0 dB")


def test_maps_follow_the_carrier_the_interval_and_the_speed_limit(testbed):
    maps, profiles = mbs.range_doppler_sink(1), mbs.range_profile_sink(testbed, from_maps=True)
    sent = np.array(flow.stream(mbs.transmitter(testbed, 1), flow.head(288 * 512)).data())
    time, speed, delay = np.arange(len(sent)) / RATE, 60, 9
    noise = 1e-3 * np.random.default_rng(1).normal(size=(len(sent), 2)) @ [1, 1j]
    for carrier, symbols, fastest in ((5.8e9, 512, 90), (24e9, 128, None), (10e9, 256, 200)):
        echo = np.roll(sent, delay) * np.exp(-4j * np.pi * speed * carrier / LIGHT * time) + noise
        graph, source = gr.top_block(), flow.source(echo[: 288 * symbols])
        radar = mbs.receiver(testbed, 0, RATE, carrier, symbols, max_speed=fastest, repair=False)
        graph.connect(source, radar)
        graph.msg_connect(radar, "maps", store := blocks.message_debug(), "store")
        graph.run()
        for sink in (maps, profiles):
            sink._on_maps(store.get_message(0))
            point_at(drawn(sink), 0, delay * LIGHT / 2 / RATE, speed if sink is maps else -1)
            assert note(sink).startswith("tx 1") and float(note(sink).split()[-2]) > -2
        cell = LIGHT * RATE / (2 * carrier * 288 * symbols)
        assert view(maps)[3] == pytest.approx(fastest or cell * symbols / 2, abs=2 * cell)


def test_the_number_of_maps_may_change_and_a_zoom_stays():
    sink = mbs.range_doppler_sink()
    for count in (6, 2, 3):
        assert len(post(sink, frame(count))._plots) == count
    sink._plots[0].setXRange(10, 20, padding=0)
    assert list(view(post(sink, frame()))[:2]) == [10, 20]


def test_a_wrong_input_is_named_once(capsys):
    sinks = mbs.range_doppler_sink(), mbs.plan_sink(STATIONS), mbs.health_sink(), mbs.link_sink()
    for sink in sinks:
        post(post(sink, b"{}"), b"\xff")
        assert note(sink).startswith("this input takes")
        assert capsys.readouterr().err.count("this input takes") == 1


def test_the_plan_marks_no_true_place_that_it_cannot_know():
    def scene(x):
        return mbs.Scene(RATE, 5.8e9, STATIONS, [mbs.Target((x, 40), (10, 0))], repeat_s=2)

    def marks(time_s):
        post(sink, mbs.Interval(time_s, 0.2, (), (), ()))
        return np.ravel(sink._truth.getData()).tolist()

    sink = mbs.plan_sink(scene(45))
    assert marks(0.4) == pytest.approx([50, 40])
    sink.set_stations(scene(70))
    assert marks(1.0) == []
    assert marks(2.4) == pytest.approx([75, 40])


def test_health_of_each_station():
    def column(station):
        return [sink._table.item(row, station).text() for row in range(6)]

    good = [mbs.Health(station, -20.0 - station, -9.0, -60.0) for station in range(2)]
    bad = replace(good[1], clipped=0.5, warnings=("clipping: <lower the gain>",), trusted=False)
    sink = post(mbs.health_sink(), report(1, bad), report(0, good[0]), report(2))
    assert column(0) == ["good", "1", "-20.0", "-9.0", "-60.0", "0.0"]
    assert column(1) == ["not trusted", "1", "-21.0", "-9.0", "-60.0", "50.0"]
    assert column(2)[0] == "not checked"
    post(sink, report(1, bad), report(1, replace(good[1], repairs={"tones": 2})))
    assert column(1)[0] == "repaired"
    assert sink._text.toPlainText().splitlines() == [
        "station 1: clipping: <lower the gain> (2 of 3 intervals)",
        "station 1: repaired: tones 2",
    ]
    second = int(RATE / 288 / 1024)  # intervals
    assert column(0)[0] == "good" and post(sink, *[report(1, good[1])] * second)
    assert [column(station)[0] for station in range(3)] == ["silent", "good", "silent"]
    post(sink, mbs.Interval(0, 0.01, (0, 2), (), (), health=(good[0],)))
    assert [column(station)[0] for station in range(3)] == ["good", "silent", "not checked"]


def test_the_link_shows_its_points_and_counts(testbed):
    rng, count, size = np.random.default_rng(2), 12, mbs.PacketFormat(testbed, "16qam").symbols
    data = blocks.vector_source_b(rng.integers(0, 256, 256 * count).tolist())
    chain = data, mbs.packet_encoder(testbed, 0, "16qam"), mbs.transmitter(testbed, 0, comm=True)
    sent = np.array(flow.stream(*chain).data())
    sent[288 * size * 4 : 288 * size * 5] = 0
    noise = 1e-3 * rng.normal(size=(len(sent), 2)) @ [1, 1j]
    graph, sink, decoder = gr.top_block(), mbs.link_sink(), mbs.packet_decoder(testbed, 0, "16qam")
    graph.connect(flow.source(0.3j * sent + noise), decoder, blocks.null_sink(1))
    graph.msg_connect(decoder, "points", sink, "points")
    graph.run()
    assert note(drawn(sink)).startswith(f"{count - 1} good, 0 bad, 1 lost; SNR")
    levels = np.transpose(sink._dots.getData()) * np.sqrt(10)
    assert len(np.unique(np.rint(levels), axis=0)) == 16
    assert set(np.rint(levels).ravel()) == {-3, -1, 1, 3}


# A display, its field, the first value, a good one, a bad one, and how the good one shows.
LIVE = [
    ("range_doppler", "span_db", 80, 5, 0, lambda s: -s._bar.axis.range[0]),
    ("range_doppler", "max_range", None, 90, -1, lambda s: view(s)[1]),
    ("range_doppler", "max_speed", None, 7, np.nan, lambda s: -view(s)[2]),
    ("range_doppler", "transmitter", None, 2, 3, lambda s: int(s._plots[0].titleLabel.text[-1])),
    ("range_profile", "span_db", 80, 30, "wide", lambda s: -view(s)[2:].sum()),
    ("range_profile", "max_range", None, 90, 0, lambda s: view(s)[1]),
    ("plan", "span_m", None, 900, np.inf, lambda s: min(np.diff(view(s))[::2]) / 1.04),
    ("plan", "stations", STATIONS, [(300, 0), (500, 0)], "none.toml", None),
    ("link", "max_amplitude", 1.5, 3, None, lambda s: min(view(s)[1::2])),
]
SINKS = ["range_doppler", "range_profile", "plan", "link", "health"]


@pytest.fixture(scope="module")
def window(tmp_path_factory, testbed, application):
    """All displays from the real compiler, with a variable for each field that is live."""

    def block(name, kind, **parameters):
        return {"name": name, "id": kind, "parameters": parameters, "states": {"state": "enabled"}}

    variables = {f"{sink}_{field}": repr(first) for sink, field, first, *_ in LIVE}
    variables |= {"samp_rate": "20e6", "heading": "'a'"}
    parts = [block(name, "variable", value=value) for name, value in variables.items()]
    parts += [block("design", "variable_ofdm_mbs_design"), block("idle", "blocks_message_strobe")]
    for place, sink in enumerate(SINKS):
        fields = {field: f"{sink}_{field}" for owner, field, *_ in LIVE if owner == sink}
        fields |= {"from_maps": "True"} if sink == "range_profile" else {}
        hint = "0,0,1,2" if not place else f"{(place + 1) // 3},{(place + 1) % 3}"
        parts.append(block(sink, f"ofdm_mbs_{sink}_sink", title="heading", gui_hint=hint, **fields))
    ports = zip(SINKS, ("maps", "maps", "targets", "points", "reports"), strict=True)
    graph = {
        "options": {"parameters": {"id": "shown", "generate_options": "qt_gui"}, "states": {}},
        "blocks": parts,
        "connections": [["idle", "strobe", *port] for port in ports],
        "metadata": {"file_format": 1},
    }
    folder = tmp_path_factory.mktemp("displays")
    (folder / "shown.grc").write_text(yaml.safe_dump(graph))
    command = [sys.executable, "-m", "gr_ofdm_mbs", "grcc", "-o", folder, folder / "shown.grc"]
    subprocess.run(command, check=True)
    QtCore.QSettings.setPath(QtCore.QSettings.NativeFormat, QtCore.QSettings.UserScope, str(folder))
    window = runpy.run_path(str(folder / "shown.py"))["shown"]()
    window.show()
    post(window.range_doppler, frame())
    post(window.range_profile, frame())
    yield window
    window.hide()


@pytest.mark.parametrize(("name", "field", "first", "good", "bad", "shown"), LIVE)
def test_a_variable_moves_a_display_from_another_thread(
    window, capsys, name, field, first, good, bad, shown
):
    sink, setter = getattr(window, name), getattr(window, f"set_{name}_{field}")
    for value, warnings in ((good, 0), (bad, 1)):
        thread = threading.Thread(target=setter, args=(value,))
        thread.start()
        thread.join()
        drawn(sink)
        if shown:
            assert shown(sink) == pytest.approx(good)
        else:
            assert view(sink)[:2].mean() == pytest.approx(400)
        assert len(capsys.readouterr().err.splitlines()) == warnings
    setter(first)
    assert drawn(sink).error is None
    assert not shown or shown(sink) != pytest.approx(good)


def test_titles_stay_text(window):
    window.set_heading(TITLE)
    for name in SINKS:
        label = drawn(getattr(window, name)).qwidget().title
        assert label.text() == TITLE
        assert label.sizeHint().width() >= label.fontMetrics().horizontalAdvance(TITLE)


def test_a_window_opens_large_enough_and_within_the_screen(application):
    def opened(count, chosen=None):
        window, area, content = QtWidgets.QWidget(), QtWidgets.QScrollArea(), QtWidgets.QWidget()
        QtWidgets.QVBoxLayout(window).addWidget(area)  # as GRC does
        area.setWidgetResizable(True)
        area.setWidget(content)
        row, sinks = QtWidgets.QHBoxLayout(content), [mbs.link_sink() for _ in range(count)]
        for sink in sinks:
            row.addWidget(sink.qwidget())
        if chosen:
            window.resize(*chosen)
        window.show()
        application.processEvents()
        bars = area.horizontalScrollBar(), area.verticalScrollBar()
        return window.width(), any(bar.maximum() for bar in bars)

    assert not opened(2)[1] and not opened(2, (200, 100))[1]
    assert opened(1, (400, 300)) == (400, False)
    assert opened(3)[0] <= application.primaryScreen().size().width()
