"""Whether each station's ranges bear out its coordinates."""

from collections import deque
from collections.abc import Collection

import numpy as np

from ionocorr.arrays import Bools, Floats
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.sightlines import local_axes
from ionocorr.models.range_errors import Passes, RangeErrors, median, system_masks
from ionocorr.observe.residuals import Window
from ionocorr.positioning.adjustment import adjust

_LIMITS_M = np.array([0.3, 0.5])  # horizontal and vertical: a regional datum, at 0.8 m or more, is well past them
_LOST_M = 2.5  # the median residual of a station that is some ten metres from its coordinates
_WINDOWS_KEPT = 96
_WINDOWS_ALIKE = 8  # errors last about two hours
_NORMAL_SIGMAS = 1.48  # in a median absolute deviation


class StationCheck:
    """Solves for each station's position in every window, and judges by the median over the last day."""

    def __init__(self) -> None:
        # By station and window: metres east, north and up, the horizontal and vertical sigma, and whether it was lost.
        self._offsets: dict[str, deque[Floats]] = {}

    def solve(self, window: Window, dropped: Collection[str] = ()) -> RangeErrors:
        """The window's range errors without the stations `dropped`, which go on being measured."""
        passes = Passes.of(window)
        lost, errors = _lost(window, passes), trusted_errors(window, passes, dropped)
        for name, row in zip(window.stations, np.c_[_offsets_m(window, passes, errors, lost), lost], strict=True):
            if np.isfinite(row).all():
                self._offsets.setdefault(name, deque(maxlen=_WINDOWS_KEPT)).append(row)
        return errors

    def suspects(self) -> dict[str, str]:
        """The stations to drop, and why."""
        found = {}
        for name, history in self._offsets.items():
            rows = np.array(history)
            usual = median(rows, 0)
            east, north, up, *sigma_m, lost = usual
            scatter_m = _horizontal_vertical(_NORMAL_SIGMAS * median(np.abs(rows - usual), 0))
            doubt_m = 3 * np.maximum(sigma_m, scatter_m) / np.sqrt(max(len(history) / _WINDOWS_ALIKE, 1))
            if lost > 0.5 or (_horizontal_vertical(usual) > _LIMITS_M + doubt_m).any():
                found[name] = (
                    f"its ranges put it {east:+.1f} m east, {north:+.1f} m north and {up:+.1f} m up from its "
                    "coordinates, so it is left out of the satellite terms"
                )
        return found


def trusted_errors(window: Window, passes: Passes, dropped: Collection[str]) -> RangeErrors:
    """The range errors without the stations `dropped`, and without any that is plainly far from its coordinates."""
    return RangeErrors.solve(window, passes, ~_lost(window, passes) & ~np.isin(window.stations, list(dropped)))


def _horizontal_vertical(enu_m: Floats) -> Floats:
    return np.array([np.hypot(enu_m[0], enu_m[1]), abs(enu_m[2])])


def _lost(window: Window, passes: Passes) -> Bools:
    """Stations whose residuals scatter more than the errors of broadcast orbits and clocks can explain."""
    own = [passes.mean_m[:, mask] for mask in system_masks(window.satellites)]
    spread_m = median(np.abs(np.hstack([mean_m - median(mean_m, 1)[:, None] for mean_m in own])), 1)
    return spread_m > _LOST_M + 2 * median(passes.sigma_m, 1)


def _offsets_m(window: Window, passes: Passes, errors: RangeErrors, lost: Bools) -> Floats:
    """East, north and up, then the horizontal and vertical sigma.

    The range errors take up part of a wrong station's offset, which moves every station alike. Counting from the
    median station undoes that.
    """
    count, satellites = passes.mean_m.shape
    error_m = np.where(lost[:, None] & ~errors.faulty, np.nan_to_num(errors.error_m), errors.error_m)
    masks = system_masks(window.satellites)
    clocks = np.broadcast_to(np.transpose(masks), (count, satellites, len(masks)))
    design = np.concatenate([window.away, clocks], axis=2, dtype=float).reshape(count * satellites, -1)
    station = np.repeat(np.arange(count), satellites)
    solution = adjust(station, count, design, (passes.mean_m - error_m).ravel(), passes.sigma_m.ravel())
    offset_m = solution.step_m[:, :3]
    if (sound := ~lost & np.isfinite(offset_m[:, 0])).sum() > 2:
        offset_m = offset_m - median(offset_m[sound], 0)
    axes = local_axes(*geodetic(window.antenna_m)[:2])
    variance_m2 = np.abs(np.einsum("sij,sjk,sik->si", axes, solution.covariance_m2[:, :3, :3], axes))
    sigma_m = np.sqrt([variance_m2[:, :2].sum(1), variance_m2[:, 2]]).T
    return np.c_[np.einsum("sij,sj->si", axes, offset_m), sigma_m]
