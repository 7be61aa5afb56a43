"""The fixes that a receiver itself reports in NMEA 0183."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from firmware_host import sentence
from ionocorr.errors import InputError
from ionocorr.formats.logs.nmea import sentence_time
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.timescales import DAY_S, WEEK_S, nearest_repeat, utc_to_gps

_SENTENCE = re.compile(rb"\$([A-OQ-Z][A-Z](?:GGA|GNS|RMC|GLL|ZDA),[ -#%-)+-~]*)\*([0-9A-Fa-f]{2})")
_FIELDS = {"GGA": (2, 6, 11), "GNS": (2, 6, 10), "RMC": (3, 2, 0), "GLL": (1, 6, 0)}  # latitude, status and geoid
_ERA_S = 1024 * WEEK_S


@dataclass(frozen=True)
class _Report:
    """What one sentence says."""

    second_of_day: float  # in UTC, as is the day
    day_s: float | None = None
    place_deg: tuple[float, float] | None = None
    height_m: float = np.nan
    satellites: int = 0
    hdop: float = np.nan


def holds_fixes(data: bytes) -> bool:
    return any(report.place_deg for report in _reports(data))


def read_nmea_fixes(data: bytes, name: str, near_s: float | None = None, era_s: float | None = None) -> Fixes:
    """One fix an epoch: from GGA or GNS, or from RMC or GLL in a log with no heights.

    `near_s` dates a log that gives no date. A date that is a multiple of 1,024 weeks before `era_s` is put right.
    """
    reports = list(_reports(data))
    has_heights = any(np.isfinite(report.height_m) for report in reports)
    dated_s = (report.day_s + report.second_of_day for report in reports if report.day_s is not None)
    now_s = next(dated_s, near_s)
    rows: dict[float, tuple[float, ...]] = {}
    if not any(report.place_deg for report in reports):
        raise InputError("holds no pseudoranges and no valid fix with a checksum", name)
    if now_s is None:
        raise InputError("gives times of day but no date; give --date", name)
    for report in reports:
        now_s = nearest_repeat(report.second_of_day, DAY_S, now_s)
        now_s = now_s if report.day_s is None else report.day_s + report.second_of_day
        if report.place_deg and np.isfinite(report.height_m) == has_heights:
            eras = max(round(((era_s or now_s) - now_s) / _ERA_S), 0)
            row = *report.place_deg, report.height_m if has_heights else 0.0, report.satellites, report.hdop
            rows.setdefault(round(utc_to_gps(now_s + eras * _ERA_S), 3), row)
    lat_deg, lon_deg, height_m, satellites, hdop = np.array(list(rows.values())).T
    unknown_m, bare = np.full((len(rows), 3), np.nan), np.zeros(len(rows), bool)
    position_m = earth_fixed(lat_deg, lon_deg, height_m)
    return Fixes(np.array(list(rows)), position_m, unknown_m, satellites.astype(int), hdop, bare)


def _reports(data: bytes) -> Iterator[_Report]:
    from pynmeagps import calc_checksum

    for match in _SENTENCE.finditer(data):
        text, (second, day_s) = match[1].decode(), sentence_time(match[0])
        if second is None or calc_checksum(text) != match[2].decode().upper():
            continue
        if text[2:5] == "ZDA":
            yield _Report(second, day_s)
            continue
        with suppress(ValueError):  # empty or malformed fields
            yield _Report(second, day_s, *_fix(text[2:5], [*text.split(","), *[""] * 12]))


def _fix(kind: str, fields: list[str]) -> tuple[tuple[float, float], float, int, float]:
    """Place, height, satellites and HDOP. Raises ValueError for a sentence with no fix."""
    at, status_at, geoid_at = _FIELDS[kind]
    lat_deg = sentence.degrees(fields[at], fields[at + 1], "NS")
    lon_deg = sentence.degrees(fields[at + 2], fields[at + 3], "EW")
    if (fields[status_at] and not fields[status_at].strip("VN0")) or abs(lat_deg) > 90 or abs(lon_deg) > 180:
        raise ValueError("no fix")
    if not geoid_at:
        return (lat_deg, lon_deg), np.nan, 0, np.nan
    height_m = float(fields[9] or "nan") + float(fields[geoid_at] or 0)
    return (lat_deg, lon_deg), height_m, int(fields[7] or 0), float(fields[8] or "nan")
