"""The TCP, NTRIP and status ports, with clients of all manners."""

import base64
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

from ionocorr.errors import InputError
from ionocorr.geodesy.region import Region
from ionocorr.links.link import Link
from ionocorr.service import listeners
from ionocorr.service.answers import ntrip_answer, status_answer
from ionocorr.service.config import Port
from tests.support.service import connect, wait_for
from tests.support.service_trials import read_all, read_to_end

LOCKED = Port(0, login="rover:pässword")
LOGIN = b"Authorization: Basic " + base64.b64encode("rover:pässword".encode()) + b"\r\n"
SECOND = b"Ntrip-Version: Ntrip/2.0\r\n"


@contextmanager
def listening(port, answer=None):
    with listeners.event_loop() as loop, listeners.Listener(loop, port, answer) as listener:
        yield listener


def caster(port=LOCKED):
    return listening(port, lambda request: ntrip_answer(request, port, Region(40, 60, 170, -160)))


def ask(listener, request):
    with connect(listener.name) as client:
        client.sendall(request)
        return read_to_end(client)


def take(client, count):
    data = b""
    while len(data) < count and (chunk := client.recv(count - len(data))):
        data += chunk
    return data


def test_200_clients_with_one_stalled():
    blocks = [bytes([number]) * 4000 for number in range(100)]
    with ExitStack() as stack:
        with listening(Port(0)) as listener:
            stack.enter_context(connect(listener.name, receive_bytes=1024))
            others = [stack.enter_context(connect(listener.name)) for _ in range(199)]
            wait_for(lambda: listener.status()["clients"] == 200)
            for block in blocks[:-1]:
                listener.send(block, b"")
                for client in others:
                    assert take(client, len(block)) == block
            assert listener.status() == {"clients": 199, "turned_away": 0, "dropped_as_slow": 1}
            listener.send(blocks[-1], b"")
            reading = stack.enter_context(ThreadPoolExecutor(1)).submit(read_all, others)
        assert reading.result() == [blocks[-1]] * 199


def test_clients_are_capped_and_a_place_that_is_given_up_is_free_again():
    with caster(Port(0, max_clients=2)) as listener, connect(listener.name):
        with connect(listener.name):
            wait_for(lambda: listener.status()["clients"] == 2)
            assert ask(listener, b"").startswith(b"HTTP/1.1 503")
        wait_for(lambda: listener.status()["clients"] == 1)
        assert ask(listener, b"GET / HTTP/1.0\r\n\r\n").startswith(b"SOURCETABLE 200 OK")


def test_a_client_that_never_asks_is_hung_up_on(monkeypatch):
    monkeypatch.setattr(listeners, "REQUEST_WAIT_S", 0.1)
    with caster() as listener:
        assert ask(listener, b"GET /IO") == b""


def test_ntrip_1_and_2_get_the_greeting_and_then_the_stream():
    with caster() as listener, connect(listener.name) as first:
        listener.send(b"missed", b"hello")
        first.sendall(b"GET /IONO HTTP/1.0\r\nUser-Agent: NTRIP test\r\n" + LOGIN + b"\r\n$GPGGA,,*56\r\n")
        with Link(f"ntrip://rover:p%C3%A4ssword@{listener.name}/IONO", silence_s=600).open() as second:
            assert take(first, 14) == b"ICY 200 OK\r\n\r\n"
            first.sendall(b"$GPGGA,,*56\r\n")
            listener.send(b" world", b"")
            heard = bytearray()
            wait_for(lambda: heard.extend(second.read()) or len(heard) == 11)
        assert heard == take(first, 11) == b"hello world"


@pytest.mark.parametrize(
    ("request_bytes", "status"),
    [
        (b"GET /IONO HTTP/1.0\r\n\r\n", 401),
        (b"GET /IONO HTTP/1.1\r\n" + SECOND + b"Authorization: Basic cm92ZXI6\r\n\r\n", 401),
        (b"GET /IONO HTTP/1.0\r\nAuthorization: Basic \xff=\r\n\r\n", 401),
        (b"GET /<b>OTHER HTTP/1.1\r\n" + SECOND + LOGIN + b"\r\n", 404),
        (b"POST /IONO HTTP/1.1\r\n\r\n", 405),
        (b"SOURCE secret /IONO\r\n\r\n", 400),
        (b"\x16\x03\x01\n\n", 400),
        (b"GET /IONO HTTP/1.0\r\nX: ".ljust(listeners.MAX_REQUEST_BYTES + 1, b"x"), 431),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_refusals(request_bytes, status):
    with caster() as listener:
        listener.send(b"", b"the sets")
        answer = ask(listener, request_bytes)
    assert answer.startswith(b"HTTP/1.1 %d " % status)
    assert not any(word in answer for word in (b"the sets", b"OTHER", b"secret"))


def test_the_source_table():
    with caster() as listener:
        old = ask(listener, b"GET /OTHER HTTP/1.0\nUser-Agent: NTRIP test\n\n")
        head, _, table = ask(listener, b"GET / HTTP/1.1\r\n" + SECOND + b"\r\n").partition(b"\r\n\r\n")
    assert old.startswith(b"SOURCETABLE 200 OK\r\n")
    assert old.endswith(table)
    assert b"gnss/sourcetable" in head
    assert b"Content-Length: %d\r\n" % len(table) in head
    record, end = table.decode().splitlines()
    fields = record.split(";")
    assert (len(fields), fields[1], fields[9:11], fields[15], fields[17]) == (
        19,
        "IONO",
        ["50.00", "-175.00"],
        "B",
        "50",
    )
    assert end == "ENDSOURCETABLE"


def test_the_status_is_json_and_a_port_in_use_is_a_clear_error():
    with listening(Port(0), lambda request: status_answer(request, {"name": "<é>"})) as listener:
        assert json.loads(ask(listener, b"GET /status?x HTTP/1.1\r\n\r\n").partition(b"\r\n\r\n")[2]) == {"name": "<é>"}
        assert ask(listener, b"GET /state HTTP/1.1\r\n\r\n").startswith(b"HTTP/1.1 404")
        taken = Port(int(listener.name.partition(":")[2]))
        with (
            pytest.raises(InputError, match=r"cannot listen on port \d+ of 127.0.0.1: Address already"),
            listening(taken),
        ):
            pass
