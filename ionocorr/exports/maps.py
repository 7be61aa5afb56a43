"""Sets as IONEX maps: one thin shell, fitted to the slant delays that the sets give their users."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ionocorr.arrays import Bools, Floats
from ionocorr.exports.span import delay_spans
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.formats.products.ionex_writer import write_ionex
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM, Sightlines, lat_lon_deg
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.models.ionex_map import bracket
from ionocorr.packing.users import Users
from ionocorr.progress import track
from ionocorr.sets.collection import Sets

_MAX_NODES = 2_500
_STEPS_DEG = (1.0, 2.0, 2.5, 5.0)
_RAYS = 6_000
# Penalties, beside data whose weights sum to the number of nodes.
_CURVATURE, _SLOPE, _RMS_SLOPE = 0.3, 0.002, 2.0
_UNSEEN_SHARE = 0.5  # of its TEC, the RMS of a node far from any user's ray
_DESCRIPTION = "A regional model, fitted as one thin shell."


def ionex_bytes(sets: Sets, biases: CodeBiases | None = None) -> bytes:
    """An IONEX file of `ionex_maps`."""
    return write_ionex(ionex_maps(sets, biases=biases), [_DESCRIPTION])


def ionex_maps(
    sets: Sets, interval_s: int = 900, height_km: float = 450.0, biases: CodeBiases | None = None
) -> IonexMaps:
    """Vertical TEC and its RMS, which includes what one shell cannot show.

    The grid holds every ray above the horizon, also once the maps are turned with the Sun. A last map stands at the
    sets' end, and empty maps bound any gap, across which a reader would otherwise interpolate.
    """
    spans = delay_spans(sets, interval_s)
    users = Users.across_all(sets.regions(), _RAYS)
    shell = _Shell(users, height_km, turn_deg=360 * interval_s / DAY_S)
    moments: dict[float, tuple[float, float] | None] = {}  # each map's time, and its span; None for an empty map
    for start_s, end_s in spans:
        first, last = math.floor(start_s / interval_s), math.ceil(end_s / interval_s)
        moments = {(first - 1) * interval_s: None, (last + 1) * interval_s: None, **moments}
        moments |= {number * interval_s: (start_s, end_s) for number in range(first, last + 1)}
    times_s = sorted(moments)[1:-1]
    grids = np.full((2, len(times_s), len(shell.lat_deg), len(shell.lon_deg)), np.nan)
    for number, time_s in enumerate(track(times_s, "Drawing maps", len(times_s))):
        if span := moments[time_s]:
            # Half the rays fall in the set before the map's time, and half in the set after.
            asked_s = np.clip(time_s + (users.lines.gps_seconds - 0.5) * interval_s / 3, span[0], span[1] - 1)
            delay_m, sigma_m = sets.delay(users.at(asked_s))
            if np.isfinite(delay_m).any():
                grids[:, number] = shell.fit(delay_m / L1_M_PER_TECU, sigma_m / L1_M_PER_TECU)
    return IonexMaps(
        np.array(times_s, float),
        shell.lat_deg,
        shell.lon_deg,
        grids[0],
        grids[1],
        height_km=height_km,
        biases=biases or CodeBiases(),
    )


class _Shell:
    """A grid read as IONEX prescribes, and the least-squares fit of its nodes to one choice of rays."""

    def __init__(self, users: Users, height_km: float, turn_deg: float) -> None:
        self.lat_deg, self.lon_deg = _axes(users.lines, height_km, turn_deg)
        self._wraps = self.lon_deg[-1] - self.lon_deg[0] == 360  # the last meridian is then the first again
        self._columns = len(self.lon_deg) - 1 if self._wraps else len(self.lon_deg)
        points, self._ratio = users.lines.pierce(height_km)
        self._design = self._bilinear(*lat_lon_deg(points))
        self._weights = users.weights * self._design.shape[1]
        self._answered: Bools | None = None

    def fit(self, slant_tecu: Floats, sigma_tecu: Floats) -> Floats:
        """The TEC map and the RMS map."""
        answered = np.isfinite(slant_tecu)
        if self._answered is None or (answered != self._answered).any():
            self._factorise(answered)
        weights = self._weights * answered
        tec = self._tec_solver.solve(self._design.T @ np.nan_to_num(weights * self._ratio * slant_tecu))
        missed = slant_tecu / self._ratio - self._design @ tec
        variance = missed**2 + (sigma_tecu / self._ratio) ** 2
        rms = np.sqrt(self._rms_solver.solve(self._design.T @ np.nan_to_num(weights * variance)))
        grids = np.stack([np.maximum(tec, 0), np.hypot(rms, _UNSEEN_SHARE * self._unseen * tec)])
        return grids.reshape(2, -1, self._columns)[..., np.arange(len(self.lon_deg)) % self._columns]

    def _factorise(self, answered: Bools) -> None:
        weights, design = self._weights * answered, self._design
        slope, curvature = self._roughness(1), self._roughness(2)
        normal = design.T @ sparse.diags_array(weights * self._ratio**2) @ design
        self._tec_solver = splu(sparse.csc_array(normal + _CURVATURE * curvature + _SLOPE * slope))
        # With a diagonal for its normal matrix this fit is a weighted mean, so that no variance comes out negative.
        seen = design.T @ weights
        self._rms_solver = splu(sparse.csc_array(sparse.diags_array(seen) + _RMS_SLOPE * slope))
        self._unseen = 1 - np.exp(-self._rms_solver.solve(0.02 * (seen == 0)))
        self._answered = answered

    def _bilinear(self, lat_deg: Floats, lon_deg: Floats) -> sparse.csr_array:
        south, north, up = bracket(self.lat_deg, lat_deg)
        west, east, across = bracket(self.lon_deg, (lon_deg - self.lon_deg[0]) % 360 + self.lon_deg[0])
        nodes = [row * self._columns + column % self._columns for row in (south, north) for column in (west, east)]
        weights = [along * side for along in (1 - up, up) for side in (1 - across, across)]
        rays = np.tile(np.arange(len(up)), 4)
        return sparse.csr_array(
            (np.ravel(weights), (rays, np.ravel(nodes))), (len(up), len(self.lat_deg) * self._columns)
        )

    def _roughness(self, order: int) -> sparse.csr_array:
        """The sum of squared differences between neighbours, which count more where meridians converge."""
        rows, columns = np.eye(len(self.lat_deg)), np.eye(self._columns)
        eastward = np.diff(np.vstack([columns, columns[:order]]) if self._wraps else columns, order, axis=0)
        closeness = 1 / np.maximum(np.cos(np.radians(self.lat_deg)), 0.1)
        both = sparse.vstack(
            [sparse.kron(np.diff(rows, order, axis=0), columns), sparse.kron(rows * closeness, eastward)]
        )
        return sparse.csr_array(both.T @ both)


def _axes(lines: Sightlines, height_km: float, turn_deg: float) -> tuple[Floats, Floats]:
    horizon_km = EARTH_RADIUS_KM * math.acos(EARTH_RADIUS_KM / (EARTH_RADIUS_KM + height_km))
    box = Region.around(lines.lat_deg, lines.lon_deg, horizon_km)
    for step in _STEPS_DEG:
        lat_deg = _multiples(box.south_deg, box.north_deg, step)
        lon_deg = _multiples(box.west_deg - turn_deg, box.west_deg + box.width_deg + turn_deg, step)
        if lon_deg[-1] - lon_deg[0] >= 360:
            lon_deg = _multiples(-180, 180, step)
        if len(lat_deg) * len(lon_deg) <= _MAX_NODES:
            break
    return lat_deg, lon_deg


def _multiples(low: float, high: float, step: float) -> Floats:
    return step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)
