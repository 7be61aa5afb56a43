"""Single-point positions, for all epochs at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Floats, Ints, Strings
from ionocorr.formats.observations import Observations
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.geodesy.frames import SEMI_MAJOR_AXIS_M, geodetic, turn_with_earth
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.sightlines import Sightlines, local_axes
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.geodesy.troposphere import tropospheric_delay_m
from ionocorr.positioning.adjustment import EpochSolutions, adjust, adjust_without_faults
from ionocorr.positioning.bands import BANDS
from ionocorr.positioning.pseudoranges import Pseudoranges, Ranges, RangeTerms, pseudoranges
from ionocorr.positioning.slips import check_phases
from ionocorr.positioning.smoothing import smooth
from ionocorr.positioning.solution import Residuals, Solution, applied_names

Delays = Callable[[Sightlines], tuple[Floats, Floats]]  # the slant delay on L1 and its sigma; NaN where unknown
Terms = Callable[[Sightlines, Strings, Ints], RangeTerms]  # of the lines, their satellites and the issues of data

MASK_DEG = 10.0
_CODE_SIGMA_M = 0.2  # noise and multipath at the zenith
_UNMODELLED_SIGMA_M = 1.5  # of the vertical delay on L1, when nothing corrects it
_ROUGH_SIGMA_M = 30.0  # of a range with the whole atmosphere left in
_SMOOTHING_MASK_DEG = 5.0  # a rising satellite is smoothed before it is used
_MAX_PDOP, _MAX_CHECKED_PDOP = 30.0, 10.0
_TRACK_STEP_S = 120.0


@dataclass(frozen=True)
class Geometry:
    """Pseudoranges as seen from assumed positions."""

    receiver_m: Floats  # (epochs, 3)
    lines: Sightlines
    design: Floats  # how each range changes with the position and with each system's receiver clock
    misclosure_m: Floats  # what distance and troposphere leave of each range


def geometry_at(ranges: Pseudoranges, receiver_m: Floats) -> Geometry:
    """From one position, or from one for each epoch."""
    receiver_m = np.broadcast_to(receiver_m, (len(ranges.epochs_s), 3))
    design, misclosure_m = _linearise(ranges, receiver_m)
    lat_deg, lon_deg, height_m = geodetic(receiver_m)
    east, north, up = np.einsum("nij,nj->in", local_axes(lat_deg, lon_deg)[ranges.epoch], -design[:, :3])
    azimuth_deg, elevation_deg = np.degrees([np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))])
    lines = Sightlines(ranges.gps_seconds, lat_deg[ranges.epoch], lon_deg[ranges.epoch], azimuth_deg, elevation_deg)
    troposphere_m = tropospheric_delay_m(lines.lat_deg, height_m[ranges.epoch], elevation_deg)
    return Geometry(receiver_m, lines, design, misclosure_m - troposphere_m)


def rough_positions_m(ranges: Ranges, *, checked: bool = False) -> Floats:
    """A position for each epoch, from no first guess, good to some tens of metres; NaN where there is none.

    With `checked`, an epoch also needs good geometry and a spare satellite, so that a faulty range shows.
    """
    count = len(ranges.epochs_s)
    overhead_m = np.stack([np.bincount(ranges.epoch, axis, count) for axis in ranges.satellite_m.T], axis=1)
    receiver_m = SEMI_MAJOR_AXIS_M * overhead_m / np.maximum(np.linalg.norm(overhead_m, axis=1, keepdims=True), 1)
    sigma_m = np.full(len(ranges), _ROUGH_SIGMA_M)
    for _ in range(3):
        receiver_m += adjust(ranges.epoch, count, *_linearise(ranges, receiver_m), sigma_m).step_m[:, :3]
    for _ in range(2):  # a fault of a millisecond moves the first position far enough to need a second round
        solution = adjust_without_faults(ranges.epoch, count, *_linearise(ranges, receiver_m), sigma_m)
        receiver_m += solution.step_m[:, :3]
    solved = np.linalg.norm(solution.step_m[:, :3], axis=1) < 1000
    if checked:
        sigma_3d_m = np.sqrt(np.einsum("eii->e", solution.covariance_m2[:, :3, :3]))
        solved &= (solution.redundancy > 0) & (sigma_3d_m <= _MAX_CHECKED_PDOP * _ROUGH_SIGMA_M)
    return np.where(solved[:, None], receiver_m, np.nan)


def rough_track_m(observations: Observations, orbits: Orbits) -> Floats | None:
    """Where the receiver was at every epoch, between solutions some minutes apart; None if there are none."""
    slot = np.unique(observations.epochs_s // _TRACK_STEP_S, return_index=True)[1]
    sampled = np.zeros(len(observations.epochs_s), bool)
    sampled[slot] = sampled[-1] = True
    sample = observations.select(sampled[observations.epoch])
    for band in BANDS:
        position_m = rough_positions_m(pseudoranges(sample, orbits, band))
        if (track_m := track_through(sample.epochs_s, position_m, observations.epochs_s)) is not None:
            return track_m
    return None


def track_through(known_s: Floats, position_m: Floats, times_s: Floats) -> Floats | None:
    """Those of the positions that are near the Earth, interpolated to other times; None if there are none."""
    solved = np.flatnonzero(np.abs(geodetic(position_m)[2]) < 100_000)
    if not len(solved):
        return None
    solved = solved[np.argsort(known_s[solved])]
    return np.column_stack([np.interp(times_s, known_s[solved], axis) for axis in position_m[solved].T])


def code_sigma_m(elevation_deg: Floats) -> Floats:
    """Noise and multipath of a pseudorange, with the error of the standard troposphere."""
    return _CODE_SIGMA_M / np.sin(np.radians(np.maximum(elevation_deg, 3.0)))


def solve_positions(
    ranges: Pseudoranges,
    delays: Delays | None = None,
    mask_deg: float = MASK_DEG,
    *,
    terms: Terms | None = None,
    smooth_s: float = 0.0,
    geometry: Geometry | None = None,
) -> Fixes:
    """The positions of `solve_epochs`."""
    return solve_epochs(ranges, delays, mask_deg, terms=terms, smooth_s=smooth_s, geometry=geometry).fixes


def solve_epochs(
    ranges: Pseudoranges,
    delays: Delays | None = None,
    mask_deg: float = MASK_DEG,
    *,
    terms: Terms | None = None,
    smooth_s: float = 0.0,
    geometry: Geometry | None = None,
) -> Solution:
    """Positions with `delays` and `terms` taken out of the ranges, which the phase smooths over `smooth_s`.

    No epoch mixes corrected and uncorrected satellites: those with no delay are left out, and an epoch in which too
    few have one is solved with no correction and marked so. Solutions of the same ranges may share a `geometry`.
    """
    geometry = geometry or geometry_at(ranges, rough_positions_m(ranges))
    visible = geometry.lines.elevation_deg >= mask_deg
    delay_m, delay_sigma_m = np.full((2, len(ranges)), np.nan)
    if delays:
        asked = geometry.lines.elevation_deg >= (min(mask_deg, _SMOOTHING_MASK_DEG) if smooth_s else mask_deg)
        delay_m[asked], delay_sigma_m[asked] = np.multiply(delays(geometry.lines[asked]), ranges.delay_ratio[asked])
    misclosure_m, noise_m = geometry.misclosure_m, code_sigma_m(geometry.lines.elevation_deg)
    if smooth_s:
        phases = check_phases(ranges, geometry.design, misclosure_m)
        modelled_m = delay_m if delays else np.zeros(len(ranges))
        smoothed = smooth(ranges, phases, noise_m, modelled_m, delay_sigma_m, smooth_s)
        misclosure_m, noise_m = misclosure_m - smoothed.excess_m, smoothed.sigma_m
    satellite_sigma_m, has_term = ranges.satellite_sigma_m, np.zeros(len(ranges), bool)
    if terms:
        found = terms(geometry.lines, ranges.satellite, ranges.iode)
        misclosure_m, visible = misclosure_m - np.nan_to_num(found.term_m), visible & ~found.faulty
        has_term = np.isfinite(found.term_m)
        satellite_sigma_m = np.where(has_term, found.sigma_m, satellite_sigma_m)
    delay_m[~visible] = np.nan
    count = len(ranges.epochs_s)
    corrected = adjust(ranges.epoch, count, geometry.design, delay_m, np.ones(len(ranges))).redundancy >= 0
    bare = visible & ~corrected[ranges.epoch]
    delay_m[bare] = 0.0
    delay_sigma_m[bare] = _UNMODELLED_SIGMA_M * ranges.delay_ratio[bare] * geometry.lines[bare].pierce(450.0)[1]
    sigma_m = np.sqrt(noise_m**2 + satellite_sigma_m**2 + delay_sigma_m**2)
    solution = adjust_without_faults(ranges.epoch, count, geometry.design, misclosure_m - delay_m, sigma_m)
    by_kind = np.full((3, visible.sum()), np.nan)
    by_kind[0] = solution.residual_m[visible]
    residuals = Residuals.of(geometry.lines[visible], ranges.satellite[visible], by_kind, solution.used[visible])
    applied = applied_names(corrected, np.bincount(ranges.epoch, has_term & solution.used, count) > 0)
    return Solution(_fixes(ranges, geometry, solution, applied), residuals)


def _linearise(ranges: Ranges, receiver_m: Floats) -> tuple[Floats, Floats]:
    """The design matrix, and each range less the distance. The Earth turns while the signal travels."""
    site_m = receiver_m[ranges.epoch]
    travel_s = np.linalg.norm(ranges.satellite_m - site_m, axis=1) / SPEED_OF_LIGHT_M_S
    offset_m = site_m - turn_with_earth(ranges.satellite_m, travel_s)
    distance_m = np.linalg.norm(offset_m, axis=1)
    system = ranges.satellite.astype("U1")
    clocks = [system == "G", system == "E"]  # these two always have a column, and any other system one if it is there
    clocks += [system == other for other in np.unique(system[~(clocks[0] | clocks[1])])]
    return np.column_stack([offset_m / distance_m[:, None], *clocks]), ranges.range_m - distance_m


def _fixes(ranges: Pseudoranges, geometry: Geometry, solution: EpochSolutions, applied: Strings) -> Fixes:
    count = len(ranges.epochs_s)
    position_m = geometry.receiver_m + solution.step_m[:, :3]
    axes = local_axes(*geodetic(position_m)[:2])
    unweighted = adjust(
        ranges.epoch, count, geometry.design, np.zeros(len(ranges)), np.where(solution.used, 1.0, np.nan)
    )
    variance_m2, dilution2 = (
        np.einsum("eij,ejk,eik->ei", axes, each.covariance_m2[:, :3, :3], axes) for each in (solution, unweighted)
    )
    good = dilution2.sum(axis=1) <= _MAX_PDOP**2
    clock_m = np.where(solution.step_m[:, 3] != 0, solution.step_m[:, 3], solution.step_m[:, 4])
    return Fixes(
        gps_seconds=(ranges.epochs_s - clock_m / SPEED_OF_LIGHT_M_S)[good],
        position_m=position_m[good],
        sigma_m=np.sqrt(variance_m2[good]),
        satellites=np.bincount(ranges.epoch[solution.used], minlength=count)[good],
        hdop=np.sqrt(dilution2[good, :2].sum(axis=1)),
        corrected=applied[good] != "none",
        applied=applied[good],
    )
