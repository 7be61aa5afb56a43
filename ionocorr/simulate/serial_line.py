"""A field test with no hardware: bytes go to the device's code through a pseudo-terminal."""

import logging
import os
import select
import threading
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from ionocorr.field.run import FieldOptions, field_test
from ionocorr.field.status import FieldStatus
from ionocorr.field.summary import FieldSummary

log = logging.getLogger(__name__)

_LONGEST_S = 600.0  # in case the line loses bytes


def field_test_over_serial(stream: Path, options: FieldOptions) -> FieldSummary:
    """Play sets and receiver data into a serial port. With no pseudo-terminals, the file itself is read."""
    try:
        near, far = os.openpty()
    except (AttributeError, OSError):
        log.warning("this system has no pseudo-terminals, so a file stands in for the serial port")
        return field_test(stream, options=options)
    data, is_open, done = stream.read_bytes(), threading.Event(), threading.Event()

    def send() -> None:
        is_open.wait()  # opening a port discards what came before
        rest = memoryview(data)
        while rest and not done.is_set():
            if select.select([], [near], [], 0.1)[1]:
                with suppress(BlockingIOError):
                    rest = rest[os.write(near, rest[:4096]) :]

    def watch(status: FieldStatus) -> None:
        is_open.set()
        if status.received_bytes >= len(data):
            done.set()

    with ExitStack() as stack:
        for end in (near, far):
            stack.callback(os.close, end)
        os.set_blocking(near, False)
        sender = threading.Thread(target=send, daemon=True)
        sender.start()
        for step in (sender.join, is_open.set, done.set):  # they run in reverse
            stack.callback(step)
        patient = replace(options, duration_s=_LONGEST_S, silence_s=_LONGEST_S)
        return field_test(os.ttyname(far), options=patient, watch=watch, stop=done)
