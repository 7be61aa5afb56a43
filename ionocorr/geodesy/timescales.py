"""Every assumption about time. Inside the program, a time is GPS seconds from 1980-01-06."""

import math
import re
from bisect import bisect_right
from datetime import UTC, datetime, timedelta

from ionocorr.errors import InputError

DAY_S = 86_400
WEEK_S = 7 * DAY_S
ROLLOVER_S = 1024 * WEEK_S
WINDOW_S = 900  # a set's life, the filter's step and a term's: window k runs from k x WINDOW_S
INTERVAL_S = 30.0  # a fit takes one epoch of a station in each
BEIDOU_BEHIND_GPS_S = 14
TAI_AHEAD_OF_GPS_S = 19
GPS_EPOCH = datetime(1980, 1, 6)

# IERS Bulletin C: the months at whose start GPS time gained a second on UTC.
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip
_LEAPS_UTC_S = [(datetime(year, month, 1) - GPS_EPOCH).total_seconds() for year, month in _LEAP_MONTHS]
_LEAPS_GPS_S = [utc_s + count for count, utc_s in enumerate(_LEAPS_UTC_S, 1)]

# Seconds to add to reach GPS time, by the names that RINEX and SP3 use. None marks UTC, which GLONASS files keep too.
_SCALE_OFFSETS_S = {
    "GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": BEIDOU_BEHIND_GPS_S, "BDS": BEIDOU_BEHIND_GPS_S,
    "TAI": -TAI_AHEAD_OF_GPS_S, "UTC": None, "GLO": None,
}  # fmt: skip

_YEAR_FIRST = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:(?:T|\s+)(\d\d?)(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?)?)?"
    r"\s*(Z|UTC|GPST?|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})(?!\d)(.*)")
_HALF_DAY = re.compile(r"(.*\s)(\d\d?)(:[\d:.,]+)\s*([AP])M", re.IGNORECASE)


def gps_seconds(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0) -> float:
    """A calendar time as seconds from 1980-01-06, in its own time scale. Hour 24 and second 60 are allowed.

    Raises ValueError for a date or time that does not exist.
    """
    if not (0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second < 61):
        raise ValueError(f"{hour}:{minute}:{second:g} is not a time of day")
    return (datetime(year, month, day) - GPS_EPOCH).days * float(DAY_S) + hour * 3600 + minute * 60 + second


def calendar(seconds: float) -> datetime:
    """The inverse of `gps_seconds`, to the microsecond."""
    return GPS_EPOCH + timedelta(seconds=float(seconds))


def full_year(year: int) -> int:
    """Two-digit years run from 1980 to 2079, as in RINEX 2."""
    return year if year >= 100 else year + (1900 if year >= 80 else 2000)


def day_start(seconds: float) -> float:
    """The midnight at or before a time."""
    return float(seconds // DAY_S * DAY_S)


def day_of_year(seconds: float) -> int:
    """From 1 on the first of January."""
    return calendar(seconds).timetuple().tm_yday


def leap_seconds(at_gps_seconds: float) -> int:
    """GPS time minus UTC, from the table. Prefer a value that the data carry."""
    return bisect_right(_LEAPS_GPS_S, at_gps_seconds)


def utc_to_gps(utc_seconds: float, leap_s: int | None = None) -> float:
    """`utc_seconds` is `gps_seconds` of a UTC calendar time; `leap_s` is the data's own GPS minus UTC, if any."""
    return utc_seconds + (bisect_right(_LEAPS_UTC_S, utc_seconds) if leap_s is None else leap_s)


def gps_to_utc(seconds: float, leap_s: int | None = None) -> float:
    """The inverse of `utc_to_gps`."""
    return seconds - (leap_seconds(seconds) if leap_s is None else leap_s)


def scale_to_gps(seconds: float, scale: str, leap_s: int | None = None) -> float:
    """GPS time from a time in a scale that RINEX or SP3 names. Raises ValueError for an unknown scale."""
    if scale not in _SCALE_OFFSETS_S:
        raise ValueError(f"the time system {scale!r} is none of {', '.join(_SCALE_OFFSETS_S)}")
    offset_s = _SCALE_OFFSETS_S[scale]
    return utc_to_gps(seconds, leap_s) if offset_s is None else seconds + offset_s


def nearest_repeat(seconds: float, period_s: float, near_s: float) -> float:
    """`seconds` moved by whole periods to lie closest to `near_s`.

    It places a time of day (`DAY_S`) or of week (`WEEK_S`), and mends a date that is 1,024 weeks early (`ROLLOVER_S`).
    """
    return seconds + period_s * round((near_s - seconds) / period_s)


def format_time(seconds: float) -> str:
    """ISO 8601 in the same time scale, with milliseconds only where there are any."""
    whole, milliseconds = divmod(round(float(seconds) * 1000), 1000)
    return calendar(whole).isoformat() + (f".{milliseconds:03d}" if milliseconds else "")


def parse_time(text: str, utc: bool = False) -> float:
    """GPS seconds from ISO 8601 or a spreadsheet's spelling of it.

    A time that ends in `Z` or an offset is UTC; any other is GPS time, unless `utc` says otherwise.
    A date with the year last is taken only where day and month cannot be mistaken for each other.
    """
    try:
        seconds, zone = _calendar_seconds(_year_first(_full_day(text.strip())))
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is not a time; write it like 2020-10-29T12:00:00") from None
    if zone.startswith("GPS") or not (zone or utc):
        return seconds
    if zone[:1] in ("+", "-"):
        digits = zone[1:].replace(":", "").ljust(4, "0")
        seconds -= math.copysign(int(digits[:2]) * 3600 + int(digits[2:]) * 60, float(zone[0] + "1"))
    inside_leap = ":60" in text  # 23:59:60 still has the old day's count
    return utc_to_gps(seconds - inside_leap) + inside_leap


def _full_day(text: str) -> str:
    """A 12-hour time as a 24-hour one."""
    match = _HALF_DAY.fullmatch(text)
    if not match or not 1 <= int(match[2]) <= 12:
        return text
    date, hour, rest, half = match.groups()
    return f"{date}{int(hour) % 12 + (12 if half.upper() == 'P' else 0)}{rest}"


def _year_first(text: str) -> str:
    match = _YEAR_LAST.fullmatch(text)
    if not match:
        return text
    first, second = int(match[1]), int(match[3])
    if first != second and max(first, second) <= 12:
        raise InputError(f"the date in {text!r} could be day first or month first; write it like 2020-10-29")
    return f"{match[4]}-{min(first, second)}-{max(first, second)}{match[5]}"


def _calendar_seconds(text: str) -> tuple[float, str]:
    """The time as written, and its zone or scale."""
    match = _YEAR_FIRST.fullmatch(text)
    if match:
        year, month, day, hour, minute = (int(part or 0) for part in match.groups()[:5])
        second = float((match[6] or "0").replace(",", "."))
        return gps_seconds(year, month, day, hour, minute, second), (match[7] or "").upper()
    if text.isdigit() and len(text) != 8:  # Python would read a count of seconds as a compact date and hour
        raise ValueError(text)
    moment = datetime.fromisoformat(text)  # the compact and week-date forms
    if moment.tzinfo is None:
        return (moment - GPS_EPOCH).total_seconds(), ""
    return (moment - GPS_EPOCH.replace(tzinfo=UTC)).total_seconds(), "Z"
