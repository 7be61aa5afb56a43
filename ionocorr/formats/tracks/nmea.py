"""The fixes that a receiver itself reports in NMEA 0183."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ionocorr.arrays import Bools
from ionocorr.errors import InputError
from ionocorr.formats.logs.nmea import Fix, Sentence, timed_sentences
from ionocorr.formats.tracks.fixes import Fixes, reported_fixes
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.timescales import DAY_S, ROLLOVER_S, nearest_repeat, utc_to_gps

KNOT_M_S = 1852 / 3600
_QUALITY, _RMC_KNOTS, _RMC_COURSE = 6, 7, 8  # numbers of fields
_RTK_FIXED = {"GGA": "4", "GNS": "R"}  # in the field of quality; GNS has a letter for each system


class _Report(NamedTuple):
    """What one sentence says."""

    second_of_day: float  # in UTC, as is the day
    day_s: float | None
    fix: Fix | None
    motion: tuple[float, float] | None  # RMC's speed in m/s and course in degrees
    is_rtk_fixed: bool


def read_nmea_fixes(data: bytes, name: str, near_s: float | None = None, era_s: float | None = None) -> Fixes:
    """One fix an epoch: from GGA or GNS, or from RMC or GLL in a log with no heights. Speed and course are RMC's.

    `near_s` dates a log that gives no date. A date that is a multiple of 1,024 weeks before `era_s` is put right.
    """
    return read_graded_fixes(data, name, near_s, era_s)[0]


def read_graded_fixes(data: bytes, name: str, near_s: float | None, era_s: float | None) -> tuple[Fixes, Bools]:
    """The fixes of `read_nmea_fixes`, and which of them are RTK solutions with fixed ambiguities."""
    reports = list(_reports(data))
    has_heights = any(report.fix and np.isfinite(report.fix.height_m) for report in reports)
    now_s = next((report.day_s + report.second_of_day for report in reports if report.day_s is not None), near_s)
    if not any(report.fix for report in reports):
        raise InputError("holds no pseudoranges and no valid fix with a checksum", name)
    if now_s is None:
        raise InputError("gives times of day but no date; give --date", name)
    rows: dict[float, tuple[Fix, bool]] = {}
    motions: dict[float, tuple[float, float]] = {}
    for second, day_s, fix, motion, is_rtk_fixed in reports:
        now_s = nearest_repeat(second, DAY_S, now_s) if day_s is None else day_s + second
        eras = max(round(((era_s or now_s) - now_s) / ROLLOVER_S), 0)
        time_s = round(utc_to_gps(now_s + eras * ROLLOVER_S), 3)
        if motion:
            motions.setdefault(time_s, motion)
        if fix and np.isfinite(fix.height_m) == has_heights:
            rows.setdefault(time_s, (fix if has_heights else fix._replace(height_m=0.0), is_rtk_fixed))
    lat_deg, lon_deg, height_m, satellites, hdop = np.array([fix for fix, _ in rows.values()]).T
    stated_motion = np.array([motions.get(time_s, (math.nan, math.nan)) for time_s in rows])
    fixes = reported_fixes(np.array(list(rows)), earth_fixed(lat_deg, lon_deg, height_m), satellites, hdop)
    return replace(fixes, stated_motion=stated_motion), np.array([is_rtk_fixed for _, is_rtk_fixed in rows.values()])


def _reports(data: bytes) -> Iterator[_Report]:
    for second, sentence in timed_sentences(data):
        fix = sentence.fix()
        if sentence.has_checksum and (fix or sentence.kind == "ZDA"):
            yield _Report(second, sentence.day_s(), fix, *_motion_and_grade(sentence))


def _motion_and_grade(sentence: Sentence) -> tuple[tuple[float, float] | None, bool]:
    fields = sentence.fields
    if sentence.kind == "RMC":
        return (_unsigned(fields[_RMC_KNOTS]) * KNOT_M_S, _unsigned(fields[_RMC_COURSE])), False
    return None, sentence.kind in _RTK_FIXED and _RTK_FIXED[sentence.kind] in fields[_QUALITY]


def _unsigned(field: str) -> float:
    """NaN for an empty or garbled field, which does not spoil the fix."""
    try:
        return value if 0 <= (value := float(field)) < 1e5 else math.nan
    except ValueError:
        return math.nan
