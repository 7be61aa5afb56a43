"""Days of a network, to the one Fourier set that stands for them and for the days after."""

import logging
import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import astuple, dataclass, field

import numpy as np

from firmware_host import fourier, wire
from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.fitting.filter_methods import bspline
from ionocorr.fitting.options import FitOptions, method_of
from ionocorr.fitting.result import DayFit, Fit
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines, lat_lon_deg, local_axes
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import DAY_S, WEEK_S, WINDOW_S, format_time
from ionocorr.inputs.gathering import Inputs
from ionocorr.models.estimate import Curve, Estimate, Method
from ionocorr.models.fourier.harmonics import (
    Harmonics,
    Samples,
    choose_harmonics,
    fit_harmonics,
    periodogram,
    solar_seconds,
)
from ionocorr.models.fourier.position import StationErrors, errors_of_delays, errors_of_solutions, receiver_delays
from ionocorr.models.fourier.vertical import Pierced, fit_vertical
from ionocorr.observe.network import no_orbits_given
from ionocorr.observe.rays import Rays, Station
from ionocorr.sets.collection import Sets
from ionocorr.sets.fourier_set import MOST_RADIUS_KM, FourierSet, distance_km
from ionocorr.sets.frames import Header

log = logging.getLogger(__name__)

_REACH_KM = 1400  # beyond the farthest station: as far as the published model was found to help
_MOST_DAYS = 360  # on either side of the data's end
_LEAST_HOURS = 18  # of the day's 24, before a curve may be trusted on other days
_EPOCH_STEP_S = 180
_RAYS_KEPT_A_DAY = 10_000
_WIDE_KM = 2500


@dataclass
class _Evidence:
    """What is kept of each day."""

    errors: list[StationErrors] = field(default_factory=list)
    rays: list[Floats] = field(default_factory=list)  # rows: the fields of `Sightlines`, then the delay in metres
    days: list[DayFit] = field(default_factory=list)

    def add_day(self, rays: Rays, estimate: Estimate, inputs: Inputs, receiver_model: str) -> None:
        rays = _thinned(rays)
        lines = rays.lines
        delay_m = left_m = estimate.slant_tec(lines) * L1_M_PER_TECU
        if applied := receiver_delays(inputs, receiver_model, float(np.median(lines.gps_seconds))):
            left_m = delay_m - applied(lines)[0]
        for number in np.unique(rays.station):
            own = rays.station == number
            self.errors.append(errors_of_delays(rays.stations[number], lines[own], left_m[own]))
        known = np.flatnonzero(np.isfinite(delay_m))
        self.rays.append(np.array([*astuple(lines), delay_m])[:, known[:: 1 + len(known) // _RAYS_KEPT_A_DAY]])


def absolute_delays(inputs: Inputs, options: FitOptions) -> Method:
    """The delays that the curves follow are the default filter's, whose code biases make them absolute."""
    return bspline(inputs, FitOptions())


def fit_fourier(days: Iterable[Rays], inputs: Inputs, options: FitOptions, helper: Executor | None) -> Fit:
    """The published preset solves positions at surveyed stations, and never asks for `days`. No form needs a helper."""
    receiver_delays(inputs, options.receiver_model, 0)  # a refusal comes before the long work
    evidence = _solved(inputs, options) if options.preset == "published" else _measured(days, inputs, options)
    errors = [each for each in evidence.errors if len(each.gps_seconds)]
    stations = tuple(station for _, station in sorted({each.station.name: each.station for each in errors}.items()))
    if not errors:
        raise InputError("no station sees five satellites at once, so there is no position error to follow")
    centre_deg, radius_km = _circle(stations, options.region)
    samples = Samples(
        np.concatenate([solar_seconds(e.gps_seconds, np.array(e.station.lon_deg - centre_deg[1])) for e in errors]),
        np.concatenate([each.error_m for each in errors]),
    ).in_windows()
    times_s = np.concatenate([each.gps_seconds for each in errors]).round()
    header = _header(times_s.min(), times_s.max(), len(np.unique(samples.solar_s % DAY_S // 3600)), options)

    search = periodogram(samples, near_a_day=options.preset == "published")
    position = _position_curves(samples, header.start_s, search, options.preset == "published")
    vertical, gradient = None, 0.0
    if evidence.rays:
        *columns, delay_m = np.hstack(evidence.rays)
        vertical, gradient = fit_vertical(Pierced.of(Sightlines(*columns), centre_deg), delay_m, header.start_s)
    made = FourierSet(centre_deg, radius_km, options.receiver_model, position, vertical, gradient)
    sets = Sets.from_bytes(header.frames(made.encode()))
    notes = (made.describe(), _residual_note(samples, position, search))
    return Fit(sets, options, made.region, stations, tuple(evidence.days), curves=(search,), notes=notes)


def _measured(days: Iterable[Rays], inputs: Inputs, options: FitOptions) -> _Evidence:
    evidence, method = _Evidence(), method_of(options).load_solver()(inputs, options)
    for rays in days:
        solution = method.solve(rays)
        for name, what in solution.suspects.items():
            log.warning("%s on %s: %s", name, format_time(rays.gps_seconds[0])[:10], what)
        evidence.add_day(rays, solution.estimate, inputs, options.receiver_model)
        evidence.days.append(DayFit.of(rays, solution).without_estimate())
    return evidence


def _solved(inputs: Inputs, options: FitOptions) -> _Evidence:
    if not inputs.orbits:
        raise no_orbits_given(inputs)
    if not (errors := list(errors_of_solutions(inputs, options.receiver_model))):
        raise InputError("the published Fourier model needs a station whose coordinates a SINEX or CSV file gives")
    return _Evidence(errors)


def _thinned(rays: Rays) -> Rays:
    """Each station's first epoch in each step, with all its satellites."""
    slot = rays.station + len(rays.stations) * (rays.gps_seconds // _EPOCH_STEP_S).astype(int)
    slots, group = np.unique(slot, return_inverse=True)
    first_s = np.full(len(slots), np.inf)
    np.minimum.at(first_s, group, rays.gps_seconds)
    return rays.select(rays.gps_seconds == first_s[group])


def _circle(stations: tuple[Station, ...], region: Region | None) -> tuple[tuple[int, int], int]:
    """The centre is the stations' own; the radius holds all of `region`, if one is asked for."""
    lat_deg, lon_deg = np.array([(station.lat_deg, station.lon_deg) for station in stations]).T
    middle_lat_deg, middle_lon_deg = lat_lon_deg(local_axes(lat_deg, lon_deg)[:, 2].mean(axis=0))
    centre_deg = round(float(middle_lat_deg)), (round(float(middle_lon_deg)) + 180) % 360 - 180
    radius_km = (spread_km := distance_km(centre_deg, lat_deg, lon_deg).max()) + _REACH_KM
    if spread_km > _WIDE_KM:
        log.warning("a station is %.0f km from the centre: one Fourier set for each part would serve better", spread_km)
    if region:
        along = np.linspace(0, 1, 21)
        lats_deg = region.south_deg + along[:, None] * (region.north_deg - region.south_deg)
        radius_km = distance_km(centre_deg, lats_deg, region.west_deg + along * region.width_deg).max()
        if radius_km > MOST_RADIUS_KM:
            raise InputError(f"the region reaches {radius_km:.0f} km from the stations; the limit is {MOST_RADIUS_KM}")
    return centre_deg, min(math.ceil(radius_km / fourier.RADIUS_STEP_KM) * fourier.RADIUS_STEP_KM, MOST_RADIUS_KM)


def _header(first_s: float, last_s: float, hours_seen: int, options: FitOptions) -> Header:
    """From the start of the data to a week past their end, unless the options say otherwise."""
    first_s, data_end_s = first_s // WINDOW_S * WINDOW_S, (last_s // WINDOW_S + 1) * WINDOW_S
    start_s = first_s if options.start_s is None else options.start_s
    end_s = options.end_s or data_end_s + (3600 * options.forecast_hours or WEEK_S)
    if end_s > data_end_s + _MOST_DAYS * DAY_S:
        raise InputError(
            f"a Fourier set may last {_MOST_DAYS} days at most past its data's end, {format_time(data_end_s)}"
        )
    start_s = max(start_s, data_end_s - _MOST_DAYS * DAY_S)
    if hours_seen < _LEAST_HOURS:
        log.warning(
            "the data cover %d of the 24 solar hours, so the set ends with them; it needs %d to last",
            hours_seen,
            _LEAST_HOURS,
        )
        start_s, end_s = max(start_s, first_s), min(end_s, data_end_s)
    if start_s >= end_s:
        span = f"{format_time(first_s)} to {format_time(data_end_s)}"
        raise InputError(f"the set would expire at {format_time(end_s)}, before its start; the data cover {span}")
    start_s = start_s // 60 * 60
    return Header(wire.FOURIER, start_s, math.ceil(end_s / 60) * 60 - start_s, start_s - data_end_s)


def _position_curves(samples: Samples, origin_s: float, search: Curve, published: bool) -> Harmonics:
    peak_s = 60 * round(60 * search.x[search.chosen])  # the set holds whole minutes
    if published:
        return fit_harmonics(samples, origin_s, peak_s if np.ptp(samples.solar_s) > 1.5 * DAY_S else DAY_S, 1)
    return choose_harmonics(samples, origin_s, peak_s)


def _residual_note(samples: Samples, position: Harmonics, search: Curve) -> str:
    left_m = samples.values_m - position.at(samples.solar_s)
    before_m, after_m = (np.sqrt(np.mean(np.sum(values_m**2, axis=1))) for values_m in (samples.values_m, left_m))
    peak = f"the periodogram's peak is at {search.x[search.chosen]:.1f} h"
    return f"{peak}; on the days fitted, the 15-minute position error falls from {before_m:.2f} to {after_m:.2f} m RMS"
