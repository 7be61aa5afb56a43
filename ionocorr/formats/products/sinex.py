"""Station coordinates in SINEX 2, and the blocks and dates that Bias-SINEX shares with it."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator

from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.lines import Lines, real
from ionocorr.formats.products.coordinates import AntennaOffset, Coordinates, Marker, Vector
from ionocorr.geodesy.frames import east_north_up
from ionocorr.geodesy.timescales import DAY_S, gps_seconds

log = logging.getLogger(__name__)

_YEAR_S = 365.25 * DAY_S
_Solution = tuple[str, str, str]  # site, point and solution number


def block_lines(lines: Lines) -> Iterator[tuple[str, str]]:
    """Each data line with the name of its block. A block that is never closed means a file cut off."""
    block = None
    for line in lines:
        if line.startswith("+"):
            block = line[1:].strip()
        elif line.startswith("-"):
            block = None
        elif block and line.startswith(" ") and line.strip() and lines.number < len(lines.all):
            yield block, line
    if block:
        raise InputError(f"is cut off inside {block}", lines.name, lines.number)


def sinex_time(field: str, unset: float) -> float:
    """Year, day and second, such as 20:303:43200. All zeros mean "open", which gives `unset`."""
    parts = field.split(":")
    if len(parts) != 3 or not all(part.strip().isdecimal() for part in parts):
        raise ValueError(f"{field.strip()!r} is not a year:day:second time")
    year, day, second = map(int, parts)
    if year == day == 0:
        return unset
    if year < 100:
        year += 1900 if year > 50 else 2000
    return gps_seconds(year, 1, 1) + (day - 1) * DAY_S + second


def read_sinex(document: Document) -> Coordinates:
    """The estimated positions, with their velocities and antenna offsets where given."""
    values: dict[_Solution, dict[str, float]] = defaultdict(dict)
    spans_s: dict[_Solution, tuple[float, float]] = {}
    eccentricities = []
    with Lines(document) as lines:
        for block, line in block_lines(lines):
            if block == "SOLUTION/ESTIMATE" and line[7:10] in ("STA", "VEL"):
                estimates = values[line[14:18], line[19:21].strip(), line[22:26].strip()]
                estimates[line[7:11]] = real(line[47:68])
                if line[7:11] == "STAX":
                    estimates["epoch"] = sinex_time(line[27:39], 0.0)
            elif block == "SOLUTION/EPOCHS":
                spans_s[line[1:5], line[6:8].strip(), line[9:13].strip()] = _span_s(line)
            elif block == "SITE/ECCENTRICITY":
                offset_m = real(line[45:54]), real(line[54:63]), real(line[63:72])
                eccentricities.append((line[1:5], line[42:45], offset_m, _span_s(line)))
    markers = [
        _marker(key[0], found, spans_s.get(key, (-math.inf, math.inf)))
        for key, found in values.items()
        if {"STAX", "STAY", "STAZ"} <= found.keys()
    ]
    if not markers:
        raise InputError("holds no station coordinates in SOLUTION/ESTIMATE", document.name)
    places_m = {marker.station: marker.position_m for marker in markers}
    offsets = [
        AntennaOffset(site, _east_north_up(axes, offset_m, places_m[site]), *span_s)
        for site, axes, offset_m, span_s in eccentricities
        if site in places_m
    ]
    log.info("%s: read the coordinates of %d stations", document.name, len(places_m))
    return Coordinates(markers, offsets)


def _span_s(line: str) -> tuple[float, float]:
    return sinex_time(line[16:28], -math.inf), sinex_time(line[29:41], math.inf)


def _marker(site: str, found: dict[str, float], span_s: tuple[float, float]) -> Marker:
    vx, vy, vz = (found.get("VEL" + axis, 0.0) / _YEAR_S for axis in "XYZ")
    return Marker(site, (found["STAX"], found["STAY"], found["STAZ"]), found["epoch"], (vx, vy, vz), *span_s)


def _east_north_up(axes: str, offset_m: Vector, marker_m: Vector) -> Vector:
    if axes != "XYZ":  # up, north, east
        return offset_m[2], offset_m[1], offset_m[0]
    east, north, up = east_north_up(marker_m, [sum(pair) for pair in zip(marker_m, offset_m, strict=True)]).tolist()
    return east, north, up
