"""Altimeter and Swarm files to soundings: edited, smoothed, and cut to a fit's time and region."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy  # its submodules load when first used

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.errors import OtherKindError
from ionocorr.formats.kinds import Holds
from ionocorr.formats.products.altimetry import AltimeterPass
from ionocorr.formats.products.swarm import SwarmTec
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM, local_axes
from ionocorr.geodesy.timescales import format_time
from ionocorr.inputs.gathering import Inputs
from ionocorr.observe.rays import Station
from ionocorr.observe.soundings import Soundings

log = logging.getLogger(__name__)

SOUNDING_CONTENTS = Holds.ALTIMETRY, Holds.TOPSIDE_TEC
MEDIAN_POINTS = 20
SWARM_MASK_DEG = 50.0
LOOK_AHEAD_S = 90.0  # no sounding holds a record that is later than this: nine gaps of an altimeter
_GAP_S = 10.0  # a median does not reach across a longer one
_SWARM_INTERVAL_S = 30  # 230 km of flight
_POSSIBLE_TECU = (-20.0, 400.0)


@dataclass(frozen=True)
class Surroundings:
    """The ground within a distance of any station."""

    stations: Sequence[Station]
    reach_km: float

    def __str__(self) -> str:
        return f"within {self.reach_km:,.0f} km of the stations"

    def contains(self, lat_deg: Floats, lon_deg: Floats) -> Bools:
        sites = local_axes([one.lat_deg for one in self.stations], [one.lon_deg for one in self.stations])[:, 2]
        return (local_axes(lat_deg, lon_deg)[:, 2] @ sites.T).max(axis=1) >= np.cos(self.reach_km / EARTH_RADIUS_KM)


class Spacecraft:
    """The soundings among the inputs. The files are read once, here, and only what is left of them is kept."""

    def __init__(self, inputs: Inputs) -> None:
        self.files: list[tuple[str, Soundings]] = []
        for kind, source in inputs.holding_any(*SOUNDING_CONTENTS):
            document = source.open()
            try:
                soundings = edited_soundings(kind.read(document))
            except OtherKindError as error:
                log.info("%s: skipped, as it %s", document.name, error.cause)
                continue
            if len(soundings):
                self.files.append((document.name, soundings))
            else:
                log.warning("%s: skipped, as nothing is left of it after editing", document.name)
        self._days_s = {file.day_s for file in inputs.observation_files}

    def during(self, start_s: float, end_s: float, region: Region | Surroundings) -> list[Soundings]:
        """One group a spacecraft. A file that gives nothing is named, unless it is for another of the inputs' days."""
        parts = defaultdict(list)
        for name, soundings in self.files:
            in_time = (soundings.gps_seconds >= start_s) & (soundings.gps_seconds <= end_s)
            keep = in_time & region.contains(soundings.lat_deg, soundings.lon_deg)
            if keep.any():
                parts[soundings.name].append(soundings.select(keep))
            elif in_time.any():
                log.warning("%s: skipped, as the pass lies outside the region %s", name, region)
            elif self._is_due(soundings, start_s):
                span = " to ".join(format_time(round(time_s)) for time_s in soundings.gps_seconds[[0, -1]])
                log.warning("%s: skipped, as the pass is from %s, when no station was observing", name, span)
        return [_joined(parts[name]) for name in sorted(parts)]

    def _is_due(self, soundings: Soundings, start_s: float) -> bool:
        """A file is answered for once: on the day of the inputs that is nearest to it."""

        def nearest_day_s(time_s: float) -> float:
            return min(self._days_s, key=lambda day_s: abs(day_s + 43_199 - time_s), default=0.0)

        return nearest_day_s(soundings.gps_seconds[0]) == nearest_day_s(start_s)


def edited_soundings(records: AltimeterPass | SwarmTec) -> Soundings:
    return swarm_soundings(records) if isinstance(records, SwarmTec) else altimeter_soundings(records)


def altimeter_soundings(track: AltimeterPass) -> Soundings:
    """A running median of the good records. Neighbours then share their noise, so one in 20 is kept."""
    good = np.flatnonzero(track.good)
    rows: list[Ints] = [np.zeros(0, int)]
    tecu: list[Floats] = [np.zeros(0)]
    for run in np.split(good, np.flatnonzero(np.diff(track.gps_seconds[good]) > _GAP_S) + 1):
        middles = np.arange(MEDIAN_POINTS // 2, len(run) - MEDIAN_POINTS // 4, MEDIAN_POINTS)
        if len(middles):
            rows.append(run[middles])
            tecu.append(running_median(track.vertical_tecu[run])[middles])
    at, smooth_tecu = np.concatenate(rows), np.concatenate(tecu)
    found = Soundings(
        track.mission,
        track.gps_seconds[at],
        track.lat_deg[at],
        track.lon_deg[at],
        smooth_tecu,
        top_km=track.altitude_km,
    )
    return found.select((smooth_tecu > _POSSIBLE_TECU[0]) & (smooth_tecu < _POSSIBLE_TECU[1]))


def running_median(values: Floats) -> Floats:
    """With the ends repeated. It is the mean of the middle two values: the upper alone would add a bias."""
    ranks = (MEDIAN_POINTS // 2 - 1, MEDIAN_POINTS // 2)
    return np.mean([scipy.ndimage.rank_filter(values, rank, MEDIAN_POINTS, mode="nearest") for rank in ranks], axis=0)


def swarm_soundings(records: SwarmTec) -> Soundings:
    """The median of each half minute's steep rays, which stay within a few hundred kilometres of the ground track."""
    steep = np.flatnonzero(records.elevation_deg >= SWARM_MASK_DEG)
    bins = np.split(steep, np.flatnonzero(np.diff(records.gps_seconds[steep] // _SWARM_INTERVAL_S)) + 1)
    bins = [rows for rows in bins if len(rows)]
    at: Ints = np.array([rows[len(rows) // 2] for rows in bins], int)
    tecu = np.array([np.median(records.vertical_tecu[rows]) for rows in bins])
    height_km = float(np.median(records.height_km)) if len(at) else 0.0
    return Soundings(
        records.satellite, records.gps_seconds[at], records.lat_deg[at], records.lon_deg[at], tecu, height_km
    )


def _joined(parts: Sequence[Soundings]) -> Soundings:
    """In time order, and a pass that was given twice only once."""
    time_s, lat_deg, lon_deg, tecu = np.hstack([[p.gps_seconds, p.lat_deg, p.lon_deg, p.vertical_tecu] for p in parts])
    joined = replace(parts[0], gps_seconds=time_s, lat_deg=lat_deg, lon_deg=lon_deg, vertical_tecu=tecu)
    return joined.select(np.unique(time_s, return_index=True)[1])
