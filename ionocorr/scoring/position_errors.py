"""How far single-point positions fall from a station's known one, under each model."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ionocorr.correct.terms import terms_of
from ionocorr.formats.observations import Observations
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.geodesy.frames import east_north_up
from ionocorr.geodesy.orbits import Orbits
from ionocorr.inputs.gathering import Inputs
from ionocorr.models.delays import delays_of
from ionocorr.models.estimate import Estimate
from ionocorr.observe.surveyed import surveyed_days
from ionocorr.positioning.bands import band_signals
from ionocorr.positioning.pseudoranges import pseudoranges
from ionocorr.positioning.single_point import geometry_at, rough_positions_m, solve_positions
from ionocorr.positioning.smoothing import BARE_MEMORY_S, MEMORY_S
from ionocorr.scoring.scores import MAP, OURS, SMOOTHED, WITH_TERMS, PositionErrors
from ionocorr.sets.collection import Sets


def position_errors(
    inputs: Inputs,
    station: str,
    sets: Sets,
    rivals: Mapping[str, Estimate],
    span_s: tuple[float, float],
    smooth: bool = True,
) -> dict[str, PositionErrors]:
    """By model, over `span_s`; empty for a station with no precise coordinates.

    A position counts for a model only if that model corrected it.
    """
    errors: dict[str, PositionErrors] = {}
    epochs = 0
    for day in surveyed_days(inputs, station, band_signals(1)):
        observations = day.during(*span_s).observations
        epochs += len(observations.epochs_s)
        for model, fixes in _fixes(observations, inputs, sets, rivals, smooth):
            counted = fixes.corrected | (model == "none")
            own = PositionErrors(fixes.gps_seconds[counted], east_north_up(day.antenna_m, fixes.position_m[counted]), 0)
            errors[model] = errors[model].followed_by(own) if model in errors else own
    return {model: replace(each, epochs=epochs) for model, each in errors.items()}


def _fixes(
    observations: Observations, inputs: Inputs, sets: Sets, rivals: Mapping[str, Estimate], smooth: bool
) -> Iterator[tuple[str, Fixes]]:
    """With what a receiver has, the broadcast alone; precise orbits and bias files stand in only for want of it."""
    if inputs.navigation:
        ranges = pseudoranges(observations, Orbits(inputs.navigation))
    else:
        ranges = pseudoranges(observations, inputs.orbits, biases=inputs.biases)
    if len(ranges):
        solve = partial(solve_positions, ranges, geometry=geometry_at(ranges, rough_positions_m(ranges)))
        yield "none", solve()
        for name, rival in rivals.items():
            yield name, solve(delays_of(rival))
        ours = MAP if sets.is_map else OURS
        yield ours, solve(sets.delay)
        if terms := terms_of(sets):
            yield ours + WITH_TERMS, solve(sets.delay, terms=terms)
        if smooth and np.isfinite(ranges.code_minus_phase_m).any():
            name = ours + (WITH_TERMS if terms else "") + SMOOTHED
            memory_s = BARE_MEMORY_S if sets.is_map else MEMORY_S  # as in `position`
            yield name, solve(sets.delay, terms=terms, smooth_s=memory_s)
