"""Errors in the change of slant TEC along a station's arcs, under each model."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.models.estimate import Estimate
from ionocorr.observe.rays import Rays, Station
from ionocorr.scoring.scores import MAP, OURS, StationScore
from ionocorr.sets.collection import Sets

_MASK_DEG = 15.0
SHORTEST_ARC_S = 1800.0  # along a shorter arc, too little changes to tell models apart


def long_arcs(days: Iterable[Rays], span_s: tuple[float, float]) -> Iterator[Rays]:
    """The rays that are scored, a day at a time. `read_days` ends every arc at midnight."""
    return filter(len, (_long(rays, span_s) for rays in days))


def _long(rays: Rays, span_s: tuple[float, float]) -> Rays:
    if len(rays):
        times = rays.gps_seconds
        rays = rays.select((rays.elevation_deg >= _MASK_DEG) & (times >= span_s[0]) & (times < span_s[1]))
    if len(rays):
        first, end = (np.searchsorted(rays.arc, rays.arc, side) for side in ("left", "right"))
        rays = rays.select(rays.gps_seconds[end - 1] - rays.gps_seconds[first] >= SHORTEST_ARC_S)
    return rays


def ray_score(station: Station, arcs: Iterable[Rays], sets: Sets, rivals: Mapping[str, Estimate]) -> StationScore:
    """Of the `long_arcs` of one station, of which there must be some. It has no positions yet."""
    score, count, covered, within = None, 0, 0, 0
    for rays in arcs:
        part, its_covered, its_within = _of_arcs(station, rays, sets, rivals)
        if score is None or (its_covered and not covered):  # uncovered rays are scored only if all are so
            score = part
        elif its_covered or not covered:
            score = score.followed_by(part)
        count, covered, within = count + len(rays), covered + its_covered, within + its_within
    assert score is not None
    return replace(
        score,
        set_bytes=0 if sets.is_map else len(sets.to_bytes()),
        covered=covered / count,
        within_two_sigma=within / covered if covered else None,
    )


def _of_arcs(station: Station, rays: Rays, sets: Sets, rivals: Mapping[str, Estimate]) -> tuple[StationScore, int, int]:
    """The errors, how many rays are covered, and how many of those are within two sigma."""
    ours = MAP if sets.is_map else OURS
    tecu, sigma_tecu = np.divide(sets.delay(rays.lines), L1_M_PER_TECU)
    covered = np.isfinite(tecu)
    scored = covered if covered.any() else ~covered
    rays, tecu, sigma_tecu = rays.select(scored), tecu[scored], sigma_tecu[scored]
    models = {"none": np.zeros(len(rays)), **{name: rival.slant_tec(rays.lines) for name, rival in rivals.items()}}
    errors_tecu = {name: dstec_errors_tecu(rays, values) for name, values in (models | {ours: tecu}).items()}
    sigmas = np.abs(errors_tecu[ours]) / np.hypot(sigma_tecu, sigma_tecu[_highest(rays, covered[scored])])
    lines = rays.lines[:]  # without the vectors that the models left cached on it
    score = StationScore(station, math.nan, 0, 0.0, None, lines, errors_tecu, {})
    return score, int(covered.sum()), int((sigmas <= 2).sum())


def dstec_errors_tecu(rays: Rays, model_tecu: Floats) -> Floats:
    """Measured minus modelled change of slant TEC, from the highest ray of each arc that the model has."""
    difference = rays.phase_tecu - model_tecu
    return difference - difference[_highest(rays, np.isfinite(model_tecu))]


def _highest(rays: Rays, usable: Bools) -> Ints:
    order = np.lexsort([-rays.elevation_deg, ~usable, rays.arc])
    return order[np.searchsorted(rays.arc, rays.arc)]
