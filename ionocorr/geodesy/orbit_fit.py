"""A navigation satellite's orbit over one day, from its ranges alone. Good to some kilometres: for directions only."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ionocorr.arrays import Bools, Floats
from ionocorr.geodesy.ephemerides import RECORD
from ionocorr.geodesy.frames import SEMI_MAJOR_AXIS_M
from ionocorr.geodesy.kepler import GRAVITY_M3_S2, kepler_states
from ionocorr.geodesy.sightlines import distances
from ionocorr.geodesy.timescales import DAY_S

RANGE_SIGMA_M = 500.0  # mostly the pull of the Sun and the Moon, which an ellipse leaves out
# The radius in metres and the inclination in degrees of each kind of orbit that a system has.
_KINDS = {
    "G": ((26_560e3, 55),),
    "R": ((25_510e3, 65),),
    "E": ((29_600e3, 56),),
    "C": ((27_906e3, 55), (42_164e3, 55), (42_164e3, 2)),
}
_SEARCH_ANGLES, _SEARCH_RANGES, _STARTS = 16, 16, 4
_ROUNDS, _SETTLED = 20, 1e-4
# The unknowns are the semi-major axis, the eccentricity vector, the inclination, the node's longitude, the mean
# argument of latitude, the clock, and its drift in a day. A round moves each by little more than this, in metres and
# radians, which keeps the equations regular where the node has no meaning.
_REACH = np.array([1e6, 0.05, 0.05, 0.2, 0.2, 0.2, 1e7, 1e4])
_NUDGE = 1e-6  # of that, for the derivatives
_MOST_ECCENTRICITY = 0.3
_J2 = 1.0826e-3
_LEAST_FITTING_SHARE = 0.8
# From one or two places, an orbit and its mirror image give nearly the same ranges.
_FEWEST_SITES, _SITES_APART_M = 3, 50e3
_MOST_SIGMA_M = 10e3


@dataclass(frozen=True)
class OneWayRanges:
    """To one satellite: the distance, plus the error of its clock. The receivers' clocks have been taken out."""

    gps_seconds: Floats
    site_m: Floats  # (n, 3)
    range_m: Floats


def fitted_positions_m(system: str, ranges: OneWayRanges, gps_seconds: Floats) -> Floats:
    """Earth-fixed positions (n, 3) on the orbit that fits the ranges; NaN at times for which they do not fix it."""
    if has_enough_sites(ranges.site_m):
        middle_s = ranges.gps_seconds.mean()
        ranges, elapsed_s = (
            OneWayRanges(ranges.gps_seconds - middle_s, ranges.site_m, ranges.range_m),
            gps_seconds - middle_s,
        )
        for start in _starts(system, ranges):
            unknowns, covariance, fitting = _adjusted(start, ranges)
            if fitting.mean() >= _LEAST_FITTING_SHARE and has_enough_sites(ranges.site_m[fitting]):
                position_m = _positions_m(_nudged(unknowns), elapsed_s)
                slopes_m = (position_m[1:] - position_m[0]) / _NUDGE
                variance_m2 = np.einsum("itk,ij,jtk->t", slopes_m, covariance, slopes_m)
                return np.where(variance_m2[:, None] <= _MOST_SIGMA_M**2, position_m[0], np.nan)
    return np.full((len(gps_seconds), 3), np.nan)


def has_enough_sites(site_m: Floats) -> bool:
    """Whether ranges from these places can fix an orbit."""
    for _ in range(_FEWEST_SITES - 1):
        site_m = site_m[(distances(site_m[:1], site_m) > _SITES_APART_M).all(axis=0)]
    return len(site_m) > 0


def _starts(system: str, ranges: OneWayRanges) -> Floats:
    """The circular orbits, of a coarse grid, that fit a few of the ranges best."""
    angles = np.linspace(0, 2 * np.pi, _SEARCH_ANGLES, endpoint=False)
    circles = np.array(
        [
            (radius_m, 0, 0, np.radians(inclination_deg), node, argument, 0, 0)
            for (radius_m, inclination_deg), node, argument in product(_KINDS[system], angles, angles)
        ]
    )
    rows = np.linspace(0, len(ranges.range_m) - 1, _SEARCH_RANGES).astype(int)
    few = OneWayRanges(ranges.gps_seconds[rows], ranges.site_m[rows], ranges.range_m[rows])
    return circles[np.argsort(np.abs(_misclosures_m(circles, few)).mean(axis=1))[:_STARTS]]


def _adjusted(unknowns: Floats, ranges: OneWayRanges) -> tuple[Floats, Floats, Bools]:
    """Gauss-Newton with Cauchy weights: the unknowns, their covariance in units of `_REACH`, and which ranges fit."""
    for _ in range(_ROUNDS):
        misclosures_m = _misclosures_m(_nudged(unknowns), ranges)
        left_m, design = misclosures_m[0], (misclosures_m[0] - misclosures_m[1:]) / _NUDGE
        scale_m = max(1.5 * float(np.median(np.abs(left_m))), RANGE_SIGMA_M)
        weighted = design / (scale_m**2 + (left_m / 3) ** 2)
        covariance = np.linalg.inv(weighted @ design.T + np.eye(len(_REACH)))
        step = covariance @ (weighted @ left_m)
        unknowns = unknowns + _REACH * np.clip(step, -3, 3)
        if np.abs(step[:6]).max() < _SETTLED or np.hypot(*unknowns[1:3]) > _MOST_ECCENTRICITY or unknowns[0] < 1e7:
            break
    return unknowns, covariance, np.abs(left_m) < 3 * RANGE_SIGMA_M


def _nudged(unknowns: Floats) -> Floats:
    """The unknowns as they are, and then with each in turn moved a little."""
    return np.vstack([unknowns, unknowns + np.diag(_NUDGE * _REACH)])


def _misclosures_m(orbits: Floats, ranges: OneWayRanges) -> Floats:
    """For each row of unknowns. The signal's travel time moves the satellite by 300 m, which is left to the orbit."""
    clock_m = orbits[:, 6:7] + orbits[:, 7:] * ranges.gps_seconds / DAY_S
    return ranges.range_m - np.linalg.norm(_positions_m(orbits, ranges.gps_seconds) - ranges.site_m, axis=2) - clock_m


def _positions_m(orbits: Floats, elapsed_s: Floats) -> Floats:
    """(orbits, times, 3), on ellipses whose nodes drift with the Earth's flattening."""
    axis_m, along, across, inclination, node, argument = orbits.T[:6]
    records = np.zeros(len(orbits), RECORD)
    records["sqrt_a"], records["eccentricity"] = np.sqrt(axis_m), np.hypot(along, across)
    records["omega"], records["i0"], records["omega0"] = np.arctan2(across, along), inclination, node
    records["m0"] = argument - records["omega"]
    motion = np.sqrt(GRAVITY_M3_S2 / axis_m**3)
    records["omega_dot"] = -1.5 * _J2 * motion * (SEMI_MAJOR_AXIS_M / axis_m) ** 2 * np.cos(inclination)
    rows = np.repeat(np.arange(len(orbits)), len(elapsed_s))
    return kepler_states(records, rows, np.tile(elapsed_s, len(orbits)))[0].reshape(len(orbits), -1, 3)
