"""The ionosphere's ordinary day as one short formula, and the traits of a place and time that make it restless.

The formula is a least-squares fit to PyIRI at F10.7 = 110, over the globe and the year, which it follows to about 20%.
Like PyIRI, it has no plasmasphere.
"""

from typing import NamedTuple

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import DAY_S

FORMULA_FLUX = 110.0
SHARE_PER_FLUX = 0.011  # of the formula's TEC, for each unit more of F10.7
_MEAN_TECU, _MEAN_PLASMASPHERE_TECU = 14.6, 2.7  # over the globe and the year


class Climate(NamedTuple):
    """At some points and times."""

    tecu: Floats  # vertical
    traits: Floats  # (points, 4): the tropics, their evening, daylight outside them, and daylight within them

    @classmethod
    def at(cls, points: Floats, dip_deg: Floats, gps_seconds: Floats) -> "Climate":
        """At unit vectors and their dip latitudes. The first two traits run from 0 to 1, and daylight from -1 to 1."""
        sun = lagging_sun(points, gps_seconds)
        low_latitudes = np.exp(-((dip_deg / 37.5) ** 2))
        crests = np.exp(-(((np.abs(dip_deg) - 10) / 19) ** 2))
        local_time = np.arctan2(points[:, 1], points[:, 0]) / (2 * np.pi) + gps_seconds / DAY_S % 1
        evening = np.exp(2.1 * (np.cos(2 * np.pi * (local_time - 22.6 / 24)) - 1))  # 1 at 22:36
        sunlight = 0.13 * np.logaddexp(0, (sun + 0.57) / 0.13)  # a ramp with a rounded foot
        tecu = 1.1 + sunlight * (8.6 + 17 * low_latitudes) + evening * (6.8 * low_latitudes + 6.6 * crests)
        tropics, daylight = np.exp(-np.square((dip_deg / 25) ** 2)), np.tanh(3 * sun)
        return cls(tecu, np.column_stack([tropics, tropics * evening, daylight * (1 - tropics), daylight * tropics]))


def flux_behind(klobuchar: Klobuchar) -> float:
    """The F10.7 at which the climate has as much TEC as these terms, over the globe and the day.

    GPS picks the terms by the season and the last days' flux, so they tell the flux roughly, and before the fact.
    """
    lat_deg = np.degrees(np.arcsin(np.linspace(-0.95, 0.95, 20)))
    mean_tecu = klobuchar.slant_tec(Sightlines.of(3600 * np.arange(24), lat_deg[:, None], 20)).mean()
    amplitude = (mean_tecu - _MEAN_PLASMASPHERE_TECU) / _MEAN_TECU
    return float(np.clip(FORMULA_FLUX + (amplitude - 1) / SHARE_PER_FLUX, 65, 250))


def lagging_sun(points: Floats, gps_seconds: Floats) -> Floats:
    """The cosine of the mean Sun's zenith angle an hour earlier, since the ionosphere follows it about that late."""
    days = gps_seconds / DAY_S
    season = 2 * np.pi * (days + 15) / 365.2422  # the count of days starts 15 after a solstice
    declination, lon = np.radians(-23.44) * np.cos(season), np.radians(195 - 360 * (days % 1))
    x, y, z = points.T
    return np.cos(declination) * (x * np.cos(lon) + y * np.sin(lon)) + np.sin(declination) * z
