"""IONEX maps in the place of sets."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.output import AnyPath
from ionocorr.sets.collection import RAYS_AT_ONCE, Sets, joined_spans, spans_text

if TYPE_CHECKING:
    from ionocorr.models.applied_maps import AppliedMaps

_EARTH = Region(-90, 90, -180, 180)


class MapSets(Sets):
    """They give delays straight from their grids, and have no frames."""

    is_map = True

    def __init__(self, maps: "AppliedMaps", name: str, span_s: tuple[float, float] = (-math.inf, math.inf)) -> None:
        super().__init__()
        self.maps, self._name, self._span_s = maps, name, span_s

    def __bool__(self) -> bool:
        return bool(self.spans())

    def to_bytes(self) -> bytes:
        raise not_sets(self._name)

    def between(self, start_s: float, end_s: float) -> Sets:
        return MapSets(self.maps, self._name, (max(start_s, self._span_s[0]), min(end_s, self._span_s[1])))

    def delay(self, lines: Sightlines) -> tuple[Floats, Floats]:
        delay_m, sigma_m = np.full((2, len(lines)), np.nan)
        rows = np.flatnonzero((lines.gps_seconds >= self._span_s[0]) & (lines.gps_seconds < self._span_s[1]))
        for at in range(0, len(rows), RAYS_AT_ONCE):
            some = rows[at : at + RAYS_AT_ONCE]
            delay_m[some], sigma_m[some] = np.multiply(self.maps.tec_and_sigma(lines[some]), L1_M_PER_TECU)
        return delay_m, sigma_m

    def one_delay(
        self, gps_seconds: float, lat_deg: float, lon_deg: float, azimuth_deg: float, elevation_deg: float
    ) -> tuple[float, float] | None:
        """As `Corrector.delay`."""
        if not self._span_s[0] <= gps_seconds < self._span_s[1]:
            return None
        answer = self.maps.one_ray(gps_seconds, lat_deg, lon_deg, azimuth_deg, elevation_deg)
        return answer and (answer[0] * L1_M_PER_TECU, answer[1] * L1_M_PER_TECU)

    def gives_delays(self) -> bool:
        return bool(self)

    def regions(self) -> list[Region]:
        return self.maps.regions() if self else []

    def spans(self, *kinds: int) -> list[tuple[float, float]]:
        within = [(max(start, self._span_s[0]), min(end, self._span_s[1])) for start, end in self.maps.spans_s()]
        return [] if kinds else joined_spans((start, end) for start, end in within if start < end)

    def coverage(self) -> str:
        if not self:
            return "no span of time"
        places = ("the whole Earth" if one == _EARTH else f"region {one}" for one in self.regions())
        return "; ".join([f"IONEX maps for {spans_text(self.spans())}", *places])


def not_sets(name: AnyPath) -> InputError:
    """The error for a map where only frames will do."""
    cause = "is an IONEX map, but this needs sets: pack it first, with `ionocorr fit MAP --region S,N,W,E -o SETS.ioc`"
    return InputError(cause, name)
