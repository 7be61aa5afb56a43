"""The field test: the device's bridge between real ports, watched, logged and scored."""

import logging
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from firmware_host.bridge import Bridge
from firmware_host.corrector import Corrector
from firmware_host.rtcm2 import Rtcm2
from ionocorr.correct.job import CorrectOptions
from ionocorr.correct.opening import open_log, open_products
from ionocorr.errors import InputError
from ionocorr.field import link_log
from ionocorr.field.configuring import Configurer
from ionocorr.field.ports import CORRECTIONS, RECEIVER, Ports, file_arrivals, is_port
from ionocorr.field.recorder import Recorder
from ionocorr.field.status import FieldStatus
from ionocorr.field.summary import FieldSummary
from ionocorr.links.link import DEFAULT_BAUD, is_file, public_name
from ionocorr.output import AnyPath, check_output

log = logging.getLogger(__name__)

_CORRECTIONS_SILENCE_S = 1200.0  # a broadcast may send just one set in 15 minutes
_WATCH_S = 0.5

Write = Callable[[bytes], object]


@dataclass(frozen=True)
class FieldOptions:
    """Choices for `field_test`. Places are latitude and longitude in degrees and metres above the ellipsoid."""

    out: str | None = None  # a port or a file for the corrected stream
    log: AnyPath | None = None  # a new file for the receiver's bytes; the corrections go beside it, in NAME.link
    truth: tuple[float, float, float] | None = None
    receiver_model: Literal["none", "klobuchar"] | None = None
    keep_uncorrected: bool = False
    key: bytes | None = None  # take only frames signed with it
    place: tuple[float, float, float] | None = None  # for a stream that gives none
    near_s: float | None = None  # a GPS time near the truth, for a stream that gives no date
    rtcm2: int | None = None  # 1 or 9: send RTCM 2.3 messages of that type
    rtcm2_port: str | None = None  # by default the receiver's
    troposphere: bool = True  # in the RTCM 2.3 corrections
    nav: Sequence[AnyPath] = ()  # for the summary of a raw stream that holds no ephemerides
    duration_s: float | None = None
    silence_s: float = 10.0  # after which the receiver's port is reopened
    baud: int = DEFAULT_BAUD  # of ports whose address names none
    fallback: bool = True  # Klobuchar's model corrects what no set covers
    configure: bool = False  # find the receiver's baud rate, and turn on the messages needed

    def __post_init__(self) -> None:
        for place in (self.truth, self.place):
            CorrectOptions(place=place, receiver_model=self.receiver_model)
        if self.rtcm2 not in (None, 1, 9) or (self.rtcm2_port and not self.rtcm2):
            raise InputError("RTCM 2 output needs its message type, 1 or 9")
        if not (self.silence_s > 0 and self.baud > 0 and (self.duration_s is None or self.duration_s > 0)):
            raise InputError("the duration, the silence and the baud rate must be above zero")


def field_test(
    receiver: AnyPath,
    corrections: AnyPath | None = None,
    options: FieldOptions | None = None,
    watch: Callable[[FieldStatus], None] | None = None,
    stop: threading.Event | None = None,
) -> FieldSummary:
    """Run the bridge until the duration is over, `stop` is set, or a receiver that is a file ends.

    Each of the two sources is a port, a URL or a file; with no `corrections`, the sets are in the receiver's stream.
    `watch` is called as soon as the ports are open, and then twice a second.
    """
    options, source, link = options or FieldOptions(), str(receiver), corrections and str(corrections)
    _check(source, link or None, options)
    recorded = open_log(source).data if is_file(source) else None
    arrivals = file_arrivals(link or None)
    corrector = Corrector(options.key, sys.maxsize if arrivals else None)
    near_s = None if options.near_s is None else int(options.near_s)
    bridge = Bridge(
        corrector, options.receiver_model, options.keep_uncorrected, options.place, near_s, fallback=options.fallback
    )
    configurer = Configurer(bridge.splitter, bool(options.rtcm2)) if options.configure else None
    with tempfile.TemporaryDirectory(prefix="ionocorr-field-") as scratch:
        with Ports(options.baud) as ports:
            if recorded is None:
                ports.listen(RECEIVER, source, options.silence_s, configurer)
            if link and link != source and not is_file(link):
                ports.listen(CORRECTIONS, link, _CORRECTIONS_SILENCE_S)
            run = _Run(bridge, ports, source, options, Path(scratch), configurer)
            log.info("Reading %s", public_name(source))
            start_s, watched_s = time.monotonic(), -_WATCH_S
            for event in ports.events(recorded, arrivals):
                run.take(*event)
                elapsed_s = time.monotonic() - start_s
                if watch and elapsed_s - watched_s >= _WATCH_S:
                    watched_s = elapsed_s
                    watch(run.status())
                if (stop and stop.is_set()) or elapsed_s >= (options.duration_s or float("inf")):
                    break
            for event in ports.backlog():
                run.take(*event)
            run.pass_on(bridge.splitter.flush())
        return run.recorder.summary(run.status(), options.truth, options.nav)


def _check(receiver: str, corrections: str | None, options: FieldOptions) -> None:
    """Everything that can be refused is, before a port is opened."""
    inputs = [name for name in (receiver, corrections) if name and is_file(name)] + open_products(options.nav).paths
    files = [name for name in (options.out, options.rtcm2_port) if name and not is_port(name)]
    logs = [f"{options.log}{suffix}" for suffix in ("", link_log.SUFFIX) if options.log]
    for name in (*files, *logs):
        check_output(name, inputs)
        if name in logs and Path(name).exists():
            raise InputError("is already there, and a log is never overwritten; name a new one", name)
    if len({Path(name).resolve() for name in (*files, *logs)}) < len(files) + len(logs):
        raise InputError("two outputs have the same name")
    if options.rtcm2 and not options.rtcm2_port and is_file(receiver):
        raise InputError("is a file, so RTCM 2 cannot go back to it: give --rtcm2-port", receiver)
    if options.configure and (is_file(receiver) or receiver.lower().startswith(("ntrip://", "ntrips://"))):
        raise InputError("takes no commands: --configure needs a serial port or tcp://", public_name(receiver))


def _appender(stack: ExitStack, path: AnyPath) -> Write:
    """Unbuffered, so that a crash loses nothing."""
    return stack.enter_context(open(path, "xb", buffering=0)).write


class _Run:
    """The way of each chunk: into the logs, through the bridge, and out."""

    def __init__(
        self,
        bridge: Bridge,
        ports: Ports,
        receiver: str,
        options: FieldOptions,
        scratch: Path,
        configurer: Configurer | None,
    ) -> None:
        self._bridge, self._ports, self._configurer, self._received = bridge, ports, configurer, 0
        self._out = ports.writer("out", options.out, is_file(receiver)) if options.out else None
        self._rtcm2: Rtcm2 | None = None
        if options.rtcm2:
            self._rtcm2 = Rtcm2(bridge, options.rtcm2, options.troposphere)
            self._send_rtcm2 = ports.writer("RTCM 2", options.rtcm2_port or receiver, is_file(receiver))
        self._logs: dict[str, Write] = {}
        if options.log:
            self._logs[RECEIVER] = _appender(ports, options.log)
            self._logs[CORRECTIONS] = _appender(ports, f"{options.log}{link_log.SUFFIX}")
            self._logs[CORRECTIONS](link_log.link_log_header())
        self.recorder = ports.enter_context(Recorder(bridge, scratch))

    def take(self, role: str, data: bytes) -> None:
        if not data:
            return
        if self._logs:
            self._logs[role](data if role == RECEIVER else link_log.link_log_line(self._received, data))
        if role == CORRECTIONS:
            self._bridge.corrector.feed(data)
        else:
            self._received += len(data)
            self.pass_on(self._bridge.splitter.feed(data))

    def pass_on(self, pieces: list[tuple[str, bytes]]) -> None:
        corrected = b"".join(self.recorder.take(*piece) for piece in pieces)
        if self._out and corrected:
            self._out(corrected)
        if self._rtcm2 and (messages := self._rtcm2.take()):
            self._send_rtcm2(messages)

    def status(self) -> FieldStatus:
        set_up = self._configurer.report if self._configurer else None
        return FieldStatus.of(self._bridge, self._ports, self._received, self._rtcm2, self.recorder.height, set_up)
