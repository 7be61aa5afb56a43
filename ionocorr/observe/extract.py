"""One station's observations to rays, and several stations' rays to a network's."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from itertools import pairwise

import numpy as np

from ionocorr.arrays import Bools, Floats
from ionocorr.errors import InputError
from ionocorr.formats.observations import Observations, satellite_keys
from ionocorr.geodesy.frames import azimuth_elevation, geodetic
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.geodesy.timescales import INTERVAL_S
from ionocorr.observe.dual_frequency import DualFrequency, dual_frequency
from ionocorr.observe.rays import Rays, Station
from ionocorr.observe.site import locate
from ionocorr.observe.slips import find_arcs

log = logging.getLogger(__name__)

MASK_DEG = 7.0
_MOST_CODE_TECU = 3000.0  # beyond any ionosphere and any bias
_COLUMNS = [f.name for f in fields(Rays) if f.name not in ("stations", "pairs")]


def extract_rays(observations: Observations, orbits: Orbits, surveyed_m: Floats | None = None) -> Rays:
    """The station's rays above `MASK_DEG`, at most one a satellite each `INTERVAL_S`. If there are none, it says why.

    A row depends only on its own epoch and the 20 minutes before (or, for data slower than that allows, the
    three epochs before), so a sliding buffer gives the same rows as a whole file.
    `surveyed_m` is the position from a coordinates file, which serves where the observations bring none.
    """
    name = observations.station
    if observations.corrected:
        raise InputError(f"{name} has been corrected by ionocorr and shows no ionosphere; give the original file")
    channels = (orbits.navigation.glonass_channels if orbits.navigation else {}) | observations.glonass_channels
    observations = _in_time_order(observations)
    measured = dual_frequency(observations, channels)
    if not measured:
        return _skipped(name, "it has no code and phase on two frequencies")
    satellites_m = orbits.positions_m(measured.satellite, measured.gps_seconds)
    usable = np.isfinite(satellites_m[:, 0]) & (np.abs(measured.code_tecu) < _MOST_CODE_TECU)
    if not usable.any():
        no_orbits = np.isnan(satellites_m).all()
        return _skipped(name, "no orbits cover its satellites and times" if no_orbits else "its two codes disagree")
    measured, satellites_m = measured.select(usable), satellites_m[usable]
    claims_m = {"its header": observations.position_m, "the coordinates file": surveyed_m}
    position_m = locate(name, measured, orbits, claims_m)
    if position_m is None:
        return _skipped(name, "it has no position, and none can be solved; give a SINEX or CSV file of coordinates")
    rays = _rays(name, measured, observations.epochs_s, position_m, satellites_m)
    return join_rays([rays]) if len(rays) else _skipped(name, f"it has no unbroken phase above {MASK_DEG:g} degrees")


def _in_time_order(observations: Observations) -> Observations:
    epochs_s, epoch = np.unique(observations.epochs_s, return_inverse=True)
    return replace(observations, epochs_s=epochs_s, epoch=epoch[observations.epoch])


def _skipped(name: str, reason: str) -> Rays:
    log.warning("%s: skipped, as %s", name, reason)
    return join_rays([])


def _rays(name: str, measured: DualFrequency, epochs_s: Floats, position_m: Floats, satellites_m: Floats) -> Rays:
    keep, starts_arc = find_arcs(measured, epochs_s, np.linalg.norm(satellites_m - position_m, axis=1))
    azimuth_deg, elevation_deg = azimuth_elevation(position_m, satellites_m)
    rays = Rays(
        stations=(Station(name, *map(float, geodetic(position_m))),),
        pairs=measured.pairs,
        station=np.zeros(len(measured), np.int16),
        pair=measured.pair,
        satellite=measured.satellite,
        gps_seconds=measured.gps_seconds,
        azimuth_deg=azimuth_deg,
        elevation_deg=elevation_deg,
        phase_tecu=measured.phase_tecu,
        code_tecu=measured.code_tecu,
        tecu_per_ns=SPEED_OF_LIGHT_M_S * 1e-9 / measured.metres_per_tecu,
        starts_arc=starts_arc | (elevation_deg < MASK_DEG),
    )
    return rays.select(keep & _sampled(epochs_s)[measured.epoch] & (elevation_deg >= MASK_DEG))


def _sampled(epochs_s: Floats) -> Bools:
    """The first epoch of each interval. A receiver's clock may tag it a few milliseconds early."""
    return np.diff((epochs_s + 0.015) // INTERVAL_S, prepend=-1) > 0


def join_rays(parts: Iterable[Rays]) -> Rays:
    """Several stations, or stretches of time, as one, with stations and pairs in the order of their names.

    Where parts share a row, the earlier part's is kept. Stations and pairs with no rows are left out.
    """
    parts = [part for part in parts if len(part)]
    if not parts:
        kinds = {"station": np.int16, "pair": np.int16, "satellite": "U3", "starts_arc": bool}
        return Rays((), (), **{name: np.zeros(0, kinds.get(name, float)) for name in _COLUMNS})
    stations = {part.stations[at].name: part.stations[at] for part in parts[::-1] for at in _used(part.station)}
    names, pairs = sorted(stations), sorted({part.pairs[at] for part in parts for at in _used(part.pair)})
    parts = [
        replace(
            part,
            station=np.searchsorted(names, [station.name for station in part.stations]).astype(np.int16)[part.station],
            pair=np.searchsorted(pairs, part.pairs).astype(np.int16)[part.pair],
        )
        for part in parts
    ]
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
    track = columns["station"].astype(int) * 2600 + satellite_keys(columns["satellite"])
    if not ((np.diff(track) > 0) | ((np.diff(track) == 0) & (np.diff(columns["gps_seconds"]) > 0))).all():
        order = np.lexsort([columns["gps_seconds"], track])
        order = order[np.r_[True, (np.diff(track[order]) > 0) | (np.diff(columns["gps_seconds"][order]) > 0)]]
        columns = {name: column[order] for name, column in columns.items()}
    return Rays(tuple(stations[name] for name in names), tuple(pairs), **columns)


def each_station(rays: Rays) -> Iterator[Rays]:
    """A network's rays, taken apart again."""
    bounds = np.searchsorted(rays.station, np.arange(len(rays.stations) + 1))
    for first, end in pairwise(bounds):
        if end > first:
            yield join_rays([replace(rays, **{name: getattr(rays, name)[first:end] for name in _COLUMNS})])


def _used(indices: np.ndarray) -> list[int]:
    return np.flatnonzero(np.bincount(indices)).tolist()
