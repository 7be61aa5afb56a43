"""Swarm Level 2 TEC (TECxTMS_2F) in CDF: the electrons above a low orbit, one record a GPS satellite and epoch."""

import logging
import re
import struct
import tempfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.errors import InputError, OtherKindError
from ionocorr.formats.document import Document
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM
from ionocorr.geodesy.timescales import DAY_S, GPS_EPOCH, utc_to_gps

log = logging.getLogger(__name__)

_COLUMNS = ("Timestamp", "Latitude", "Longitude", "Radius", "Elevation_Angle", "Absolute_VTEC")
_CDF_EPOCH = 31  # the data type of milliseconds from the year 0
_YEAR_0_S = -(GPS_EPOCH.toordinal() + 365) * DAY_S
_MOST_RECORDS = 5_000_000  # a day at 1 Hz has under 700,000
_MOST_VARIABLES = 10_000
_DAMAGE = (OSError, ValueError, TypeError, LookupError, EOFError, OverflowError, struct.error, zlib.error)


@dataclass(frozen=True)
class SwarmTec:
    """Records that have all their values, in time order."""

    satellite: str  # such as "Swarm A"
    gps_seconds: Floats
    lat_deg: Floats
    lon_deg: Floats
    height_km: Floats
    elevation_deg: Floats
    vertical_tecu: Floats


def read_swarm(document: Document) -> SwarmTec:
    """Raises `OtherKindError` for a CDF file that is not of TEC."""
    import cdflib

    with tempfile.TemporaryDirectory() as folder:  # cdflib reads only from a file, and ours may come out of a zip
        (path := Path(folder, "tec.cdf")).write_bytes(document.data)
        try:
            _check_whole(document.data)
            file = cdflib.CDF(path)
            columns, attributes = _columns(file), file.globalattsget()
        except InputError as error:
            raise type(error)(error.cause, document.name) from None
        except _DAMAGE as error:
            raise InputError(f"is a damaged or cut-off CDF file: {error}", document.name) from None
        finally:
            file = None  # closes it, without which Windows cannot delete it
    epoch_ms, lat_deg, lon_deg, radius, elevation_deg, tecu = columns
    utc_s, height_km = epoch_ms / 1000 + _YEAR_0_S, np.where(radius > 1e5, radius / 1000, radius) - EARTH_RADIUS_KM
    placed = (
        (np.abs(utc_s) < 4e9) & (np.abs(lat_deg) <= 90) & (np.abs(lon_deg) <= 360) & (np.abs(height_km - 1100) < 1000)
    )
    rows = np.flatnonzero(placed & (np.abs(elevation_deg) <= 90) & (np.abs(tecu) < 1000))
    rows = rows[np.argsort(utc_s[rows], kind="stable")]
    epochs_s, epoch = np.unique(utc_s[rows], return_inverse=True)
    gps_seconds = np.array([utc_to_gps(time_s) for time_s in epochs_s.tolist()])[epoch]
    name = _satellite(attributes, document.name)
    log.info("%s: %d records of %s, %d whole", document.name, len(tecu), name, len(rows))
    return SwarmTec(name, gps_seconds, *(column[rows] for column in (lat_deg, lon_deg, height_km, elevation_deg, tecu)))


def _check_whole(data: bytes) -> None:
    """cdflib reads past the end as zeros, so a cut-off file would pass for one with fewer variables.

    The global descriptor record of an uncompressed CDF 3 file says where the file ends.
    """
    if data.startswith(b"\xcd\xf3\x00\x01\x00\x00\xff\xff"):
        (descriptor,) = struct.unpack_from(">Q", data, 20)
        end, *counts = struct.unpack_from(">QII8xI", data, descriptor + 36)
        if end > len(data):
            raise ValueError(f"it has {len(data)} of its {end} bytes")
        if max(counts) > _MOST_VARIABLES:
            raise ValueError(f"it claims {max(counts)} variables or attributes")


def _columns(file: Any) -> list[Floats]:
    info = file.cdf_info()
    names = {*info.zVariables, *info.rVariables}
    if not names & {"Absolute_VTEC", "Absolute_STEC"}:
        raise OtherKindError("is CDF, but holds no Swarm TEC")
    if missing := [name for name in _COLUMNS if name not in names]:
        raise InputError(f"lacks {', '.join(missing)}, which a Swarm Level 2 TEC file has")
    if file.varinq("Timestamp").Data_Type != _CDF_EPOCH:
        raise InputError("its Timestamp is not of the type CDF_EPOCH")
    shapes = {(about.Last_Rec + 1, int(np.prod(about.Dim_Sizes))) for about in map(file.varinq, _COLUMNS)}
    count, width = shapes.pop()
    if shapes or width != 1 or count > _MOST_RECORDS:
        raise InputError(f"{', '.join(_COLUMNS)} must be series of one length, of at most {_MOST_RECORDS:,} values")
    return [np.asarray(file.varget(name), float).reshape(count) if count else np.zeros(0) for name in _COLUMNS]


def _satellite(attributes: dict[str, Any], file_name: str) -> str:
    """The letter stands only in the product's name. Without one, the file is taken for a satellite of its own."""
    match = re.search(r"TEC([ABC])TMS", f"{attributes} {file_name}", re.IGNORECASE)
    return f"Swarm {match[1].upper()}" if match else f"Swarm ({Path(file_name).name})"
