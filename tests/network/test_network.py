import shutil
import socket
from contextlib import closing

import pytest

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.network.addresses import full_address, resolved
from gr_ofdm_mbs.network.keys import create_keys, read_key
from gr_ofdm_mbs.network.sockets import Listener, Sender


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


def exchange(sender, listener, until):
    """Send and receive until `until` holds for what has arrived, which is returned."""
    arrived = []
    while not until(arrived):
        sender.send(b"report")
        arrived += filter(None, [listener.receive(0.05)])
    return arrived


def test_a_refused_key_is_named_at_both_ends_and_admitted_later(tmp_path):
    (tmp_path / "known").mkdir()
    node, _, new = (create_keys(tmp_path / n) for n in ("node", "known/a", "b"))
    at_node, at_station = [], []
    with (
        closing(Listener("0", node[1], tmp_path / "known", at_node.append)) as listener,
        closing(Sender(listener.address, new[1], node[0], at_station.append)) as sender,
    ):
        assert exchange(sender, listener, lambda _: at_node and at_station) == []
        (tmp_path / "known/half.key").write_text("curve\n")
        shutil.copy(new[0], tmp_path / "known")
        assert exchange(sender, listener, lambda arrived: arrived and at_station[1:])
    assert len(at_node) == 1 and read_key(new[0], "public").decode() in at_node[0]
    assert len(at_station) == 2
    assert "refused this station's key" in at_station[0] and "connected" in at_station[1]


@pytest.mark.parametrize("mistake", ["no key", "no key at the node", "another node's key"])
def test_a_station_outlives_a_node_with_other_keys(tmp_path, capfd, mistake):
    node, other, own = (create_keys(tmp_path / n) for n in ("node", "other", "own"))
    keys, wrong, right = {
        "no key": (("", ""), node[1], ""),
        "no key at the node": ((own[1], node[0]), "", node[1]),
        "another node's key": ((own[1], node[0]), other[1], node[1]),
    }[mistake]
    said, listener = [], Listener("0", wrong)

    def both_warned(_):
        said.extend(capfd.readouterr().err.splitlines())
        return len(said) >= 2

    with closing(Sender(listener.address, *keys)) as sender:
        with closing(listener):
            assert exchange(sender, listener, both_warned) == []
        assert sorted(line.split()[2] for line in said) == ["refused", "the"]
        assert all("key" in line for line in said)
        with closing(Listener(listener.address, right)) as listener:
            assert exchange(sender, listener, bool) == [b"report"]


@pytest.fixture
def names(monkeypatch):
    """The only host names that are known, with their numbers."""
    known = {}

    def look_up(host, port, **_):
        if host not in known:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        families = {False: socket.AF_INET, True: socket.AF_INET6}
        return [(families[":" in n], socket.SOCK_STREAM, 6, "", (n, port)) for n in known[host]]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    return known


def test_host_names_are_looked_up(names):
    names.update({"both": ["::1", "127.0.0.1"], "six": ["::1"]})
    assert resolved(full_address("both:7")) == "tcp://127.0.0.1:7"
    assert resolved(full_address("six:7")) == "tcp://[::1]:7"
    for address in ("tcp://lo:7", "tcp://*:7", "tcp://[::1]:7", "ipc://a:7"):
        assert resolved(address, interfaces=True) == address
    with pytest.raises(mbs.InputError, match="host name 'absent' is not known"):
        Listener("absent:0")


def test_a_station_waits_for_the_name_of_its_node(names):
    names["node-1.lab"], said = ["127.0.0.1"], []
    with closing(Listener("node-1.lab:0", warn=said.append)) as listener:
        assert "no other host reaches" in said.pop()
        port = listener.address.rpartition(":")[2]
        with closing(Sender(f"fusion.lab:{port}", warn=said.append)) as sender:
            assert "'fusion.lab' is not known" in said[0] and not sender.send(b"early")
            names["fusion.lab"] = ["127.0.0.1"]
            assert exchange(sender, listener, bool) == [b"report"]
