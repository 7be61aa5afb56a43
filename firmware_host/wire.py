"""The envelope that every kind of set travels in, and the way from link bytes to whole sets.

docs/reference/wire-format.md gives the layout.
"""

import gc
import sys

from firmware_host.bits import BitReader
from firmware_host.transport import OVERHEAD_BYTES, crc24q

if False:  # for type checkers; unlike a named flag, this costs the board no code
    from collections.abc import Callable
    from typing import Any

SIGNATURE = b"\x04\x9b"  # message number 73, from RTCM's experimental range, and the first half of our tag
TAG_AND_VERSION = 0x9  # the tag's last two bits, then format version 1
MAX_FRAME_BYTES = 255
MAC_BYTES = 8
PART_BYTES = 3
START_BITS = 27
VALIDITY_ORDER = 4

SPLINE, FOURIER, SATELLITE_TERMS, KLOBUCHAR, FURTHER_TERMS = 0, 1, 2, 3, 4
TERM_KINDS = SATELLITE_TERMS, FURTHER_TERMS

# By kind: its name, and its precedence among the kinds that give delays, the lowest tried first; 0 gives none.
# `decode(framed_set)` is in firmware_host/NAME.py, imported when first needed; the server's side is sets/NAME_set.py.
KINDS = {
    SPLINE: ("spline", 1),
    FOURIER: ("fourier", 2),
    SATELLITE_TERMS: ("satellite_terms", 0),
    KLOBUCHAR: ("klobuchar_terms", 0),
    FURTHER_TERMS: ("satellite_terms", 0),
}

ON_BOARD = sys.implementation.name == "micropython"
_MAX_INCOMPLETE_SETS = 4


def tidy_heap() -> None:
    """Call before making what will last. MicroPython never moves an object, so one amid garbage splits the heap."""
    if ON_BOARD:
        gc.collect()


def _open(frame: bytes) -> tuple[tuple[int, int, int, int, bool], bytes, bytes]:
    """A frame's header, its part fields (empty if it holds a whole set) and its share of the body."""
    bits = BitReader(frame[:-3], 44)
    read = bits.unsigned
    kind, signed, split, forecast = read(4), read(1), read(1), read(1)
    header = kind, read(START_BITS), bits.golomb(VALIDITY_ORDER), bits.golomb(0), forecast == 1
    part_at = (bits.position + 7) >> 3
    body_at, end = part_at + (PART_BYTES if split else 0), len(frame) - 3 - (MAC_BYTES if signed else 0)
    if body_at > end:
        raise ValueError("frame too short")
    return header, frame[part_at:body_at], frame[body_at:end]


class FramedSet:
    """One whole set of any kind, kept as the frames that it came in.

    Times are minutes, which fit a board's small integers; `age_min` is how long before the start its data end.
    """

    def __init__(self, header: tuple[int, int, int, int, bool], frames: bytes) -> None:
        self.kind, self.start_min, self.validity_min, self.age_min, self.forecast = header
        self.frames = frames

    def body(self) -> bytes:
        body, rest = b"", self.frames
        while rest:
            size = rest[2] + OVERHEAD_BYTES
            body += _open(rest[:size])[2]
            rest = rest[size:]
        return body

    def rank(self) -> tuple[int, bool, int, int, int, bytes]:
        """Lowest is best. The last three items make the choice independent of the order of arrival."""
        end_min = self.start_min + self.validity_min
        data_end_min = self.start_min - self.age_min
        return KINDS[self.kind][1], self.forecast, -data_end_min, -end_min, -len(self.frames), self.frames

    def decode(self) -> "Any":
        """What the kind's own module makes of the body."""
        tidy_heap()
        return __import__("firmware_host." + KINDS[self.kind][0], None, None, ["decode"]).decode(self)


class SetReader:
    """Finds our frames among any other bytes and calls `deliver` with each whole set.

    `damaged` counts frames of ours that failed a check, `refused` those that `accept` turned down, and `unknown`
    those of a kind or version that this code does not know.
    """

    def __init__(self, deliver: "Callable[[FramedSet], None]", accept: "Callable[[bytes], bool] | None" = None) -> None:
        self.frames = self.damaged = self.refused = self.unknown = 0
        self._deliver, self._accept = deliver, accept
        self._held = b""
        self._incomplete: list[tuple[tuple, list[bytes]]] = []

    def feed(self, chunk: bytes | bytearray | memoryview) -> None:
        """The search goes on inside a frame that is still arriving, so a damaged length delays nothing."""
        data = self._held + bytes(chunk)
        waiting = -1
        at = data.find(b"\xd3")
        while at >= 0:
            end = at + 1
            if at + 5 > len(data) or (data[at + 1] == 0 and data[at + 3 : at + 5] == SIGNATURE):
                stop = at + OVERHEAD_BYTES + (data[at + 2] if at + 2 < len(data) else 0)
                if stop > len(data):
                    waiting = at if waiting < 0 else waiting
                elif crc24q(data[at:stop]) == 0:
                    if waiting >= 0:  # a whole frame lies inside the one awaited, so that one's length is wrong
                        self.damaged += 1
                    waiting, end = -1, stop
                    tidy_heap()
                    self._take(data[at:stop])
                elif waiting < 0:  # inside an awaited frame, this may be chance
                    self.damaged += 1
            at = data.find(b"\xd3", end)
        self._held = data[waiting:] if waiting >= 0 else b""

    def _take(self, frame: bytes) -> None:
        if frame[5] >> 4 != TAG_AND_VERSION or frame[5] & 15 not in KINDS:
            self.unknown += 1
        elif self._accept and not self._accept(frame):
            self.refused += 1
        else:
            try:
                header, part, _ = _open(frame)
                whole = self._join(header, part, frame) if part else FramedSet(header, frame)
            except (IndexError, ValueError):
                self.damaged += 1
                return
            self.frames += 1
            if whole:
                self._deliver(whole)

    def _join(self, header: tuple[int, int, int, int, bool], part: bytes, frame: bytes) -> "FramedSet | None":
        """Parts may come in any order and from different repeats; the check of the whole body keeps sets apart."""
        count, check = (part[0] & 15) + 1, part[1] << 8 | part[2]
        key = header, count, check, frame[6] >> 7
        for entry in self._incomplete:
            if entry[0] == key:
                break
        else:
            entry = key, [b""] * count
            self._incomplete = self._incomplete[1 - _MAX_INCOMPLETE_SETS :]
            self._incomplete.append(entry)
        entry[1][part[0] >> 4] = frame
        if not all(entry[1]):
            return None
        self._incomplete.remove(entry)
        whole = FramedSet(header, b"".join(entry[1]))
        if crc24q(whole.body()) & 0xFFFF != check:
            raise ValueError("parts of different sets")
        return whole
