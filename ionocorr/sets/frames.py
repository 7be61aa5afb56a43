"""A body of any kind into frames, and frames back into sets."""

import math
from dataclasses import dataclass

from firmware_host import transport, wire
from firmware_host.authentication import Authenticator
from firmware_host.wire import FramedSet
from ionocorr.errors import InputError
from ionocorr.geodesy.timescales import WINDOW_S
from ionocorr.sets.bit_writer import BitWriter

MAX_BODY_BYTES = 3400  # fits in a set's 16 frames with any header, signed or not
_MAX_MINUTES = 1 << wire.START_BITS


@dataclass(frozen=True)
class Header:
    """What every set says of itself. `age_s` is how long before the start its data end: 0 if they reach it."""

    kind: int
    start_s: float
    validity_s: float = WINDOW_S
    age_s: float = 0
    forecast: bool = False

    def __post_init__(self) -> None:
        if self.start_s % 60 or self.validity_s % 60:
            raise InputError("a set must start on a whole minute and last whole minutes")
        if not (0 <= self.start_s / 60 < _MAX_MINUTES and 0 < self.validity_s / 60 < _MAX_MINUTES):
            raise InputError("a set must start between 1980 and 2235 and last at least a minute")

    @classmethod
    def of(cls, framed: FramedSet) -> "Header":
        return cls(framed.kind, framed.start_min * 60, framed.validity_min * 60, framed.age_min * 60, framed.forecast)

    @property
    def end_s(self) -> float:
        """The first moment at which the set no longer applies."""
        return self.start_s + self.validity_s

    def frames(self, body: bytes, key: bytes | None = None) -> bytes:
        """`body` in as few frames as hold it, each signed if there is a `key`."""
        if len(body) > MAX_BODY_BYTES:
            raise InputError(f"a set of {len(body)} bytes is over the limit of {MAX_BODY_BYTES}")
        signed = key is not None
        room = wire.MAX_FRAME_BYTES - self._overhead_bytes(signed)
        if len(body) <= room:
            return _frame(self._encode(signed, split=False) + body, key)
        room -= wire.PART_BYTES
        last = (len(body) - 1) // room
        head, check = self._encode(signed, split=True), (transport.crc24q(body) & 0xFFFF).to_bytes(2)
        parts = (bytes([n << 4 | last]) + check + body[n * room : (n + 1) * room] for n in range(last + 1))
        return b"".join(_frame(head + part, key) for part in parts)

    def body_room(self, budget_bytes: int, signed: bool = False) -> int:
        """The longest body whose frames take at most `budget_bytes` in all."""
        whole = min(budget_bytes, wire.MAX_FRAME_BYTES) - self._overhead_bytes(signed)
        overhead = self._overhead_bytes(signed) + wire.PART_BYTES
        full, rest = divmod(budget_bytes, wire.MAX_FRAME_BYTES)
        return min(max(whole, full * (wire.MAX_FRAME_BYTES - overhead) + max(rest - overhead, 0), 0), MAX_BODY_BYTES)

    def _overhead_bytes(self, signed: bool) -> int:
        mac_bytes = wire.MAC_BYTES if signed else 0
        return transport.OVERHEAD_BYTES + len(self._encode(signed, split=False)) + mac_bytes

    def _encode(self, signed: bool, split: bool) -> bytes:
        bits = BitWriter()
        bits.unsigned(wire.TAG_AND_VERSION, 4)
        bits.unsigned(self.kind, 4)
        for flag in (signed, split, self.forecast):
            bits.unsigned(int(flag), 1)
        bits.unsigned(int(self.start_s // 60), wire.START_BITS)
        bits.golomb(int(self.validity_s // 60), wire.VALIDITY_ORDER)
        bits.golomb(min(math.ceil(max(self.age_s, 0) / 60), _MAX_MINUTES), 0)
        return wire.SIGNATURE + bits.to_bytes()


def _frame(payload: bytes, key: bytes | None) -> bytes:
    if key is None:
        return transport.frame(payload)
    return transport.frame(payload + Authenticator(key).mac(transport.frame(payload + bytes(wire.MAC_BYTES))))


def read_frames(data: bytes) -> tuple[list[FramedSet], wire.SetReader]:
    """The whole sets in `data` in their order, and the reader with its counts. Signatures are not checked."""
    found: list[FramedSet] = []
    reader = wire.SetReader(found.append)
    reader.feed(data)
    return found, reader
