"""A network's files to rays, a day at a time and on all cores."""

import logging
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.formats.observations import merge_observations
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.precise import PreciseOrbits
from ionocorr.geodesy.timescales import DAY_S, format_time
from ionocorr.inputs.gathering import Inputs
from ionocorr.inputs.observation_files import ObservationFile
from ionocorr.inputs.processes import cores
from ionocorr.inputs.spans import orbits_span_text
from ionocorr.observe.dual_frequency import SYSTEMS, is_wanted
from ionocorr.observe.extract import extract_rays, join_rays
from ionocorr.observe.rays import Rays
from ionocorr.progress import track

log = logging.getLogger(__name__)

_MOST_THREADS = 8  # each holds a decompressed file, and past this they only wait for the interpreter
_JOBS_AHEAD_ELSEWHERE = 64
_DAYS_SENT = 3  # of orbits, from the start of a job's day


@dataclass(frozen=True)
class _StationDay:
    """A station's files that start on one day."""

    station: str
    day_s: float
    files: tuple[ObservationFile, ...]
    surveyed_m: Floats | None
    solved: PreciseOrbits | None  # for its day, of constellations with no given orbits


def read_days(
    inputs: Inputs, executor: Executor | None = None, solved: Mapping[float, PreciseOrbits] | None = None
) -> Generator[Rays]:
    """The rays of all stations for each GPS day that has any, in order. Biases from files are not applied.

    Threads are the default: decompression and the array work release the interpreter lock, and unlike processes they
    need no guard in the caller's script. Only a few station-days are read ahead, so memory does not grow with the days.
    `solved` is what `solve_orbits` gave.
    """
    jobs = [_portable(job) if executor else job for job in _station_days(inputs, solved or {})]
    threads = min(_MOST_THREADS, cores())
    with ExitStack() as stack:
        ahead = _JOBS_AHEAD_ELSEWHERE if executor else 2 * threads
        executor = executor or stack.enter_context(ThreadPoolExecutor(threads, "ionocorr-read"))
        results = stack.enter_context(closing(_in_order(executor, jobs, inputs.orbits, ahead)))
        days = 0
        for days, rays in enumerate(_by_day(jobs, track(results, "Reading stations", len(jobs))), 1):  # noqa: B007
            yield rays
    if not days:
        first, last = (format_time(job.day_s)[:10] for job in (jobs[0], jobs[-1]))
        dates = first if last == first else f"{first} to {last}"
        raise InputError(
            "no station gave any rays: they need dual-frequency data, and orbits for the same day. The observations "
            f"are of {dates}, and the orbits of {orbits_span_text(inputs.orbits)}",
            inputs.name,
        )


def no_orbits_given(inputs: Inputs) -> InputError:
    return InputError("holds no orbits; add a RINEX navigation file or an SP3 file for the same days", inputs.name)


def _station_days(inputs: Inputs, solved: Mapping[float, PreciseOrbits]) -> list[_StationDay]:
    groups: dict[tuple[float, str], list[ObservationFile]] = {}
    for file in inputs.observation_files:
        if file.corrected:
            log.warning("%s: skipped, as ionocorr has corrected it and it shows no ionosphere", file.source.name)
        else:
            groups.setdefault((file.day_s, file.station), []).append(file)
    if not groups:
        cause = f"{inputs.holding()}; there is no RINEX observation file or receiver's log that can be fitted to"
        raise InputError(cause, inputs.name)
    if not inputs.orbits:
        raise no_orbits_given(inputs)
    return [
        _StationDay(station, day_s, tuple(files), inputs.coordinates.marker_m(station, day_s), solved.get(day_s))
        for (day_s, station), files in sorted(groups.items())
    ]


def _in_order(executor: Executor, jobs: list[_StationDay], orbits: Orbits, ahead: int) -> Generator[Rays]:
    """A job takes along the orbits around its day, not a year's. The rare file that runs on is read again with all."""
    pending: deque[tuple[_StationDay, Future[Rays | None]]] = deque()
    around = lru_cache(1)(lambda day_s: orbits.between(day_s - DAY_S, day_s + _DAYS_SENT * DAY_S))

    def next_result() -> Rays:
        job, future = pending.popleft()
        rays = future.result()
        rays = executor.submit(_read, job, orbits, np.inf).result() if rays is None else rays
        assert rays is not None
        return rays

    try:
        for job in jobs:
            pending.append((job, executor.submit(_read, job, around(job.day_s), job.day_s + (_DAYS_SENT - 1) * DAY_S)))
            if len(pending) >= ahead:
                yield next_result()
        while pending:
            yield next_result()
    finally:
        for _, future in pending:
            future.cancel()


def _portable(job: _StationDay) -> _StationDay:
    return replace(job, files=tuple(file.portable() for file in job.files))


def _read(job: _StationDay, orbits: Orbits, end_s: float) -> Rays | None:
    """None if the observations run past `end_s`. The columns of systems with no orbits are not even parsed."""
    if job.solved:
        orbits = replace(orbits, precise=PreciseOrbits.join(filter(None, (job.solved, orbits.precise))))
    systems = orbits.systems or set(SYSTEMS)  # with no orbits at all, the message should say just that
    channels = orbits.navigation.glonass_channels if orbits.navigation else None
    pieces = [
        file.read(lambda system, code: system in systems and is_wanted(system, code), channels) for file in job.files
    ]
    observations = pieces[0] if len(pieces) == 1 else merge_observations(pieces)
    if observations.epochs_s.max(initial=0) > end_s:
        return None
    # Ranges give a position only in the right week, so a log whose date is borrowed must earn its own.
    borrowed = any(file.near_s is not None for file in job.files)
    observations = replace(observations, position_m=None) if borrowed else observations
    rays = extract_rays(observations, orbits, None if borrowed else job.surveyed_m)
    if len(rays):
        _report(job, len(observations.epochs_s), rays)
    return rays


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
