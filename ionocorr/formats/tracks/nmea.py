"""The fixes that a receiver itself reports in NMEA 0183."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ionocorr.errors import InputError
from ionocorr.formats.logs.nmea import Fix, timed_sentences
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.timescales import DAY_S, ROLLOVER_S, nearest_repeat, utc_to_gps


class _Report(NamedTuple):
    """What one sentence says."""

    second_of_day: float  # in UTC, as is the day
    day_s: float | None
    fix: Fix | None


def read_nmea_fixes(data: bytes, name: str, near_s: float | None = None, era_s: float | None = None) -> Fixes:
    """One fix an epoch: from GGA or GNS, or from RMC or GLL in a log with no heights.

    `near_s` dates a log that gives no date. A date that is a multiple of 1,024 weeks before `era_s` is put right.
    """
    reports = list(_reports(data))
    has_heights = any(fix and np.isfinite(fix.height_m) for _, _, fix in reports)
    now_s = next((day_s + second for second, day_s, _ in reports if day_s is not None), near_s)
    if not any(report.fix for report in reports):
        raise InputError("holds no pseudoranges and no valid fix with a checksum", name)
    if now_s is None:
        raise InputError("gives times of day but no date; give --date", name)
    rows: dict[float, Fix] = {}
    for second, day_s, fix in reports:
        now_s = nearest_repeat(second, DAY_S, now_s) if day_s is None else day_s + second
        if fix and np.isfinite(fix.height_m) == has_heights:
            eras = max(round(((era_s or now_s) - now_s) / ROLLOVER_S), 0)
            time_s = round(utc_to_gps(now_s + eras * ROLLOVER_S), 3)
            rows.setdefault(time_s, fix if has_heights else fix._replace(height_m=0.0))
    lat_deg, lon_deg, height_m, satellites, hdop = np.array(list(rows.values())).T
    unknown_m, bare = np.full((len(rows), 3), np.nan), np.zeros(len(rows), bool)
    position_m = earth_fixed(lat_deg, lon_deg, height_m)
    return Fixes(np.array(list(rows)), position_m, unknown_m, satellites.astype(int), hdop, bare)


def _reports(data: bytes) -> Iterator[_Report]:
    for second, sentence in timed_sentences(data):
        fix = sentence.fix()
        if sentence.has_checksum and (fix or sentence.kind == "ZDA"):
            yield _Report(second, sentence.day_s(), fix)
