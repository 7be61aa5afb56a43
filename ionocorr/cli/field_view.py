"""The live view of `ionocorr field`: a panel on a terminal, and elsewhere a line now and then."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ionocorr.cli.common import printable
from ionocorr.field.status import FieldStatus

log = logging.getLogger(__name__)

_LINE_EVERY_S = 10.0
_SIDE_BY_SIDE = 2


@contextmanager
def live_view() -> Iterator[Callable[[FieldStatus], None]]:
    if sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
        with Live(console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False) as live:
            yield lambda status: live.update(panel(status), refresh=True)
        return
    due_s = time.monotonic() + _LINE_EVERY_S

    def line(status: FieldStatus) -> None:
        nonlocal due_s
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + _LINE_EVERY_S
            log.info("%s", " | ".join(f"{label}: {text}" for label, text in status.facts))

    yield line


def panel(status: FieldStatus) -> Group:
    facts = Table.grid(padding=(0, 2))
    for label, text in status.facts:
        facts.add_row(Text(label, "bold"), Text(printable(text)))
    satellites = Table(box=None, padding=(0, 0, 0, 1))
    for title in ("sat", "az", "el", "delay m", "sigma", "term m") * _SIDE_BY_SIDE:
        satellites.add_column(title, justify="right", min_width=4)
    rows = [
        [
            *(one.name, f"{one.azimuth_deg:.0f}", f"{one.elevation_deg:.0f}", f"{one.delay_m:.2f}"),
            *(f"{one.sigma_m:.2f}", "faulty" if one.term_m is None else f"{one.term_m:.2f}"),
        ]
        for one in status.satellites
    ]
    depth = math.ceil(len(rows) / _SIDE_BY_SIDE)
    for first in range(depth):
        satellites.add_row(*(cell for row in rows[first::depth] for cell in row))
    return Group(facts, Text(), satellites)
