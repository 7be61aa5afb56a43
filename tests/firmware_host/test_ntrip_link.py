"""The board's NTRIP client under real MicroPython, against the service's own caster and a name server, on loopback."""

import json
import socket
import struct
import subprocess
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_host import dns
from ionocorr.geodesy.region import Region
from ionocorr.service import listeners
from ionocorr.service.answers import ntrip_answer
from ionocorr.service.config import Port
from tests.support.board import micropython_command
from tests.support.ptys import PATIENCE_S, wait_until

# It prints each new report, and each piece of the stream that holds "set".
SCRIPT = """
import json, sys, time

class network:
    STA_IF = 0

    class WLAN:
        __init__ = active = lambda *_: None
        isconnected = lambda _: True
        ifconfig = lambda _: ["127.0.0.1"] * 4

sys.modules["network"] = network
from firmware_host import dns, ntrip_link

settings = json.loads(sys.argv[1])
dns.PORT, ntrip_link._FIRST_PAUSE_MS, ntrip_link._ANSWER_MS = settings["dns_port"], 50, 100_000
link, said = ntrip_link.NtripLink(settings), "joining Wi-Fi"
while True:
    data = link.read(256)
    if link.report != said:
        said = link.report
        print(said)
    if data and b"set" in data:
        print(data[data.index(b"set") :].decode())
    time.sleep_ms(2)
"""


@contextmanager
def caster(number=0):
    port = Port(number, login="rover:pässword")
    with (
        listeners.event_loop() as loop,
        listeners.Listener(loop, port, lambda request: ntrip_answer(request, port, Region(40, 60, 0, 9))) as listener,
    ):
        yield listener, int(listener.name.rpartition(":")[2])


@pytest.fixture
def client(program, library):
    @contextmanager
    def started(port, **changes):
        """Gives a function that waits for the next line printed."""
        settings = {"ntrip_host": "127.0.0.1", "ntrip_port": port, "ntrip_mountpoint": "IONO", "dns_port": 0}
        settings |= {"ntrip_user": "rover", "ntrip_password": "pässword"} | changes
        command = micropython_command(program("micropython"), library, 128, "-c", SCRIPT, json.dumps(settings))
        with subprocess.Popen(**command, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield lambda: process.stdout.readline().strip()
            finally:
                process.kill()

    return started


def answer_to(question, *records):
    """Each record is a type and its data, and is named by a pointer to the question."""
    head = question[:2] + struct.pack(">5H", 0x8180, 1, len(records), 0, 0) + question[12:]
    return head + b"".join(struct.pack(">HHHIH", 0xC00C, kind, 1, 60, len(data)) + data for kind, data in records)


def test_the_stream_comes_again_after_the_caster_has_been_down(client):
    with caster() as (_, port):
        pass
    with client(port) as said:
        assert said() == "NTRIP: the caster cannot be reached"
        for text in ("set one", "set two"):
            with caster(port) as (listener, _):
                wait_until(lambda: said() == "NTRIP is connected")
                listener.send(text.encode(), text.encode())
                assert said() == text
            assert said().startswith("NTRIP: ")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"ntrip_password": "wrong"}, "refused the user name or password"), ({"ntrip_mountpoint": "X"}, "no such mount")],
)
def test_a_refusal_is_named(client, changes, cause):
    with caster() as (_, port), client(port, **changes) as said:
        assert cause in said()


def test_a_name_is_asked_of_the_name_server(client):
    with socket.socket(type=socket.SOCK_DGRAM) as server, caster() as (_, port):
        server.bind(("127.0.0.1", 0))
        server.settimeout(PATIENCE_S)
        with client(port, ntrip_host="caster.invalid", dns_port=server.getsockname()[1]) as said:
            for records, report in (
                ((), "NTRIP: the caster's name is not known"),
                (((5, b"\x02ns\xc0\x0c"), (1, bytes([127, 0, 0, 1]))), "NTRIP is connected"),  # an alias comes first
            ):
                question, sender = server.recvfrom(512)
                assert question[2:] == b"\x01\0\0\x01" + bytes(6) + b"\x06caster\x07invalid\0\0\x01\0\x01"
                server.sendto(answer_to(question, *records), sender)
                assert said() == report


@given(st.integers(0, 70), st.binary(max_size=30))
def test_a_cut_or_garbled_answer_gives_no_exception_and_one_to_another_question_no_address(size, tail):
    question = dns.question("caster.invalid", 7)
    answer = answer_to(question, (28, bytes(16)), (1, bytes([127, 0, 0, 1])))
    assert dns.address_in(answer, question) == "127.0.0.1"
    assert dns.address_in(answer, dns.question("caster.invalid", 8)) is None
    assert dns.address_in(answer[:size], question) is None
    found = dns.address_in(answer[:size] + tail, question)
    assert found is None or dns.is_address(found)
