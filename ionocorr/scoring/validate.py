"""Each station left out of the fit in turn and predicted from the others, or predicted by given sets."""

import logging
import math
from collections.abc import Iterable, Mapping

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.correct.opening import as_sets
from ionocorr.errors import InputError
from ionocorr.fitting.fit import fit_rays
from ionocorr.fitting.options import FitOptions, flags_beside
from ionocorr.fitting.unused_inputs import name_unused_in_fit
from ionocorr.formats.kinds import Holds
from ionocorr.formats.products.coordinates import site_code
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.inputs.gathering import Inputs, sort_files
from ionocorr.inputs.spans import span_text
from ionocorr.inputs.unused import name_unused
from ionocorr.models.estimate import Estimate
from ionocorr.observe.extract import join_rays
from ionocorr.observe.network import read_days
from ionocorr.observe.rays import Rays, Station
from ionocorr.observe.spacecraft import SOUNDING_CONTENTS
from ionocorr.output import AnyPath
from ionocorr.progress import track
from ionocorr.scoring.position_errors import position_errors
from ionocorr.scoring.rivals import rivals_of
from ionocorr.scoring.scores import MAP, OURS, StationScore, Validation
from ionocorr.sets.collection import Sets, noun_of, what_is_covered

log = logging.getLogger(__name__)

_SAME_SITE_KM = 5.0  # receivers this close see one ionosphere, so the one would give the other away
_MASK_DEG = 15.0
_SHORTEST_ARC_S = 1800.0  # along a shorter arc, too little changes to tell models apart


def validate(
    paths: Inputs | AnyPath | Iterable[AnyPath],
    options: FitOptions | None = None,
    stations: Iterable[str] | None = None,
    smooth: bool = True,
    *,
    sets: Sets | AnyPath | None = None,
) -> Validation:
    """Score fits made with `options` at each of `stations`, or at all, beside Klobuchar and any IONEX maps given.

    With `smooth`, carrier-smoothed positions are scored too. With `sets`, which may be a map or an address, those are
    scored and nothing is fitted. A caller that gives `Inputs` names the unused files itself.
    """
    options = options or FitOptions()
    if sets is not None:
        check_only_span(options)
    elif options.resume is not None:
        raise InputError("a saved state may have seen the station that is left out, so validation cannot resume one")
    inputs = paths if isinstance(paths, Inputs) else validation_inputs(paths, options, sets)
    asked = None if stations is None else _asked(stations, inputs)
    given = None if sets is None else as_sets(sets)
    if given is not None and not given.gives_delays():
        cause = f"no set gives delays to score. The sets given: {given.coverage()}"
        raise InputError(cause, None if isinstance(sets, Sets) else sets)
    if given is not None and asked:  # no other station need be read
        inputs = _only(set(asked), inputs)
    days = list(read_days(inputs))
    known = {station.name: station for day in days for station in day.stations}
    if missing := [name for name in asked or () if name not in known]:
        raise InputError(f"{', '.join(missing)} gave no dual-frequency rays to score against")
    rivals, scores = rivals_of(inputs), []
    chosen, span_s = asked or sorted(known), (options.start_s or -math.inf, options.end_s or math.inf)
    for name in track(chosen, "Leaving out stations" if given is None else "Scoring stations", len(chosen)):
        rays = _long_arcs(join_rays(_of_stations(day, {name}) for day in days), span_s)
        if not len(rays):
            log.warning("%s: not scored, as it has no long slip-free arc in the span", name)
        elif given is None:
            fitted, nearest_km = _fit_without(known[name], known.values(), days, inputs, options)
            scores.append(_score(known[name], rays, fitted, nearest_km, inputs, rivals, span_s, smooth))
        else:
            scores.append(_score(known[name], rays, given, math.nan, inputs, rivals, _within(given, span_s), smooth))
    if not scores:
        raise InputError(f"no station has a slip-free arc of {_SHORTEST_ARC_S / 60:.0f} minutes in the span to score")
    if given is None:
        return Validation(tuple(scores))
    if not any(score.covered for score in scores):
        times_s = np.concatenate([score.lines.gps_seconds for score in scores])
        cause = f"no {noun_of(given)} covers any station from {span_text(times_s.min(), times_s.max())}"
        raise InputError(f"{cause}. {what_is_covered(given)}", inputs.name)
    unnamed = "the given map" if given.is_map else "the given sets"
    return Validation(tuple(scores), unnamed if isinstance(sets, Sets) else str(sets))


def check_only_span(options: FitOptions) -> None:
    """Refuse the options that have no meaning when given sets are scored."""
    if flags := flags_beside(options, "start_s", "end_s"):
        raise InputError(f"given sets are scored as they are, with no fit, so {', '.join(flags)} cannot apply")


def validation_inputs(paths: AnyPath | Iterable[AnyPath], options: FitOptions, sets: Sets | AnyPath | None) -> Inputs:
    """The files, with each that this validation has no use for named."""
    inputs = sort_files(paths)
    if sets is None:
        name_unused_in_fit(inputs, options, compared=True)
        return inputs
    for_fits = (*SOUNDING_CONTENTS, Holds.SOLAR_FLUX, Holds.FILTER_STATE)
    reasons = dict.fromkeys(for_fits, "it is for a fit, and with --sets nothing is fitted")
    reasons[Holds.SETS] = "only what --sets names is scored"
    if inputs.navigation:
        reasons[Holds.BIASES] = "positions are scored with the broadcast group delays"
    name_unused(inputs, reasons, [] if isinstance(sets, Sets) else [sets])
    return inputs


def _asked(stations: Iterable[str], inputs: Inputs) -> list[str]:
    by_code = {site_code(name): name for name in inputs.stations}
    codes = dict.fromkeys(map(site_code, [stations] if isinstance(stations, str) else stations))
    if unknown := [code for code in codes if code not in by_code]:
        raise InputError(f"there is no station {', '.join(unknown)}; the input has {' '.join(by_code) or 'none'}")
    return [by_code[code] for code in codes]


def _within(sets: Sets, span_s: tuple[float, float]) -> tuple[float, float]:
    """Sets for a part of the data's time are compared with their rivals in that part alone."""
    spans = sets.spans()
    return max(span_s[0], spans[0][0]), min(span_s[1], spans[-1][1])


def _score(
    station: Station,
    rays: Rays,
    sets: Sets,
    nearest_km: float,
    inputs: Inputs,
    rivals: Mapping[str, Estimate],
    span_s: tuple[float, float],
    smooth: bool,
) -> StationScore:
    ours = MAP if sets.is_map else OURS
    tecu, sigma_tecu = np.divide(sets.delay(rays.lines), L1_M_PER_TECU)
    covered = np.isfinite(tecu)
    scored = covered if covered.any() else ~covered
    rays, tecu, sigma_tecu = rays.select(scored), tecu[scored], sigma_tecu[scored]
    models = {"none": np.zeros(len(rays)), **{name: rival.slant_tec(rays.lines) for name, rival in rivals.items()}}
    errors_tecu = {name: dstec_errors_tecu(rays, values) for name, values in (models | {ours: tecu}).items()}
    sigmas = np.abs(errors_tecu[ours]) / np.hypot(sigma_tecu, sigma_tecu[_highest(rays, covered[scored])])
    return StationScore(
        station=station,
        nearest_km=nearest_km,
        set_bytes=0 if sets.is_map else len(sets.to_bytes()),
        covered=float(covered.mean()),
        within_two_sigma=float(np.mean(sigmas <= 2)) if covered.any() else None,
        lines=rays.lines,
        dstec_errors_tecu=errors_tecu,
        positions=position_errors(inputs, station.name, sets, rivals, span_s, smooth),
    )


def _fit_without(
    station: Station, network: Iterable[Station], days: list[Rays], inputs: Inputs, options: FitOptions
) -> tuple[Sets, float]:
    """The other sites' sets, and the km to the nearest. Neither the rays nor the files of this site are handed on."""
    apart_km = {other.name: math.dist(_place_m(station), _place_m(other)) / 1e3 for other in network}
    others = {name for name, km in apart_km.items() if km > _SAME_SITE_KM}
    if not others:
        raise InputError("validation needs stations at two sites or more: one to leave out, and the rest to fit")
    log.info("fitting without %s", " and ".join(sorted(apart_km.keys() - others)))
    their_days = (rays for day in days if len(rays := _of_stations(day, others)))
    return fit_rays(their_days, _only(others, inputs), options).sets, min(apart_km[name] for name in others)


def _only(names: set[str], inputs: Inputs) -> Inputs:
    for other in set(inputs.stations) - names:
        inputs = inputs.without(other)
    return inputs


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
