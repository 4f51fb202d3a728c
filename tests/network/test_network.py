from contextlib import closing

import pytest

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.network.keys import create_keys
from gr_ofdm_mbs.network.sockets import Listener, Sender, full_address


@pytest.mark.parametrize("text", ["5760", ":5760", "localhost:5760", " TCP://127.0.0.1:5760 "])
def test_an_address_is_loopback_unless_told_otherwise(text):
    assert full_address(text) == "tcp://127.0.0.1:5760"


def test_curve_admits_only_known_stations(tmp_path):
    (tmp_path / "known").mkdir()
    node, known, stranger = (create_keys(tmp_path / n) for n in ("node", "known/a", "b"))
    with (
        closing(Listener("0", node[1], tmp_path / "known")) as listener,
        closing(Sender(listener.address)) as plain,
        closing(Sender(listener.address, stranger[1], node[0])) as unknown,
        closing(Sender(listener.address, known[1], node[0])) as station,
    ):
        for sender, text in ((plain, b"plain"), (unknown, b"unknown"), (station, b"known")):
            sender.send(text)
        assert [listener.receive(10), listener.receive(0.5)] == [b"known", None]
    with pytest.raises(mbs.InputError, match="never overwritten"):
        create_keys(tmp_path / "node")


def test_queues_and_messages_are_bounded_when_the_node_stalls():
    with closing(Listener("0")) as listener, closing(Sender(listener.address)) as sender:
        assert not sender.send(bytes(2 << 20))
        assert 0 < sum(sender.send(bytes(100_000)) for _ in range(5000)) < 300
        with pytest.raises(mbs.InputError, match="cannot listen"):
            Listener(listener.address)
