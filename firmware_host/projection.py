"""How far the ionosphere has moved a fix: range errors through the receiver's geometry, or else a Fourier set."""

from math import cos, radians, sin

from firmware_host.clock import DAY_S
from firmware_host.epoch import (
    AZIMUTH_DEG,
    CORRECTED,
    DELAY_M,
    ELEVATION_DEG,
    FALLBACK,
    FAULTY_IN_FIX,
    NO_DIRECTIONS,
    NO_KLOBUCHAR,
    NO_SET,
    WRONG_MODEL,
    Epoch,
)
from firmware_host.klobuchar import klobuchar_m
from firmware_host.least_squares import solve
from firmware_host.signals import delay_ratio
from firmware_host.wire import FOURIER, KLOBUCHAR

if False:  # for type checkers
    from firmware_host.site import Site

    Answer = tuple[str, tuple[float, ...] | None]

GLONASS_WEIGHT = 0.25  # against another system's: its code has half the chip rate, and its orbits and clocks are worse
_FIRST_BANDS = {"C": "2", "I": "5"}


def fix_error(epoch: Epoch, now: int, site: "Site", in_use: list[str], height_is_held: bool) -> "Answer":
    """The outcome, and if it is CORRECTED or FALLBACK the metres east, north and up to subtract."""
    corrector = epoch.corrector
    verdict, error_m = _projected(epoch, now, site, in_use, height_is_held)
    if verdict != CORRECTED and corrector.decoded(FOURIER, now):
        from firmware_host.fourier import WrongReceiverModel, position_error

        try:
            daily_m = position_error(corrector, now, site.lat_deg, site.lon_deg, str(epoch.receiver_model))
        except WrongReceiverModel:
            return (verdict, error_m) if error_m else (WRONG_MODEL, None)
        if daily_m:
            return CORRECTED, (daily_m[0], daily_m[1], 0.0 if height_is_held and in_use else daily_m[2])
    return verdict, error_m


def _projected(epoch: Epoch, now: int, site: "Site", in_use: list[str], height_is_held: bool) -> "Answer":
    """The fix's error, by weighted least squares on the range errors that the receiver has left in.

    The receiver's weights are unknown; here a satellite at 10 degrees has a third of the weight of one overhead.
    """
    height_is_held = height_is_held or len(in_use) == 3
    # It takes a ray for each unknown, and for two thirds of the satellites in use, rounded up.
    verdict = epoch.judge(in_use, site, max(3 if height_is_held else 4, (2 * len(in_use) + 2) // 3))
    if verdict not in (CORRECTED, FALLBACK):
        return verdict, None
    corrector = epoch.corrector
    terms = None  # of the model that the receiver has applied
    if epoch.receiver_model == "klobuchar":
        if verdict == FALLBACK:
            return NO_SET, None  # the receiver has done all that the fallback could
        broadcast = corrector.decoded(KLOBUCHAR, now)
        terms = broadcast[0] if broadcast else epoch.fallback and epoch.fallback.terms(now)
        if not terms:
            return NO_KLOBUCHAR, None
    rows, weights, second = [], [], now % DAY_S
    for satellite in in_use:
        ray = epoch.ray(satellite, site)
        if ray is None:
            continue
        term = corrector.range_term(now, site.lat_deg, site.lon_deg, satellite, epoch.sky.live_iode(satellite))
        if term and term[0] is None:  # a faulty satellite, which cannot be taken out of a finished fix
            epoch.count(FAULTY_IN_FIX)
        azimuth_deg, elevation_deg, left_m = ray[AZIMUTH_DEG], ray[ELEVATION_DEG], ray[DELAY_M]
        if terms:
            left_m -= klobuchar_m(terms, second, site.lat_deg, site.lon_deg, azimuth_deg, elevation_deg)
        left_m *= delay_ratio(satellite[0], _FIRST_BANDS.get(satellite[0], "1")) or 1.0
        azimuth, elevation = radians(azimuth_deg), radians(elevation_deg)
        up, level = sin(elevation), cos(elevation)
        term_m = (term[0] or 0.0) if term and verdict == CORRECTED else 0.0
        row = [-level * sin(azimuth), -level * cos(azimuth), -up, 1.0, left_m + term_m]  # east, north, up, clock; error
        rows.append(row[:2] + row[3:] if height_is_held else row)
        weights.append((2 - 2 / (1 + max(up, 0.1))) * (GLONASS_WEIGHT if satellite[0] == "R" else 1))
    state = solve(rows, weights)
    if state is None:
        return NO_DIRECTIONS, None
    return verdict, (state[0], state[1], 0.0 if height_is_held else state[2])
