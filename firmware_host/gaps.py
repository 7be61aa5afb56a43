"""When a receiver's line will be quiet, learnt from when in the second it has been busy.

An empty read proves nothing: a board that keeps up finds its buffer empty between any two bytes.
"""

from firmware_host import ticks

_SLOT_MS = 25
_SLOTS = 1000 // _SLOT_MS
_MEMORY_S = 12  # twice the longest usual cycle, the 6 s of a GPS subframe
_LEARNING_MS = 2000
_SETTLED_MS = 20  # of silence, before a burst counts as over


class Gaps:
    """Any whole number of epochs a second repeats in step with the second, and so does an epoch every few seconds."""

    def __init__(self) -> None:
        self._busy_s = bytearray(_SLOTS)  # for how many more seconds each slot of the second counts as busy
        self._last_ms = ticks.now_ms()
        self._phase_ms = self._watched_ms = self._quiet_ms = 0

    def note(self, heard: bool) -> None:
        """Call it after each read. Bytes that were read may have come at any time since the read before."""
        now_ms = ticks.now_ms()
        step_ms, self._last_ms = ticks.between_ms(self._last_ms, now_ms), now_ms
        if not 0 <= step_ms < 1000:  # nobody was listening, so learn afresh
            self._busy_s, self._watched_ms, step_ms = bytearray(_SLOTS), 0, 0
        first, self._phase_ms = self._phase_ms // _SLOT_MS, self._phase_ms + step_ms
        last = self._phase_ms // _SLOT_MS
        while self._phase_ms >= 1000:
            self._phase_ms -= 1000
            for slot in range(_SLOTS):
                self._busy_s[slot] = max(0, self._busy_s[slot] - 1)
        if heard:
            for slot in range(first, last + 1):
                self._busy_s[slot % _SLOTS] = _MEMORY_S
        self._watched_ms = min(self._watched_ms + step_ms, _LEARNING_MS)
        self._quiet_ms = 0 if heard else min(self._quiet_ms + step_ms, _LEARNING_MS)

    def is_quiet(self) -> bool:
        """Whether the last burst is over."""
        return self._quiet_ms >= _SETTLED_MS

    def is_clear(self, span_ms: int) -> bool:
        """Whether the last burst is over, and no byte is expected in the next `span_ms`."""
        if self._watched_ms < _LEARNING_MS or not self.is_quiet():
            return False
        last = (self._phase_ms + span_ms) // _SLOT_MS + 1  # one more, as bursts start a little early or late
        for slot in range(self._phase_ms // _SLOT_MS, last + 1):  # noqa: SIM110 (a generator would allocate)
            if self._busy_s[slot % _SLOTS]:
                return False
        return True
