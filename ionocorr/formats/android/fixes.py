"""The fixes that a phone's own GNSS receiver made."""

import re
from dataclasses import replace

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.formats.android.clock import dated_rows, epochs_of
from ionocorr.formats.android.raw import WLS_POSITION, read_raw
from ionocorr.formats.android.rows import RowType, Scan
from ionocorr.formats.document import HEAD_BYTES, Document
from ionocorr.formats.logs.nmea import holds_fixes
from ionocorr.formats.table import Table
from ionocorr.formats.tracks.fixes import Fixes, reported_fixes
from ionocorr.formats.tracks.nmea import read_nmea_fixes
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.timescales import gps_seconds, utc_to_gps

_START = ["Fix", "Provider", "LatitudeDegrees", "LongitudeDegrees", "AltitudeMeters", "SpeedMps", "AccuracyMeters"]
_OLD_HEADER = [*_START, "UnixTimeMillis"]
_NEW_HEADER = [*_START, "BearingDegrees", "UnixTimeMillis"]
_FIX = RowType(
    "Fix",
    {
        "Provider": (),
        "LatitudeDegrees": ("Latitude",),
        "LongitudeDegrees": ("Longitude",),
        "UnixTimeMillis": ("(UTC)TimeInMs",),
    },
    {"AltitudeMeters": ("Altitude",), "SpeedMps": ("Speed",), "BearingDegrees": ("Bearing",), "MockLocation": ()},
    lambda width: _OLD_HEADER if width == len(_OLD_HEADER) else _NEW_HEADER + [""] * (width - len(_NEW_HEADER)),
)
_NMEA_UNIX_MS = re.compile(rb"^NMEA,.*,(\d{13})$", re.MULTILINE)
_LATEST_UNIX_MS = 1e13


def read_android_fixes(document: Document) -> Fixes:
    """The Fix rows of the GPS provider, else the NMEA rows, else device_gnss.csv's own solution; else none.

    The network's and the fused provider's fixes rest on Wi-Fi and other sensors, and are passed over.
    """
    if len(fixes := _provider_fixes(document)):
        return fixes
    if holds_fixes(document.data):
        logged = _NMEA_UNIX_MS.search(document.data)
        near_s = _gps_seconds(int(logged[1])) if logged else None
        return read_nmea_fixes(document.data, document.name, near_s, near_s)
    if b"wls" in document.data[:HEAD_BYTES].lower():
        return _least_squares_fixes(document)
    return fixes


def _gps_seconds(unix_ms: float) -> float:
    return utc_to_gps(gps_seconds(1970, 1, 1) + unix_ms / 1000)


def _provider_fixes(document: Document) -> Fixes:
    """Android's altitude is above the ellipsoid. A log that has none gets heights of 0, as NMEA does."""
    rows = np.concatenate([np.empty((0, 6)), *map(_fix_columns, Scan(document, _FIX).tables())])
    has_height = np.isfinite(rows[:, 3])
    unix_ms, lat_deg, lon_deg, height_m, speed_m_s, bearing_deg = rows[has_height == has_height.any()].T
    bearing = np.radians(np.where(speed_m_s == 0, 0.0, bearing_deg))
    velocity_m_s = speed_m_s[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing), bearing * np.nan])
    times_s = np.array([_gps_seconds(milliseconds) for milliseconds in unix_ms.tolist()])
    return _fixes(times_s, earth_fixed(lat_deg, lon_deg, np.nan_to_num(height_m)), velocity_m_s)


def _fix_columns(table: Table) -> Floats:
    mocked = table.texts("MockLocation") if "MockLocation" in table else [""] * len(table)
    providers = enumerate(zip(table.texts("Provider"), mocked, strict=True))
    own = [at for at, (provider, mock) in providers if provider.lower() == "gps" and mock.lower() not in ("1", "true")]
    table = replace(table, rows=[table.rows[at] for at in own], line_numbers=[table.line_numbers[at] for at in own])
    required = [
        table.numbers("UnixTimeMillis", 0, _LATEST_UNIX_MS, optional=True),
        table.numbers("LatitudeDegrees", -90, 90, optional=True),
        table.numbers("LongitudeDegrees", -180, 180, optional=True),
    ]
    optional = [
        table.numbers(column, optional=True) if column in table else np.full(len(table), np.nan)
        for column in ("AltitudeMeters", "SpeedMps", "BearingDegrees")
    ]
    return np.column_stack([*required, *optional])[np.isfinite(required).all(axis=0)]


def _least_squares_fixes(document: Document) -> Fixes:
    """Google's solution for an epoch is repeated on each of its rows."""
    rows = dated_rows(read_raw(document).rows)
    epochs, epoch = epochs_of(rows)
    position_m = np.column_stack([rows[column] for column in WLS_POSITION])
    solved = np.isfinite(position_m).all(axis=1)
    return _fixes(epochs.seconds[epoch[solved]], position_m[solved], np.full((solved.sum(), 3), np.nan))


def _fixes(times_s: Floats, position_m: Floats, velocity_m_s: Floats) -> Fixes:
    """In order of time, and the first of each time."""
    times_s, first = np.unique(np.round(times_s, 3), return_index=True)
    fixes = reported_fixes(times_s, position_m[first], np.zeros(len(first)), np.full(len(first), np.nan))
    return replace(fixes, velocity_m_s=velocity_m_s[first])
