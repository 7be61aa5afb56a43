"""A whole log through the batch or the causal solver, a stretch at a time, so that memory does not grow with it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.formats.observations import Observations
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.positioning.batch import solve_batch
from ionocorr.positioning.causal import CausalSolver
from ionocorr.positioning.corrections import Corrections
from ionocorr.positioning.signals import Ranging
from ionocorr.positioning.solution import Solution, Table, join_solutions
from ionocorr.progress import track

_TASK = "Solving positions"
# A window's biases are constants. It lasts an hour, or longer if that holds too few epochs to be worth its margins.
_WINDOW_S, _LONGEST_WINDOW_S = 3600.0, 6 * 3600.0
_FEWEST_EPOCHS, _MOST_EPOCHS = 3600, 6000
_MARGIN = 0.1  # of a window: solved on either side, and then dropped
_BREAK_S, _BREAK_STEPS = 600.0, 5  # a gap of both lengths parts the log
_CAUSAL_EPOCHS = 200  # tabulated at once


def solve_log(observations: Observations, ranging: Ranging, corrections: Corrections, static: bool) -> Solution | None:
    """The batch solution of observations in order of time; None if no epoch has one."""
    times_s, windows = observations.epochs_s, list(_windows(observations.epochs_s))
    parts: list[Solution] = []
    after: Fixes | None = None  # what the window before found in its later margin
    for first, start, stop, end in track(windows, _TASK, len(windows)):
        solution = solve_batch(ranging.signals(_between(observations, first, end)), corrections, static)
        if solution is None or solution.residuals is None:
            after = None
            continue
        begin_s = times_s[start - 1 : start + 1].mean() if first < start else -np.inf
        end_s = times_s[stop - 1 : stop + 1].mean() if stop < end else np.inf
        fixes, residuals = _within(solution.fixes, begin_s, end_s), _within(solution.residuals, begin_s, end_s)
        if len(fixes) and after and not static and abs(fixes.gps_seconds[0] - after.gps_seconds[0]) < 1e-3:
            fading = np.maximum(1 - np.arange(len(fixes)) / (start - first), 0)  # so that the track has no step
            fixes.position_m[:] += fading[:, None] * (after.position_m[0] - fixes.position_m[0])
        after = _within(solution.fixes, end_s, np.inf)
        parts.append(Solution(fixes, residuals))
    whole = join_solutions(parts)
    return replace(whole, fixes=_at_one_place(whole.fixes)) if static and whole and len(whole.fixes) else whole


def solve_causally(
    observations: Observations,
    changes_s: Floats,
    known_at: Callable[[float], tuple[Ranging, Corrections]],
    static: bool,
) -> Solution | None:
    """The causal solution. `known_at` gives what is known at a time, which changes only at `changes_s`."""
    times_s, count = observations.epochs_s, len(observations.epochs_s)
    bounds = np.unique(np.r_[0:count:_CAUSAL_EPOCHS, np.searchsorted(times_s, changes_s), count]).tolist()
    solver, parts = CausalSolver(Corrections(), static), []
    for start, stop in track(pairwise(bounds), _TASK, len(bounds) - 1):
        ranging, solver.corrections = known_at(times_s[start])
        first = max(start - 1, 0)  # the epoch before shows whether an ephemeris has changed
        signals = ranging.signals(_between(observations, first, stop))
        epochs = (solver.update(signals.between(at, at + 1)) for at in range(start - first, stop - first))
        if part := join_solutions([epoch for epoch in epochs if epoch]):
            parts.append(part)
    return join_solutions(parts)


def _between(observations: Observations, first: int, stop: int) -> Observations:
    return observations.select(np.arange(*np.searchsorted(observations.epoch, (first, stop))))


def _within(table: Table, begin_s: float, end_s: float) -> Table:
    rows = (table.gps_seconds > begin_s) & (table.gps_seconds <= end_s)
    return replace(table, **{name: column[rows] for name, column in vars(table).items() if column is not None})


def _windows(times_s: Floats) -> Iterator[tuple[int, int, int, int]]:
    """Epoch numbers: the start of each window's earlier margin, its own start and stop, and its later margin's end."""
    steps_s = np.diff(times_s)
    step_s = float(np.median(steps_s)) if len(steps_s) else 1.0
    size = min(max(_WINDOW_S / step_s, _FEWEST_EPOCHS), _MOST_EPOCHS, math.ceil(_LONGEST_WINDOW_S / step_s))
    breaks = np.flatnonzero(steps_s > max(_BREAK_S, _BREAK_STEPS * step_s)) + 1
    margin = math.ceil(_MARGIN * size)
    for first, end in pairwise([0, *breaks.tolist(), len(times_s)]):
        count = max(round((end - first) / size), 1)
        for start, stop in pairwise(np.linspace(first, end, count + 1).astype(int).tolist()):
            yield max(start - margin, first), start, stop, min(stop + margin, end)


def _at_one_place(fixes: Fixes) -> Fixes:
    """The windows' weighted mean. Its sigma is theirs and no smaller, since their errors may be the same."""
    weight = 1 / (fixes.sigma_m**2).sum(axis=1)
    position_m, variance_m2 = (np.average(each, 0, weight) for each in (fixes.position_m, fixes.sigma_m**2))
    everywhere = np.ones((len(fixes), 1))
    return replace(fixes, position_m=everywhere * position_m, sigma_m=everywhere * np.sqrt(variance_m2))
