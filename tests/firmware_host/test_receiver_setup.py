"""The set-up of simulated receivers, in simulated time. pyubx2 reads every UBX command, and pynmeagps each PMTK."""

import pytest
from pynmeagps import calc_checksum
from pyubx2 import POLL, SET, UBXMessage

from firmware_host import ticks
from firmware_host.receiver_setup import BAUDS, Setup
from firmware_host.splitter import NMEA, UBX, Splitter
from tests.support.made_up import START_S
from tests.support.receivers import Mediatek, Receiver, Ublox, as_heard, f9p, m8t, m10
from tests.support.streams import frames_of

NEEDED = {"RMC", "GGA", "GSA", "GSV"}
RAW = {"NAV-TIMEGPS", "RXM-SFRBX", "RXM-RAWX"}


class Wire:
    """A port to a receiver, and the clock of both. `loses(command)` tells whether one is lost on the way."""

    def __init__(self, receiver, baud):
        self.receiver, self.baud, self.now_ms, self.sent, self.loses = receiver, baud, 0, b"", lambda _: False
        self._waiting = b""

    def sleep_ms(self, span_ms):
        if (self.now_ms + span_ms) // 1000 > self.now_ms // 1000:
            self.receiver.epoch(START_S + self.now_ms // 1000, (self.now_ms + span_ms) / 1000)
        self.now_ms += span_ms
        for baud, data in self.receiver.line.take(self.now_ms / 1000):
            self._waiting += as_heard(data, baud, self.baud or baud)

    def read(self, size):
        data, self._waiting = self._waiting[:size], self._waiting[size:]
        return data

    def write(self, data):
        self.sent += data
        if not self.loses(bytes(data)):
            self.receiver.hear(bytes(data), self.baud or self.receiver.baud, self.now_ms / 1000)
        return len(data)

    def set_baud(self, baud):
        self.baud = baud


@pytest.fixture
def wired(monkeypatch):
    def make(receiver, baud=115_200, **options):
        wire = Wire(receiver, baud)
        monkeypatch.setattr(ticks, "now_ms", lambda: wire.now_ms)
        monkeypatch.setattr(ticks, "sleep_ms", wire.sleep_ms)
        return wire, Setup(wire, baud, **options)

    return make


def test_an_m8_gets_the_bytes_that_pyubx2_would_send(wired):
    wire, setup = wired(m8t(), rtcm2=True)
    setup.run()
    port = {"portID": 1, "charLen": 3, "parity": 4, "baudRate": 115_200, "inUBX": 1, "inNMEA": 1, "outUBX": 1}
    wanted = [
        UBXMessage("MON", "MON-VER", POLL),
        UBXMessage("CFG", "CFG-PRT", SET, outNMEA=1, **port),
        UBXMessage("CFG", "CFG-PRT", SET, outNMEA=1, inRTCM=1, **port),
        UBXMessage("CFG", "CFG-SBAS", SET, range=1, maxSBAS=3),
        *(UBXMessage("CFG", "CFG-MSG", SET, payload=name + b"\x01") for name in (b"\x02\x15", b"\x02\x13")),
    ]
    assert {message.serialize() for message in wanted} <= {piece for _, piece in frames_of(wire.sent)}
    receiver = wire.receiver
    assert {command.identity for command in receiver.commands} == {"MON-VER", "CFG-PRT", "CFG-MSG", "CFG-SBAS"}
    assert (receiver.baud, receiver.uses_sbas, receiver.takes_rtcm2) == (115_200, False, True)
    assert receiver.on >= NEEDED | RAW
    assert setup.report == "u-blox NEO-M8T is set up at 115200 baud"


@pytest.mark.parametrize("port", ["UART1", "UART2", "USB"])
def test_an_f9_gets_the_bytes_that_pyubx2_would_send_for_its_ram_and_the_port_in_use(wired, port):
    wire, setup = wired(f9p(port=port), 115_200 if port != "USB" else 38_400)
    wire.receiver.sends_nmea = False
    setup.run()
    keys = [] if port == "USB" else [(f"CFG_{port}_BAUDRATE", 115_200)]
    keys += [(f"CFG_{port}OUTPROT_NMEA", 1)]
    keys += [(f"CFG_MSGOUT_NMEA_ID_{name}_{port}", 1) for name in ("RMC", "GGA", "GSA", "GSV")]
    keys += [(f"CFG_MSGOUT_UBX_{name}_{port}", 1) for name in ("NAV_TIMEGPS", "RXM_SFRBX", "RXM_RAWX")]
    wanted = [UBXMessage.config_set(1, 0, [key]).serialize() for key in [*keys, ("CFG_SBAS_USE_DIFFCORR", 0)]]
    assert [piece for protocol, piece in frames_of(wire.sent) if protocol == UBX and len(piece) > 8] == wanted
    assert not setup.faults


def test_what_a_receiver_refuses_is_named_and_the_rest_is_done(wired):
    wire, setup = wired(m10(), rtcm2=True)
    setup.run()
    assert setup.report == "u-blox MAX-M10S is set up at 115200 baud; RXM-RAWX refused; RTCM 2 input refused"
    assert wire.receiver.on >= NEEDED | RAW - {"RXM-RAWX"}


def test_a_mediatek_keeps_its_other_sentences(wired):
    wire, setup = wired(Mediatek())
    setup.run()
    assert (wire.receiver.on, wire.receiver.uses_sbas, setup.faults) == (NEEDED | {"VTG"}, False, [])
    texts = [piece.decode() for protocol, piece in frames_of(wire.sent) if protocol == NMEA]
    assert all(text.endswith(f"*{calc_checksum(text[1:-5])}\r\n") for text in texts)
    assert {"$PMTK605*31\r\n", "$PMTK251,115200*1F\r\n", "$PMTK313,0*2F\r\n"} <= set(texts)


@pytest.mark.parametrize("baud", BAUDS)
@pytest.mark.parametrize("make", [lambda baud: Ublox("NEO-M8T", 22, baud), Mediatek], ids=["u-blox", "MediaTek"])
def test_every_rate_is_found(wired, make, baud):
    wire, setup = wired(make(baud))
    setup.run()
    assert (wire.receiver.baud, wire.baud, setup.faults) == (115_200, 115_200, [])


def test_a_lost_command_is_sent_again_and_one_never_answered_is_named(wired):
    wire, setup = wired(m8t())
    seen = []
    wire.loses = lambda command: seen.append(command) or seen.count(command) == 1 or command[6:8] == b"\x02\x15"
    wire.receiver.baud = 115_200
    setup.run()
    assert setup.faults == ["RXM-RAWX unanswered"]
    assert wire.receiver.on >= NEEDED | RAW - {"RXM-RAWX"}


def test_a_receiver_that_stays_slow_is_followed_and_not_flooded(wired):
    for baud, faults in ((115_200, ["115200 baud refused"]), (None, [])):  # None: behind a socket
        wire, setup = wired(m8t(lacks=("baud",)), baud)
        setup.run()
        assert (wire.baud, setup.faults) == (baud and 9600, [*faults, "too slow for RXM-RAWX"])
        assert "RXM-RAWX" not in wire.receiver.on


def test_an_unknown_make_is_left_alone_at_its_own_rate_and_silence_is_given_up_on(wired):
    wire, setup = wired(Receiver(4800))
    setup.run()
    assert setup.report == "a receiver at 4800 baud answers neither UBX nor PMTK; it is left as it is"
    assert wire.baud == 4800
    wire, setup = wired(Receiver())
    wire.receiver.on.clear()
    setup.run()
    assert (setup.is_found, wire.baud, round(wire.now_ms / 1000)) == (False, 115_200, 12)


def test_a_reset_that_keeps_the_rate_is_noticed_by_the_end_of_ubx(wired):
    wire, setup = wired(f9p(), 38_400)
    setup.run()
    splitter = Splitter()

    def seconds_until_due():
        for tenth in range(300):
            wire.sleep_ms(100)
            splitter.feed(wire.read(4096))
            if setup.is_due(splitter):
                return round(tenth / 10)
        return None

    assert seconds_until_due() is None
    wire.receiver.power_on()
    assert seconds_until_due() in (9, 10)
