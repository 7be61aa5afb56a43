"""The public stations that surround a place. The choice is made here, from whole lists: the place is never sent."""

import datetime
import logging
import math
import os
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

import numpy as np
from numpy.typing import ArrayLike

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.formats.container import only_document
from ionocorr.formats.products.station_list import Place, read_station_list
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM, local_axes
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.inputs.archives.observations import Look, StationFiles, is_station_name
from ionocorr.inputs.archives.products import weekly_solution
from ionocorr.inputs.archives.search import Archives
from ionocorr.inputs.archives.table import fields
from ionocorr.inputs.download import Damaged
from ionocorr.progress import report_step
from ionocorr.wording import counted

log = logging.getLogger(__name__)

DEFAULT_COUNT = 8
MOST_COUNT = 100
REACH_KM = 3000.0  # about as far apart as two stations' low rays can meet
_LIST_LIFE_S = 30 * DAY_S
_LONGEST_NAME = 150  # of a list in the cache
_SAME_SITE_KM = 5.0
_CLOSE_KM = 50.0  # among stations nearer than this, neither distance nor direction matters much
_SECTOR_DEG = 45.0
_CROWDING = 2.0  # a station behind a chosen one counts as three times as far
_GUESSES_PER_STATION = 3


def listed_stations(archives: Archives, day: datetime.date) -> dict[str, Place]:
    """By name, each site once. Where no list can be had, the weekly coordinates stand in."""
    names = dict.fromkeys(row.name for row in archives.holding("stations"))
    paths = [path for name in names if (path := _list(archives, name, day))]
    if not paths:
        networks = sorted({row.network for row in archives.holding("coordinates")})
        paths = [path for network in networks if (path := weekly_solution(archives, network, day))]
    places: dict[str, Place] = {}
    for path in paths:
        places = read_station_list(only_document(path)) | places
    if odd := [name for name in places if not is_station_name(name)]:
        log.info("%s listed by no name such as BRUX or BRUX00BEL cannot be picked", counted(len(odd), "station"))
    long_named = {name[:4] for name in places if len(name) == 9}
    return {name: place for name, place in sorted(places.items()) if is_station_name(name) and name not in long_named}


def _list(archives: Archives, name: str, day: datetime.date) -> Path | None:
    """The lists of one archive stand in for each other. An old copy serves if no new one can be had."""
    choices = [
        (server, path, server.place("lists/", quote(path, safe="")[-_LONGEST_NAME:]))
        for row in archives.rows
        if row.name == name
        for server in [archives.servers[row.url]]
        for path in (template.format_map(fields(day)) for template in row.paths["stations"])
    ]
    copy = max((copy for _, _, copy in choices if _is_list(copy)), key=os.path.getmtime, default=None)
    if copy and time.time() - copy.stat().st_mtime < _LIST_LIFE_S:
        return copy
    return next((new for server, path, new in choices if server.fetch(server.address(path), new, _check_list)), copy)


def _check_list(path: Path) -> None:
    try:
        read_station_list(only_document(path))
    except InputError as error:
        raise Damaged(f"it is no list of stations: {error.cause}") from None


def _is_list(path: Path) -> bool:
    with suppress(Damaged):
        _check_list(path)
        return True
    return False


def distances_km(place: Place, places: ArrayLike) -> Floats:
    """Along the ground, to each row of latitude and longitude."""
    return _polar(place, places)[0]


def _polar(place: Place, places: ArrayLike) -> tuple[Floats, Floats]:
    """Distances in km, and bearings in degrees."""
    east, north, up = local_axes(*place) @ local_axes(*np.reshape(places, (-1, 2)).T)[:, 2].T
    return EARTH_RADIUS_KM * np.arctan2(np.hypot(east, north), up), np.degrees(np.arctan2(east, north))


def surrounding(
    stations: Mapping[str, Place],
    place: Place,
    count: int,
    look: Look,
    nearest_within_km: float = math.inf,
    without: Collection[str] = (),
) -> list[StationFiles]:
    """Up to `count` that have files: the nearest, and then each time the nearest in the emptiest direction.

    None at all is fetched unless one lies within `nearest_within_km`.
    """
    names, places = list(stations), np.reshape(list(stations.values()), (-1, 2))
    away_km, bearing_deg = _polar(place, places)
    is_open = (away_km <= REACH_KM) & ~np.isin(names, list(without))
    crowding, chosen, misses = np.zeros(len(names)), list[StationFiles](), 0
    while len(chosen) < count and is_open.any():
        report_step("Fetching stations", len(chosen), count)
        best = int(np.where(is_open, (away_km + _CLOSE_KM) * (1 + _CROWDING * crowding), np.inf).argmin())
        if not chosen and away_km[best] > nearest_within_km:
            break
        is_open[best] = False
        if not (found := look(names[best], misses < _GUESSES_PER_STATION * count)):
            misses += 1
            continue
        chosen.append(found)
        is_open &= distances_km(stations[found.name], places) > _SAME_SITE_KM
        is_open &= ~np.char.startswith(names, found.name[:4])  # a fit tells stations apart by four characters
        apart_deg = (bearing_deg - bearing_deg[best] + 180) % 360 - 180
        crowding += np.exp(-((apart_deg / _SECTOR_DEG) ** 2)) * away_km[best] / (away_km[best] + _CLOSE_KM)
    report_step("Fetching stations", count, count)
    return chosen


def distances_text(place: Place, stations: Mapping[str, Place]) -> str:
    """Such as "BRST 690 km, BOR1 880 km", the nearest first."""
    pairs = sorted(zip(distances_km(place, list(stations.values())).tolist(), stations, strict=True))
    return ", ".join(f"{name[:4]} {away_km:.0f} km" for away_km, name in pairs)


def check_count(count: int) -> None:
    if count not in range(1, MOST_COUNT + 1):
        raise InputError(f"the number of stations must be from 1 to {MOST_COUNT}, not {count}")
