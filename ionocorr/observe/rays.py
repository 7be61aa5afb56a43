"""Rays: what a network measured of the ionosphere, one row a station, satellite and epoch."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints, Strings
from ionocorr.geodesy.sightlines import Sightlines


@dataclass(frozen=True)
class Station:
    """A receiver's antenna, on WGS 84."""

    name: str
    lat_deg: float
    lon_deg: float
    height_m: float


@dataclass(frozen=True)
class Rays:
    """Rows are sorted by station, satellite and time. No value in a row depends on later observations."""

    stations: tuple[Station, ...]
    pairs: tuple[str, ...]  # code pairs, such as "G C1C-C2W"; each has its own biases
    station: Ints  # index into `stations`
    pair: Ints  # index into `pairs`
    satellite: Strings  # such as "G07"
    gps_seconds: Floats
    azimuth_deg: Floats
    elevation_deg: Floats
    phase_tecu: Floats  # slant TEC plus one unknown constant an arc
    code_tecu: Floats  # slant TEC minus `tecu_per_ns` times the receiver's and satellite's DCBs (first minus second)
    tecu_per_ns: Floats  # 2.85 for GPS L1 and L2
    starts_arc: Bools  # the phase does not continue this satellite's previous row at this station

    def __len__(self) -> int:
        return len(self.gps_seconds)

    @cached_property
    def arc(self) -> Ints:
        """The number of each row's slip-free arc, from 0."""
        starts = self.starts_arc.copy()
        starts[1:] |= (self.station[1:] != self.station[:-1]) | (self.satellite[1:] != self.satellite[:-1])
        starts[:1] = True
        return np.cumsum(starts) - 1

    @cached_property
    def lines(self) -> Sightlines:
        lat_deg = np.array([station.lat_deg for station in self.stations])[self.station]
        lon_deg = np.array([station.lon_deg for station in self.stations])[self.station]
        return Sightlines(self.gps_seconds, lat_deg, lon_deg, self.azimuth_deg, self.elevation_deg)

    def select(self, keep: Bools) -> "Rays":
        """The rows where `keep` is true. A slip on a dropped row passes to the arc's next kept row."""
        columns = {f.name: getattr(self, f.name)[keep] for f in fields(self) if f.name not in ("stations", "pairs")}
        slips_so_far = np.cumsum(self.starts_arc)[keep]
        track_start = np.flatnonzero(
            np.r_[True, (self.station[1:] != self.station[:-1]) | (self.satellite[1:] != self.satellite[:-1])]
        )
        own_start = track_start[np.searchsorted(track_start, np.flatnonzero(keep), side="right") - 1]
        before_track = np.r_[0, np.cumsum(self.starts_arc)][own_start]
        columns["starts_arc"] = slips_so_far > np.maximum(np.r_[0, slips_so_far[:-1]], before_track)
        return replace(self, **columns)
