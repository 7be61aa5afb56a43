"""Precise station coordinates, whatever format they came in."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.sightlines import local_axes

Vector = tuple[float, float, float]


def site_code(name: str) -> str:
    """The name by which files are matched: BRUX for brux, BRUX00BEL and `BRUX 13101M010`."""
    name = name.strip().upper()
    return name[:4] if re.fullmatch(r"\w{4}(\d\d[A-Z]{3})?( \d{5}[MS]\d{3})?", name) else name


@dataclass(frozen=True)
class Marker:
    """A station's marker, Earth-fixed, and the span of the data that placed it."""

    station: str
    position_m: Vector
    epoch_s: float = 0.0
    velocity_m_s: Vector = (0.0, 0.0, 0.0)
    start_s: float = -math.inf
    end_s: float = math.inf


@dataclass(frozen=True)
class AntennaOffset:
    """East, north and up from the marker to the antenna's reference point, and when it stood so."""

    station: str
    offset_m: Vector
    start_s: float = -math.inf
    end_s: float = math.inf


class Coordinates:
    """Markers and antenna offsets from any number of files. The entry closest in time is used."""

    def __init__(self, markers: Iterable[Marker] = (), offsets: Iterable[AntennaOffset] = ()) -> None:
        self.markers, self.offsets = tuple(markers), tuple(offsets)

    @classmethod
    def join(cls, parts: Iterable["Coordinates"]) -> "Coordinates":
        parts = list(parts)
        return cls((m for part in parts for m in part.markers), (o for part in parts for o in part.offsets))

    def __len__(self) -> int:
        return len({site_code(marker.station) for marker in self.markers})

    def marker_m(self, station: str, gps_seconds: float) -> Floats | None:
        """The marker's Earth-fixed position; None for a station that is not listed."""
        markers = [marker for marker in self.markers if _same_site(marker.station, station)]
        if not markers:
            return None
        marker = min(markers, key=lambda entry: _gap_s(entry, gps_seconds))
        return np.add(marker.position_m, np.multiply(marker.velocity_m_s, gps_seconds - marker.epoch_s))

    def antenna_m(self, station: str, gps_seconds: float, own_offset_m: Vector | None = None) -> Floats | None:
        """The antenna's reference point.

        `own_offset_m` is the east, north and up that the station's own file states. It is used unless one of ours
        holds at that very time.
        """
        marker_m = self.marker_m(station, gps_seconds)
        if marker_m is None:
            return None
        offsets = [offset for offset in self.offsets if _same_site(offset.station, station)]
        best = min(offsets, key=lambda entry: _gap_s(entry, gps_seconds), default=None)
        if best and (own_offset_m is None or _gap_s(best, gps_seconds) == 0):
            own_offset_m = best.offset_m
        return marker_m + np.array(own_offset_m or (0.0, 0.0, 0.0)) @ local_axes(*geodetic(marker_m)[:2])


def _same_site(first: str, second: str) -> bool:
    return first[:1].upper() == second[:1].upper() and site_code(first) == site_code(second)


def _gap_s(entry: Marker | AntennaOffset, gps_seconds: float) -> float:
    return max(entry.start_s - gps_seconds, gps_seconds - entry.end_s, 0.0)
