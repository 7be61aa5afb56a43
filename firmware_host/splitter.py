"""One reader for a stream that mixes NMEA, UBX, RTCM 3 and anything else."""

from firmware_host.transport import OVERHEAD_BYTES, PREAMBLE, crc24q

if False:  # for type checkers
    from collections.abc import Callable

NMEA, UBX, RTCM3, OTHER = "nmea", "ubx", "rtcm3", "other"

MAX_SENTENCE_BYTES = 512
MAX_UBX_PAYLOAD_BYTES = 4096
MAX_RAWX_PAYLOAD_BYTES = 16 + 32 * 255

_FIRST_BUFFER_BYTES = 3072  # a RAWX of 95 signals; the buffer grows only for a longer frame
_WAIT, _NO_FRAME, _DAMAGED = 0, -1, -2


def ubx_checksum(data: bytes | bytearray | memoryview) -> bytes:
    """Fletcher's two bytes, over class, ID, length and payload."""
    low = high = 0
    for byte in data:
        low += byte
        high = (high + low) & 255
    return bytes((low & 255, high))


def ubx_frame(message: int, payload: bytes = b"") -> bytes:
    """`message` is the class and the ID, such as 0x0215."""
    body = message.to_bytes(2, "big") + len(payload).to_bytes(2, "little") + payload
    return b"\xb5\x62" + body + ubx_checksum(body)


def _sentence_end(data: memoryview, start: int, ended: bool) -> int:
    at, checksum = start + 1, 0
    for byte in data[at : start + MAX_SENTENCE_BYTES]:
        if byte <= 0x2A:
            if byte == 0x2A:  # "*"
                break
            if byte < 32 or byte == 0x24:
                return _NO_FRAME
        elif byte > 126:
            return _NO_FRAME
        checksum ^= byte
        at += 1
    else:
        return _WAIT if at < start + MAX_SENTENCE_BYTES else _NO_FRAME
    end = at + 3
    if at < start + 4:
        return _NO_FRAME
    if end > len(data):
        return _WAIT
    if bytes(data[at + 1 : end]).upper() != f"{checksum:02X}".encode():
        return _DAMAGED
    for ending in b"\r\n":
        if end == len(data):
            return end if ended else _WAIT
        end += data[end] == ending
    return end


def _ubx_end(data: memoryview, start: int) -> int:
    if start + 1 < len(data) and data[start + 1] != 0x62:
        return _NO_FRAME
    if start + 6 > len(data):
        return _WAIT
    length = data[start + 4] | data[start + 5] << 8
    if length > (MAX_RAWX_PAYLOAD_BYTES if length % 32 == 16 else MAX_UBX_PAYLOAD_BYTES):
        return _NO_FRAME
    end = start + length + 8
    if end > len(data):
        return _WAIT
    return end if ubx_checksum(data[start + 2 : end - 2]) == bytes(data[end - 2 : end]) else _DAMAGED


def _rtcm3_end(data: memoryview, start: int) -> int:
    if start + 3 > len(data):
        return _WAIT
    if data[start + 1] > 3:
        return _NO_FRAME
    end = start + (data[start + 1] << 8 | data[start + 2]) + OVERHEAD_BYTES
    if end > len(data):
        return _WAIT
    return _DAMAGED if crc24q(data[start:end]) else end


class Splitter:
    """Cuts a stream into `(protocol, bytes)` pieces that join up to the very same stream.

    A piece is one frame with a good checksum (a sentence keeps its line ending), or OTHER. After a bad checksum the
    search goes on from the next byte, so a damaged length swallows nothing. The frames found do not depend on where
    the chunks were cut. `frames` and `damaged` count good and bad checksums; `ubx_frames` are among the good.
    """

    def __init__(self) -> None:
        self.frames = self.ubx_frames = self.damaged = 0
        self._buffer, self._size = memoryview(bytearray(_FIRST_BUFFER_BYTES)), 0

    def feed(self, chunk: bytes | bytearray | memoryview) -> list[tuple[str, bytes]]:
        """The pieces that `chunk` completes."""
        pieces = []
        self.scan(chunk, lambda protocol, piece: pieces.append((protocol, bytes(piece))))
        return pieces

    def flush(self) -> list[tuple[str, bytes]]:
        """The pieces still held, at the end of a stream."""
        pieces = []
        self._cut(lambda protocol, piece: pieces.append((protocol, bytes(piece))), True)
        return pieces

    def discard(self) -> None:
        """Forget what is held. After an exception in `scan`, part of it may have been delivered already."""
        self._size = 0

    def scan(self, chunk: bytes | bytearray | memoryview, deliver: "Callable[[str, memoryview], object]") -> None:
        """As `feed`, with no copies: each piece is a view of the buffer, good until `deliver` returns."""
        rest = memoryview(chunk)
        while len(rest):
            if self._size == len(self._buffer):
                larger = memoryview(bytearray(self._size + 1024))
                larger[: self._size] = self._buffer
                self._buffer = larger
            count = min(len(rest), len(self._buffer) - self._size)
            self._buffer[self._size : self._size + count] = rest[:count]
            self._size += count
            rest = rest[count:]
            self._cut(deliver, False)

    def _cut(self, deliver: "Callable[[str, memoryview], object]", ended: bool) -> None:
        data, size = self._buffer[: self._size], self._size
        at = done = 0
        while at < size:
            byte = data[at]
            if byte == 0x24:  # "$"
                protocol, end = NMEA, _sentence_end(data, at, ended)
            elif byte == 0xB5:
                protocol, end = UBX, _ubx_end(data, at)
            elif byte == PREAMBLE:
                protocol, end = RTCM3, _rtcm3_end(data, at)
            else:
                at += 1
                continue
            if end > 0:
                if done < at:
                    deliver(OTHER, data[done:at])
                self.frames += 1
                if protocol == UBX:
                    self.ubx_frames += 1
                deliver(protocol, data[at:end])
                at = done = end
            elif end == _WAIT and not ended:
                break
            else:
                if end == _DAMAGED:
                    self.damaged += 1
                at += 1
        if done < at:
            deliver(OTHER, data[done:at])
        if at:
            self._size = size - at
            data[: size - at] = data[at:]
