"""Positions as arrays, and as CSV."""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints, Strings
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.timescales import format_time


@dataclass(frozen=True)
class Fixes:
    """A receiver's antenna through time: one row for each epoch that has a solution."""

    gps_seconds: Floats  # with the receiver's clock error taken out
    position_m: Floats  # (n, 3), Earth-fixed
    sigma_m: Floats  # (n, 3): east, north and up; NaN for a receiver's own fixes
    satellites: Ints  # how many were used
    hdop: Floats
    corrected: Bools  # the ionosphere was taken out
    velocity_m_s: Floats | None = None  # (n, 3): east, north and up; None or NaN where unknown
    applied: Strings | None = None  # what was taken out: "none", "klobuchar", "sets" or "sets+terms"

    def __len__(self) -> int:
        return len(self.gps_seconds)


def format_csv(fixes: Fixes) -> bytes:
    """Heights are above the ellipsoid. What is not known is left empty."""
    header = (
        "gps_time,lat_deg,lon_deg,height_m,x_m,y_m,z_m,"
        "sigma_east_m,sigma_north_m,sigma_up_m,satellites,hdop,corrected\n"
    )
    row = "%s,%.9f,%.9f,%.3f,%.3f,%.3f,%.3f,%.2f,%.2f,%.2f,%d,%.1f,%d\n"
    columns = *geodetic(fixes.position_m), fixes.position_m, fixes.sigma_m, fixes.satellites, fixes.hdop
    table = np.column_stack([*columns, fixes.corrected]).tolist()
    lines = (row % (format_time(time), *values) for time, values in zip(fixes.gps_seconds, table, strict=True))
    return (header + "".join(lines).replace("nan", "")).encode()
