"""IONEX maps as a receiver's correction: what they cover, and a sigma that a solver can go by."""

import math
from bisect import bisect_right

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.geodesy.mapping import modified_mapping
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM, Sightlines
from ionocorr.models.ionex_map import SUN_DEG_S, MapEstimate, served_span_s

# An RMS map is the formal error of a smooth shell. It leaves out finer structure, the mapping function's error and the
# level that the code biases set: a floor and a share of the TEC stand for those. With no RMS map the share is larger.
_FLOOR_TECU = 1.0
_SHARE, _SHARE_WITHOUT_RMS = 0.1, 0.2
_SHELL_KM = 450.0  # turns the floor from vertical to slant


class AppliedMaps(MapEstimate):
    """The maps' own TEC, with a sigma wherever there is TEC."""

    def __init__(self, *files: IonexMaps) -> None:
        super().__init__(*files)
        self._shells = [_Shell(maps) for maps in files]

    def spans_s(self) -> list[tuple[float, float]]:
        """The GPS time that each file serves."""
        return [(shell.first_s, shell.last_s) for shell in self._shells]

    def regions(self) -> list[Region]:
        """Each distinct grid's extent. Low rays from near the edge of a regional one leave it."""
        return list(dict.fromkeys(filter(None, map(_extent, self.files))))

    def slant_sigma(self, lines: Sightlines) -> Floats:
        return self.tec_and_sigma(lines)[1]

    def tec_and_sigma(self, lines: Sightlines) -> tuple[Floats, Floats]:
        """Both along each line, in TECU; NaN where the maps have no answer or the line is no direction in the sky."""
        tecu, sigma_tecu = np.full((2, len(lines)), np.nan)
        rows = (np.abs(lines.elevation_deg - 45) <= 45) & (np.abs(lines.azimuth_deg) <= 720)
        rows &= (np.abs(lines.lat_deg) <= 90) & np.isfinite(lines.lon_deg)
        lines = lines[rows]
        tecu[rows], rms_tecu = self.slant_tec(lines), super().slant_sigma(lines)
        stated_tecu = np.where(rms_tecu > 0, np.hypot(rms_tecu, _SHARE * tecu[rows]), _SHARE_WITHOUT_RMS * tecu[rows])
        sigma_tecu[rows] = np.hypot(stated_tecu, _FLOOR_TECU * lines.pierce(_SHELL_KM)[1])
        return tecu, sigma_tecu

    def one_ray(
        self, gps_seconds: float, lat_deg: float, lon_deg: float, azimuth_deg: float, elevation_deg: float
    ) -> tuple[float, float] | None:
        """`tec_and_sigma` for a bridge, which asks ray by ray. Arrays of one ray would be far slower."""
        shell = next((one for one in self._shells if one.first_s <= gps_seconds <= one.last_s), None)
        if not (shell and 0 <= elevation_deg <= 90 and abs(azimuth_deg) <= 720 and abs(lat_deg) <= 90):
            return None
        ray = gps_seconds, lat_deg, lon_deg, azimuth_deg, elevation_deg
        tecu, sigma_tecu = shell.inside(*ray)
        if math.isnan(tecu + sigma_tecu):  # an edge, a pole or a hole, for which the arrays have the rules
            tecu, sigma_tecu = (float(values[0]) for values in self.tec_and_sigma(Sightlines.of(*ray)))
        return None if math.isnan(tecu) else (tecu, sigma_tecu)


class _Shell:
    """One file's maps, read at single points."""

    def __init__(self, maps: IonexMaps) -> None:
        self.first_s, self.last_s = map(float, served_span_s(maps))
        self._maps = maps
        self._times_s, self._lats_deg, self._lons_deg = (
            axis.tolist() for axis in (maps.gps_seconds, maps.lat_deg, maps.lon_deg)
        )

    def inside(
        self, gps_seconds: float, lat_deg: float, lon_deg: float, azimuth_deg: float, elevation_deg: float
    ) -> tuple[float, float]:
        """Slant TEC and its sigma; NaN unless two maps have values on all sides of the pierce point."""
        maps, times_s = self._maps, self._times_s
        lat, azimuth, elevation = math.radians(lat_deg), math.radians(azimuth_deg), math.radians(elevation_deg)
        zenith = _zenith_at(maps.height_km, elevation)
        arc = math.pi / 2 - elevation - zenith
        north, east = math.sin(arc) * math.cos(azimuth), math.sin(arc) * math.sin(azimuth)
        outward = math.cos(arc) * math.cos(lat) - north * math.sin(lat)
        upward = math.cos(arc) * math.sin(lat) + north * math.cos(lat)
        pierce_lat_deg = math.degrees(math.atan2(upward, math.hypot(outward, east)))
        pierce_lon_deg = lon_deg + math.degrees(math.atan2(east, outward))

        earlier, part = _cell(times_s, gps_seconds)
        row, up = _cell(self._lats_deg, pierce_lat_deg)
        if math.isnan(part + up):
            return math.nan, math.nan
        tecu = rms_tecu = 0.0
        for number, weight in ((earlier, 1 - part), (earlier + 1, part)):
            turned_deg = pierce_lon_deg + (gps_seconds - times_s[number]) * SUN_DEG_S
            column, across = _cell(self._lons_deg, (turned_deg - self._lons_deg[0]) % 360 + self._lons_deg[0])
            if math.isnan(across):
                return math.nan, math.nan
            nodes = number, slice(row, row + 2), slice(column, column + 2)
            tecu += weight * _bilinear(maps.tec_tecu[nodes], up, across)
            rms_tecu += 0.0 if maps.rms_tecu is None else weight * _bilinear(maps.rms_tecu[nodes], up, across)
        ratio = float(modified_mapping(elevation_deg)) if maps.modified_mapping else 1 / math.cos(zenith)
        stated_tecu = math.hypot(rms_tecu, _SHARE * tecu) if rms_tecu else _SHARE_WITHOUT_RMS * tecu
        return ratio * tecu, math.hypot(ratio * stated_tecu, _FLOOR_TECU / math.cos(_zenith_at(_SHELL_KM, elevation)))


def _zenith_at(height_km: float, elevation: float) -> float:
    """The ray's zenith angle where it crosses a shell, in radians as the elevation is."""
    return math.asin(min(math.cos(elevation) * EARTH_RADIUS_KM / (EARTH_RADIUS_KM + height_km), 1.0))


def _cell(axis: list[float], value: float) -> tuple[int, float]:
    """The node before a value, and how far it lies toward the next; NaN beyond the axis."""
    before = bisect_right(axis, value) - 1
    if not 0 <= before < len(axis) - 1:
        return 0, math.nan
    return before, (value - axis[before]) / (axis[before + 1] - axis[before])


def _bilinear(corners: Floats, up: float, across: float) -> float:
    south, north = (west + across * (east - west) for west, east in corners.tolist())
    return south + up * (north - south)


def _extent(maps: IonexMaps) -> Region | None:
    """None for a grid of one row or column. A global grid's last rows serve to the poles."""
    lats, lons = maps.lat_deg.tolist(), maps.lon_deg.tolist()
    if min(len(lats), len(lons)) < 2:
        return None
    if lons[-1] + lons[1] - 2 * lons[0] < 360 - 1e-6:
        return Region(max(lats[0], -90), min(lats[-1], 90), (lons[0] + 180) % 360 - 180, 180 - (180 - lons[-1]) % 360)
    step = lats[1] - lats[0]
    return Region(-90 if lats[0] - step <= -90 else lats[0], 90 if lats[-1] + step >= 90 else lats[-1], -180, 180)
