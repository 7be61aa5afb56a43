"""IONEX maps of a thin shell whose TEC is known everywhere, and of a scenario's truth."""

from functools import cache

import numpy as np

from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.formats.products.ionex_writer import write_ionex
from ionocorr.geodesy.sightlines import Sightlines
from tests.support.made_up import START_S

WORLD = np.arange(-87.5, 88, 2.5), np.arange(-180.0, 181, 5)
EUROPE = np.arange(25.0, 71, 2.5), np.arange(-30.0, 46, 5)


def wavy_maps(start_s=START_S, hours=1, grid=WORLD, rms_tecu=0.5):
    """Two maps, which differ from each other and along both axes."""
    time, lat, lon = np.meshgrid((0, 1), *map(np.radians, grid), indexing="ij")
    tecu = (20 + 8 * np.cos(lat) * np.sin(2 * lon + time) + 5 * np.sin(3 * lat)).round(1)
    rms = None if rms_tecu is None else (rms_tecu * (2 + np.sin(lon))).round(1)
    return IonexMaps(start_s + np.array([0.0, 3600 * hours]), *grid, tecu, rms)


@cache
def true_maps(scenario):
    """The truth's zenith TEC over Europe, at the scenario's start and end."""
    times_s = np.array([scenario.start_s, scenario.end_s], float)
    zeniths = Sightlines.of(times_s[:, None, None], EUROPE[0][:, None], EUROPE[1])
    return IonexMaps(times_s, *EUROPE, scenario.truth.slant_tec(zeniths).reshape(2, len(EUROPE[0]), -1))


def saved(maps, path):
    path.write_bytes(write_ionex(maps, ["Made up."]))
    return path
