"""A receiver's stream in, the corrected stream out."""

import gc

from firmware_host.bits import BitReader
from firmware_host.corrector import Corrector
from firmware_host.epoch import MALFORMED, NO_MEMORY, RECEIVER_MODELS, UNSUPPORTED, Epoch
from firmware_host.site import Site
from firmware_host.sky import Sky
from firmware_host.splitter import NMEA, OTHER, RTCM3, Splitter
from firmware_host.wire import SIGNATURE, START_BITS

if False:  # for type checkers
    from collections.abc import Callable
    from typing import Any

    from firmware_host.clock import Clock
    from firmware_host.status import Status

_START_AT = 51  # the first bit of the start time in a frame of ours
_SENTENCES = (b"GGA", b"RMC", b"GLL", b"GNS", b"GSA", b"GSV", b"ZDA")  # no other is worth loading a module for
_BAD_CONTENT = (ValueError, IndexError, OverflowError, ZeroDivisionError)


def _limit_garbage() -> None:
    """MicroPython never moves an object, so lasting ones made amid much garbage would fragment the heap."""
    collector: Any = gc
    if hasattr(collector, "threshold") and collector.threshold() < 0:
        collector.collect()
        collector.threshold((collector.mem_free() + collector.mem_alloc()) // 16)


class Bridge:
    """Corrects UBX, RTCM 3 and NMEA, and passes all else through. No input makes it raise: `counts` tells what it did.

    Sets reach it through `corrector.feed`, or mixed into the receiver's stream.
    `receiver_model` is what the receiver has already taken out of its NMEA fixes, "none" or "klobuchar"; until it is
    stated they are left alone. `keep_uncorrected` lets pseudoranges with no correction stand beside corrected ones.
    `place` (latitude, longitude, height) and `near_s` (GPS seconds) serve a stream that gives no place or no date.
    `make_sky` is given the bridge's clock, and may return a `Sky` that knows more than the stream has told so far.
    With `fallback`, Klobuchar's model corrects what no set covers. With `status_s`, a `$PIONS` sentence joins the
    stream once in so many seconds of the receiver's time.
    """

    def __init__(
        self,
        corrector: Corrector | None = None,
        receiver_model: str | None = None,
        keep_uncorrected: bool = False,
        place: tuple[float, float, float] | None = None,
        near_s: int | None = None,
        *,
        make_sky: "Callable[[Clock], Sky] | None" = None,
        fallback: bool = False,
        status_s: int = 0,
    ) -> None:
        if receiver_model is not None and receiver_model not in RECEIVER_MODELS:
            raise ValueError("receiver_model must be none or klobuchar")
        if status_s < 0:
            raise ValueError("status_s must not be negative")
        _limit_garbage()
        self.corrector = corrector or Corrector()
        self.splitter = Splitter()
        self.epoch = Epoch(self.corrector, receiver_model, keep_uncorrected, make_sky or Sky)
        self.epoch.clock.near_s = near_s
        if place:
            self.epoch.sky.site = Site(*place)
        self.counts = self.epoch.counts
        self.watchers: list[Callable[[], None]] = []  # called whenever the stream moves on to another second
        self._handlers: dict[str, Any] = {}
        self._revision = 0
        self.status: Status | None = None
        if fallback:
            from firmware_host.fallback import Fallback

            self.epoch.fallback = Fallback(self.corrector, self.epoch.sky)
        if status_s:
            from firmware_host import status

            self.status = status.Status(self, status_s)

    def feed(self, chunk: bytes | bytearray | memoryview) -> bytes:
        """Any bytes from the receiver, cut anywhere. Only a frame that is still arriving is held back."""
        corrected = bytearray()
        self.pump(chunk, corrected.extend)
        return bytes(corrected)

    def pump(self, chunk: bytes | bytearray | memoryview, write: "Callable[[bytes | memoryview], object]") -> None:
        """As `feed`, but with no large allocation, which suits a small heap. `write` must not keep what it is given."""

        def deliver(protocol: str, piece: memoryview) -> None:
            write(self._pass(protocol, piece))
            if self.status and self.status.is_due and protocol != OTHER:
                write(self.status.sentence())

        try:
            self.splitter.scan(chunk, deliver)
        except MemoryError:  # too little is left even to pass the bytes on
            self.splitter.discard()
            self.epoch.count(NO_MEMORY)

    def flush(self) -> bytes:
        """What is held back, at the end of a stream."""
        return b"".join([self.take(protocol, piece) for protocol, piece in self.splitter.flush()])

    def take(self, protocol: str, piece: bytes) -> bytes:
        """One piece, as a `Splitter` cuts it."""
        corrected = bytes(self._pass(protocol, memoryview(bytearray(piece))))
        if self.status and self.status.is_due and protocol != OTHER:
            corrected += self.status.sentence()
        return corrected

    def _pass(self, protocol: str, piece: memoryview) -> bytes | memoryview:
        """A handler may change the piece in place."""
        before = self.epoch.clock.now
        try:
            if protocol == OTHER or (protocol == NMEA and bytes(piece[3:6]) not in _SENTENCES):
                return piece
            if protocol == RTCM3 and bytes(piece[3:5]) == SIGNATURE:
                self.corrector.feed(piece)
                return piece
            if self._revision != self.corrector.revision:
                self._settle_era()
            piece = self._handler(protocol).take(piece)
            if self.epoch.clock.now != before:
                for watcher in self.watchers:
                    watcher()
        except _BAD_CONTENT:  # behind a good checksum
            self.epoch.count(MALFORMED)
        except ImportError:
            self.epoch.count(UNSUPPORTED)
        except MemoryError:
            self.epoch.count(NO_MEMORY)
        return piece

    def _handler(self, protocol: str) -> "Any":
        """A protocol's module is imported at its first frame."""
        if protocol not in self._handlers:
            try:
                module = __import__("firmware_host." + protocol, None, None, ["Handler"])
                self._handlers[protocol] = module.Handler(self.epoch)
            except ImportError:  # it is looked for only once, whereas a lack of memory may pass
                self._handlers[protocol] = None
        if self._handlers[protocol] is None:
            raise ImportError(protocol)
        return self._handlers[protocol]

    def _settle_era(self) -> None:
        """The oldest set decides, so that one with a wild date cannot push the clock 1,024 weeks ahead."""
        self._revision = self.corrector.revision
        starts_min = [BitReader(frames, _START_AT).unsigned(START_BITS) for frames in self.corrector.held()]
        if starts_min:
            self.epoch.clock.era_s = 60 * min(starts_min)
