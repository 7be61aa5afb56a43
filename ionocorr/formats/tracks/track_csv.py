"""A CSV of positions, each with a time, and the same table with its positions moved."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ionocorr.arrays import Bools, Floats
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.table import Table, format_numbers, read_table, write_table
from ionocorr.geodesy.frames import earth_fixed, geodetic
from ionocorr.geodesy.timescales import parse_time

_MARK_COLUMN = "ionocorr"
_AXES = "x_m", "y_m", "z_m"
_REQUIRED = {
    "lat_deg": ("lat", "latitude", "latitude_deg", "latitude_degrees"),
    "lon_deg": ("lon", "lng", "long", "longitude", "longitude_deg", "longitude_degrees"),
}
_OPTIONAL = {
    "gps_time": ("time", "timestamp", "datetime", "date_time", "time_gps"),
    "utc": ("utc_time", "time_utc", "timestamp_utc", "datetime_utc", "date_time_utc"),
    "date": ("utc_date", "date_utc"),
    "height_m": (
        "height",
        "h",
        "h_m",
        "altitude_m",
        "alt_m",
        "altitude",
        "alt",
        "ele",
        "ele_m",
        "elevation_m",
        "elevation",
    ),
    "x_m": (),
    "y_m": (),
    "z_m": (),
    "corrected": (),  # as `position` writes it
    "applied": (),  # the same
    _MARK_COLUMN: (),
}


@dataclass(frozen=True)
class TrackTable:
    """An `EditableTrack`. A row with no fix has NaN."""

    table: Table
    gps_seconds: Floats
    lat_deg: Floats
    lon_deg: Floats
    height_m: Floats
    newline: bytes

    @property
    def is_moved(self) -> bool:
        """Whether `moved` wrote this table, or `position` did with sets."""
        applied = self.table.texts("applied") if "applied" in self.table else []
        return _MARK_COLUMN in self.table or not {"map", "sets", "sets+terms"}.isdisjoint(applied)

    @property
    def solved_with_model(self) -> bool:
        """Whether `position` wrote this table with the ionosphere already taken out."""
        return "corrected" in self.table and "1" in self.table.texts("corrected")

    def moved(self, rows: Bools, lat_deg: Floats, lon_deg: Floats, height_m: Floats, by: ArrayLike = "sets") -> bytes:
        """The table with new places on `rows`, and a last column that says what each of those was moved `by`."""
        table, mark = self.table, self.table.decimal_mark
        columns = {"lat_deg": (lat_deg, 9), "lon_deg": (lon_deg, 9), "height_m": (height_m, 3)}
        axes_m = earth_fixed(lat_deg, lon_deg, height_m).T
        columns |= {name: (axis_m, 3) for name, axis_m in zip(_AXES, axes_m, strict=True)}
        cells = [[*row, name] for row, name in zip(table.rows, np.where(rows, by, "").tolist(), strict=True)]
        for name, (values, decimals) in columns.items():
            if name in table:
                for row, text in enumerate(format_numbers(np.where(rows, values, np.nan), decimals, mark)):
                    cells[row][table.places[name]] = text or cells[row][table.places[name]]
        return write_table([*table.header, _MARK_COLUMN], cells, table.delimiter).replace(b"\n", self.newline)


def read_track_csv(document: Document) -> TrackTable:
    """Times are in one column, or in a date and a time column. They are GPS time unless they or the header say UTC."""
    table = read_table(document, _REQUIRED, _OPTIONAL)
    lat_deg, lon_deg, height_m = _geodetic_columns(table)
    return TrackTable(table, _times(table), lat_deg, lon_deg, height_m, document.newline)


def read_places(document: Document) -> tuple[Floats, Floats, Floats, Floats]:
    """GPS seconds, latitude, longitude and height, of a table that is only read.

    It may also give its times as `gps_seconds`, and its places as `x_m`, `y_m` and `z_m` alone.
    """
    table = read_table(document, {}, {**_REQUIRED, **_OPTIONAL, "gps_seconds": ()})
    if all(column in table for column in _REQUIRED):
        lat_deg, lon_deg, height_m = _geodetic_columns(table)
    elif all(axis in table for axis in _AXES):
        lat_deg, lon_deg, height_m = geodetic(np.column_stack([table.numbers(axis, -1e8, 1e8, True) for axis in _AXES]))
    else:
        raise InputError("is not NMEA or GPX, nor a CSV with lat_deg and lon_deg, or x_m, y_m and z_m", table.name)
    times_s = table.numbers("gps_seconds", 0, 1e10, True) if "gps_seconds" in table else _times(table)
    return times_s, lat_deg, lon_deg, height_m


def _geodetic_columns(table: Table) -> tuple[Floats, Floats, Floats]:
    lat_deg, lon_deg = table.numbers("lat_deg", -90, 90, True), table.numbers("lon_deg", -180, 360, True)
    height_m = table.numbers("height_m", optional=True) if "height_m" in table else np.full(len(table), np.nan)
    return lat_deg, lon_deg, height_m


def _times(table: Table) -> Floats:
    column = next((name for name in ("gps_time", "utc", "date") if name in table), None)
    if column is None:
        raise InputError(
            "the header names no time; it needs gps_time, time or utc", table.name, len(table.preamble) + 1
        )
    dates = table.texts("date") if "date" in table and column != "date" else [""] * len(table)
    times_s = np.full(len(table), np.nan)
    for row, (date, cell) in enumerate(zip(dates, table.texts(column), strict=True)):
        if cell and ":" not in cell and "T" not in cell:
            raise table.error(row, f"{cell!r} holds no time of day; write it like 2020-10-29T12:00:00")
        try:
            if cell:
                times_s[row] = parse_time(f"{date} {cell}" if ":" in cell[:3] else cell, utc=column == "utc")
        except InputError as error:
            raise table.error(row, error.cause) from None
    return times_s
