"""One day's fit to the public stations around a place, kept in the cache."""

import datetime
import hashlib
import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.fitting.fit import fit
from ionocorr.fitting.options import FitOptions
from ionocorr.formats.products.station_list import Place
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import lat_lon_deg, local_axes
from ionocorr.inputs.archives import products
from ionocorr.inputs.archives.nearby import distances_km, listed_stations, surrounding
from ionocorr.inputs.archives.observations import Look, StationFiles, search_stations
from ionocorr.inputs.archives.search import Archives
from ionocorr.inputs.gathering import gather
from ionocorr.output import write_output
from ionocorr.packing.issuer import MARGIN_KM
from ionocorr.quiet import quietly
from ionocorr.sets.collection import Sets

log = logging.getLogger(__name__)

NEAREST_KM = 1500.0  # a station's low rays cross the F layer this far away; a user farther off gets the map
_FORECAST_H = 1.0  # the newest hourly file may be an hour behind a log


class NoFit(Exception):
    """Why there is none, as a clause."""


@dataclass(frozen=True)
class StationFit:
    sets: Sets
    stations: Mapping[str, Place]  # those that gave rays, where their own data put them
    is_hourly: bool


def middle_of(places_deg: Floats) -> Place:
    """A stray point does not move it."""
    lat_deg, lon_deg = lat_lon_deg(np.median(local_axes(*places_deg.T)[:, 2], axis=0, keepdims=True))
    return float(lat_deg[0]), float(lon_deg[0])


def region_around(places_deg: ArrayLike) -> Region:
    lat_deg, lon_deg = np.transpose(places_deg)
    return Region.around(lat_deg, lon_deg, MARGIN_KM)


def fit_nearby(
    archives: Archives, day: datetime.date, places_deg: Floats, until: float, nav: Sequence[Path], count: int
) -> StationFit:
    """For a receiver at `places_deg` until the Unix time `until`. A station whose file is unreadable is replaced."""
    middle, listed, unreadable = middle_of(places_deg), listed_stations(archives, day), list[str]()
    if not listed:
        raise NoFit(f"there is no list of stations: {archives.why_not('stations', 'coordinates')}")
    if (nearest_km := distances_km(middle, list(listed.values())).min()) > NEAREST_KM:
        raise NoFit(f"the nearest listed station is {nearest_km:.0f} km away")

    def choose(look: Look) -> list[StationFiles]:
        return surrounding(listed, middle, count, look, NEAREST_KM, unreadable)

    while True:
        if not (found := search_stations(archives, day, choose, until)):
            why = archives.why_not("daily", "hourly")
            raise NoFit(f"there are no station files within {NEAREST_KM:.0f} km: {why}")
        coordinates = products.coordinates(archives, (station.network for station in found), day)
        region = _region([listed[station.name] for station in found], places_deg)
        try:
            return _cached_fit(archives.cache / "sets", found, [*nav, *coordinates], region)
        except InputError as error:
            faulty = [each.name for each in found if str(error.path) in map(str, each.paths)]
            if not faulty:
                raise NoFit(f"the fit failed: {error}") from None
            log.warning("%s; %s is left out", error, faulty[0])
            unreadable += faulty


def _region(stations: list[Place], places_deg: Floats) -> Region | None:
    """None if a fit's own region will hold the receiver wherever it is near a station."""
    is_near = np.min([distances_km(station, places_deg) for station in stations], axis=0) <= NEAREST_KM
    if region_around(stations).contains(*places_deg[is_near].T).all():
        return None
    return region_around(np.vstack([stations, places_deg[is_near]]))


def _cached_fit(folder: Path, found: list[StationFiles], others: list[Path], region: Region | None) -> StationFit:
    paths = sorted(path for station in found for path in station.paths) + others
    is_hourly = any(station.is_hourly for station in found)
    options = FitOptions(region=region, forecast_hours=_FORECAST_H if is_hourly else 0)
    kept = folder / f"{_key(paths, options)}.json"
    with suppress(OSError, ValueError, KeyError, TypeError):  # not there yet, or damaged
        facts, data = json.loads(kept.read_bytes()), kept.with_suffix(".ioc").read_bytes()
        if facts["sha256"] == hashlib.sha256(data).hexdigest():
            stations = {name: (float(lat), float(lon)) for name, lat, lon in facts["stations"]}
            return StationFit(Sets.from_bytes(data), stations, is_hourly)
    sets, stations = _fit(paths, options)
    folder.mkdir(parents=True, exist_ok=True)
    sets.save(kept.with_suffix(".ioc"))
    rows = [(name, *place) for name, place in stations.items()]
    write_output(kept, json.dumps({"sha256": hashlib.sha256(sets.to_bytes()).hexdigest(), "stations": rows}).encode())
    return StationFit(sets, stations, is_hourly)


def _fit(paths: list[Path], options: FitOptions) -> tuple[Sets, dict[str, Place]]:
    """With satellite terms if the stations' coordinates allow it."""
    with quietly(logging.WARNING):
        inputs, result = gather(paths), None
        if any(
            inputs.coordinates.marker_m(file.station, file.start_s) is not None for file in inputs.observation_files
        ):
            try:
                result = fit(inputs, replace(options, satellite_terms=True))
            except InputError as error:
                if error.path is not None:  # a file's fault, which would only come again
                    raise
                log.warning("%s", error)
        result = result or fit(inputs, options)
    return result.sets, {station.name: (station.lat_deg, station.lon_deg) for station in result.stations}


def _key(paths: Iterable[Path], options: FitOptions) -> str:
    """It changes with the files, the options and the installed code."""
    digest = hashlib.sha256(repr(options).encode())
    for path in paths:
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    for module in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(module.read_bytes())
    return digest.hexdigest()[:32]
