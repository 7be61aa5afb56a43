"""When and roughly where a receiver's file was recorded."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ionocorr.arrays import Floats, Ints
from ionocorr.correct.opening import open_receiver_data
from ionocorr.correct.own_fixes import receiver_fixes
from ionocorr.correct.tracks import NO_POSITION
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.editing import EditableTrack
from ionocorr.formats.kinds import Holds, Kind
from ionocorr.formats.observations import Observations, merge_observations
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.timescales import WINDOW_S
from ionocorr.output import AnyPath
from ionocorr.positioning.single_point import rough_track_m, track_through
from ionocorr.quiet import quietly

_STEP_S = 60.0


@dataclass(frozen=True)
class Itinerary:
    """One epoch of each minute, in order. Raw measurements show their place only once there are orbits."""

    name: str
    gps_seconds: Floats
    stated_deg: Floats | None  # (n, 2): the latitudes and longitudes that the file itself gives
    ranges: Observations | None  # None for a file of fixes
    navigation: Navigation  # what a log holds
    track: EditableTrack | None = None
    is_stream: bool = False

    @property
    def windows(self) -> Ints:
        return (self.gps_seconds // WINDOW_S).astype(int)

    def places_deg(self, orbits: Orbits) -> Floats | None:
        """The ranges are believed before a header, which is often a copy from another file."""
        if self.ranges is not None and orbits:
            with quietly():
                track_m = rough_track_m(self.ranges, orbits)
            if track_m is not None:
                return _degrees(track_m)
        return self.stated_deg


def read_itinerary(source: AnyPath, near_s: float | None, to_solve: bool = False) -> Itinerary:
    """Of a file that `correct` takes, or `position` if `to_solve`. `near_s` dates a log that gives no date."""
    if Path(source).exists() and not (Path(source).is_file() or Path(source).is_dir()):
        raise InputError("is a pipe, and --fetch reads its input twice; save it as a file first", source)
    with quietly():  # whatever there is to say of the file is said when it is read in earnest
        kind, document = open_receiver_data(source, lambda kind: kind.solve or (kind.correct and not to_solve))
        if kind.holds is Holds.TRACK:
            return _of_track(kind.read(document), document.name)
        return _of_recording(kind, document, near_s)


def _of_track(track: EditableTrack, name: str) -> Itinerary:
    placed = np.flatnonzero(np.isfinite(track.gps_seconds + track.lat_deg + track.lon_deg))
    rows = placed[_one_a_minute(track.gps_seconds[placed])]
    if not len(rows):
        raise InputError(NO_POSITION, name)
    places_deg = np.column_stack([track.lat_deg[rows], track.lon_deg[rows]])
    return Itinerary(name, track.gps_seconds[rows], places_deg, None, Navigation(), track)


def _of_recording(kind: Kind, document: Document, near_s: float | None) -> Itinerary:
    assert kind.solve
    recording = kind.solve(document, lambda system, code: code[0] == "C", near_s)
    name, observations, is_stream = document.name, recording.observations, kind.holds.is_stream
    if not len(observations):
        if not (fixes := receiver_fixes(kind, document, near_s)):
            raise InputError("holds no pseudoranges and no valid fix", name)
        rows = _one_a_minute(fixes.gps_seconds)
        fixes_deg = _degrees(fixes.position_m[rows])
        return Itinerary(name, fixes.gps_seconds[rows], fixes_deg, None, recording.navigation, is_stream=is_stream)
    sample = merge_observations([observations.select(np.isin(observations.epoch, _fullest_epochs(observations)))])
    stated_m = None
    if fixes := receiver_fixes(kind, document, float(sample.epochs_s[0])):
        stated_m = track_through(fixes.gps_seconds, fixes.position_m, sample.epochs_s)
    elif sample.position_m is not None:
        stated_m = track_through(sample.epochs_s[:1], sample.position_m[None], sample.epochs_s)
    places_deg = None if stated_m is None else _degrees(stated_m)
    return Itinerary(name, sample.epochs_s, places_deg, sample, recording.navigation, is_stream=is_stream)


def _one_a_minute(gps_seconds: Floats) -> Ints:
    return np.unique(gps_seconds // _STEP_S, return_index=True)[1]


def _fullest_epochs(observations: Observations) -> Ints:
    """Of each minute. A receiver's first epoch often has too few satellites for a position."""
    order = np.argsort(-np.bincount(observations.epoch, minlength=len(observations.epochs_s)), kind="stable")
    return order[_one_a_minute(observations.epochs_s[order])]


def _degrees(position_m: Floats) -> Floats:
    return np.column_stack(geodetic(position_m)[:2])
