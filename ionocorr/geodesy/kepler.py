"""GPS, Galileo, BeiDou and QZSS orbits from broadcast elements.

IS-GPS-200 table 20-IV; Galileo OS SIS ICD 5.1.1; BeiDou B1I ICD 5.2.4.12.
"""

import numpy as np
from numpy.typing import NDArray

from ionocorr.arrays import Floats, Ints
from ionocorr.geodesy.frames import EARTH_ROTATION_RAD_S, turn_with_earth
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.geodesy.timescales import BEIDOU_BEHIND_GPS_S, WEEK_S

# In the order of a RINEX record, in metres, seconds and radians.
ELEMENTS = (
    "crs", "delta_n", "m0", "cuc", "eccentricity", "cus", "sqrt_a", "cic", "omega0", "cis", "i0", "crc", "omega",
    "omega_dot", "i_dot",
)  # fmt: skip
_GPS_GRAVITY_M3_S2 = 3.986005e14
GRAVITY_M3_S2 = 3.986004418e14
_BEIDOU_ROTATION_RAD_S = 7.292115e-5
_BEIDOU_GEO_TILT_RAD = np.radians(-5.0)


def kepler_states(records: NDArray[np.void], rows: Ints, gps_seconds: Floats) -> tuple[Floats, Floats]:
    """Earth-fixed positions in metres, and the clocks' relativistic term in seconds, from `records[rows]`."""
    names = records["satellite"]
    system = names.astype("U1")
    beidou = system == "C"
    gravity = np.where(beidou | (system == "E"), GRAVITY_M3_S2, _GPS_GRAVITY_M3_S2)
    rotation = np.where(beidou, _BEIDOU_ROTATION_RAD_S, EARTH_ROTATION_RAD_S)
    geostationary = beidou & ((names <= "C05") | (names >= "C59"))
    node = records["omega0"] - rotation * ((records["toe_s"] - np.where(beidou, BEIDOU_BEHIND_GPS_S, 0)) % WEEK_S)
    node_rate = records["omega_dot"] - np.where(geostationary, 0.0, rotation)  # `_untilt` turns those with the Earth
    motion = np.sqrt(gravity) / records["sqrt_a"] ** 3 + records["delta_n"]
    relativity = -2 * np.sqrt(gravity) * records["eccentricity"] * records["sqrt_a"] / SPEED_OF_LIGHT_M_S**2

    age_s = gps_seconds - records["toe_s"][rows]
    sin_e, cos_e = _eccentric_anomaly(records["m0"][rows] + motion[rows] * age_s, records["eccentricity"][rows])
    x, y, inclination = _in_plane(records, rows, sin_e, cos_e)
    inclination += records["i_dot"][rows] * age_s
    longitude = node[rows] + node_rate[rows] * age_s
    sin_node, cos_node, level = np.sin(longitude), np.cos(longitude), y * np.cos(inclination)
    position_m = np.stack(
        [x * cos_node - level * sin_node, x * sin_node + level * cos_node, y * np.sin(inclination)], axis=-1
    )
    tilted = geostationary[rows]
    position_m[tilted] = _untilt(position_m[tilted], age_s[tilted])
    return position_m, relativity[rows] * sin_e


def _eccentric_anomaly(mean: Floats, eccentricity: Floats) -> tuple[Floats, Floats]:
    """Its sine and cosine. Three Newton steps settle even Galileo's two stray orbits (eccentricity 0.17)."""
    anomaly = mean
    for _ in range(2):
        anomaly = anomaly + (mean - anomaly + eccentricity * np.sin(anomaly)) / (1 - eccentricity * np.cos(anomaly))
    sin, cos = np.sin(anomaly), np.cos(anomaly)
    step = (mean - anomaly + eccentricity * sin) / (1 - eccentricity * cos)
    return sin + step * cos, cos - step * sin


def _in_plane(records: NDArray[np.void], rows: Ints, sin_e: Floats, cos_e: Floats) -> tuple[Floats, Floats, Floats]:
    """Metres toward the ascending node and across, and the inclination, with the harmonic corrections."""
    eccentricity = records["eccentricity"][rows]
    relative_radius = 1 - eccentricity * cos_e
    sin_true = np.sqrt(1 - eccentricity**2) * sin_e / relative_radius
    cos_true = (cos_e - eccentricity) / relative_radius
    sin_perigee, cos_perigee = np.sin(records["omega"])[rows], np.cos(records["omega"])[rows]
    sin_u, cos_u = sin_true * cos_perigee + cos_true * sin_perigee, cos_true * cos_perigee - sin_true * sin_perigee
    sin_2u, cos_2u = 2 * sin_u * cos_u, cos_u**2 - sin_u**2

    def harmonic(name: str) -> Floats:
        return records[name + "s"][rows] * sin_2u + records[name + "c"][rows] * cos_2u

    radius_m = records["sqrt_a"][rows] ** 2 * relative_radius + harmonic("cr")
    turn = harmonic("cu")  # under 1e-4, so two terms of its sine and cosine are exact
    keep = 1 - turn**2 / 2
    x, y = radius_m * (cos_u * keep - sin_u * turn), radius_m * (sin_u * keep + cos_u * turn)
    return x, y, records["i0"][rows] + harmonic("ci")


def _untilt(position_m: Floats, age_s: Floats) -> Floats:
    """BeiDou gives its geostationary elements in a frame that is tilted and does not turn."""
    x, y, z = position_m.T
    sin, cos = np.sin(_BEIDOU_GEO_TILT_RAD), np.cos(_BEIDOU_GEO_TILT_RAD)
    upright_m = np.stack([x, cos * y + sin * z, cos * z - sin * y], axis=-1)
    return turn_with_earth(upright_m, age_s * _BEIDOU_ROTATION_RAD_S / EARTH_ROTATION_RAD_S)
