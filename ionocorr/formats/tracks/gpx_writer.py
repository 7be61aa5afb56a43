"""GPX 1.1 tracks."""

from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.formats.tracks.segments import after_outages, utc_text
from ionocorr.geodesy.frames import geodetic

_START = """<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" creator="ionocorr" xmlns="http://www.topografix.com/GPX/1/1">
<trk><desc>Elevations are above the WGS 84 ellipsoid.</desc><trkseg>
"""


def format_gpx(fixes: Fixes) -> bytes:
    """One track, in UTC, with a new segment after each outage.

    With no geoid model at hand, the geoid's height is given as 0, so that the sum is right.
    """
    columns = fixes.gps_seconds, *geodetic(fixes.position_m), fixes.satellites, fixes.hdop
    points = [
        f'<trkpt lat="{lat_deg:.9f}" lon="{(round(lon_deg, 9) + 180) % 360 - 180:.9f}"><ele>{height_m:.3f}</ele>'
        f"<time>{utc_text(time)}</time><geoidheight>0</geoidheight>"
        f"<fix>3d</fix><sat>{satellites}</sat><hdop>{hdop:.1f}</hdop></trkpt>\n".replace("<hdop>nan</hdop>", "")
        for time, lat_deg, lon_deg, height_m, satellites, hdop in zip(*(c.tolist() for c in columns), strict=True)
    ]
    for row in after_outages(fixes.gps_seconds):
        points[row] = "</trkseg><trkseg>\n" + points[row]
    return (_START + "".join(points) + "</trkseg></trk>\n</gpx>\n").encode()
