"""The observations of stations whose coordinates are known precisely."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.formats.observations import Observations, Wanted, merge_observations
from ionocorr.inputs.gathering import Inputs

STEP_S = 30.0  # multipath changes too slowly for closer epochs to add much


@dataclass(frozen=True)
class Surveyed:
    """A station's observations, in order of time, and where its antenna was."""

    observations: Observations
    antenna_m: Floats

    def during(self, start_s: float, end_s: float) -> "Surveyed":
        times = self.observations.gps_seconds
        return Surveyed(self.observations.select((times >= start_s) & (times < end_s)), self.antenna_m)


def surveyed_days(inputs: Inputs, station: str, wanted: Wanted, day_s: float | None = None) -> Iterator[Surveyed]:
    """A station's thinned observations, one item for each day on which a file starts, or for `day_s` alone.

    It stops at the first day for which the station has no coordinates.
    """
    files = [file for file in inputs.observation_files if file.station == station and not file.corrected]
    for start_s in sorted({file.day_s for file in files if day_s in (None, file.day_s)}):
        if inputs.coordinates.marker_m(station, start_s) is None:
            return
        own = [file for file in files if file.day_s == start_s]
        observations = thinned(merge_observations([file.read(wanted) for file in own]))
        stated_m = None if all(file.is_log for file in own) else observations.antenna_offset_m
        antenna_m = inputs.coordinates.antenna_m(station, start_s, stated_m)
        assert antenna_m is not None
        yield Surveyed(observations, antenna_m)


def thinned(observations: Observations) -> Observations:
    """The first epoch of each step. A loss of lock in between passes to the satellite's next row that is kept."""
    kept = np.diff((observations.epochs_s + 0.05) // STEP_S, prepend=-1)[observations.epoch] > 0
    if kept.all():
        return observations
    order = np.argsort(observations.satellite, kind="stable")
    lost_lock = {code: lost.copy() for code, lost in observations.lost_lock.items()}
    for lost in lost_lock.values():
        lost[order[kept[order]]] = np.diff(np.cumsum(lost[order])[kept[order]], prepend=0) > 0
    return replace(observations, lost_lock=lost_lock).select(kept)
