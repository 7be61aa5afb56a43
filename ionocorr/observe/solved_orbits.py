"""Orbits for the constellations that the given ones leave out, from the network's own pseudoranges.

Most receivers track four constellations, while the commonest orbit files hold GPS alone. A ray needs only its
direction, and for that an orbit may be kilometres off.
"""

import logging
import math
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np

from ionocorr.arrays import Floats, Ints, Strings
from ionocorr.formats.observations import merge_observations
from ionocorr.geodesy.orbit_fit import RANGE_SIGMA_M, OneWayRanges, fitted_positions_m, has_enough_sites
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.precise import SAMPLE, PreciseOrbits
from ionocorr.geodesy.signals import SYSTEM_NAMES
from ionocorr.geodesy.timescales import DAY_S, format_time
from ionocorr.inputs.gathering import Inputs
from ionocorr.inputs.observation_files import ObservationFile
from ionocorr.inputs.processes import cores
from ionocorr.observe.dual_frequency import SYSTEMS, first_codes
from ionocorr.progress import track
from ionocorr.quiet import quietly
from ionocorr.wording import in_words

log = logging.getLogger(__name__)

_FEWEST_STATIONS, _MOST_STATIONS = 3, 12
_RANGE_EVERY_S, _SAMPLE_EVERY_S = 600.0, 900.0
_CLOCK_ROUNDS = 6


@dataclass(frozen=True)
class _Heard:
    """A station's pseudoranges, one a satellite each `_RANGE_EVERY_S`."""

    satellite: Strings
    gps_seconds: Floats
    range_m: Floats
    site_m: Floats  # (n, 3)


def solve_orbits(inputs: Inputs, executor: Executor | None = None) -> dict[float, PreciseOrbits]:
    """By the start of each GPS day whose given orbits are of one constellation: those of the others, with no clocks.

    Each comes from that whole day at a few of the stations, so it is of no use to a causal fit. Where two
    constellations are given, the rest are left out, to keep the fit quick.
    """
    days: dict[float, dict[str, list[ObservationFile]]] = {}
    for file in inputs.observation_files:
        if file.is_mixed and not file.corrected and file.near_s is None:
            own = days.setdefault(file.day_s, {}).setdefault(file.station, [])
            own.append(file.portable() if executor else file)
    days = {
        day_s: stations
        for day_s, stations in sorted(days.items())
        if len(stations) >= _FEWEST_STATIONS and len(_given(inputs.orbits, day_s)) == 1
    }
    if not days:
        return {}
    solved = {}
    with nullcontext(executor) if executor else ThreadPoolExecutor(cores(), "ionocorr-read") as pool:
        for day_s, stations in track(days.items(), "Solving orbits", len(days)):
            names = sorted(stations)[:: math.ceil(len(stations) / _MOST_STATIONS)]
            with quietly():  # what is wrong with a file is said when its rays are read
                jobs = [partial(_hear, stations[name], inputs.coordinates.marker_m(name, day_s)) for name in names]
                heard = [future.result() for future in [pool.submit(job) for job in jobs]]
            if orbits := _solve_day([one for one in heard if one], inputs.orbits, day_s):
                solved[day_s] = orbits
                _report(orbits, day_s)
    return solved


def _given(orbits: Orbits, day_s: float) -> set[str]:
    return orbits.between(day_s, day_s + DAY_S).systems & set(SYSTEMS)


def _hear(files: list[ObservationFile], surveyed_m: Floats | None) -> _Heard | None:
    """None for a station with no stated position."""
    pieces = [file.read(lambda system, code: code in first_codes(system)) for file in files]
    observations = pieces[0] if len(pieces) == 1 else merge_observations(pieces)
    site_m = observations.position_m if surveyed_m is None else surveyed_m
    if site_m is None:
        return None
    epochs_s = np.sort(observations.epochs_s)
    epochs_s = epochs_s[(epochs_s >= files[0].day_s) & (epochs_s < files[0].day_s + DAY_S)]
    firsts_s = epochs_s[np.unique(epochs_s // _RANGE_EVERY_S, return_index=True)[1]]
    observations = observations.select(np.isin(observations.gps_seconds, firsts_s))
    range_m = np.full(len(observations), np.nan)
    for system in SYSTEMS:
        for code in filter(observations.values.__contains__, first_codes(system)):
            np.copyto(range_m, observations.values[code], where=np.isnan(range_m) & (observations.system == system))
    rows = np.flatnonzero(range_m > 0)
    return _Heard(
        observations.satellite[rows], observations.gps_seconds[rows], range_m[rows], np.tile(site_m, (len(rows), 1))
    )


def _solve_day(heard: list[_Heard], given: Orbits, day_s: float) -> PreciseOrbits | None:
    if not heard:
        return None
    satellite, times_s, range_m, site_m = map(np.concatenate, zip(*(vars(one).values() for one in heard), strict=True))
    wanted = ~np.isin(satellite.astype("U1"), list(_given(given, day_s)))
    if not has_enough_sites(site_m[wanted]):
        return None
    station = np.repeat(np.arange(len(heard)), [len(one.satellite) for one in heard])
    epoch = station * round(DAY_S / _RANGE_EVERY_S) + ((times_s - day_s) // _RANGE_EVERY_S).astype(int)
    excess_m = range_m - np.linalg.norm(given.positions_m(satellite, times_s) - site_m, axis=1)
    range_m = range_m - _receiver_clocks_m(epoch, satellite, excess_m)
    samples_s = np.arange(day_s - _SAMPLE_EVERY_S, day_s + DAY_S + 2 * _SAMPLE_EVERY_S, _SAMPLE_EVERY_S)
    names = np.unique(satellite[wanted])
    samples = np.zeros((len(names), len(samples_s)), SAMPLE)
    samples["satellite"], samples["gps_seconds"] = names[:, None], samples_s
    samples["clock_s"], samples["interval_s"] = np.nan, _SAMPLE_EVERY_S
    for name, own in zip(names.tolist(), samples, strict=True):
        rows = (satellite == name) & np.isfinite(range_m)
        ranges = OneWayRanges(times_s[rows], site_m[rows], range_m[rows])
        own["position_m"] = fitted_positions_m(name[0], ranges, samples_s)
    return PreciseOrbits(samples[np.isfinite(samples["position_m"][..., 0])])


def _receiver_clocks_m(epoch: Ints, satellite: Strings, excess_m: Floats) -> Floats:
    """For each row, its receiver's clock at its `epoch`, which is a number that no other receiver has.

    `excess_m` is the pseudorange less the distance, where the orbit is given. That may come with no clocks, so each
    satellite has a constant too. NaN where the ranges disagree, as they do at a station whose position is wrong.
    """
    known = np.flatnonzero(np.isfinite(excess_m))
    names, column = np.unique(satellite[known], return_inverse=True)
    table_m, weights = np.zeros((2, epoch.max() + 1, len(names)))
    cells = epoch[known], column
    table_m[cells], weights[cells] = excess_m[known], 1.0
    clocks_m, left_m = np.zeros(len(table_m)), np.zeros(0)
    for _ in range(_CLOCK_ROUNDS if len(known) else 0):
        shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        normal = np.diag(weights.sum(axis=0)) - weights.T @ shares  # with the receivers' clocks eliminated
        centred_m = table_m - np.sum(shares * table_m, axis=1, keepdims=True)
        constants_m = np.linalg.lstsq(normal, np.sum(weights * centred_m, axis=0), rcond=1e-9)[0]
        clocks_m = np.sum(shares * (table_m - constants_m), axis=1)
        left_m = (table_m - constants_m - clocks_m[:, None])[cells]
        weights[cells] = 1 / (1 + (left_m / max(3 * np.median(np.abs(left_m)), RANGE_SIGMA_M)) ** 2)
    agreeing, count = (np.bincount(cells[0], rows, len(table_m)) for rows in (np.abs(left_m) < 2 * RANGE_SIGMA_M, None))
    return np.where((agreeing >= 3) & (agreeing > 0.7 * count), clocks_m, np.nan)[epoch]


def _report(orbits: PreciseOrbits, day_s: float) -> None:
    names = np.unique(orbits.samples["satellite"])
    systems = in_words([SYSTEM_NAMES[letter] for letter in np.unique(names.astype("U1")).tolist()])
    day = format_time(day_s)[:10]
    log.info("%s: no orbits are given for %s; %d are solved from the pseudoranges", day, systems, len(names))
