"""A CSV of stations: a name, the marker as X, Y, Z or as latitude, longitude and height, and an antenna height."""

import logging

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.products.coordinates import AntennaOffset, Coordinates, Marker, site_code
from ionocorr.formats.table import Table, read_table
from ionocorr.geodesy.frames import earth_fixed, geodetic

log = logging.getLogger(__name__)

_NAMES = [
    kind + gap + suffix
    for kind in ("station", "site", "marker")
    for gap in ("_", "")
    for suffix in ("name", "id", "code")
]
_REQUIRED = {"station": ("site", "marker", *_NAMES, "name", "id", "code")}
_OPTIONAL = {
    "x_m": ("x", "ecef_x", "x_ecef"),
    "y_m": ("y", "ecef_y", "y_ecef"),
    "z_m": ("z", "ecef_z", "z_ecef"),
    "lat_deg": ("lat", "latitude", "latitude_deg"),
    "lon_deg": ("lon", "long", "longitude", "longitude_deg"),
    "height_m": ("height", "h", "h_m", "ellipsoidal_height", "ellipsoidal_height_m"),
    "antenna_height_m": ("antenna_height", "antenna_m", "ant_height", "ant_height_m"),
}
_HEIGHTS_M = (-1000.0, 10_000.0)


def read_station_table(document: Document) -> Table:
    table = read_table(document, _REQUIRED, _OPTIONAL)
    if not len(table):
        raise InputError("lists no station", document.name)
    return table


def read_station_csv(document: Document) -> Coordinates:
    """Heights are above the ellipsoid. A station with no antenna height keeps the one in its own RINEX header."""
    table = read_station_table(document)
    markers: dict[str, Marker] = {}
    names = table.texts("station")
    for row, (name, (x, y, z)) in enumerate(zip(names, _positions_m(table).tolist(), strict=True)):
        if not name:
            raise table.error(row, "the station has no name")
        if markers.setdefault(site_code(name), Marker(name, (x, y, z))).position_m != (x, y, z):
            raise table.error(row, f"{name} is listed twice, in different places")
    offsets = []
    if "antenna_height_m" in table:
        heights_m = table.numbers("antenna_height_m", -100, 100, optional=True).tolist()
        offsets = [AntennaOffset(n, (0.0, 0.0, up)) for n, up in zip(names, heights_m, strict=True) if not np.isnan(up)]
    log.info("%s: read the coordinates of %d stations", document.name, len(markers))
    return Coordinates(markers.values(), offsets)


def _positions_m(table: Table) -> Floats:
    if all(column in table for column in ("x_m", "y_m", "z_m")):
        positions_m = np.column_stack([table.numbers(column) for column in ("x_m", "y_m", "z_m")])
        heights_m = geodetic(positions_m)[2]
        for row in np.flatnonzero((heights_m < _HEIGHTS_M[0]) | (heights_m > _HEIGHTS_M[1]))[:1]:
            raise table.error(row, "X, Y and Z are not on the Earth's surface; they must be Earth-fixed, in metres")
        return positions_m
    if all(column in table for column in ("lat_deg", "lon_deg", "height_m")):
        lat_deg, lon_deg = table.numbers("lat_deg", -90, 90), table.numbers("lon_deg", -180, 360)
        return earth_fixed(lat_deg, lon_deg, table.numbers("height_m", *_HEIGHTS_M))
    cause = "the header needs x_m, y_m and z_m, or lat_deg, lon_deg and height_m"
    raise InputError(cause, table.name, len(table.preamble) + 1)
