"""A station's observations of one day: its daily file, or the hourly ones until that is out."""

import datetime
import math
import re
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from ionocorr.errors import InputError
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.inputs.archives.search import Archives, Found, Wanted, seconds_since_end, unix_start

_STATION = re.compile(r"[A-Z0-9]{4}([0-9]{2}[A-Z]{3})?")
_HOURLY_KEPT_S = 7 * DAY_S  # by then a station's daily file has come, if it ever will
_MOST_MISSES = 3  # of the first hours, after which names are no longer guessed


@dataclass(frozen=True)
class StationFiles:
    name: str
    paths: tuple[Path, ...]
    network: str
    is_hourly: bool


Look = Callable[[str, bool], StationFiles | None]  # of a station's name, and whether its files' names may be guessed


def station_names(stations: Iterable[str]) -> list[str]:
    """In capitals, each once. Commas and blanks may separate several in one string."""
    names = re.findall(r"[^,;\s]+", (stations if isinstance(stations, str) else ",".join(stations)).upper())
    for name in names or [""]:
        if not is_station_name(name):
            raise InputError(f"{name!r} is not a station's name, such as BRUX or BRUX00BEL")
    return list(dict.fromkeys(names))


def is_station_name(name: str) -> bool:
    return bool(_STATION.fullmatch(name))


def search_stations(
    archives: Archives, day: datetime.date, choose: Callable[[Look], list[StationFiles]], until: float = math.inf
) -> list[StationFiles]:
    """What `choose` finds with the means of looking that it is given. Hourly files end at the Unix time `until`.

    An old day's hours take many requests and are seldom kept, so they are tried only if it has no daily file at all.
    """
    age_s, start = seconds_since_end(day), unix_start(day)
    hours = [hour for hour in range(24) if start + 3600 * hour < until and start + 3600 * (hour + 1) <= time.time()]

    def daily(name: str, may_guess: bool) -> StationFiles | None:
        wanted = Wanted("daily", day, _patterns(name, day, None), station=name, may_guess=may_guess)
        found = archives.get(wanted) if age_s > 0 else None
        return StationFiles(name, (found.path,), found.archive.network, is_hourly=False) if found else None

    def hourly(name: str, may_guess: bool) -> StationFiles | None:
        return _hourly(archives, name, day, hours, may_guess)

    if age_s < _HOURLY_KEPT_S:
        return choose(lambda name, may_guess: daily(name, may_guess) or hourly(name, may_guess))
    return choose(daily) or choose(hourly)


def _hourly(
    archives: Archives, name: str, day: datetime.date, hours: list[int], may_guess: bool
) -> StationFiles | None:
    files: list[Found] = []
    misses = 0
    for hour in hours:
        guess = may_guess and (bool(files) or misses < _MOST_MISSES)
        wanted = Wanted("hourly", day, _patterns(name, day, hour), station=name, hour=hour, may_guess=guess)
        if found := archives.get(wanted):
            files.append(found)
        else:
            misses += 1
    return StationFiles(name, tuple(file.path for file in files), files[0].archive.network, True) if files else None


def _patterns(name: str, day: datetime.date, hour: int | None) -> list[str]:
    """RINEX 3 and 4 come before RINEX 2, and 30 s, which is all that a fit takes, before other rates."""
    long_name = name if len(name) == 9 else name + r"\d\d[A-Z]{3}"
    span, letter = ("0000_01D", "0") if hour is None else (f"{hour:02d}00_01H", chr(ord("a") + hour))
    stamp = f"{day:%Y%j}{span}"
    long_names = [
        rf"{long_name}_{source}_{stamp}_{rate}S_[MG]O\.(crx|rnx)" for rate in ("30", r"\d\d") for source in "RSU"
    ]
    return [*long_names, rf"{name[:4]}{day:%j}{letter}\.{day:%y}[do]"]
