"""Made-up positions."""

import numpy as np

from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.timescales import gps_seconds

START_S = gps_seconds(2021, 3, 17, 12, 0, 18)  # noon in UTC


def made_fixes(seconds, lat_deg, lon_deg, height_m):
    """At these seconds from `START_S`, with sigmas of half a metre."""
    times_s, *place = np.broadcast_arrays(START_S + np.array(seconds), lat_deg, lon_deg, height_m)
    ones = np.ones(len(times_s))
    return Fixes(times_s, earth_fixed(*place), np.full((len(ones), 3), 0.5), 9 * ones.astype(int), 1.2 * ones, ones > 0)
