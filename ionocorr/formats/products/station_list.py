"""A network's list of its stations. The places serve to choose among them, and are not taken for surveyed ones."""

import json
from contextlib import suppress

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.products.sinex import read_sinex
from ionocorr.formats.products.station_csv import read_station_table
from ionocorr.geodesy.frames import geodetic
from ionocorr.quiet import quietly

Place = tuple[float, float]  # latitude and longitude in degrees
_HIGHEST_M = 10_000.0


def read_station_list(document: Document) -> dict[str, Place]:
    """By name in capitals, from CSV, SINEX or the JSON of the IGS. A station with no usable place is left out."""
    start = document.data[:200].lstrip()
    if start.startswith(b"%=SNX"):
        with quietly():
            markers = read_sinex(document).markers
        names, places = [each.station for each in markers], _on_ground(np.array([each.position_m for each in markers]))
    else:
        names, places = _from_json(document) if start.startswith((b"{", b"[")) else _from_csv(document)
    rows = zip(names, places.tolist(), strict=True)
    found = {name.strip().upper(): (lat, lon) for name, (lat, lon) in rows if abs(lat) <= 90 and abs(lon) <= 360}
    if not found:
        raise InputError("lists no station with a place", document.name)
    return found


def _from_csv(document: Document) -> tuple[list[str], Floats]:
    table = read_station_table(document)
    places = np.full((len(table), 2), np.nan)
    if not all(column in table for column in ("lat_deg", "lon_deg")) and "x_m" not in table:
        raise InputError("the header needs lat_deg and lon_deg, or x_m, y_m and z_m", document.name)
    if all(column in table for column in ("x_m", "y_m", "z_m")):
        places = _on_ground(np.column_stack([table.numbers(axis, optional=True) for axis in ("x_m", "y_m", "z_m")]))
    if np.isnan(places).any() and all(column in table for column in ("lat_deg", "lon_deg")):
        stated = np.column_stack([table.numbers(column, optional=True) for column in ("lat_deg", "lon_deg")])
        places = np.where(np.isnan(places), stated, places)
    return table.texts("station"), places


def _from_json(document: Document) -> tuple[list[str], Floats]:
    """Records with a `name`, and in `llh` the latitude, longitude and height."""
    try:
        content = json.loads(document.text)
        records = list(content["data"] if isinstance(content, dict) else content)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("is not JSON with a list of stations under `data`", document.name) from None
    places = {}
    for record in records:
        with suppress(KeyError, IndexError, TypeError, ValueError, OverflowError):
            places[str(record["name"])] = float(record["llh"][0]), float(record["llh"][1])
    return list(places), np.reshape(list(places.values()), (-1, 2))


def _on_ground(positions_m: Floats) -> Floats:
    lat_deg, lon_deg, height_m = geodetic(positions_m)
    return np.where((np.abs(height_m) < _HIGHEST_M)[:, None], np.column_stack([lat_deg, lon_deg]), np.nan)
