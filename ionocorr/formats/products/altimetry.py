"""Radar altimeter passes in netCDF: Jason's flat GDR files, and the grouped ones of GDR-F and Sentinel-6."""

import logging
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ionocorr.arrays import Bools, Floats
from ionocorr.errors import InputError, OtherKindError
from ionocorr.formats.document import Document
from ionocorr.geodesy.timescales import parse_time, utc_to_gps

log = logging.getLogger(__name__)

TECU_PER_M = -457.27  # of the Ku-band range correction, at 13.575 GHz

# Each quantity's names, in a flat file and in a grouped one.
_CORRECTION = ("iono_corr_alt_ku", "data_01/ku/iono_cor_alt", "data_01/iono_cor_alt")
_MAP_CORRECTION = ("iono_corr_gim_ku", "data_01/ku/iono_cor_gim", "data_01/iono_cor_gim")
_TIME, _ALTITUDE = ("time", "data_01/time"), ("alt", "data_01/altitude")
_LAT, _LON = ("lat", "data_01/latitude"), ("lon", "data_01/longitude")
# Zero is open sea, no ice, or good. Reduced files lack most of these, or leave them unfilled.
_FLAGS = (
    "surface_type", "alt_echo_type", "ice_flag", "rad_sea_ice_flag", "alt_quality_flag", "qual_alt_1hz_range_ku",
    "qual_alt_1hz_range_c", "data_01/surface_classification_flag", "data_01/ice_flag", "data_01/rad_sea_ice_flag",
    "data_01/ku/range_ocean_qual", "data_01/c/range_ocean_qual", "data_01/ku/range_ocean_compression_qual",
    "data_01/c/range_ocean_compression_qual",
)  # fmt: skip
_USUAL_ALTITUDE_KM = 1340.0
_MOST_RECORDS = 1_000_000  # ten days at 1 Hz


@dataclass(frozen=True)
class AltimeterPass:
    """Records at 1 Hz, in time order. Those with no time or place are left out."""

    mission: str
    gps_seconds: Floats
    lat_deg: Floats
    lon_deg: Floats  # -180 to 180
    vertical_tecu: Floats  # from the sea to the orbit; NaN where there is no value
    good: Bools  # there is a value, and no flag speaks against it
    map_tecu: Floats  # the global map's value that the file carries; NaN where it has none
    altitude_km: float


def read_altimetry(document: Document) -> AltimeterPass:
    """Raises `OtherKindError` for a netCDF file that is not an altimeter's."""
    import netCDF4

    try:
        with netCDF4.Dataset("pass", memory=document.data) as dataset:
            found = _read(dataset)
    except InputError as error:
        raise type(error)(error.cause, document.name) from None
    except (OSError, RuntimeError, ValueError, TypeError, AttributeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"is a damaged or cut-off netCDF file: {cause}", document.name) from None
    log.info("%s: %d records of %s, %d good", document.name, len(found.good), found.mission, found.good.sum())
    return found


def _read(dataset: Any) -> AltimeterPass:
    if (correction := _variable(dataset, *_CORRECTION)) is None:
        raise OtherKindError("is netCDF, but holds no altimeter's ionosphere correction")
    if correction.ndim != 1 or correction.size > _MOST_RECORDS:
        raise InputError(f"{correction.name} must be one series of at most {_MOST_RECORDS:,} values")

    def column(*names: str, needed: bool = False) -> Floats:
        variable = _variable(dataset, *names)
        if variable is None and not needed:
            return np.full(correction.size, np.nan)
        if variable is None or variable.shape != correction.shape:
            raise InputError(f"has no {' or '.join(names)} to go with {correction.name}")
        return np.ma.filled(variable[:].astype(float), np.nan)

    utc_s, lat_deg, lon_deg = (column(*names, needed=True) for names in (_TIME, _LAT, _LON))
    utc_s += _epoch_s(getattr(_variable(dataset, *_TIME), "units", "seconds since 2000-01-01"))
    tecu = TECU_PER_M * column(*_CORRECTION)
    good = np.isfinite(tecu) & ~np.any([np.nan_to_num(column(flag)) != 0 for flag in _FLAGS], axis=0)
    rows = np.flatnonzero((np.abs(utc_s) < 4e9) & (np.abs(lat_deg) <= 90) & (np.abs(lon_deg) <= 360))
    rows = rows[np.argsort(utc_s[rows], kind="stable")]
    altitudes_km = column(*_ALTITUDE) / 1000
    altitudes_km = altitudes_km[altitudes_km > 100]
    return AltimeterPass(
        mission=str(getattr(dataset, "mission_name", "")).removeprefix("OSTM/").strip()[:40] or "Altimeter",
        gps_seconds=np.array([utc_to_gps(time_s) for time_s in utc_s[rows].tolist()]),
        lat_deg=lat_deg[rows],
        lon_deg=(lon_deg[rows] + 180) % 360 - 180,
        vertical_tecu=tecu[rows],
        good=good[rows],
        map_tecu=TECU_PER_M * column(*_MAP_CORRECTION)[rows],
        altitude_km=float(np.median(altitudes_km)) if len(altitudes_km) else _USUAL_ALTITUDE_KM,
    )


def _variable(dataset: Any, *names: str) -> Any:
    """The first of these that the file has, or None."""
    for name in names:
        *groups, last = name.split("/")
        group = dataset
        for part in groups:
            group = group.groups.get(part) if group is not None else None
        if group is not None and last in group.variables:
            return group.variables[last]
    return None


def _epoch_s(units: str) -> float:
    match = re.fullmatch(r"seconds since (\d[\d :.T-]*\d) ?(Z|UTC)?", str(units).strip())
    if not match:
        raise InputError(f"its time is in {units!r}, not in seconds since a date")
    return parse_time(match[1])
