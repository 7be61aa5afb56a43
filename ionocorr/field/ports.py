"""The ports and files of a field test. Every link has threads of its own, so that none can hold up another."""

import queue
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from ionocorr.field.configuring import Configurer
from ionocorr.field.link_log import Arrival, is_link_log, read_link_log
from ionocorr.formats.container import only_document
from ionocorr.links.connections import READ_WAIT_S
from ionocorr.links.link import Link, is_file
from ionocorr.output import atomic_output
from ionocorr.sets.loading import load_sets

RECEIVER, CORRECTIONS = "receiver", "corrections"
Event = tuple[str, bytes]  # which of the two it came from, and what

_FILE_CHUNK_BYTES = 4096
_BACKLOG_CHUNKS = 10_000


def is_port(address: str) -> bool:
    """Whether an output names a link rather than a file to write."""
    return (
        "://" in address
        or bool(re.match(r"/dev/|(\\\\\.\\)?COM\d+(@|$)", address, re.IGNORECASE))
        or (Path(re.sub(r"@\d+$", "", address)).is_char_device())
    )


class Ports(ExitStack):
    """Opens each address once, however many roles it has, and closes all when the block ends."""

    def __init__(self, baud: int) -> None:
        super().__init__()
        self.links: dict[str, Link] = {}  # by role
        self.dropped_bytes = 0
        self._baud = baud
        self._by_address: dict[str, Link] = {}
        self._read: set[str] = set()
        self._inbox: queue.Queue[Event] = queue.Queue(_BACKLOG_CHUNKS)

    def listen(self, role: str, address: str, silence_s: float, configurer: Configurer | None = None) -> None:
        """What arrives comes out of `events`, except while `configurer` is at work on the link."""
        link, closing = self._link(role, address, silence_s), threading.Event()
        self._read.add(address)

        def pump() -> None:
            while not closing.is_set():
                if configurer:
                    configurer.tend(link, closing)
                data = link.read()
                while data and not closing.is_set():
                    with suppress(queue.Full):
                        self._inbox.put((role, data), timeout=READ_WAIT_S)
                        break

        self._start(pump, closing.set)

    def writer(self, role: str, address: str, patient: bool) -> Callable[[bytes], object]:
        """A link that cannot keep up loses bytes, unless the source is a file and can be `patient`."""
        if not is_port(address):
            return self.enter_context(atomic_output(address)).write
        link, closing = self._link(role, address), threading.Event()
        outbox: queue.Queue[bytes] = queue.Queue(_BACKLOG_CHUNKS)

        def drain() -> None:
            failed = False
            while not (closing.is_set() and outbox.empty()):
                with suppress(queue.Empty):
                    data = outbox.get(timeout=READ_WAIT_S)
                    failed = (failed and closing.is_set()) or not link.write(data, reopen=address not in self._read)
                    self.dropped_bytes += len(data) * failed

        def write(data: bytes) -> None:
            try:
                outbox.put(data, block=patient)
            except queue.Full:
                self.dropped_bytes += len(data)

        self._start(drain, closing.set)
        return write

    def events(self, log: bytes | None, arrivals: list[Arrival]) -> Iterator[Event]:
        """To the end of `log`, or for ever if the receiver is live. While nothing comes, the events are empty."""
        waiting, position = sorted(arrivals, key=lambda arrival: arrival[0])[::-1], 0
        while True:
            while waiting and (log is None or waiting[-1][0] <= position):
                yield CORRECTIONS, waiting.pop()[1]
            if log is None or not self._inbox.empty():
                try:
                    yield self._inbox.get(timeout=READ_WAIT_S)
                except queue.Empty:
                    yield RECEIVER, b""
            elif position < len(log):
                end = min(position + _FILE_CHUNK_BYTES, waiting[-1][0] if waiting else len(log))
                yield RECEIVER, log[position:end]
                position = end
            else:
                return

    def backlog(self) -> list[Event]:
        """What has arrived and not yet come out of `events`."""
        return [self._inbox.get() for _ in range(self._inbox.qsize())]

    def _link(self, role: str, address: str, silence_s: float = 10.0) -> Link:
        """A port that is not there at the start is a mistake; a server may yet come up."""
        if address not in self._by_address:
            link = self._by_address[address] = self.enter_context(Link(address, self._baud, silence_s))
            if "://" not in address:
                link.open()
        self.links[role] = self._by_address[address]
        return self.links[role]

    def _start(self, work: Callable[[], None], stop: Callable[[], None]) -> None:
        thread = threading.Thread(target=work, daemon=True)
        self.callback(thread.join)
        self.callback(stop)
        thread.start()


def file_arrivals(address: str | None) -> list[Arrival]:
    """A link log's arrivals, or a file of sets as one arrival at the start; none for a link."""
    if address is None or not is_file(address):
        return []
    document = only_document(address)
    if is_link_log(document):
        return read_link_log(document)
    return [(0, load_sets(address).to_bytes())]
