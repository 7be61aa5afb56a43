"""The set-up of a u-blox receiver, in its RAM alone: by CFG-MSG up to the M8, and by CFG-VALSET from the F9 on."""

from struct import pack, unpack_from

from firmware_host.splitter import ubx_frame

if False:  # for type checkers
    from firmware_host.dialogue import Dialogue

_MON_VER, _CFG_PRT, _CFG_MSG, _CFG_SBAS, _CFG_VALSET = 0x0A04, 0x0600, 0x0601, 0x0616, 0x068A
_ACK_NAK, _ACK_ACK = 0x0500, 0x0501

PROBE = ubx_frame(_MON_VER)
ANSWER = PROBE[:4]

HEARTBEAT = "NAV-TIMEGPS"  # it brings the leap seconds; as no receiver sends it by default, its end tells of a reset
# By name: the class and ID, and the key of the message's rate on port 0. The key of any port is that plus its ID.
_MESSAGES = (
    ("RMC", 0xF004, 0x209100AB),
    ("GGA", 0xF000, 0x209100BA),
    ("GSA", 0xF002, 0x209100BF),
    ("GSV", 0xF003, 0x209100C4),
    (HEARTBEAT, 0x0120, 0x20910047),
    ("RXM-SFRBX", 0x0213, 0x20910231),
    ("RXM-RAWX", 0x0215, 0x209102A4),
)
_UART1, _UART2 = 1, 2  # port IDs; USB is 3
# These keys are UART1's. Those of the next ports follow at the given step.
_BAUDRATE, _BAUDRATE_STEP = 0x40520001, 0x10000
_OUTPROT_NMEA, _INPROT_RTCM2X, _PROTOCOL_STEP = 0x10740002, 0x10730003, 0x20000
_SBAS_USE_DIFFCORR = 0x10360004
_SBAS_OFF = pack("<BBBBI", 0, 1, 3, 0, 0)  # CFG-SBAS: mode; usage, for ranging alone; maxSBAS; any PRN
_RAM = 1  # among CFG-VALSET's layers
_FIRST_VALSET_PROTOCOL = 27
# In CFG-PRT's payload: where baudRate, inProtoMask and outProtoMask are, and bits of those masks.
_PRT_BYTES, _BAUD_AT, _IN_MASK_AT, _OUT_MASK_AT = 20, 8, 12, 14
_NMEA_BIT, _RTCM2_BIT = 2, 4


def _beginning(message: int, payload: bytes) -> bytes:
    return ubx_frame(message, payload)[:-2]


def _valset(key: int, value: int) -> bytes:
    """One key to a command, since a receiver that lacks one key refuses them all."""
    size = 4 if key >> 28 == 4 else 1  # a key's top bits give the size of its value
    return ubx_frame(_CFG_VALSET, pack("<BBHI", 0, _RAM, 0, key) + value.to_bytes(size, "little"))


class Receiver:
    """Made from the answer to PROBE. Each of its steps gives True if acknowledged, False if refused, else None."""

    def __init__(self, dialogue: "Dialogue", version: bytes) -> None:
        self._dialogue = dialogue
        # MON-VER: 30 bytes of software version, 10 of hardware version, then lines of 30, such as "PROTVER=18.00".
        lines = [version[at : at + 30].split(b"\x00")[0] for at in range(46, len(version) - 2, 30)]
        models = [line[4:] for line in lines if line.startswith(b"MOD=")]
        protocols = [int(line[8:10]) for line in lines if line.startswith(b"PROTVER") and line[8:10].isdigit()]
        self.name = b" ".join([b"u-blox"] + models[:1])  # noqa: RUF005 (MicroPython)
        self._has_keys = bool(protocols) and protocols[0] >= _FIRST_VALSET_PROTOCOL
        # An empty CFG-PRT asks about the port that it came by. A receiver that will not say has only UART1 to offer.
        port = dialogue.ask(ubx_frame(_CFG_PRT), (ubx_frame(_CFG_PRT)[:4], _beginning(_ACK_NAK, b"\x06\x00")), 2)
        self._port = bytearray(port[6:-2]) if port and len(port) == _PRT_BYTES + 8 else None
        self._port_id = self._port[0] if self._port else _UART1
        self.has_baud = self._port_id in (_UART1, _UART2)
        self.first_baud = unpack_from("<I", self._port, _BAUD_AT)[0] if self._port else 0  # a socket hides the rate

    def change_baud(self, baud: int) -> None:
        """The acknowledgement may come at either rate, or be cut in two."""
        if self._has_keys:
            self._dialogue.tell(_valset(_BAUDRATE + _BAUDRATE_STEP * (self._port_id - _UART1), baud))
        elif self._port:
            self._dialogue.tell(ubx_frame(_CFG_PRT, self._port_with(baud)))

    def configure(self, baud: int | None, raw: bool, rtcm2: bool) -> "list[tuple[str, bool | None]]":
        """Each step's name and result. `baud` is the rate that the receiver is now at."""
        commands = [("NMEA output", self._protocol(_OUTPROT_NMEA, _OUT_MASK_AT, _NMEA_BIT, baud))]
        for name, message, key in _MESSAGES:
            if raw or name != "RXM-RAWX":
                legacy = ubx_frame(_CFG_MSG, pack(">HB", message, 1))  # with one rate, it is for this port
                commands.append((name, _valset(key + self._port_id, 1) if self._has_keys else legacy))
        # The bridge leaves SBAS fixes alone, and a receiver cannot use SBAS together with RTCM 2.
        sbas_off = _valset(_SBAS_USE_DIFFCORR, 0) if self._has_keys else ubx_frame(_CFG_SBAS, _SBAS_OFF)
        commands.append(("SBAS off", sbas_off))
        if rtcm2:
            commands.append(("RTCM 2 input", self._protocol(_INPROT_RTCM2X, _IN_MASK_AT, _RTCM2_BIT, baud)))
        results = []
        for name, command in commands:
            if command:
                results.append((name, self._acknowledged(command)))
        return results

    def _protocol(self, key: int, mask_at: int, bit: int, baud: int | None) -> bytes | None:
        """The command that turns a protocol on; None if CFG-PRT has shown it to be on."""
        if self._port and self._port[mask_at] & bit:
            return None
        if self._has_keys:
            return _valset(key + _PROTOCOL_STEP * (self._port_id - _UART1), 1)
        if not self._port:
            return None
        self._port[mask_at] |= bit
        return ubx_frame(_CFG_PRT, self._port_with(baud))

    def _port_with(self, baud: int | None) -> bytes:
        port = bytes(self._port or b"")
        return port[:_BAUD_AT] + pack("<I", baud) + port[_BAUD_AT + 4 :] if baud and self.has_baud else port

    def _acknowledged(self, command: bytes) -> bool | None:
        accepted, refused = _beginning(_ACK_ACK, command[2:4]), _beginning(_ACK_NAK, command[2:4])
        answer = self._dialogue.ask(command, (accepted, refused))
        return answer.startswith(accepted) if answer else None
