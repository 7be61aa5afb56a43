"""One station's live stream, read and decoded on a thread of its own."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from ionocorr.formats.logs.decoder import LogDecoder
from ionocorr.geodesy.timescales import INTERVAL_S
from ionocorr.links.link import Link
from ionocorr.service.clock import DataClock
from ionocorr.service.config import Stream
from ionocorr.service.holdings import Holdings

_SILENCE_S = 90.0  # a station may send just one epoch a minute
_BATCH_BYTES, _BATCH_S = 16_384, 0.5


class StreamReader:
    """`now_s` gives the service's time, which is minus infinity before a replay has begun."""

    def __init__(
        self,
        stream: Stream,
        holdings: Holdings,
        now_s: Callable[[], float],
        clock: DataClock | None = None,
        near_s: float | None = None,
    ) -> None:
        self.station, self._link = stream.station, Link(stream.address, silence_s=_SILENCE_S)
        self._holdings, self._now_s, self._clock, self._near_s = holdings, now_s, clock, near_s
        self._decoder = LogDecoder(self.station)
        self._opening = self._bytes = 0
        self._skipped_before: Counter[str] = Counter()
        self._skipped: Counter[str] = Counter()
        self._latest_s = self._front_s = -math.inf

    def status(self) -> dict[str, Any]:
        link = self._link
        return {
            "address": link.name,
            "state": link.state,
            "fault": link.fault,
            "openings": link.openings,
            "bytes": self._bytes,
            "skipped": dict(self._skipped),
        }

    def run(self, stop: threading.Event) -> None:
        fed, handed_at = 0, time.monotonic()
        with self._link as link:
            while not stop.is_set():
                chunk = link.read()
                if link.openings != self._opening:
                    self._begin_anew()
                self._decoder.feed(chunk)
                fed, self._bytes = fed + len(chunk), self._bytes + len(chunk)
                if fed >= _BATCH_BYTES or (fed and (not chunk or time.monotonic() - handed_at >= _BATCH_S)):
                    self._hand_on()
                    self._wait_for_clock(stop)
                    fed, handed_at = 0, time.monotonic()

    def _begin_anew(self) -> None:
        """Another receiver may be behind a new connection, with another station number."""
        self._hand_on(final=True)
        self._opening, self._skipped_before = self._link.openings, self._skipped
        near_s = self._now_s() if math.isfinite(self._now_s()) else self._near_s
        self._decoder = LogDecoder(self.station, near_s, INTERVAL_S, self._holdings.navigation().glonass_channels)

    def _hand_on(self, final: bool = False) -> None:
        decoded = self._decoder.take(final)
        self._skipped = self._skipped_before + Counter(self._decoder.skipped)
        self._holdings.add_navigation(decoded.navigation)
        if len(decoded.observations):
            self._holdings.add(decoded.observations)
            # The front is the last epoch but one, so that a single epoch with a wild time does not count.
            epochs_s = decoded.observations.epochs_s.tolist()
            self._front_s, self._latest_s = sorted([self._latest_s, *epochs_s])[-2], epochs_s[-1]
            if self._clock:
                self._clock.hear_stream(self.station, self._front_s)

    def _wait_for_clock(self, stop: threading.Event) -> None:
        """A stream far ahead of a replay's time is not read on, so that its sender has to wait."""
        while self._clock and self._clock.pauses(self.station, self._now_s()) and not stop.wait(0.05):
            pass
