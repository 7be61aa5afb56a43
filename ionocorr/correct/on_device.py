"""A job's sets as the device's code takes them."""

import sys

from firmware_host import wire
from firmware_host.corrector import Corrector
from ionocorr.correct.job import Job
from ionocorr.sets.collection import Sets
from ionocorr.sets.map_sets import MapSets


class _MapCorrector(Corrector):
    """Its delays come from a map. Sets fed to it give all else, and delays where the map has none."""

    def __init__(self, maps: MapSets) -> None:
        super().__init__(capacity_bytes=sys.maxsize)
        self._maps = maps

    def delay(
        self, gps_seconds: int, lat_deg: float, lon_deg: float, azimuth_deg: float, elevation_deg: float
    ) -> tuple[float, float] | None:
        ray, self.used = (gps_seconds, lat_deg, lon_deg, azimuth_deg, elevation_deg), None
        try:
            return self._maps.one_delay(*ray) or super().delay(*ray)
        except TypeError:  # a receiver with no fix gives None
            return None


def corrector_for(job: Job) -> Corrector:
    """It holds all the sets at once, which a board could not."""
    corrector = _MapCorrector(job.sets) if isinstance(job.sets, MapSets) else Corrector(capacity_bytes=sys.maxsize)
    for framed in job.sets:
        if job.options.satellite_terms or framed.kind not in wire.TERM_KINDS:
            corrector.feed(framed.frames)
    return corrector


def era_s(sets: Sets) -> int | None:
    """When the sets start, which settles a receiver's week rollovers."""
    if sets.is_map:
        return min((int(start_s) for start_s, _ in sets.spans()), default=None)
    return min((60 * framed.start_min for framed in sets), default=None)
