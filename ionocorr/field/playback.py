"""A log played into a port, at the pace of its own time tags."""

import time
from collections import defaultdict

from ionocorr.correct.logs import split_log
from ionocorr.correct.opening import open_log
from ionocorr.errors import InputError
from ionocorr.formats.logs.protocols import PROTOCOLS
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.links.link import DEFAULT_BAUD, Link
from ionocorr.output import AnyPath
from ionocorr.progress import track

LONGEST_PAUSE_S = 60.0
_WRITE_BYTES = 1024


def replay(source: AnyPath, port: str, speed: float = 1.0, baud: int = DEFAULT_BAUD) -> int:
    """Send every byte of a log to `port` and return how many. `speed` 0 is as fast as the port takes them."""
    if not 0 <= speed < float("inf"):
        raise InputError(f"the speed must be zero or more, not {speed:g}")
    document = open_log(source, or_sets=True)
    epochs = schedule(split_log(document.data, document.name))
    with Link(port, baud).open() as link:
        start_s = time.monotonic()
        for due_s, data in track(epochs, "Playing", len(epochs)):
            if speed:
                time.sleep(max(0.0, start_s + due_s / speed - time.monotonic()))
            for at in range(0, len(data), _WRITE_BYTES):
                if not link.write(data[at : at + _WRITE_BYTES], reopen=False):
                    raise InputError("stopped taking data: it is unplugged, or nothing reads its other end", link.name)
    return len(document.data)


def schedule(pieces: list[tuple[str, bytes]]) -> list[tuple[float, bytes]]:
    """The log in bursts, each with the seconds after the start at which it is due.

    Protocols and systems keep different time scales, so only the one with the most epochs sets the pace.
    """
    changes: dict[str, list[tuple[int, float]]] = defaultdict(list)
    for index, piece in enumerate(pieces):
        tag = _time_tag(*piece)
        if tag and (not changes[tag[0]] or abs(tag[1] - changes[tag[0]][-1][1]) > 0.015):
            changes[tag[0]].append((index, tag[1]))
    pace = max(changes.values(), key=len, default=[(0, 0.0)])
    bursts, due_s, first, last_s = [], 0.0, 0, pace[0][1]
    for index, tag_s in pace[1:]:
        step_s = (tag_s - last_s + DAY_S / 2) % DAY_S - DAY_S / 2
        if step_s > 0:
            bursts.append((due_s, b"".join(piece for _, piece in pieces[first:index])))
            due_s, first = due_s + min(step_s, LONGEST_PAUSE_S), index
        if not -LONGEST_PAUSE_S < step_s < 0:  # a message a little late does not turn the clock back
            last_s = tag_s
    return [*bursts, (due_s, b"".join(piece for _, piece in pieces[first:]))]


def _time_tag(protocol: str, piece: bytes) -> tuple[str, float] | None:
    """A frame's time scale, and its seconds in that scale, which count modulo a day."""
    try:
        return PROTOCOLS[protocol].time_tag(piece) if protocol in PROTOCOLS else None
    except (ValueError, IndexError):
        return None
