"""The points of a GPX 1.0 or 1.1 file, and the same file with its points moved and nothing else touched."""

import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from xml.parsers import expat

import numpy as np

from ionocorr.arrays import Bools, Floats
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.facts import Facts, span
from ionocorr.geodesy.timescales import parse_time

_MARK = b"<!-- ionocorr took the ionosphere out of these positions -->"
_POINTS = ("trkpt", "wpt", "rtept")
_ATTRIBUTE = re.compile(rb"""\s+([^\s=]+)\s*=\s*(["'])(.*?)\2""", re.DOTALL)
_TAG_NAME = re.compile(rb"<[^\s/>]+")
_WIDE_ENCODING = re.compile(rb"""(?i)(\A\s*<\?xml[^>]*encoding\s*=\s*["'])utf-(?:16|32)\w*""")

Span = tuple[int, int]  # in `Document.data`


@dataclass
class GpxPoint:
    """A track point, waypoint or route point. What it does not state is NaN or empty."""

    element: str
    lat_deg: float = math.nan
    lon_deg: float = math.nan
    height_m: float = math.nan
    gps_seconds: float = math.nan
    geoid_m: float = math.nan  # the geoid's height above the ellipsoid
    fix: str = ""  # none, 2d, 3d, dgps or pps
    spans: dict[str, Span] = field(default_factory=dict)  # of lat, lon and ele


class GpxTrack:
    """An `EditableTrack` of every point, in the file's order.

    Routes are plans, and differential fixes need no help: neither is given a time, so neither is moved.
    """

    solved_with_model = False  # GPX has no way to say so

    def __init__(self, document: Document) -> None:
        self._document, self.points = document, _Reader(document).read()
        self.is_moved = _MARK in document.data
        rows = [(point.gps_seconds, point.lat_deg, point.lon_deg, point.height_m) for point in self.points]
        self.gps_seconds, self.lat_deg, self.lon_deg, self.height_m = np.array(rows).reshape(-1, 4).T
        left_alone = [point.element == "rtept" or point.fix in ("none", "dgps", "pps") for point in self.points]
        self.gps_seconds[np.array(left_alone, bool)] = np.nan

    def moved(self, rows: Bools, lat_deg: Floats, lon_deg: Floats, height_m: Floats) -> bytes:
        moved = [
            replace(self.points[row], lat_deg=lat_deg[row], lon_deg=lon_deg[row], height_m=height_m[row])
            for row in np.flatnonzero(rows)
        ]
        return _with_places(self._document, moved)


def gpx_facts(track: GpxTrack) -> Facts:
    kinds = Counter(point.element for point in track.points)
    return {**span([point.gps_seconds for point in track.points]), "points": len(track.points), "kinds": dict(kinds)}


def _with_places(document: Document, moved: list[GpxPoint]) -> bytes:
    """The file with the places that these points of its own now hold, and a comment that says so."""
    edits = []
    for point in moved:
        lon_deg = (round(point.lon_deg, 9) + 180) % 360 - 180
        texts = {"lat": f"{point.lat_deg:.9f}", "lon": f"{lon_deg:.9f}", "ele": f"{point.height_m:.3f}"}
        edits += [(place, texts[name].encode()) for name, place in point.spans.items()]
    pieces, done = [], 0
    for (start, end), text in sorted(edits):
        pieces += [document.data[done:start], text]
        done = end
    data = b"".join([*pieces, document.data[done:].rstrip(), b"\n", _MARK, b"\n"])
    return _WIDE_ENCODING.sub(rb"\1UTF-8", data).replace(b"\n", document.newline)


class _Reader:
    """Expat tells where each element starts, which a tree would forget."""

    def __init__(self, document: Document) -> None:
        self._document, self._points = document, list[GpxPoint]()
        self._open: list[str] = []
        self._text: list[str] = []
        self._text_start = 0
        # Whatever the declaration says: the container has recoded UTF-16, and only ASCII values are read.
        utf8 = document.text.encode() == document.data
        self._parser = expat.ParserCreate("UTF-8" if utf8 else "ISO-8859-1")
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self._text.append
        self._parser.EntityDeclHandler = self._refuse_entity
        self._skipped = len(document.data) - len(document.data.lstrip())  # expat allows nothing before the declaration

    def read(self) -> list[GpxPoint]:
        try:
            self._parser.Parse(self._document.data[self._skipped :], True)
        except expat.ExpatError as error:
            raise self._error(f"is not well-formed XML: {expat.ErrorString(error.code)}") from None
        return self._points

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(name.rpartition(":")[2])
        self._text.clear()
        data, at = self._document.data, self._parser.CurrentByteIndex + self._skipped
        self._text_start = data.find(b">", at) + 1
        if self._open[-1] not in _POINTS or "extensions" in self._open:
            return
        lat_deg = self._number(attributes.get("lat", ""), "lat", 90)
        point = GpxPoint(self._open[-1], lat_deg, self._number(attributes.get("lon", ""), "lon", 360))
        match = _TAG_NAME.match(data, at)
        while match and (match := _ATTRIBUTE.match(data, match.end())):
            if match[1] in (b"lat", b"lon"):
                point.spans[match[1].decode()] = match.span(3)
        self._points.append(point)

    def _end(self, _: str) -> None:
        name, text = self._open.pop(), "".join(self._text).strip()
        if not (text and self._open and self._open[-1] in _POINTS) or "extensions" in self._open:
            return
        point = self._points[-1]
        if name == "ele":
            point.height_m = self._number(text, name, 1e8)
            point.spans[name] = self._text_start, self._parser.CurrentByteIndex + self._skipped
        elif name == "geoidheight":
            with suppress(InputError):  # `correct` has no use for it, so it is no cause for refusal
                point.geoid_m = self._number(text, name, 1000)
        elif name == "fix":
            point.fix = text.lower()
        elif name == "time":
            try:
                point.gps_seconds = parse_time(text, utc=True)
            except InputError as error:
                raise self._error(error.cause) from None

    def _number(self, text: str, name: str, largest: float) -> float:
        try:
            if abs(value := float(text)) <= largest:
                return value
        except ValueError:
            pass
        raise self._error(f"{name} is {text[:40]!r}, not a number from {-largest:g} to {largest:g}")

    def _refuse_entity(self, *_: object) -> None:
        raise self._error("declares an XML entity, which GPX has no use for")

    def _error(self, cause: str) -> InputError:
        line = self._parser.CurrentLineNumber + self._document.data.count(b"\n", 0, self._skipped)
        return InputError(cause, self._document.name, line)
