"""Ways to tell a kind of file from its head: its first `HEAD_BYTES`, decompressed. Its name is never asked."""

import re
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import islice, product
from typing import Literal

from firmware_host.splitter import RTCM3, Splitter
from firmware_host.wire import SIGNATURE
from ionocorr.formats.logs import nmea, rtcm2

Detector = Callable[[bytes], object]  # of the head: true if the document is of the kind
Subject = Literal["stations", "places"]  # what a table's rows are

SET_FRAMES = "sets"  # stands for a protocol: our own frames, which are RTCM 3 on the outside
_FEWEST_UNCHECKED = 3  # of messages that could turn up by chance, or quoted in a text

# The cells of a table's header, in lower case, with a blank for each run of punctuation and no unit.
_UNIT = re.compile(r" (m|deg|degrees|dd)$")
_COORDINATES = ((r"(ecef )?x( ecef)?", r"(ecef )?y( ecef)?"), (r"lat(itude)?", r"lon(g|gitude)?|lng"))
_STATION = r"(station|site|marker) ?(name|id|code)?"
_LABEL = r"name|id|code"
_TIME = r".*(time|date|utc).*"
_NUMBER = re.compile(r'[\s"]*[-+]?\d[\d.,]*[\s"]*')
_HEADER_WITHIN_ROWS = 30


def starts_with(pattern: bytes) -> Detector:
    return partial(re.match, pattern)


def has_frames(protocol: str) -> Detector:
    """Of one of the `Splitter`'s protocols, or `SET_FRAMES`. A frame counts only with a good checksum."""
    return partial(_has_frames, protocol)


def has_sentences(head: bytes) -> bool:
    """NMEA, with or without checksums: early receivers send none."""
    return bool(nmea.SENTENCE.match(head)) or len(nmea.SENTENCE.findall(head)) >= _FEWEST_UNCHECKED


def has_rtcm2(head: bytes) -> bool:
    return len(list(islice(rtcm2.messages(head), _FEWEST_UNCHECKED))) == _FEWEST_UNCHECKED


def is_table_of(subject: Subject) -> Detector:
    return partial(_is_table_of, subject)


def protocol_of(framed_as: str, frame: bytes) -> str:
    """The protocol of a piece that the `Splitter` has cut, with our own frames told from other RTCM 3."""
    return SET_FRAMES if framed_as == RTCM3 and frame[3:].startswith(SIGNATURE) else framed_as


def _has_frames(protocol: str, head: bytes) -> bool:
    return protocol in _protocols(head)


def _is_table_of(subject: Subject, head: bytes) -> bool:
    return _table_subject(head) == subject


@lru_cache(1)  # several kinds ask about one head in turn
def _protocols(head: bytes) -> frozenset[str]:
    splitter = Splitter()
    return frozenset(protocol_of(*piece) for piece in [*splitter.feed(head), *splitter.flush()])


@lru_cache(1)
def _table_subject(head: bytes) -> Subject | None:
    """A table is known by a header, within its first rows, that names coordinates."""
    rows = [] if b"\0" in head else head.decode("latin-1").lower().splitlines()
    for at, delimiter in product(range(min(len(rows), _HEADER_WITHIN_ROWS)), ",;\t|"):
        subject = _header_subject(rows[at].split(delimiter))
        if subject and _heads_a_table(rows, at, delimiter):
            return subject
    return None


def _heads_a_table(rows: list[str], at: int, delimiter: str) -> bool:
    """Under other lines, a header needs rows of its own: prose may list `lat, lon` too."""
    if not "".join(rows[:at]).strip():
        return True
    width, below = rows[at].count(delimiter) + 1, (row.split(delimiter) for row in rows[at + 1 :])
    return any(
        sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 2
        or (len(cells) == width and not _header_subject(cells))
        for cells in below
    )


def _header_subject(titles: list[str]) -> Subject | None:
    cells = [_UNIT.sub("", re.sub(r"[^a-z0-9]+", " ", title).strip()) for title in titles]

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, cell) for cell in cells)

    if any(len(cell) > 40 for cell in cells) or not any(has(one) and has(other) for one, other in _COORDINATES):
        return None
    lists_stations = (has(_STATION) and not has("azimuth|gps time")) or (has(_LABEL) and not has(_TIME))
    return "stations" if lists_stations else "places"
