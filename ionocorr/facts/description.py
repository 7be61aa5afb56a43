"""What a file holds, in a few facts. A new kind of file needs one function and one row of `_DESCRIBERS`."""

import logging
from collections.abc import Callable, Iterable
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ionocorr.errors import InputError
from ionocorr.facts.set_facts import set_facts
from ionocorr.facts.spacecraft_facts import altimetry_facts, swarm_facts
from ionocorr.formats.container import Document, open_documents
from ionocorr.formats.detect import Kind
from ionocorr.formats.observations import Observations
from ionocorr.formats.products.bias_sinex import read_bias_sinex
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.formats.products.code_dcb import read_code_dcb
from ionocorr.formats.products.coordinates import Coordinates
from ionocorr.formats.products.ionex import read_ionex
from ionocorr.formats.products.sinex import read_sinex
from ionocorr.formats.products.sp3 import read_sp3
from ionocorr.formats.products.space_weather import read_space_weather
from ionocorr.formats.products.station_csv import read_station_csv
from ionocorr.formats.rinex.nav import read_navigation
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.signals import SYSTEM_NAMES
from ionocorr.geodesy.timescales import WINDOW_S, format_time
from ionocorr.output import AnyPath

log = logging.getLogger(__name__)

Facts = dict[str, Any]


def describe(path: AnyPath) -> Facts:
    """Facts about any input or set file, as values that JSON can hold.

    There are always `kind`, `start` and `end` (ISO 8601 in GPS time, or None); observations have `epochs`.
    A zip of several files has the kind "archive", with each file's facts under `members`.
    """
    found, strays = [], []
    for document in open_documents(path):
        if document.kind in _DESCRIBERS:
            found.append({"file": document.name, "kind": str(document.kind), **_DESCRIBERS[document.kind](document)})
        else:
            strays.append(document.name)
    if not found:
        raise InputError("is not a kind of file that ionocorr reads", path)
    for name in strays:
        log.warning("%s: skipped, as it is not a kind of file that ionocorr reads", name)
    if len(found) == 1:
        return found[0]
    times = sorted(facts[end] for facts in found for end in ("start", "end") if facts[end]) or [None]
    return {"file": str(path), "kind": "archive", "start": times[0], "end": times[-1], "members": found}


def span(gps_seconds: ArrayLike) -> Facts:
    """`start` and `end` of the finite times."""
    times = np.asarray(gps_seconds, dtype=float)
    times = times[np.isfinite(times)]
    if not len(times):
        return {"start": None, "end": None}
    return {"start": format_time(times.min()), "end": format_time(times.max())}


def epoch_facts(gps_seconds: ArrayLike) -> Facts:
    """The span, how many distinct times there are, and their usual spacing."""
    epochs = np.unique(np.asarray(gps_seconds, dtype=float))
    interval_s = round(float(np.median(np.diff(epochs))), 3) if len(epochs) > 1 else None
    return {**span(epochs), "epochs": len(epochs), "interval_s": interval_s}


def satellite_counts(satellites: Iterable[str]) -> dict[str, int]:
    """How many distinct satellites each system has."""
    letters = [name[0] for name in sorted(set(satellites))]
    return {SYSTEM_NAMES.get(letter, letter): letters.count(letter) for letter in dict.fromkeys(letters)}


def observation_facts(observations: Observations) -> Facts:
    place = None
    if observations.position_m is not None:
        lat_deg, lon_deg, height_m = map(float, geodetic(observations.position_m))
        place = {"lat_deg": round(lat_deg, 6), "lon_deg": round(lon_deg, 6), "height_m": round(height_m, 1)}
    codes = {
        SYSTEM_NAMES.get(system, system): [
            code for code, values in observations.values.items() if np.isfinite(values[rows]).any()
        ]
        for system in np.unique(observations.system).tolist()
        for rows in [observations.system == system]
    }
    return {
        **epoch_facts(observations.epochs_s),
        "epochs": len(observations.epochs_s),
        "station": observations.station,
        "position": place,
        "satellites": satellite_counts(observations.satellite.tolist()),
        "codes": codes,
        "corrected": observations.corrected,
    }


def _navigation(document: Document) -> Facts:
    navigation = read_navigation(document)
    records, terms = navigation.records, navigation.klobuchar
    return {
        **span(records["toc_s"]),
        "ephemerides": len(records),
        "satellites": satellite_counts(records["satellite"].tolist()),
        "unhealthy": np.unique(records["satellite"][~records["healthy"]]).tolist(),
        "klobuchar": terms and {"alpha": list(terms.alpha), "beta": list(terms.beta)},
    }


def _precise(document: Document) -> Facts:
    samples = read_sp3(document).samples
    return {
        **epoch_facts(samples["gps_seconds"]),
        "satellites": satellite_counts(samples["satellite"].tolist()),
        "missing_positions": int(np.isnan(samples["position_m"][:, 0]).sum()),
        "missing_clocks": int(np.isnan(samples["clock_s"]).sum()),
    }


def _maps(document: Document) -> Facts:
    maps = read_ionex(document)
    known = maps.tec_tecu[np.isfinite(maps.tec_tecu)]
    return {
        **span(maps.gps_seconds),
        "maps": len(maps.gps_seconds),
        "rms_maps": maps.rms_tecu is not None,
        "height_km": round(maps.height_km, 1),
        "lat_deg": _extent(maps.lat_deg),
        "lon_deg": _extent(maps.lon_deg),
        "tec_tecu": _extent(known),
        "biases": len(maps.biases),
    }


def _extent(values: ArrayLike) -> Facts | None:
    array = np.asarray(values)
    return {"from": round(float(array.min()), 2), "to": round(float(array.max()), 2)} if array.size else None


def _biases(biases: CodeBiases) -> Facts:
    entries = biases.entries
    return {
        **span([time_s for entry in entries for time_s in (entry.start_s, entry.end_s)]),
        "biases": len(entries),
        "satellites": satellite_counts(entry.owner for entry in entries if entry.of_satellite),
        "stations": len({entry.owner for entry in entries if not entry.of_satellite}),
        "codes": sorted({f"{entry.system} {entry.first}-{entry.second}".rstrip("-") for entry in entries}),
    }


def _coordinates(coordinates: Coordinates) -> Facts:
    times_s = [time_s for marker in coordinates.markers for time_s in (marker.start_s, marker.end_s)]
    return {**span(times_s), "stations": len(coordinates)}


def _log_facts() -> ModuleType:
    """Imported late: it loads the protocols' libraries, and builds on this module."""
    return import_module("ionocorr.facts.log_facts")


def _solar_flux(document: Document) -> Facts:
    flux = read_space_weather(document)
    return {**span(flux.day_s), "days": len(flux.day_s), "f107": _extent(flux.centred)}


def _filter_state(document: Document) -> Facts:
    from ionocorr.models.filter.state_file import read_content

    content = read_content(document.data, document.name)
    facts = {"stations": len(content["stations"]), "biases": len(content["biases"])}
    return {**span([(content["step"] + 1) * WINDOW_S]), **facts, "background": content["background"]}


_DESCRIBERS: dict[Kind | None, Callable[[Document], Facts]] = {
    Kind.OBSERVATIONS: lambda document: observation_facts(read_observations(document)),
    Kind.NAVIGATION: _navigation,
    Kind.SP3: _precise,
    Kind.NETCDF: altimetry_facts,
    Kind.CDF: swarm_facts,
    Kind.IONEX: _maps,
    Kind.SETS: set_facts,
    **dict.fromkeys((Kind.UBX, Kind.RTCM3, Kind.NMEA), lambda document: _log_facts().log_facts(document)),
    Kind.RTCM2: lambda document: _log_facts().rtcm2_facts(document),
    Kind.GPX: lambda document: _log_facts().gpx_facts(document),
    Kind.CODE_DCB: lambda document: _biases(read_code_dcb(document)),
    Kind.BIAS_SINEX: lambda document: _biases(read_bias_sinex(document)),
    Kind.SPACE_WEATHER: _solar_flux,
    Kind.FILTER_STATE: _filter_state,
    Kind.SINEX: lambda document: _coordinates(read_sinex(document)),
    Kind.STATION_CSV: lambda document: _coordinates(read_station_csv(document)),
}
