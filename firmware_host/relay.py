"""The loop that joins a bridge to its ports."""

if False:  # for type checkers
    from typing import Any

    from firmware_host.bridge import Bridge
    from firmware_host.rtcm2 import Rtcm2
    from firmware_host.store import Store

CHUNK_BYTES = 256


def _send(port: "Any", data: bytes | memoryview) -> None:
    rest = memoryview(data)
    while len(rest):
        rest = rest[port.write(rest) or 0 :]  # a UART takes what its buffer has room for


class Relay:
    """A port is anything like `machine.UART`: `read(n)` gives what has arrived, and `write` says how much it took.

    Leave out `corrections` if the sets come mixed into the receiver's stream. `rtcm2` goes to `rtcm2_port`, or by
    default back to the receiver.
    """

    def __init__(
        self,
        bridge: "Bridge",
        receiver: "Any",
        out: "Any",
        corrections: "Any" = None,
        store: "Store | None" = None,
        rtcm2: "Rtcm2 | None" = None,
        rtcm2_port: "Any" = None,
    ) -> None:
        self._bridge, self._receiver, self._out, self._corrections = bridge, receiver, out, corrections
        self._store, self._rtcm2, self._rtcm2_port = store, rtcm2, rtcm2_port or receiver

    def step(self) -> bool:
        """Move what has arrived, and tell whether anything had."""
        frames = self._corrections and self._corrections.read(CHUNK_BYTES)
        if frames:
            self._bridge.corrector.feed(frames)
        chunk = self._receiver.read(CHUNK_BYTES)
        if chunk:
            self._bridge.pump(chunk, lambda data: _send(self._out, data))
            if self._rtcm2:
                _send(self._rtcm2_port, self._rtcm2.take())
        elif self._store and not frames:  # writing to flash stalls a board, so it waits for a gap
            self._store.poll()
        return bool(frames or chunk)

    def finish(self) -> None:
        """Send what the bridge holds back, and save the sets."""
        _send(self._out, self._bridge.flush())
        if self._store:
            self._store.save()
