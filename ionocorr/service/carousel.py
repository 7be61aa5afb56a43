"""Which set a link repeats next, at its bit rate.

Every second place goes to the set that applies now, so a receiver that has just started waits at most for the rest of
that set, one other, and that set again. The places between go to the sets ahead, satellite terms and Klobuchar terms.
Further terms, which older decoders skip, take at most half of those places.
"""

import math
from collections import deque
from collections.abc import Sequence

from firmware_host import transport, wire
from firmware_host.wire import FramedSet

_URGENCY = 4  # how much more often the next set and the satellite terms are repeated than the rest
_HEAD_START_S = 60  # a new set counts as having waited this long


class Carousel:
    """With `trickle`, bytes leave a second's worth at a time; without, a frame at a time, as a packet radio needs."""

    def __init__(self, bit_rate: float, trickle: bool = False) -> None:
        self.bit_rate, self._trickle = bit_rate, trickle
        self._pieces: deque[bytes] = deque()  # the rest of the set being sent
        self._begun = b""  # and what has been sent of it
        self._free_s = -math.inf  # when the link can take the next piece
        self._sent_s: dict[bytes, float] = {}
        self._heard: set[bytes] = set()  # the sets that have been sent at least once
        self._others_turn = self._further_was_last = False

    def take(self, sets: Sequence[FramedSet], now_s: float) -> bytes:
        """What is due on the link from the last call up to `now_s`."""
        due = bytearray()
        if self._free_s == -math.inf:
            self._free_s = now_s
        while self._free_s <= now_s:
            if not self._pieces:
                self._begun = b""
                chosen = self._choose(sets)
                if not chosen:
                    self._free_s = -math.inf
                    break
                self._pieces.extend(self._cut(chosen.frames))
            piece = self._pieces.popleft()
            due += piece
            self._begun += piece
            self._free_s += self._air_s(piece)
        return bytes(due)

    def shift(self, seconds: float) -> None:
        """Move the schedule by a jump of the clock, so that the link neither sends a burst nor stalls."""
        self._free_s += seconds
        self._sent_s = {}

    def greeting(self, sets: Sequence[FramedSet], now_s: float) -> bytes:
        """For a client that connects now: the set that applies, then what it has missed of the set being sent."""
        present = next((one for one in _best(sets) if _start_s(one) <= now_s < _end_s(one)), None)
        return (present.frames if present else b"") + (self._begun if self._pieces else b"")

    def longest_wait_s(self, sets: Sequence[FramedSet]) -> float | None:
        """The longest that a receiver may wait for its first correction; None if there is no spline set."""
        splines_s = [self._air_s(one.frames) for one in _best(sets)]
        if not splines_s:
            return None
        return 2 * max(splines_s) + max(self._air_s(one.frames) for one in sets)

    def _choose(self, sets: Sequence[FramedSet]) -> FramedSet | None:
        """The next set to send, of those that will still be valid when their last byte arrives."""
        now_s = self._free_s
        useful = [*_best(sets), *(one for one in sets if one.kind != wire.SPLINE)]
        useful = [one for one in useful if now_s + self._air_s(one.frames) < _end_s(one)]
        self._sent_s = {one.frames: self._sent_s.get(one.frames, now_s - _HEAD_START_S) for one in useful}
        present = next((one for one in useful if one.kind == wire.SPLINE), None)
        if not present:
            return None

        def claim(one: FramedSet) -> tuple[float, int, int]:
            urgency = 1 if one.forecast or one.kind == wire.KLOBUCHAR else _URGENCY
            return urgency * (now_s - self._sent_s[one.frames]), -one.start_min, -one.kind

        chosen, others = present, [one for one in useful if one is not present]
        if others and self._others_turn:
            chosen = max(self._contenders(others), key=claim)
            self._further_was_last = chosen.kind == wire.FURTHER_TERMS
        self._others_turn, self._sent_s[chosen.frames] = chosen is present, now_s
        self._heard = {chosen.frames, *self._heard.intersection(self._sent_s)}
        return chosen

    def _contenders(self, others: list[FramedSet]) -> list[FramedSet]:
        """New further terms soon go stale, so they pass all but a new regular set that every decoder reads."""
        common = [one for one in others if one.kind != wire.FURTHER_TERMS]
        new = [one for one in others if one.frames not in self._heard and not one.forecast]
        new_common = [one for one in new if one.kind != wire.FURTHER_TERMS]
        if len(common) == len(others):
            return others
        if self._further_was_last:
            return new_common or common or others
        return new_common or new or others

    def _cut(self, frames: bytes) -> list[bytes]:
        pieces = []
        while frames:
            size = math.ceil(self.bit_rate / 8) if self._trickle else frames[2] + transport.OVERHEAD_BYTES
            pieces.append(frames[:size])
            frames = frames[size:]
        return pieces

    def _air_s(self, data: bytes) -> float:
        return 8 * len(data) / self.bit_rate


def _best(sets: Sequence[FramedSet]) -> list[FramedSet]:
    """Of each window's spline sets the one that a receiver would use, in order of time."""
    worst_first = sorted((one for one in sets if one.kind == wire.SPLINE), key=FramedSet.rank, reverse=True)
    return sorted({one.start_min: one for one in worst_first}.values(), key=_start_s)


def _start_s(framed: FramedSet) -> float:
    return 60 * framed.start_min


def _end_s(framed: FramedSet) -> float:
    return 60 * (framed.start_min + framed.validity_min)
