"""Simulated receivers that start in their factory state and obey commands. pyubx2 reads and writes their UBX.

They follow the makers' manuals, and were not compared with real ones. All times are seconds, given by the caller.
"""

import struct
from collections import deque

from pyubx2 import GET, POLL, SET, UBXMessage, UBXReader
from pyubx2.ubxtypes_core import UBX_MSGIDS

from firmware_host.splitter import NMEA, UBX, Splitter, ubx_frame
from ionocorr.geodesy.timescales import WEEK_S
from tests.support.streams import SKY, fix_sentences, pieces, satellite_sentences, sentence

RANGE_M = 22_000_000.0  # of every satellite
OWN_KLOBUCHAR = bytes([20, 2, 255, 254, 44, 2, 253, 255])  # what they hear from the sky: not `streams.KLOBUCHAR`
_BITS_PER_BYTE = 10


def rawx(gps_seconds):
    week, second = divmod(gps_seconds, WEEK_S)
    payload = struct.pack("<dHbBBBxx", second, int(week), 18, len(SKY), 1, 1)
    for number in SKY:
        payload += struct.pack("<ddfBBxxHBBBBBx", RANGE_M, 1e8, 0.0, 0, number, 64_500, 45, 5, 1, 5, 0b111)
    return ubx_frame(0x0215, payload)


def ionosphere_page(terms=OWN_KLOBUCHAR, gnss_id=0, page_id=56):
    """RXM-SFRBX with page 18 of subframe 4 (IS-GPS-200, figure 20-1), with zeros for parity."""
    bits = b"\x8b\x00\x00" + bytes([0, 0, 4 << 2]) + bytes([1 << 6 | page_id]) + terms + bytes(15)
    words = [int.from_bytes(bits[at : at + 3], "big") << 6 for at in range(0, 30, 3)]
    return ubx_frame(0x0213, struct.pack("<8B10I", gnss_id, 2, 0, 0, 10, 0, 2, 0, *words))


def ranges_m(stream):
    """By GPS second, the first satellite's pseudorange in each RXM-RAWX."""
    frames = [piece for _, piece in pieces(stream) if piece.startswith(b"\xb5\x62\x02\x15")]
    heads = [struct.unpack_from("<dH6xd", frame, 6) for frame in frames]
    return {round(week * WEEK_S + second): range_m for second, week, range_m in heads}


def proprietary(stream, address):
    """The fields of each sentence with this address."""
    texts = [piece.decode() for protocol, piece in pieces(stream) if protocol == NMEA]
    return [text.partition("*")[0].split(",")[1:] for text in texts if text.startswith(f"${address},")]


def sentences(gps_seconds):
    """By kind."""
    found = {}
    for _, text in pieces(fix_sentences(gps_seconds) + satellite_sentences()):
        found[text[3:6].decode()] = found.get(text[3:6].decode(), b"") + text
    return found


class Line:
    """A serial line, on which each byte takes its time."""

    def __init__(self):
        self.free_s, self._bursts = 0.0, deque()

    def send(self, data, baud, now_s):
        if data:
            start_s = max(now_s, self.free_s)
            self._bursts.append((start_s, baud, data))
            self.free_s = start_s + len(data) * _BITS_PER_BYTE / baud

    def next_s(self):
        """When the next byte will have arrived."""
        return self._bursts[0][0] + _BITS_PER_BYTE / self._bursts[0][1] if self._bursts else float("inf")

    def take(self, now_s):
        """What has arrived, as pairs of a baud rate and bytes."""
        arrived = []
        while self.next_s() <= now_s:
            start_s, baud, data = self._bursts.popleft()
            count = max(1, int((now_s - start_s) * baud / _BITS_PER_BYTE))
            arrived.append((baud, data[:count]))
            if data[count:]:
                self._bursts.appendleft((start_s + count * _BITS_PER_BYTE / baud, baud, data[count:]))
        return arrived


def as_heard(data, sent_baud, baud):
    """At the wrong rate, a UART hears noise."""
    if sent_baud == baud:
        return data
    count = max(1, min(len(data) * baud // sent_baud, 4 * len(data)))
    return bytes((73 * data[at % len(data)] + 41 * at) & 255 for at in range(count))


class Receiver:
    """Of no known make: it sends NMEA, and ignores what it is sent. `other` gathers what is no command to it."""

    factory_sentences = "RMC", "GGA", "GSA", "GSV", "GLL"

    def __init__(self, baud=4800):
        self._factory_baud = baud
        self.commands, self.other = [], bytearray()
        self.power_on()

    def power_on(self):
        self.baud, self.line, self.on = self._factory_baud, Line(), set(self.factory_sentences)
        self._splitter, self._deaf_until_s = Splitter(), 0.0

    def hear(self, data, baud, now_s):
        if baud != self.baud:
            self._splitter, self._deaf_until_s = Splitter(), now_s + 1  # as u-blox does, after framing errors
        elif now_s >= self._deaf_until_s:
            for protocol, piece in self._splitter.feed(data):
                answer = self._obey(protocol, piece)
                if answer is None:
                    self.other += piece
                else:
                    self.line.send(answer, self.baud, now_s)

    def epoch(self, gps_seconds, now_s):
        """An epoch that finds the line a second behind is dropped."""
        if self.line.free_s < now_s + 1:
            made = self._messages(gps_seconds)
            self.line.send(b"".join(made[name] for name in made if name in self.on), self.baud, now_s)

    def _messages(self, gps_seconds):
        return sentences(gps_seconds)

    def _obey(self, protocol, piece):
        """The answer; None if the piece is not understood."""


class Ublox(Receiver):
    """`commands` are pyubx2's readings. `lacks` names the messages and keys that it refuses."""

    def __init__(self, model, protocol, baud, lacks=(), port="UART1"):
        self._model, self._protocol, self._lacks, self._port = model, protocol, lacks, port
        super().__init__(baud)

    def power_on(self):
        super().power_on()
        self.uses_sbas, self.takes_rtcm2, self.sends_nmea = True, False, True

    def hear(self, data, baud, now_s):
        super().hear(data, self.baud if self._port == "USB" else baud, now_s)

    def _messages(self, gps_seconds):
        week, second = divmod(int(gps_seconds), WEEK_S)
        made = {"RXM-RAWX": rawx(gps_seconds), "RXM-SFRBX": b"" if second % 6 else ionosphere_page()}
        made["NAV-TIMEGPS"] = ubx_frame(0x0120, struct.pack("<IihbBI", 1000 * second, 0, week, 18, 0b111, 20))
        return made | (sentences(gps_seconds) if self.sends_nmea else {})

    def _obey(self, protocol, piece):
        if protocol != UBX:
            return b"" if protocol == NMEA else None
        command = UBXReader.parse(piece, msgmode=POLL if len(piece) == 8 else SET)
        self.commands.append(command)
        if command.identity == "MON-VER":
            texts = "ROM BASE 2.01", f"PROTVER={self._protocol}.00", f"MOD={self._model}", "GPS;GLO;GAL;BDS"
            lines = b"".join(text.encode().ljust(30, b"\0") for text in texts)
            return ubx_frame(0x0A04, b"EXT CORE 3.01".ljust(30, b"\0") + b"00080000\0\0" + lines)
        answer, is_done = b"", False
        if command.identity in self._lacks:
            pass
        elif command.identity == "CFG-PRT" and len(piece) == 8:
            answer, is_done = self._port_settings(), True
        elif (command.identity == "CFG-VALSET") == (self._protocol >= 27):
            is_done = getattr(self, "_" + command.identity[4:].lower())(command)
        verdict = UBXMessage("ACK", "ACK-ACK" if is_done else "ACK-NAK", GET, clsID=piece[2], msgID=piece[3])
        return answer + verdict.serialize()

    def _port_settings(self):
        protocols = {"inUBX": 1, "inNMEA": 1, "inRTCM": self.takes_rtcm2, "outUBX": 1, "outNMEA": self.sends_nmea}
        number, baud = {"UART1": (1, self.baud), "UART2": (2, self.baud), "USB": (3, 0)}[self._port]
        fields = {name: int(value) for name, value in protocols.items()}
        return UBXMessage(
            "CFG", "CFG-PRT", GET, portID=number, charLen=3, parity=4, baudRate=baud, **fields
        ).serialize()

    def _prt(self, command):
        assert (command.charLen, command.parity, command.inUBX, command.outUBX) == (3, 4, 1, 1)
        if "baud" in self._lacks and command.baudRate != self.baud:
            return False
        self.baud, self.takes_rtcm2, self.sends_nmea = command.baudRate or self.baud, command.inRTCM, command.outNMEA
        return True

    def _msg(self, command):
        assert len(command.payload) == 3  # the short form, which is for the port that it came by
        name = UBX_MSGIDS[bytes([command.msgClass, command.msgID])]
        return self._turn_on(name, command.payload[2])

    def _sbas(self, command):
        self.uses_sbas = bool(command.enabled)
        return True

    def _valset(self, command):
        assert (command.ram, command.bbr, command.flash) == (1, 0, 0)
        ((key, value),) = [(key, value) for key, value in vars(command).items() if key.startswith("CFG_")]
        words = key.split("_")
        if words[1] == "MSGOUT":
            assert words[-1] == self._port
            return self._turn_on("-".join(words[4 if words[2] == "NMEA" else 3 : -1]), value)
        if "RTCM2X" in key and "RTCM2X" in self._lacks:
            return False
        attributes = {
            f"CFG_{self._port}_BAUDRATE": "baud",
            f"CFG_{self._port}INPROT_RTCM2X": "takes_rtcm2",
            f"CFG_{self._port}OUTPROT_NMEA": "sends_nmea",
            "CFG_SBAS_USE_DIFFCORR": "uses_sbas",
        }
        setattr(self, attributes[key], value)
        return True

    def _turn_on(self, name, rate):
        assert rate == 1
        if name not in self._lacks:
            self.on.add(name)
        return name not in self._lacks


def m8t(**options):
    return Ublox("NEO-M8T", 22, 9600, **options)


def f9p(**options):
    return Ublox("ZED-F9P", 27, 38_400, **{"lacks": ("RTCM2X",)} | options)


def m10(**options):
    return Ublox("MAX-M10S", 34, 9600, **{"lacks": ("RTCM2X", "RXM-RAWX", "CFG-PRT")} | options)


class Mediatek(Receiver):
    """`commands` are the fields of each PMTK sentence."""

    factory_sentences = "RMC", "VTG", "GGA"
    _ORDER = "GLL", "RMC", "VTG", "GGA", "GSA", "GSV"

    def __init__(self, baud=9600):
        super().__init__(baud)

    def power_on(self):
        super().power_on()
        self.uses_sbas, self.takes_rtcm2 = True, False

    def _obey(self, protocol, piece):
        if not piece.startswith(b"$PMTK"):
            return b"" if protocol == UBX else None
        number, *fields = piece[5 : piece.index(b"*")].decode().split(",")
        self.commands.append([number, *fields])
        if number == "605":
            return sentence("PMTK705,AXN_2.31_3339_13101700,5632,PA6H,1.0")
        if number == "414":
            return sentence("PMTK514," + ",".join([str(int(name in self.on)) for name in self._ORDER] + ["0"] * 13))
        if number == "251":
            self.baud = int(fields[0])
            return b""
        if number == "314" and len(fields) == 19:
            self.on = {name for name, interval in zip(self._ORDER, fields, strict=False) if interval != "0"}
        elif number == "313":
            self.uses_sbas = fields == ["1"]
        elif number == "301":
            self.takes_rtcm2 = fields == ["1"]
        else:
            return sentence(f"PMTK001,{number},1")
        return sentence(f"PMTK001,{number},3")
