"""Places through time, and how far one track lies from another."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ionocorr.arrays import Bools, Floats
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.geodesy.frames import earth_fixed, east_north_up, geodetic

LONGEST_GAP_S = 1.5  # over one second, a straight line misses a car that turns at 2 m/s^2 by 0.25 m
_SAME_EPOCH_S = 0.02
_NO_HEIGHT_M = 1e-4  # fixes that give no height are put on the ellipsoid


@dataclass(frozen=True)
class Track:
    """In order of time, each epoch once. What is not known is NaN."""

    gps_seconds: Floats
    position_m: Floats  # (n, 3), Earth-fixed; on the ellipsoid where there is no height
    has_height: Bools
    sigma_m: Floats  # (n, 3): east, north and up
    speed_m_s: Floats

    @classmethod
    def of(cls, fixes: Fixes) -> "Track":
        has_height = np.abs(geodetic(fixes.position_m)[2]) > _NO_HEIGHT_M
        return cls(fixes.gps_seconds, fixes.position_m, has_height, fixes.sigma_m, fixes.speed_m_s)._tidied()

    @classmethod
    def of_places(cls, gps_seconds: Floats, lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike) -> "Track":
        """Rows that lack a time, a latitude or a longitude are dropped."""
        _, lat_deg, lon_deg, height_m = np.broadcast_arrays(gps_seconds, lat_deg, lon_deg, height_m)
        position_m, unknown = earth_fixed(lat_deg, lon_deg, np.nan_to_num(height_m)), np.full(len(gps_seconds), np.nan)
        return cls(gps_seconds, position_m, np.isfinite(height_m), np.column_stack([unknown] * 3), unknown)._tidied()

    def __len__(self) -> int:
        return len(self.gps_seconds)

    def __getitem__(self, rows: np.ndarray) -> "Track":
        return Track(*(column[rows] for column in vars(self).values()))

    def _tidied(self) -> "Track":
        placed = self[np.isfinite(self.gps_seconds + self.position_m.sum(axis=1))]
        return placed[np.unique(placed.gps_seconds, return_index=True)[1]]

    @property
    def height_m(self) -> Floats:
        """Above the ellipsoid."""
        return np.where(self.has_height, geodetic(self.position_m)[2], np.nan)

    def during(self, other: "Track") -> "Track":
        """The part within the other's span, and the epochs just outside it that interpolation needs."""
        first_s, last_s = other.gps_seconds[[0, -1]]
        return self[(self.gps_seconds >= first_s - LONGEST_GAP_S) & (self.gps_seconds <= last_s + LONGEST_GAP_S)]

    def offsets_m(self, reference: "Track") -> Floats:
        """East, north and up from the reference, which is interpolated over short gaps only; NaN elsewhere."""
        if not len(reference):
            return np.full((len(self), 3), np.nan)
        times_s, known_s = self.gps_seconds, reference.gps_seconds
        padded_s, after = np.concatenate([[-np.inf], known_s, [np.inf]]), np.searchsorted(known_s, times_s)
        since_s, until_s = times_s - padded_s[after], padded_s[after + 1] - times_s
        covered = (since_s + until_s <= LONGEST_GAP_S) | (np.minimum(since_s, until_s) <= _SAME_EPOCH_S)
        origin_m = np.column_stack([np.interp(times_s, known_s, axis_m) for axis_m in reference.position_m.T])
        offsets_m = np.where(covered[:, None], east_north_up(origin_m, self.position_m), np.nan)
        both_have_heights = self.has_height & (np.interp(times_s, known_s, reference.has_height) == 1)
        offsets_m[~both_have_heights, 2] = np.nan
        return offsets_m
