"""IONEX maps as an estimate: a rival to score, or a background."""

from collections.abc import Callable

import numpy as np

from ionocorr.arrays import Floats, Ints
from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.geodesy.mapping import modified_mapping
from ionocorr.geodesy.sightlines import Sightlines, lat_lon_deg
from ionocorr.geodesy.timescales import DAY_S

SUN_DEG_S = 360 / DAY_S
_Field = Callable[[IonexMaps], Floats | None]


class MapEstimate:
    """One or more files' maps. Where files overlap, the first that has a value gives it."""

    def __init__(self, *files: IonexMaps) -> None:
        self.files = files

    def slant_tec(self, lines: Sightlines) -> Floats:
        """TECU along each line; NaN outside the maps' span or grid."""
        return self._slant(lines, lambda maps: maps.tec_tecu)

    def slant_sigma(self, lines: Sightlines) -> Floats:
        """From the RMS maps; NaN where the file has none."""
        return self._slant(lines, lambda maps: maps.rms_tecu)

    def _slant(self, lines: Sightlines, field: _Field) -> Floats:
        slant_tecu = np.full(len(lines), np.nan)
        for maps in self.files:
            first_s, last_s = served_span_s(maps)
            rows = np.flatnonzero(np.isnan(slant_tecu) & (lines.gps_seconds >= first_s) & (lines.gps_seconds <= last_s))
            if len(rows) and (grids := field(maps)) is not None:
                asked = lines[rows]
                points, ratio = asked.pierce(maps.height_km)
                if maps.modified_mapping:
                    ratio = modified_mapping(asked.elevation_deg)
                slant_tecu[rows] = ratio * _vertical(maps, grids, asked.gps_seconds, *lat_lon_deg(points))
        return slant_tecu


def served_span_s(maps: IonexMaps) -> tuple[float, float]:
    """Older files centre their maps in the day's intervals (01:00 to 23:00), and serve from midnight to midnight."""
    first_s, last_s = maps.gps_seconds[0], maps.gps_seconds[-1]
    half_step_s = (last_s - first_s) / max(len(maps.gps_seconds) - 1, 1) / 2
    early_s, late_s = first_s % DAY_S, -last_s % DAY_S
    if early_s <= half_step_s:
        first_s -= early_s
    if late_s <= half_step_s:
        last_s += late_s
    return first_s, last_s


def _vertical(maps: IonexMaps, grids: Floats, gps_seconds: Floats, lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Between consecutive maps, each turned with the Sun (IONEX 1.0, formula 3).

    Where that turn leads off a regional grid, the maps are read unturned.
    """
    earlier, later, part = bracket(maps.gps_seconds, gps_seconds)

    def blend(turn_deg_s: float) -> Floats:
        def read(number: Ints) -> Floats:
            turned_deg = lon_deg + (gps_seconds - maps.gps_seconds[number]) * turn_deg_s
            values, weights = cell_corners(maps, grids, number, lat_deg, turned_deg)
            return np.where(weights > 1e-9, weights * values, 0).sum(axis=0)

        return np.where(part < 1, (1 - part) * read(earlier), 0) + np.where(part > 0, part * read(later), 0)

    turned = blend(SUN_DEG_S)
    return np.where(np.isnan(turned), blend(0.0), turned) if np.isnan(turned).any() else turned


def bracket(axis: Floats, values: Floats) -> tuple[Ints, Ints, Floats]:
    """The nodes on either side of each value, and how far it lies toward the second; held at the ends."""
    place = np.interp(np.nan_to_num(values), axis, np.arange(len(axis)))
    before = np.minimum(place.astype(int), max(len(axis) - 2, 0))
    return before, np.minimum(before + 1, len(axis) - 1), place - before


def cell_corners(
    maps: IonexMaps, grids: Floats, number: Ints, lat_deg: Floats, lon_deg: Floats
) -> tuple[Floats, Floats]:
    """The values at the four nodes around each place in map `number`, NaN off the grid, and their bilinear weights.

    Both are (4, n): south-west, south-east, north-west, north-east. A global grid's last rows serve to the poles.
    """
    lons, lats = maps.lon_deg, maps.lat_deg
    lon_step, lat_step = np.ptp(lons[:2]), np.ptp(lats[:2])
    around = lons[-1] - lons[0] + lon_step >= 360 - 1e-6
    lon_deg = (lon_deg - lons[0] + 1e-9) % 360 + lons[0] - 1e-9
    west, east, across = bracket(np.append(lons[lons < lons[0] + 360], lons[0] + 360) if around else lons, lon_deg)
    east %= len(lons)
    south, north, up = bracket(lats, lat_deg)
    lowest = -90 if around and lats[0] - lat_step <= -90 else lats[0]
    highest = 90 if around and lats[-1] + lat_step >= 90 else lats[-1]
    inside = (lat_deg >= lowest - 1e-9) & (lat_deg <= highest + 1e-9) & (around | (lon_deg <= lons[-1] + 1e-9))
    values = np.stack([grids[number, row, column] for row in (south, north) for column in (west, east)])
    weights = np.stack([along * side for along in (1 - up, up) for side in (1 - across, across)])
    return np.where(inside, values, np.nan), weights
