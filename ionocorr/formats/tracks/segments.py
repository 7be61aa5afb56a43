"""Where a line drawn through a track must break: at outages, and on a flat map at the 180th meridian."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ionocorr.arrays import Floats, Ints
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.timescales import format_time, gps_to_utc

_OUTAGE_STEPS = 3.5  # three epochs in a row are missing
_OUTAGE_LIMITS_S = 5.5, 1000.0  # whatever the usual step, less is never an outage and more always is


def after_outages(gps_seconds: Floats) -> Ints:
    """The rows that follow an outage, or a step back in time."""
    steps_s = np.diff(gps_seconds)
    longest_s = np.clip(_OUTAGE_STEPS * np.median(steps_s), *_OUTAGE_LIMITS_S) if len(steps_s) else 0.0
    return np.flatnonzero((steps_s > longest_s) | (steps_s < 0)) + 1


def map_lines(fixes: Fixes) -> Iterator[Floats]:
    """Runs of rows of GPS seconds, longitude, latitude and height. A run may be of one row."""
    lat_deg, lon_deg, height_m = geodetic(fixes.position_m)
    rows = np.column_stack([fixes.gps_seconds, lon_deg, lat_deg, height_m])
    for segment in np.split(rows, after_outages(fixes.gps_seconds)):
        if len(segment):
            yield from _cut_at_antimeridian(segment)


def _cut_at_antimeridian(rows: Floats) -> Iterator[Floats]:
    """Both parts of a cut line reach the meridian (RFC 7946, section 3.1.9)."""
    crossings = np.flatnonzero(np.abs(np.diff(rows[:, 1])) > 180) + 1
    opening = rows[:0]
    for start, end in pairwise([0, *crossings]):
        before, after = rows[end - 1], rows[end]
        edge_deg = np.copysign(180.0, before[1])
        to_edge_deg, from_edge_deg = 180 - abs(before[1]), 180 - abs(after[1])
        crossing = before + (after - before) * to_edge_deg / (to_edge_deg + from_edge_deg or 1.0)
        crossing[1] = edge_deg
        yield np.vstack([opening, rows[start:end], crossing])
        opening = crossing * [1, -1, 1, 1]
    yield np.vstack([opening, rows[crossings.max(initial=0) :]])


def utc_text(gps_seconds: float) -> str:
    """As XML Schema and RFC 3339 write it."""
    return format_time(gps_to_utc(gps_seconds)) + "Z"
