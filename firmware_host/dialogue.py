"""Commands to a receiver, and their answers picked out of its stream."""

from firmware_host import ticks
from firmware_host.relay import CHUNK_BYTES, send
from firmware_host.splitter import OTHER, Splitter

if False:  # for type checkers
    from collections.abc import Callable
    from typing import Any

TRIES = 3
_WAIT_MS = 1200  # u-blox promises an acknowledgement within a second, and a receiver sends something every second
_SETTLE_MS = 100  # after a change of rate
_POLL_MS = 5


class Dialogue:
    """`port` has `read`, `write` and `set_baud`. `idle` is called while waiting. What else is heard is dropped."""

    def __init__(self, port: "Any", idle: "Callable[[], object] | None") -> None:
        self.heard_frames = 0  # since the rate was last set
        self._port, self._idle, self._splitter = port, idle, Splitter()
        self._beginnings: tuple[bytes, ...] = ()
        self._answer: bytes | None = None

    def set_baud(self, baud: int) -> None:
        self._port.set_baud(baud)
        self._listen((), _SETTLE_MS)
        self._splitter.discard()  # noise from the other rate may look like the start of a long frame
        self.heard_frames = 0

    def tell(self, command: bytes) -> None:
        """Send a command whose answer cannot be relied on, and give it time to take effect."""
        send(self._port, command)
        self._listen((), _SETTLE_MS)

    def ask(self, command: bytes, beginnings: tuple[bytes, ...], tries: int = TRIES) -> bytes | None:
        """The first frame after the command that has one of the `beginnings`; None if none comes."""
        for _ in range(tries):
            send(self._port, command)
            answer = self._listen(beginnings, _WAIT_MS)
            if answer:
                return answer
        return None

    def _listen(self, beginnings: tuple[bytes, ...], wait_ms: int) -> bytes | None:
        self._beginnings, self._answer = beginnings, None
        start_ms = ticks.now_ms()
        while self._answer is None and ticks.since_ms(start_ms) < wait_ms:
            chunk = self._port.read(CHUNK_BYTES)
            if chunk:
                self._splitter.scan(chunk, self._hear)
            else:
                ticks.sleep_ms(_POLL_MS)
            if self._idle:
                self._idle()
        return self._answer

    def _hear(self, protocol: str, piece: memoryview) -> None:
        if protocol != OTHER:
            self.heard_frames += 1
            for beginning in self._beginnings:
                if self._answer is None and bytes(piece[: len(beginning)]) == beginning:
                    self._answer = bytes(piece)
