"""Positions as CSV."""

import numpy as np

from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.timescales import format_time

# Users' scripts count columns, so a new one goes last.
_HEADER = (
    "gps_time,lat_deg,lon_deg,height_m,x_m,y_m,z_m,sigma_east_m,sigma_north_m,sigma_up_m,"
    "satellites,hdop,corrected,applied,speed_m_s,course_deg\n"
)
_ROW = "%s,%.9f,%.9f,%.3f,%.3f,%.3f,%.3f,%.2f,%.2f,%.2f,%d,%.1f,%d,%s,%.3f,%.1f\n"


def format_csv(fixes: Fixes) -> bytes:
    """Heights are above the ellipsoid. What is not known is left empty."""
    columns = (
        *geodetic(fixes.position_m),
        *fixes.position_m.T,
        *fixes.sigma_m.T,
        fixes.satellites,
        fixes.hdop,
        fixes.corrected,
        np.full(len(fixes), "") if fixes.applied is None else fixes.applied,
        fixes.speed_m_s,
        fixes.course_deg.round(1) % 360,
    )
    rows = zip(map(format_time, fixes.gps_seconds), *(column.tolist() for column in columns), strict=True)
    return (_HEADER + "".join(_ROW % row for row in rows).replace("nan", "")).encode()
