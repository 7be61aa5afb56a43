"""The fixes that a u-blox receiver itself reports in UBX NAV-PVT.

They are unpacked directly, as pyubx2 is slow over a day's log.
"""

import struct
from dataclasses import replace

import numpy as np

from firmware_host.splitter import UBX, Splitter
from ionocorr.formats.tracks.fixes import Fixes, reported_fixes
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.timescales import WEEK_S, gps_seconds, nearest_repeat

_NAV_PVT = b"\xb5\x62\x01\x07"
_PAYLOAD_AT = 6
# iTOW, year, month, day, valid, fixType, flags, numSV; lon, lat, height; velN, velE, velD
_FIELDS = struct.Struct("<IHBB3xB8xBBxB3i12x3i")
_VALID_DATE, _FIX_OK = 1, 1  # bits of valid, and of flags
_FIX_TYPES = (2, 3, 4)  # 2-D, 3-D, and with dead reckoning


def read_pvt_fixes(data: bytes) -> Fixes | None:
    """Those that the receiver calls valid and has a date for; None if there are none."""
    if _NAV_PVT not in data:
        return None
    frames = (frame for protocol, frame in Splitter().feed(data) if protocol == UBX and frame.startswith(_NAV_PVT))
    rows = list(filter(None, map(_row, frames)))
    if not rows:
        return None
    times_s, satellites, lon_e7, lat_e7, height_mm, north_mm_s, east_mm_s, down_mm_s = np.array(rows).T
    position_m = earth_fixed(lat_e7 / 1e7, lon_e7 / 1e7, height_mm / 1000)
    fixes = reported_fixes(times_s, position_m, satellites, np.full(len(rows), np.nan))
    return replace(fixes, velocity_m_s=np.column_stack([east_mm_s, north_mm_s, -down_mm_s]) / 1000)


def _row(frame: bytes) -> tuple[float, ...] | None:
    """The GPS time, and the fields from numSV on."""
    try:
        week_ms, year, month, day, valid, fix_type, flags, *rest = _FIELDS.unpack_from(frame, _PAYLOAD_AT)
        noon_s = gps_seconds(year, month, day, 12)
    except (struct.error, ValueError):  # a poll, or an impossible date
        return None
    if valid & _VALID_DATE and flags & _FIX_OK and fix_type in _FIX_TYPES:
        return nearest_repeat(week_ms / 1000, WEEK_S, noon_s), *rest
    return None
