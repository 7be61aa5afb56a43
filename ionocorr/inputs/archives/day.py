"""A day of public data in a folder, ready for `fit`."""

import datetime
import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

from ionocorr.errors import InputError
from ionocorr.formats.products.station_list import Place
from ionocorr.geodesy.timescales import GPS_EPOCH
from ionocorr.inputs.archives import products
from ionocorr.inputs.archives.nearby import (
    DEFAULT_COUNT,
    REACH_KM,
    check_count,
    distances_text,
    listed_stations,
    surrounding,
)
from ionocorr.inputs.archives.observations import Look, StationFiles, search_stations, station_names
from ionocorr.inputs.archives.search import Archives
from ionocorr.output import AnyPath, write_output
from ionocorr.progress import track
from ionocorr.wording import counted

log = logging.getLogger(__name__)

_WHEN = "a day's files appear some hours after its end, and an hour's soon after that hour"


def fetch(
    day: datetime.date,
    stations: Iterable[str],
    folder: AnyPath,
    archive_url: AnyPath | Iterable[AnyPath] | None = None,
    cache: AnyPath | None = None,
    retries: int = 4,
    *,
    near: Place | None = None,
    count: int = DEFAULT_COUNT,
    maps: bool = False,
) -> list[Path]:
    """Put the stations' observations, the broadcast orbits and weekly coordinates in `folder`, ready for `fit`.

    Stations have four or nine characters. One that the archives lack is named in a warning. `near` is a latitude and
    a longitude, around which `count` more are picked. `maps` adds the day's global map.
    """
    stations = [stations] if isinstance(stations, str) else list(stations)
    names = station_names(stations) if stations or not (near or maps) else []
    check_count(count)
    if near:
        check_place(near)
    if day < GPS_EPOCH.date():
        raise InputError(f"there are no GNSS data for {day}")
    if Path(folder).exists() and not Path(folder).is_dir():
        raise InputError("is a file; name a folder to fill", folder)
    archives = Archives(archive_url, cache, retries)
    found = _named(archives, day, names) if names else []
    if near:
        found += _near(archives, day, near, count, found)
    files = [path for station in found for path in station.paths]
    if hourly := [f"{station.name[:4]} {len(station.paths)}" for station in found if station.is_hourly]:
        log.info("hourly files stand in for daily ones: %s", ", ".join(hourly))
    if maps:
        files += _map(archives, day, is_vital=not found)
    files += _navigation(archives, day, is_vital=bool(found))
    if found:
        files += products.coordinates(archives, (station.network for station in found), day)
    return _copy(files, Path(folder))


def check_place(place: Place) -> None:
    if not (len(place) == 2 and abs(place[0]) <= 90 and abs(place[1]) <= 360):
        raise InputError(f"{tuple(place)} is not a latitude and a longitude in degrees")


def _named(archives: Archives, day: datetime.date, names: list[str]) -> list[StationFiles]:
    def each(look: Look) -> list[StationFiles]:
        return [files for name in track(names, "Fetching stations", len(names)) if (files := look(name, True))]

    found = search_stations(archives, day, each)
    if missing := [name for name in names if name not in {station.name for station in found}]:
        for row in archives.holding("daily")[:1]:  # the others only stand in, but this one may well have them
            if failure := archives.servers[row.url].failure:
                raise failure
        cause = f"there are no observations of {', '.join(missing)} for {day}: {archives.why_not('daily', 'hourly')}"
        if not found:
            raise InputError(f"{cause}; {_WHEN}")
        log.warning("%s", cause)
    return found


def _near(
    archives: Archives, day: datetime.date, place: Place, count: int, named: Sequence[StationFiles]
) -> list[StationFiles]:
    listed = listed_stations(archives, day)
    if not listed:
        why = archives.why_not("stations", "coordinates")
        raise InputError(f"there is no list of stations to pick from: {why}. --stations needs no list")
    taken = [name for name in listed if name[:4] in {station.name[:4] for station in named}]
    found = search_stations(archives, day, lambda look: surrounding(listed, place, count, look, without=taken))
    if not found and not named:
        cause = f"there are no observations for {day} within {REACH_KM:.0f} km: {archives.why_not('daily', 'hourly')}"
        raise InputError(f"{cause}; {_WHEN}. --maps gets the global map")
    if found:
        log.info("picked %s", distances_text(place, {station.name: listed[station.name] for station in found}))
    if len(found) < count:
        log.warning("found files of only %s within %.0f km", counted(len(found), "station"), REACH_KM)
    return found


def _map(archives: Archives, day: datetime.date, is_vital: bool) -> list[Path]:
    if found := products.global_map(archives, day):
        log.info("the best map of %s is a %s one", day, found[0])
        return [found[1]]
    return _lacking(f"there is no global map for {day}: {archives.why_not('maps')}", is_vital)


def _navigation(archives: Archives, day: datetime.date, is_vital: bool) -> list[Path]:
    if files := products.navigation(archives, day):
        return list(files)
    cause = f"there is no merged navigation file for {day}: {archives.why_not('navigation')}"
    return _lacking(f"{cause}. The observations are in the cache" if is_vital else cause, is_vital)


def _lacking(cause: str, is_vital: bool) -> list[Path]:
    if is_vital:
        raise InputError(cause)
    log.warning("%s", cause)
    return []


def _copy(files: list[Path], folder: Path) -> list[Path]:
    """An archive may tell its files apart by their folders alone."""
    folder.mkdir(parents=True, exist_ok=True)
    copies: dict[Path, Path] = {}
    for path in dict.fromkeys(files):
        names = ("_".join(path.parts[-depth:]) for depth in range(1, len(path.parts)))
        copies[next(folder / name for name in names if folder / name not in copies)] = path
    for copy, path in copies.items():
        write_output(copy, path.read_bytes())
    return list(copies)
