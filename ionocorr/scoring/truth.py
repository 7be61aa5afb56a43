"""The errors of a receiver's track, against a known point or a reference track."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.correct.job import CorrectOptions
from ionocorr.errors import InputError
from ionocorr.inputs.spans import span_text
from ionocorr.output import AnyPath
from ionocorr.scoring.track import LONGEST_GAP_S, Track
from ionocorr.scoring.track_files import read_track

Place = tuple[float, float, float]  # latitude and longitude in degrees, and metres above the ellipsoid

_HEADER = ["Track", "Epochs", "Median (m)", "95% (m)", "RMS (m)", "Up RMS (m)", "In 2 sigma"]


@dataclass(frozen=True)
class TrackErrors:
    """One row for each epoch that has a truth."""

    gps_seconds: Floats
    error_m: Floats  # (n, 3): east, north and up; up is NaN where either side has no height
    sigma_m: Floats  # as the track states it

    @property
    def horizontal_m(self) -> Floats:
        return np.hypot(self.error_m[:, 0], self.error_m[:, 1])

    @property
    def within_two_sigma(self) -> float:
        """The share of the east and the north errors; NaN for a track that states no sigma."""
        error_m, sigma_m = self.error_m[:, :2], self.sigma_m[:, :2]
        stated = np.isfinite(sigma_m)
        return float(np.mean(np.abs(error_m[stated]) <= 2 * sigma_m[stated])) if stated.any() else math.nan


@dataclass(frozen=True)
class Truth:
    description: str  # sentences for the user
    known: Track | Place

    def beside(self, track: Track) -> Track:
        """The truth during a track."""
        if isinstance(self.known, Track):
            return self.known.during(track)
        return Track.of_places(track.gps_seconds, *self.known)

    def errors(self, tracks: Mapping[str, Track]) -> dict[str, TrackErrors]:
        """Of those tracks that have an epoch with a truth."""
        found = {}
        for name, track in tracks.items():
            error_m = track.offsets_m(self.beside(track))
            if (rows := np.isfinite(error_m[:, 0])).any():
                found[name] = TrackErrors(track.gps_seconds[rows], error_m[rows], track.sigma_m[rows])
        return found


def open_truth(truth: Place | AnyPath, track: Track) -> Truth:
    """A point, or a file of positions, which must have a truth for some epoch of `track`."""
    if not isinstance(truth, str | os.PathLike):
        CorrectOptions(place=truth)  # checks its ranges
        return Truth("The truth is the point {:.8f}, {:.8f}, {:.3f} m above the ellipsoid.".format(*truth), truth)
    known, remark = read_track(truth, track.gps_seconds[0], prefer_rtk=True)
    if np.isnan(track.offsets_m(known)).all():
        spans = [span_text(*each.gps_seconds[[0, -1]]) for each in (known, track)]
        raise InputError(
            f"has no epoch at, or within {LONGEST_GAP_S:g} s around, any of the positions': "
            f"it covers {spans[0]}, and they cover {spans[1]}",
            truth,
        )
    return Truth(f"The truth is the track in {Path(truth).name}. {remark}".strip(), known)


def error_table(errors: Mapping[str, TrackErrors]) -> list[list[str]]:
    """A header, and a row for each track. The median, the 95th percentile and the first RMS are horizontal."""
    table = [_HEADER]
    for name, each in errors.items():
        metres = *np.percentile(each.horizontal_m, [50, 95]), _rms(each.horizontal_m), _rms(each.error_m[:, 2])
        cells = [*(f"{value_m:.2f}" for value_m in metres), f"{each.within_two_sigma:.0%}"]
        table.append([name, f"{len(each.gps_seconds):,}", *("\u2013" if "nan" in cell else cell for cell in cells)])
    return table


def error_text(truth: Truth, errors: Mapping[str, TrackErrors]) -> str:
    """The table, for a terminal."""
    table = error_table(errors)
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    lines = ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in table]
    return f"{truth.description} Errors are horizontal, but for Up.\n" + "\n".join(lines).replace("\u2013", "-")


def _rms(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else math.nan
