"""TCP and NTRIP links, against casters on loopback."""

import base64
import socket
import threading
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ionocorr.errors import InputError
from ionocorr.links.link import Link, public_name
from ionocorr.links.ntrip_client import NtripClient
from tests.support.ptys import wait_until

DATA = bytes(range(256)) + b"\r\n0\r\n\r\nICY 200 OK\r\n"
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n" + b"".join(
    b"%x;note\r\n%s\r\n" % (len(part), part) for part in (DATA[:1], DATA[1:200], DATA[200:])
)
ANSWERS = [b"ICY 200 OK\r\n" + DATA, b"ICY 200 OK\r\n\r\n" + DATA, b"HTTP/1.0 200 OK\r\n\r\n" + DATA, CHUNKED]


@pytest.fixture
def caster():
    """`caster(answer)` serves it to each client and hangs up; gives its address and the requests."""
    with ExitStack() as stack:

        def start(answer, expects_request=True):
            server, requests = stack.enter_context(socket.create_server(("127.0.0.1", 0))), []

            def serve():
                with suppress(OSError):
                    while True:
                        with server.accept()[0] as client:
                            requests.append(client.recv(4096) if expects_request else b"")
                            client.sendall(answer)

            thread = threading.Thread(target=serve, daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(server.shutdown, socket.SHUT_RDWR)
            return f"127.0.0.1:{server.getsockname()[1]}", requests

        yield start


def read_twice_over(address):
    heard = bytearray()
    with Link(address, retry_s=0.01) as link:
        wait_until(lambda: heard.extend(link.read()) or len(heard) >= 2 * len(DATA))
    return heard


@pytest.mark.parametrize("answer", ANSWERS)
def test_ntrip_1_and_2_give_the_stream_and_are_reopened(caster, answer, caplog):
    address, requests = caster(answer)
    assert read_twice_over(f"ntrip://me:p%40ss@{address}/IONO") == 2 * DATA
    assert requests[0].startswith(b"GET /IONO HTTP/1.1\r\n")
    assert b"Authorization: Basic " + base64.b64encode(b"me:p@ss") in requests[0]
    assert "reopening" in caplog.text
    assert "p%40ss" not in caplog.text


def test_tcp_is_reopened(caster):
    assert read_twice_over(f"tcp://{caster(DATA, False)[0]}") == 2 * DATA


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"HTTP/1.1 401 Unauthorized\r\n\r\n", "user name or password"),
        (b"SOURCETABLE 200 OK\r\n\r\nENDSOURCETABLE\r\n", "no such mountpoint"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n", "no such mountpoint"),
        (b"hello\r\n\r\n", "not NTRIP"),
    ],
)
def test_a_refusal_is_named(caster, answer, cause):
    with pytest.raises(InputError, match=cause):
        Link(f"ntrip://{caster(answer)[0]}/IONO").open()


@pytest.mark.parametrize(
    "address", ["ntrip://me:secret@127.0.0.1", "ntrip://me:secret/x@127.0.0.1/A", "tcp://127.0.0.1"]
)
def test_a_malformed_address_is_refused_without_its_password(address):
    with pytest.raises(InputError, match="write it as") as refusal:
        Link(address)
    assert "secret" not in str(refusal.value) + public_name(address)


class Recorded:
    """A connection that gives `data` in chunks of `size` and then hangs up."""

    def __init__(self, data, size):
        self._chunks = [data[at : at + size] for at in range(0, len(data), size)]
        self.write, self.close = len, lambda: None

    def read(self):
        if not self._chunks:
            raise ConnectionError("closed")
        return self._chunks.pop(0)


def heard_from(answer, size):
    heard = b""
    with suppress(ConnectionError):
        client = NtripClient(Recorded(answer, size), urlsplit("ntrip://127.0.0.1/A"), 1e6)
        while True:
            heard += client.read()
    return heard


@given(st.integers(1, 400))
def test_chunks_may_be_cut_anywhere(size):
    assert heard_from(CHUNKED, size) == DATA


@given(st.sampled_from(ANSWERS), st.integers(0, 100), st.integers(0, 3), st.binary(max_size=3), st.integers(1, 400))
def test_a_damaged_answer_is_a_connection_error_at_worst(answer, at, lost, gained, size):
    assert len(heard_from(answer[:at] + gained + answer[at + lost :], size)) < len(answer) + 3
