"""A network's files to rays, a day at a time and on all cores."""

import logging
import os
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.formats.container import Source
from ionocorr.formats.observations import merge_observations
from ionocorr.formats.rinex_obs import read_observations
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.timescales import DAY_S, format_time
from ionocorr.observe.extract import extract_rays, join_rays
from ionocorr.observe.inputs import Inputs
from ionocorr.observe.rays import Rays
from ionocorr.observe.tracks import is_wanted
from ionocorr.progress import track

log = logging.getLogger(__name__)

_MOST_THREADS = 8  # each holds a decompressed file, and past this they only wait for the interpreter
_JOBS_AHEAD_ELSEWHERE = 64


@dataclass(frozen=True)
class _StationDay:
    """A station's files that start on one day."""

    station: str
    day_s: float
    sources: tuple[Source, ...]
    surveyed_m: Floats | None


def read_days(inputs: Inputs, executor: Executor | None = None) -> Iterator[Rays]:
    """The rays of all stations for each GPS day that has any, in order. Biases from files are not applied.

    Threads are the default: decompression and the array work release the interpreter lock, and unlike processes they
    need no guard in the caller's script. Only a few station-days are read ahead, so memory does not grow with the days.
    """
    jobs = _station_days(inputs)
    threads = min(_MOST_THREADS, _cores())
    with ExitStack() as stack:
        ahead = _JOBS_AHEAD_ELSEWHERE if executor else 2 * threads
        executor = executor or stack.enter_context(ThreadPoolExecutor(threads, "ionocorr-read"))
        results = stack.enter_context(closing(_in_order(executor, jobs, inputs.orbits, ahead)))
        days = 0
        for days, rays in enumerate(_by_day(jobs, track(results, "Reading stations", len(jobs))), 1):  # noqa: B007
            yield rays
    if not days:
        raise InputError("no station gave any rays: they need dual-frequency data, and orbits for the same day")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _station_days(inputs: Inputs) -> list[_StationDay]:
    groups: dict[tuple[float, str], list[Source]] = {}
    for file in inputs.observation_files:
        if file.corrected:
            log.warning("%s: skipped, as ionocorr has corrected it and it shows no ionosphere", file.source.name)
        else:
            groups.setdefault((file.day_s, file.station), []).append(file.source)
    if not groups:
        raise InputError("the input holds no RINEX observation file that can be fitted to")
    if not inputs.orbits:
        raise InputError("the input holds no orbits; add a RINEX navigation file or an SP3 file for the same days")
    return [
        _StationDay(station, day_s, tuple(sources), inputs.coordinates.marker_m(station, day_s))
        for (day_s, station), sources in sorted(groups.items())
    ]


def _in_order(executor: Executor, jobs: list[_StationDay], orbits: Orbits, ahead: int) -> Generator[Rays]:
    pending: deque[Future[Rays]] = deque()
    try:
        for job in jobs:
            pending.append(executor.submit(_read, job, orbits))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _read(job: _StationDay, orbits: Orbits) -> Rays:
    systems = _systems(orbits)
    pieces = []
    for source in job.sources:
        piece = read_observations(source.open(), lambda system, code: system in systems and is_wanted(system, code))
        pieces.append(replace(piece, station=job.station, offsets={}, scales={}))
    observations = pieces[0] if len(pieces) == 1 else merge_observations(pieces)
    rays = extract_rays(observations, orbits, job.surveyed_m)
    if len(rays):
        _report(job, len(observations.epochs_s), rays)
    return rays


def _systems(orbits: Orbits) -> set[str]:
    """Those with orbits; the columns of the others are not even parsed."""
    tables = (orbits.navigation and orbits.navigation.records, orbits.precise and orbits.precise.samples)
    return {
        system
        for table in tables
        if isinstance(table, np.ndarray)
        for system in np.unique(table["satellite"].astype("U1")).tolist()
    }


def _report(job: _StationDay, epochs: int, rays: Rays) -> None:
    systems = "".join(sorted({pair[0] for pair in rays.pairs}))
    day, arcs = format_time(job.day_s)[:10], rays.starts_arc.sum()
    log.info("%s %s: %d epochs give %d rays in %d arcs (%s)", job.station, day, epochs, len(rays), arcs, systems)


def _by_day(jobs: list[_StationDay], results: Iterable[Rays]) -> Iterator[Rays]:
    """A day is whole once every file that starts on it or before has been read."""
    waiting: dict[float, dict[str, Rays]] = {}
    next_days_s = [job.day_s for job in jobs[1:]] + [np.inf]
    for rays, job, next_day_s in zip(results, jobs, next_days_s, strict=True):
        days_s = rays.gps_seconds // DAY_S * DAY_S
        for day_s in np.unique(days_s).tolist():
            if day_s < job.day_s:
                log.warning(
                    "%s: epochs of %s follow later ones, and are left out", job.station, format_time(day_s)[:10]
                )
                continue
            stations = waiting.setdefault(day_s, {})
            stations[job.station] = _overlaid(stations.get(job.station), rays.select(days_s == day_s))
        for day_s in sorted(day_s for day_s in waiting if day_s < next_day_s):
            yield join_rays(waiting.pop(day_s).values())


def _overlaid(earlier: Rays | None, rays: Rays) -> Rays:
    """`rays`, with what a file of an earlier day adds on either side. Arcs do not run from the one to the other."""
    if earlier is None:
        return rays
    before, after = earlier.gps_seconds < rays.gps_seconds.min(), earlier.gps_seconds > rays.gps_seconds.max()
    return join_rays([rays, earlier.select(before), earlier.select(after)])
