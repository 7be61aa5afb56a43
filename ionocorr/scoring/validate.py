"""Stations left out of the fit and predicted from the others, or predicted by given sets."""

import logging
import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ionocorr.correct.opening import as_sets
from ionocorr.errors import InputError
from ionocorr.fitting.fit import fit_rays
from ionocorr.fitting.options import FitOptions, flags_beside, solves_orbits
from ionocorr.fitting.unused_inputs import name_unused_in_fit
from ionocorr.formats.kinds import Holds
from ionocorr.formats.products.coordinates import site_code
from ionocorr.inputs.gathering import Inputs, sort_files
from ionocorr.inputs.processes import cores, local_executor
from ionocorr.inputs.spans import span_text
from ionocorr.inputs.unused import name_unused
from ionocorr.models.estimate import Estimate
from ionocorr.observe.network import read_days
from ionocorr.observe.ray_store import RayStore, ray_store
from ionocorr.observe.solved_orbits import solve_orbits
from ionocorr.observe.spacecraft import SOUNDING_CONTENTS
from ionocorr.output import AnyPath
from ionocorr.progress import track
from ionocorr.quiet import each_message_once
from ionocorr.scoring.folds import DEFAULT_FOLDS, Fold, plan_folds
from ionocorr.scoring.position_errors import position_errors
from ionocorr.scoring.ray_errors import SHORTEST_ARC_S, long_arcs, ray_score
from ionocorr.scoring.rivals import rivals_of
from ionocorr.scoring.scores import StationScore, Validation
from ionocorr.sets.collection import Sets, noun_of, what_is_covered

log = logging.getLogger(__name__)


def validate(
    paths: Inputs | AnyPath | Iterable[AnyPath],
    options: FitOptions | None = None,
    stations: Iterable[str] | None = None,
    smooth: bool = True,
    *,
    sets: Sets | AnyPath | None = None,
    folds: int | None = None,
    executor: Executor | None = None,
) -> Validation:
    """Score fits made with `options` at each of `stations`, or at all, beside Klobuchar and any IONEX maps given.

    At most `folds` fits are made, by default 6; with more sites than that, several are left out of each.
    `executor` reads, fits and scores, in place of this machine's cores.
    With `smooth`, carrier-smoothed positions are scored too. With `sets`, which may be a map or an address, those are
    scored and nothing is fitted. A caller that gives `Inputs` names the unused files itself.
    """
    options = options or FitOptions()
    if sets is not None:
        check_only_span(options, folds)
    elif options.resume is not None:
        raise InputError("a saved state may have seen the station that is left out, so validation cannot resume one")
    elif folds is not None and not (isinstance(folds, int | np.integer) and folds >= 1):
        raise InputError(f"the number of folds must be a whole number from 1, not {folds!r}")
    inputs = paths if isinstance(paths, Inputs) else validation_inputs(paths, options, sets)
    asked = None if stations is None else _asked(stations, inputs)
    given = None if sets is None else as_sets(sets)
    if given is not None and not given.gives_delays():
        cause = f"no set gives delays to score. The sets given: {given.coverage()}"
        raise InputError(cause, None if isinstance(sets, Sets) else sets)
    if given is not None and asked:  # no other station need be read
        inputs = inputs.only(asked)
    span_s = options.start_s or -math.inf, options.end_s or math.inf
    with each_message_once(), ray_store() as store, ExitStack() as stack:
        most_jobs = len(asked or inputs.stations)
        jobs = _Jobs(executor or stack.enter_context(local_executor(most_jobs)), stack)
        for _ in range(0 if executor else min(most_jobs, cores())):
            jobs.start(_warm_up)
        names = _read_stations(inputs, store, asked, span_s, executor)
        work = _Work(inputs, store, rivals_of(inputs), options, span_s, smooth)
        work = work.portable() if executor else work
        if given is None:
            return _leave_out(work, names, plan_folds(store.stations, names, folds or DEFAULT_FOLDS), jobs)
        futures = [jobs.start(work.score, name, given, _within(given, span_s)) for name in names]
        scores = tuple(future.result() for future in track(futures, "Scoring stations", len(futures)))
    if not any(score.covered for score in scores):
        times_s = np.concatenate([score.lines.gps_seconds for score in scores])
        cause = f"no {noun_of(given)} covers any station from {span_text(times_s.min(), times_s.max())}"
        raise InputError(f"{cause}. {what_is_covered(given)}", inputs.name)
    unnamed = "the given map" if given.is_map else "the given sets"
    return Validation(scores, unnamed if isinstance(sets, Sets) else str(sets))


def _warm_up() -> None:
    """To find this job, a worker starts and imports the library, while the stations are still being read."""


def check_only_span(options: FitOptions, folds: int | None) -> None:
    """Refuse the options that have no meaning when given sets are scored."""
    if flags := [*flags_beside(options, "start_s", "end_s"), *([] if folds is None else ["--folds"])]:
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


def _read_stations(
    inputs: Inputs, store: RayStore, asked: list[str] | None, span_s: tuple[float, float], executor: Executor | None
) -> list[str]:
    """Fill the store. Returns the stations to score."""
    with_arcs: set[str] = set()
    with closing(read_days(inputs, executor)) as days:
        for rays in long_arcs(store.keep(days), span_s):
            with_arcs.update(rays.stations[number].name for number in np.unique(rays.station))
    if missing := [name for name in asked or () if name not in store.stations]:
        raise InputError(f"{', '.join(missing)} gave no dual-frequency rays to score against")
    chosen = asked or sorted(store.stations)
    for name in chosen:
        if name not in with_arcs:
            log.warning("%s: not scored, as it has no long slip-free arc in the span", name)
    if with_arcs.isdisjoint(chosen):
        raise InputError(f"no station has a slip-free arc of {SHORTEST_ARC_S / 60:.0f} minutes in the span to score")
    return [name for name in chosen if name in with_arcs]


@dataclass(frozen=True)
class _Work:
    """What every job needs. Its methods `fit` and `score` are the jobs, and may run in another process."""

    inputs: Inputs
    store: RayStore
    rivals: dict[str, Estimate]
    options: FitOptions
    span_s: tuple[float, float]
    smooth: bool

    def portable(self) -> "_Work":
        """For workers with another working directory."""
        background = self.options.background and os.path.abspath(self.options.background)
        return replace(self, inputs=self.inputs.portable(), options=replace(self.options, background=background))

    def fit(self, stations: frozenset[str]) -> Sets:
        """Neither the rays nor the files of any other station are handed on."""
        inputs = self.inputs.only(stations)
        solved = solve_orbits(inputs) if solves_orbits(self.options) else None  # anew: no station left out may help
        days = read_days(inputs, solved=solved) if solved else self.store.days(inputs)
        return Sets(fit_rays(days, inputs, self.options).sets)

    def score(self, name: str, sets: Sets, positions_span_s: tuple[float, float]) -> StationScore:
        inputs = self.inputs.only([name])
        score = ray_score(self.store.stations[name], long_arcs(self.store.days(inputs), self.span_s), sets, self.rivals)
        return replace(score, positions=position_errors(inputs, name, sets, self.rivals, positions_span_s, self.smooth))


@dataclass(frozen=True)
class _Jobs:
    """Those that have not begun when `stack` closes are cancelled, since the executor may be the caller's."""

    executor: Executor
    stack: ExitStack

    def start(self, function: Callable[..., Any], *args: Any) -> Future:
        future = self.executor.submit(function, *args)
        self.stack.callback(future.cancel)
        return future


def _leave_out(work: _Work, names: list[str], folds: list[Fold], jobs: _Jobs) -> Validation:
    """The fits are the long jobs, so they go first, and the scores fill the cores that they leave."""
    fits = []
    for fold in folds:
        log.info("fitting without %s", " ".join(sorted(work.store.stations.keys() - fold.fitted)))
        fits.append(jobs.start(work.fit, fold.fitted))
    futures: dict[str, Future[StationScore]] = {}
    for fold, fitted in track(zip(folds, fits, strict=True), "Leaving out stations", len(folds)):
        sets = fitted.result()
        futures |= {name: jobs.start(work.score, name, sets, work.span_s) for name in fold.nearest_km}
    nearest_km = {name: km for fold in folds for name, km in fold.nearest_km.items()}
    scored = track(names, "Scoring stations", len(names))
    scores = tuple(replace(futures[name].result(), nearest_km=nearest_km[name]) for name in scored)
    shared = any(fold.sites > 1 for fold in folds)
    return Validation(scores, folds=tuple(tuple(sorted(fold.nearest_km)) for fold in folds) if shared else ())
