"""A table of rays in, the same table with delays out."""

import logging

import numpy as np

from ionocorr.errors import InputError
from ionocorr.formats.container import only_document
from ionocorr.formats.kinds import Layout, kind_of
from ionocorr.formats.table import Table, column_key, format_numbers, read_table, write_table
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.output import AnyPath
from ionocorr.sets.collection import Sets, noun_of, what_is_covered

log = logging.getLogger(__name__)

_REQUIRED = {
    "gps_time": ("time", "gpst"),
    "lat_deg": ("lat", "latitude", "latitude_deg"),
    "lon_deg": ("lon", "longitude", "longitude_deg"),
    "azimuth_deg": ("azimuth", "az", "az_deg"),
    "elevation_deg": ("elevation", "el", "el_deg"),
}
_OPTIONAL = {"height_m": ("height",)}
_ADDED = ["delay_m", "sigma_m"]
_HEIGHTS_M = (-12_000, 100_000)  # sets are for receivers under the ionosphere, where height hardly matters


def with_delays(sets: Sets, path: AnyPath) -> bytes:
    """The rows of a CSV file, in its own delimiter and decimal mark, with `delay_m` and `sigma_m` last."""
    table = _read(path)
    lines = _sightlines(table)
    delay_m, sigma_m = sets.delay(lines)
    if missing := int(np.isnan(delay_m[lines.elevation_deg >= 0]).sum()):
        notice = "%s: no %s covers %d of %d rays. %s"
        log.warning(notice, table.name, noun_of(sets), missing, len(table), what_is_covered(sets))
    if below := int((lines.elevation_deg < 0).sum()):
        log.warning("%s: %d of %d rays point below the horizon and get no delay", table.name, below, len(table))
    kept = [place for place, title in enumerate(table.header) if column_key(title) not in _ADDED]
    mark = "." if table.delimiter == "," else table.decimal_mark
    added = zip(format_numbers(delay_m, 4, mark), format_numbers(sigma_m, 4, mark), strict=True)
    rows = ([*(row[place] for place in kept), *cells] for row, cells in zip(table.rows, added, strict=True))
    return write_table([table.header[place] for place in kept] + _ADDED, rows, table.delimiter)


def _read(path: AnyPath) -> Table:
    document = only_document(path)
    if (kind := kind_of(document)) and kind.layout is not Layout.TABLE:
        raise InputError(f"holds {kind}, not a table of rays", path)
    if not document.data:
        raise InputError(f"is empty; it needs the columns {', '.join(_REQUIRED)}", path)
    return read_table(document, _REQUIRED, _OPTIONAL)


def _sightlines(table: Table) -> Sightlines:
    if "height_m" in table:
        table.numbers("height_m", *_HEIGHTS_M, optional=True)
    return Sightlines(
        table.times("gps_time"),
        table.numbers("lat_deg", -90, 90),
        table.numbers("lon_deg", -360, 360),
        table.numbers("azimuth_deg", -360, 360),
        table.numbers("elevation_deg", -90, 90),
    )
