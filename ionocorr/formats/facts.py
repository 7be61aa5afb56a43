"""What the readers give, summed up in values that JSON can hold. One function serves every format of a content."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ionocorr.formats.observations import Observations
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.formats.products.coordinates import Coordinates
from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.formats.products.space_weather import SolarFlux
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.precise import PreciseOrbits
from ionocorr.geodesy.signals import SYSTEM_NAMES
from ionocorr.geodesy.timescales import format_time

Facts = dict[str, Any]  # always with `start` and `end`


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


def navigation_facts(navigation: Navigation) -> Facts:
    records, terms = navigation.records, navigation.klobuchar
    return {
        **span(records["toc_s"]),
        "ephemerides": len(records),
        "satellites": satellite_counts(records["satellite"].tolist()),
        "unhealthy": np.unique(records["satellite"][~records["healthy"]]).tolist(),
        "klobuchar": terms and {"alpha": list(terms.alpha), "beta": list(terms.beta)},
    }


def precise_facts(orbits: PreciseOrbits) -> Facts:
    samples = orbits.samples
    return {
        **epoch_facts(samples["gps_seconds"]),
        "satellites": satellite_counts(samples["satellite"].tolist()),
        "missing_positions": int(np.isnan(samples["position_m"][:, 0]).sum()),
        "missing_clocks": int(np.isnan(samples["clock_s"]).sum()),
    }


def map_facts(maps: IonexMaps) -> Facts:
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


def bias_facts(biases: CodeBiases) -> Facts:
    entries = biases.entries
    return {
        **span([time_s for entry in entries for time_s in (entry.start_s, entry.end_s)]),
        "biases": len(entries),
        "satellites": satellite_counts(entry.owner for entry in entries if entry.of_satellite),
        "stations": len({entry.owner for entry in entries if not entry.of_satellite}),
        "codes": sorted({f"{entry.system} {entry.first}-{entry.second}".rstrip("-") for entry in entries}),
    }


def coordinate_facts(coordinates: Coordinates) -> Facts:
    times_s = [time_s for marker in coordinates.markers for time_s in (marker.start_s, marker.end_s)]
    return {**span(times_s), "stations": len(coordinates)}


def solar_flux_facts(flux: SolarFlux) -> Facts:
    return {**span(flux.day_s), "days": len(flux.day_s), "f107": _extent(flux.centred)}
