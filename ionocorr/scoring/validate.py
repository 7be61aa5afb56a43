"""Each station left out of the fit in turn, and predicted from the others."""

import logging
import math
from collections.abc import Iterable, Mapping

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.errors import InputError
from ionocorr.fitting.fit import fit_rays
from ionocorr.fitting.options import FitOptions
from ionocorr.formats.products.coordinates import site_code
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.inputs.gathering import Inputs, gather
from ionocorr.models.estimate import Estimate
from ionocorr.observe.extract import join_rays
from ionocorr.observe.network import read_days
from ionocorr.observe.rays import Rays, Station
from ionocorr.output import AnyPath
from ionocorr.progress import track
from ionocorr.scoring.position_errors import position_errors
from ionocorr.scoring.rivals import rivals_of
from ionocorr.scoring.scores import OURS, StationScore, Validation
from ionocorr.sets.collection import Sets

log = logging.getLogger(__name__)

_SAME_SITE_KM = 5.0  # receivers this close see one ionosphere, so the one would give the other away
_MASK_DEG = 15.0
_SHORTEST_ARC_S = 1800.0  # along a shorter arc, too little changes to tell models apart


def validate(
    paths: Inputs | AnyPath | Iterable[AnyPath],
    options: FitOptions | None = None,
    stations: Iterable[str] | None = None,
    smooth: bool = True,
) -> Validation:
    """Score fits made with `options` at each of `stations`, or at all, beside Klobuchar and any IONEX maps given.

    With `smooth`, carrier-smoothed positions are scored too.
    """
    inputs, options = paths if isinstance(paths, Inputs) else gather(paths), options or FitOptions()
    if options.resume is not None:
        raise InputError("a saved state may have seen the station that is left out, so validation cannot resume one")
    asked = None if stations is None else _asked(stations, inputs)
    days = list(read_days(inputs))
    known = {station.name: station for day in days for station in day.stations}
    if missing := [name for name in asked or () if name not in known]:
        raise InputError(f"{', '.join(missing)} gave no dual-frequency rays to score against")
    rivals, scores = rivals_of(inputs), []
    chosen = asked or sorted(known)
    for name in track(chosen, "Leaving out stations", len(chosen)):
        if score := _score(known[name], known.values(), days, inputs, options, rivals, smooth):
            scores.append(score)
    if not scores:
        raise InputError(f"no station has a slip-free arc of {_SHORTEST_ARC_S / 60:.0f} minutes in the span to score")
    return Validation(tuple(scores))


def _asked(stations: Iterable[str], inputs: Inputs) -> list[str]:
    by_code = {site_code(name): name for name in inputs.stations}
    codes = dict.fromkeys(map(site_code, [stations] if isinstance(stations, str) else stations))
    if unknown := [code for code in codes if code not in by_code]:
        raise InputError(f"there is no station {', '.join(unknown)}; the input has {' '.join(by_code) or 'none'}")
    return [by_code[code] for code in codes]


def _score(
    station: Station,
    network: Iterable[Station],
    days: list[Rays],
    inputs: Inputs,
    options: FitOptions,
    rivals: Mapping[str, Estimate],
    smooth: bool,
) -> StationScore | None:
    span_s = options.start_s or -math.inf, options.end_s or math.inf
    rays = _long_arcs(join_rays(_of_stations(day, {station.name}) for day in days), span_s)
    if not len(rays):
        log.warning("%s: not scored, as it has no long slip-free arc in the span", station.name)
        return None
    apart_km = {other.name: math.dist(_place_m(station), _place_m(other)) / 1e3 for other in network}
    others = {name for name, km in apart_km.items() if km > _SAME_SITE_KM}
    if not others:
        raise InputError("validation needs stations at two sites or more: one to leave out, and the rest to fit")
    log.info("fitting without %s", " and ".join(sorted(apart_km.keys() - others)))
    sets = _fit(others, days, inputs, options)

    tecu, sigma_tecu = np.divide(sets.delay(rays.lines), L1_M_PER_TECU)
    covered = np.isfinite(tecu)
    scored = covered if covered.any() else ~covered
    rays, tecu, sigma_tecu = rays.select(scored), tecu[scored], sigma_tecu[scored]
    models = {"none": np.zeros(len(rays)), **{name: rival.slant_tec(rays.lines) for name, rival in rivals.items()}}
    errors_tecu = {name: dstec_errors_tecu(rays, values) for name, values in (models | {OURS: tecu}).items()}
    sigmas = np.abs(errors_tecu[OURS]) / np.hypot(sigma_tecu, sigma_tecu[_highest(rays, covered[scored])])
    return StationScore(
        station=station,
        nearest_km=min(apart_km[name] for name in others),
        set_bytes=len(sets.to_bytes()),
        covered=float(covered.mean()),
        within_two_sigma=float(np.mean(sigmas <= 2)) if covered.any() else None,
        lines=rays.lines,
        dstec_errors_tecu=errors_tecu,
        positions=position_errors(inputs, station.name, sets, rivals, span_s, smooth),
    )


def _fit(names: set[str], days: list[Rays], inputs: Inputs, options: FitOptions) -> Sets:
    """From the named stations alone: neither the rays nor the files of the others are handed on."""
    for other in set(inputs.stations) - names:
        inputs = inputs.without(other)
    return fit_rays((rays for day in days if len(rays := _of_stations(day, names))), inputs, options).sets


def dstec_errors_tecu(rays: Rays, model_tecu: Floats) -> Floats:
    """Measured minus modelled change of slant TEC, from the highest ray of each arc that the model has."""
    difference = rays.phase_tecu - model_tecu
    return difference - difference[_highest(rays, np.isfinite(model_tecu))]


def _highest(rays: Rays, usable: Bools) -> Ints:
    order = np.lexsort([-rays.elevation_deg, ~usable, rays.arc])
    return order[np.searchsorted(rays.arc, rays.arc)]


def _of_stations(rays: Rays, names: set[str]) -> Rays:
    return join_rays([rays.select(np.array([station.name in names for station in rays.stations])[rays.station])])


def _long_arcs(rays: Rays, span_s: tuple[float, float]) -> Rays:
    if len(rays):
        times = rays.gps_seconds
        rays = rays.select((rays.elevation_deg >= _MASK_DEG) & (times >= span_s[0]) & (times < span_s[1]))
    if len(rays):
        first, end = (np.searchsorted(rays.arc, rays.arc, side) for side in ("left", "right"))
        rays = rays.select(rays.gps_seconds[end - 1] - rays.gps_seconds[first] >= _SHORTEST_ARC_S)
    return rays


def _place_m(station: Station) -> Floats:
    return earth_fixed(station.lat_deg, station.lon_deg)
