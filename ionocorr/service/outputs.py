"""The sets on the air, sent to each output at its own rate. No output can hold up another, or the service."""

import logging
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from firmware_host.wire import FramedSet
from ionocorr.links.link import Link
from ionocorr.service.carousel import Carousel

log = logging.getLogger(__name__)

_PACE_S = 0.05
_JUMP_S = 3.0  # a larger step of the wall clock is a correction of it, or a stall: a link cannot make up for either
_PROMISED_WAIT_S = 60.0


class Output(Protocol):
    name: str

    def send(self, data: bytes, greeting: bytes) -> None:
        """Return at once. `greeting` is for whoever joins after `data`."""

    def status(self) -> dict[str, Any]: ...


class RadioOutput:
    """A link written to from a thread of its own. What it cannot take is dropped: the sets repeat anyway."""

    def __init__(self, address: str, backlog: int) -> None:
        self._link = Link(address)
        self.name, self._sent, self._dropped = self._link.name, 0, 0
        self._queue: queue.Queue[bytes] = queue.Queue(backlog)

    def send(self, data: bytes, greeting: bytes) -> None:
        try:
            if data:
                self._queue.put_nowait(data)
        except queue.Full:
            self._dropped += len(data)

    def status(self) -> dict[str, Any]:
        link = self._link
        return {"state": link.state, "fault": link.fault, "bytes": self._sent, "bytes_dropped": self._dropped}

    def run(self, stop: threading.Event) -> None:
        with self._link as link:
            while not stop.is_set() or (link.state == "open" and not self._queue.empty()):
                with suppress(queue.Empty):
                    data = self._queue.get(timeout=0.1)
                    if link.write(data):
                        self._sent += len(data)
                    else:
                        self._dropped += len(data)


class Air:
    """Each output with its carousel."""

    def __init__(self) -> None:
        self._outputs: list[tuple[str, Output, Carousel]] = []
        self._sets: list[FramedSet] = []
        self._warned: set[str] = set()

    def add(self, kind: str, output: Output, carousel: Carousel) -> None:
        self._outputs.append((kind, output, carousel))

    def offer(self, sets: list[FramedSet]) -> None:
        self._sets = sets
        for _, output, carousel in self._outputs:
            wait_s = carousel.longest_wait_s(sets) or 0
            if wait_s > _PROMISED_WAIT_S and output.name not in self._warned:
                self._warned.add(output.name)
                log.warning("%s: at its bit rate, a receiver may wait %.0f s for a correction", output.name, wait_s)

    def advance(self, now_s: float) -> None:
        """Send what is due up to `now_s`."""
        sets = self._sets
        for _, output, carousel in self._outputs:
            output.send(carousel.take(sets, now_s), carousel.greeting(sets, now_s))

    def run(self, now_s: Callable[[], float], stop: threading.Event) -> None:
        """Keep pace with a live clock."""
        before_s = now_s()
        while not stop.wait(_PACE_S):
            step_s = now_s() - before_s
            before_s += step_s
            if abs(step_s) > _JUMP_S:
                for _, _, carousel in self._outputs:
                    carousel.shift(step_s)
            self.advance(before_s)

    def status(self) -> list[dict[str, Any]]:
        return [
            {"kind": kind, "address": output.name, "bit_rate": carousel.bit_rate}
            | {"longest_wait_s": carousel.longest_wait_s(self._sets)}
            | output.status()
            for kind, output, carousel in self._outputs
        ]
