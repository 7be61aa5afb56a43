"""The service put together, and its two main loops: live, and in a replay."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from ionocorr.geodesy.timescales import DAY_S
from ionocorr.output import AnyPath
from ionocorr.service.answers import Answer, Request, ntrip_answer, status_answer
from ionocorr.service.carousel import Carousel
from ionocorr.service.clock import DataClock, wall_clock_s
from ionocorr.service.config import Config, Replay, read_config
from ionocorr.service.folder import Folders
from ionocorr.service.holdings import Holdings
from ionocorr.service.listeners import Listener, event_loop
from ionocorr.service.outputs import Air, RadioOutput
from ionocorr.service.producer import Producer
from ionocorr.service.status import status_of
from ionocorr.service.storage import own_folder
from ionocorr.service.streams import StreamReader

log = logging.getLogger(__name__)

_REST_S = 0.1
_CLOCK_ERROR_S = 300  # epochs this far ahead of the wall clock are kept until their time comes
_LIVE_BACKLOG, _REPLAY_BACKLOG = 2, 1000  # writes queued for a radio; live, old frames only delay new ones
_JOIN_S = 1.0  # a thread may be stuck in opening a link


def serve(config: AnyPath, stop: threading.Event | None = None) -> None:
    """Run the broadcast that a TOML file describes, until `stop` is set."""
    with Service(read_config(config)) as service:
        service.run(stop or threading.Event())


class Service(ExitStack):
    """Entering it takes the folders and the ports. `wall_s` stands in for the computer's clock."""

    def __init__(self, config: Config, wall_s: Callable[[], float] = wall_clock_s) -> None:
        super().__init__()
        self._config, self._wall_s, replay = config, wall_s, config.replay
        self._clock = DataClock(replay.wait_s, (stream.station for stream in config.streams)) if replay else None
        self._replay_s = -math.inf
        self._holdings, self._air = Holdings(), Air()
        self._ended = threading.Event()
        self._crashes: queue.SimpleQueue[BaseException] = queue.SimpleQueue()
        self._streams = [
            StreamReader(stream, self._holdings, self.now_s, self._clock, replay.near_s if replay else None)
            for stream in config.streams
        ]
        self.addresses: dict[str, str] = {}  # of the listeners

    def __enter__(self) -> "Service":
        try:
            self._open()
        except BaseException:
            self.close()
            raise
        return self

    def now_s(self) -> float:
        return self._replay_s if self._clock else self._wall_s()

    def is_due(self) -> bool:
        """Whether a set has fallen due and is yet to be made."""
        return self._producer.is_due(self.now_s())

    def status(self) -> dict[str, Any]:
        return status_of(self.now_s(), self._producer, self._holdings, self._folders, self._streams, self._air)

    def run(self, stop: threading.Event) -> None:
        with threadpool_limits(1):  # as in a fit, so that the last bits do not depend on the machine
            if self._config.replay and self._clock:
                self._replay(self._config.replay, self._clock, stop)
            else:
                self._live(stop)

    def _open(self) -> None:
        config = self._config
        for folder in dict.fromkeys(path.resolve() for path in (config.state_folder, config.archive_folder)):
            self.enter_context(own_folder(folder))
        self._producer = Producer(config, self._holdings, self._air.offer)
        self._folders = Folders(config.watch, self._holdings, self._clock, self._producer.reach_s + 2 * DAY_S)
        loop = self.enter_context(event_loop())
        for kind, port, answer in (
            ("tcp", config.tcp, None),
            ("ntrip", config.ntrip, self._answer_ntrip),
            ("status", config.status, lambda request: status_answer(request, self.status())),
        ):
            if port:
                listener = self.enter_context(Listener(loop, port, answer))
                self.addresses[kind] = listener.name
                log.info("%s: listening on %s", kind, listener.name)
                if kind != "status":
                    self._air.add(kind, listener, Carousel(port.bit_rate, trickle=True))
        for radio in config.radios:
            output = RadioOutput(radio.address, _REPLAY_BACKLOG if self._clock else _LIVE_BACKLOG)
            self._air.add("radio", output, Carousel(radio.bit_rate))
            self._start(output.run)

    def _answer_ntrip(self, request: Request) -> Answer:
        assert self._config.ntrip
        return ntrip_answer(request, self._config.ntrip, self._producer.estimator.findings.region)

    def _start(self, work: Callable[[threading.Event], None]) -> None:
        """A thread that fails takes the service with it, so that a supervisor starts it anew."""

        def guarded() -> None:
            try:
                work(self._ended)
            except BaseException as error:
                self._crashes.put(error)

        thread = threading.Thread(target=guarded, name="ionocorr-serve", daemon=True)
        thread.start()
        self.callback(thread.join, _JOIN_S)
        self.callback(self._ended.set)

    def _goes_on(self, stop: threading.Event) -> bool:
        if not self._crashes.empty():
            raise self._crashes.get()
        return not stop.is_set()

    def _live(self, stop: threading.Event) -> None:
        producer, folders, holdings, minute = self._producer, self._folders, self._holdings, math.nan
        holdings.span_s = producer.oldest_s(self.now_s()), self.now_s() + _CLOCK_ERROR_S
        producer.release(self.now_s())
        self._start(partial(self._air.run, self.now_s))
        for stream in self._streams:
            self._start(stream.run)
        offset_s = self.now_s() - time.monotonic()
        while self._goes_on(stop):
            now_s = self.now_s()
            due = producer.is_due(now_s)
            offset_before_s, offset_s = offset_s, now_s - time.monotonic()
            if abs(offset_s - offset_before_s) > _CLOCK_ERROR_S:
                folders.forget()  # the clock was wrong, so good data may have been refused
            holdings.span_s = producer.oldest_s(now_s), now_s + _CLOCK_ERROR_S
            read_before = folders.files_read
            folders.look(urgent=due)
            while self._may_read(now_s, due) and folders.read_next(math.inf) and not stop.is_set():
                pass
            if producer.is_silent and folders.files_read > read_before and not due:
                producer.try_again()
            elif due or now_s // 60 != minute:
                minute = now_s // 60
                producer.tick(now_s)
            stop.wait(_REST_S)
        producer.save(self.now_s())

    def _may_read(self, since_s: float, due: bool) -> bool:
        """Files wait when a set falls due, and can delay one that is due by a quarter of its lead at most."""
        if self._producer.is_silent:
            return True
        if due:
            return self.now_s() - since_s < 60 * self._config.sets.lead_minutes / 4
        return not self.is_due()

    def _replay(self, replay: Replay, clock: DataClock, stop: threading.Event) -> None:
        """Time advances in steps of a minute, and each minute sees just the data up to it."""
        producer, folders = self._producer, self._folders
        next_s = -math.inf if producer.saved_s is None else producer.saved_s // 60 * 60
        if math.isfinite(next_s):
            self._replay_s = next_s
            producer.release(next_s)
        for stream in self._streams:
            self._start(stream.run)
        while self._goes_on(stop):
            folders.look()
            while folders.read_next(next_s):
                pass
            reached_s, expecting = clock.reading()
            if math.isfinite(reached_s) and not producer.sets and producer.is_silent:
                first_s = self._holdings.epochs_after(self._replay_s - 1800).min(initial=folders.next_start_s)
                skip_to_s = min(first_s, reached_s) // 60 * 60
                if skip_to_s > next_s:
                    next_s = skip_to_s
                    continue
            if math.isfinite(reached_s) and reached_s >= next_s:
                self._air.advance(next_s)
                self._replay_s, next_s = next_s, next_s + 60
                producer.tick(self._replay_s)
                self._air.advance(self._replay_s)
            elif replay.stop_at_end and not expecting:
                log.info("the replay has ended")
                return
            else:
                stop.wait(_REST_S / 5)
