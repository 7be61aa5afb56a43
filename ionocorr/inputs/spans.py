"""The times that data cover."""

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.timescales import format_time


def span_text(first_s: float, last_s: float) -> str:
    return f"{format_time(first_s)} to {format_time(last_s)}"


def orbit_times_s(orbits: Orbits) -> Floats:
    """Of every ephemeris and every precise sample, in order."""
    broadcast_s = orbits.navigation.records["toe_s"] if orbits.navigation else np.empty(0)
    precise_s = orbits.precise.samples["gps_seconds"] if orbits.precise else np.empty(0)
    return np.sort(np.concatenate([broadcast_s, precise_s]))


def orbits_span_text(orbits: Orbits) -> str:
    return span_text(*orbit_times_s(orbits)[[0, -1]])
