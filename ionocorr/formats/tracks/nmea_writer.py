"""Positions as NMEA 0183 sentences."""

from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.formats.tracks.nmea import KNOT_M_S
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.timescales import calendar, gps_to_utc

_STEPS_PER_MINUTE = 10**6  # 2 mm, and a GGA sentence stays within the standard's 82 characters


def format_nmea(fixes: Fixes) -> bytes:
    """RMC, for the date and motion, and GGA. Altitudes are above the ellipsoid, with the geoid's height given as 0."""
    from pynmeagps import calc_checksum

    motion = fixes.speed_m_s / KNOT_M_S, fixes.course_deg.round(1) % 360
    columns = fixes.gps_seconds, *geodetic(fixes.position_m), fixes.satellites, fixes.hdop, *motion
    rows = zip(*(column.tolist() for column in columns), strict=True)
    sentences = []
    for time, lat_deg, lon_deg, height_m, satellites, hdop, knots, course_deg in rows:
        utc = calendar(round(gps_to_utc(time), 2))
        clock = f"{utc:%H%M%S}.{round(utc.microsecond / 10_000):02d}"
        place = f"{_angle(lat_deg, 2, 'NS')},{_angle(lon_deg, 3, 'EW')}"
        sentences.append(f"GPRMC,{clock},A,{place},{knots:.3f},{course_deg:.1f},{utc:%d%m%y},,,A".replace("nan", ""))
        sentences.append(
            f"GPGGA,{clock},{place},1,{satellites:02d},{hdop:.1f},{height_m:.2f},M,0.0,M,,".replace("nan", "")
        )
    return "".join(f"${sentence}*{calc_checksum(sentence)}\r\n" for sentence in sentences).encode()


def _angle(angle_deg: float, degree_digits: int, hemispheres: str) -> str:
    """Rounded before it is split, so that minutes never read 60."""
    degrees, steps = divmod(round(abs(angle_deg) * 60 * _STEPS_PER_MINUTE), 60 * _STEPS_PER_MINUTE)
    hemisphere = hemispheres[1] if angle_deg < 0 else hemispheres[0]
    return f"{degrees:0{degree_digits}d}{steps / _STEPS_PER_MINUTE:09.6f},{hemisphere}"
