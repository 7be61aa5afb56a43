"""Maps of what the sets say, in equal-area projections that keep the region in one piece."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from ionocorr.arrays import Floats
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM, Sightlines, equal_area, lat_lon_deg, local_axes
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import calendar
from ionocorr.observe.rays import Station
from ionocorr.report.coastlines import coastlines_deg
from ionocorr.report.drawing import FAINT, INK, WIDTH_IN, Outline, label, new_figure
from ionocorr.sets.collection import Sets

_NODES = 91  # along each side of the region
_SHELL_KM = 450.0
_TRAIL_S = 1800.0  # pierce points are shown for this long on either side of a map's time
_MOST_PIERCE_POINTS = 1500
_MOST_NAMES = 30
_GRATICULE_STEPS_DEG = (1, 2, 5, 10, 15, 20, 30, 45, 60)
_MARGIN = 0.06  # Earth radii: about 400 km
_RIM = 1.98  # Earth radii; beyond it, the point opposite the centre is smeared round the whole map
_WIDEST = 1.85  # Earth radii: 135 degrees from the centre. A region that reaches farther gets a map of the world
_COAST_DETAIL = 1 / 500  # of a map's longer side
_HALO = [withStroke(linewidth=2.2, foreground="white")]


@dataclass(frozen=True)
class Scene:
    """What a map shows beside the values."""

    region: Region
    stations: Sequence[Station] = ()
    lines: Sightlines | None = None  # of the rays that were fitted


class Chart:
    """A region's map projection, and the nodes at which its maps are sampled.

    The projection is Lambert's azimuthal one, or for most of the world Hammer's, which is cut opposite its centre.
    """

    def __init__(self, scene: Scene) -> None:
        region, self._scene = scene.region, scene
        self._lat_deg, self._lon_deg = np.meshgrid(
            np.linspace(region.south_deg + 1e-6, region.north_deg - 1e-6, _NODES),
            region.west_deg + np.linspace(1e-6, region.width_deg - 1e-6, _NODES + int(region.width_deg // 3)),
        )
        middle = _units(self._lat_deg[:-1], self._lon_deg[:-1]).mean(axis=(0, 1))
        self._middle_lon_deg = region.west_deg + region.width_deg / 2
        if region.width_deg < 360:
            centre_deg = lat_lon_deg(middle)[0], self._middle_lon_deg
        elif region.south_deg > -30 or region.north_deg < 30:  # a cap, turned so that the first station is upright
            centre_deg = np.copysign(90, middle[2]), scene.stations[0].lon_deg if scene.stations else 0.0
        else:
            centre_deg = np.array(0.0), self._middle_lon_deg
        self._axes = local_axes(*centre_deg)
        self._is_world = np.hypot(*equal_area(_units(self._lat_deg, self._lon_deg), self._axes).T).max() > _WIDEST
        self._nodes = self._place(self._lat_deg, self._lon_deg)
        self._low, self._high = self._nodes.min(axis=(0, 1)) - _MARGIN, self._nodes.max(axis=(0, 1)) + _MARGIN
        self.coasts = self._visible_coasts()

    @property
    def aspect(self) -> float:
        """Height over width."""
        width, height = self._high - self._low
        return float(height / width)

    def vertical_tecu(self, sets: Sets, gps_seconds: float) -> Floats:
        """The vertical TEC and its sigma at the nodes, stacked."""
        delays_m = np.array(sets.delay(Sightlines.of(gps_seconds, self._lat_deg, (self._lon_deg + 180) % 360 - 180)))
        return delays_m.reshape(2, *self._lat_deg.shape) / L1_M_PER_TECU

    def draw(
        self, axes: Axes, gps_seconds: float, values: Floats, levels: Floats, palette: str, named: bool
    ) -> ScalarMappable:
        """One map. `named` adds the names of the stations and the degrees of the graticule."""
        axes.set(aspect="equal", xlim=(self._low[0], self._high[0]), ylim=(self._low[1], self._high[1]))
        axes.set(xticks=[], yticks=[], facecolor="#f6f8fa")
        axes.spines[:].set(visible=True, color=FAINT)
        filled = axes.contourf(*np.moveaxis(self._nodes, -1, 0), values, levels, cmap=palette)
        filled.set(edgecolor="face", linewidth=0.2)
        axes.add_artist(Outline(self.coasts))
        self._graticule(axes, named)
        lines = self._scene.lines
        if lines is not None:
            near = np.flatnonzero(np.abs(lines.gps_seconds - gps_seconds) <= _TRAIL_S)
            shown = lines[near[:: 1 + len(near) // _MOST_PIERCE_POINTS]]
            points = self._place(*lat_lon_deg(shown.pierce(_SHELL_KM)[0]))
            axes.plot(*points.T, "o", color="white", mec=INK, mew=0.35, ms=2.0, rasterized=True)
        self._stations(axes, named)
        return filled

    def _place(self, lat_deg: Floats, lon_deg: Floats) -> Floats:
        if not self._is_world:
            return equal_area(_units(lat_deg, lon_deg), self._axes)
        east_deg = (lon_deg - self._middle_lon_deg + 180) % 360 - 180
        return equal_area(_units(lat_deg, east_deg / 2), local_axes(0, 0)) * (2, 1)

    def _place_lines(self, lat_deg: Floats, lon_deg: Floats) -> Floats:
        """With a NaN wherever a line, along the last axis, would jump across the map."""
        places = self._place(lat_deg, lon_deg)
        if self._is_world:
            east_deg = (np.broadcast_to(lon_deg, places.shape[:-1]) - self._middle_lon_deg + 180) % 360
            places[..., 1:, :][np.abs(np.diff(east_deg)) > 180] = np.nan
        else:
            places[np.linalg.norm(places, axis=-1) > _RIM] = np.nan
        return places

    def _visible_coasts(self) -> Path:
        """Those on the map, with no more detail than can be seen."""
        detail = _COAST_DETAIL * (self._high - self._low).max()
        places = self._place_lines(*coastlines_deg(smallest_island_km2=(2 * detail * EARTH_RADIUS_KM) ** 2))
        path = Path((places - self._low) / detail)
        path.should_simplify, path.simplify_threshold = True, 1.0
        width, height = (self._high - self._low) / detail
        path = path.cleaned(remove_nans=True, clip=(0, 0, width, height), simplify=True)
        return path.transformed(Affine2D().scale(detail).translate(*self._low))

    def _stations(self, axes: Axes, named: bool) -> None:
        stations = self._scene.stations
        places = self._place(np.array([s.lat_deg for s in stations]), np.array([s.lon_deg for s in stations]))
        few = len(stations) <= _MOST_NAMES
        axes.plot(*places.T, "^", color="#d62728", mec="white", mew=0.7, ms=6.5 if few else 4)
        if not (named and few):
            return
        taken: list[Floats] = []
        room = (self._high - self._low)[0] * np.array([0.11, 0.04])  # that a name takes
        for station, place in zip(stations, places, strict=True):
            for side in (1, -1):  # above the station, or else below it
                spot = place + np.array([0, 0.85 * side * room[1]])
                if all((np.abs(spot - other) > room).any() for other in taken):
                    taken.append(spot)
                    name = axes.text(spot[0], spot[1], label(station.name), ha="center", va="center_baseline")
                    name.set(size=7.5, weight="bold", path_effects=_HALO, in_layout=False, clip_on=True)
                    break

    def _graticule(self, axes: Axes, named: bool) -> None:
        region, along = self._scene.region, np.linspace(0, 1, 721)
        is_round = region.width_deg == 360 and not self._is_world
        lat_span_deg = region.north_deg - region.south_deg
        if is_round:  # a cap shows its latitudes on both sides of the pole
            lat_span_deg *= 2
        lat_step = _step_deg(lat_span_deg + 7)
        last_parallel_deg = 89 // lat_step * lat_step
        lats_deg = np.arange(-last_parallel_deg, 90, lat_step, dtype=float)
        lons_deg = np.arange(-180, 180, 45 if is_round else _step_deg(region.width_deg + 7), dtype=float)
        parallels = self._place_lines(lats_deg[:, None], self._middle_lon_deg + 359.999 * (along - 0.5))
        reach_deg = 90 if is_round or self._is_world else lats_deg[-1]
        meridians = self._place_lines(reach_deg * (2 * along - 1), lons_deg[:, None])
        for lines, values_deg, side in ((parallels, lats_deg, 0), (meridians, lons_deg, 1)):
            inside = ((lines >= self._low) & (lines <= self._high)).all(axis=-1)
            seen = inside.any(axis=1)
            pieces = list(np.where(inside[..., None], lines, np.nan)[seen])
            axes.add_collection(LineCollection(pieces, colors="#6b7785", linewidths=0.5, alpha=0.55), autolim=False)
            if named:
                for line, value_deg in zip(pieces, values_deg[seen], strict=True):
                    self._name_line(axes, line, _degrees_text(value_deg, is_longitude=side == 1), side, is_round)

    def _name_line(self, axes: Axes, line: Floats, text: str, side: int, is_round: bool) -> None:
        """Label a parallel (`side` 0) at the left edge, or a meridian (1) at the bottom edge or a polar cap's rim."""
        spot = line[np.nanargmin(line[:, side])]
        anchor = ("center", "bottom") if side else ("left", "center")
        if is_round and side:
            spot = line[np.nanargmin(np.abs(np.hypot(*line.T) - self._high.max() + _MARGIN / 2))]
            anchor = "center", "center"
        elif self._is_world:  # the meridians meet at the bottom, so they are named higher up
            if side:
                spot = line[np.nanargmin(np.abs(line[:, 1] - 0.6 * self._low[1] - 0.4 * self._high[1]))]
        elif not is_round and spot[side] - self._low[side] > 0.012:
            return
        if self._low[1 - side] + 0.02 < spot[1 - side] < self._high[1 - side] - 0.02:
            name = axes.text(spot[0], spot[1], text, ha=anchor[0], va=anchor[1], size=7, color="#46525f")
            name.set(path_effects=_HALO, in_layout=False)


def map_figures(sets: Sets, scene: Scene, times_s: Sequence[float]) -> tuple[Figure, Figure] | None:
    """The vertical TEC at each time, and its sigma; None if the sets give no delays then."""
    chart = Chart(scene)
    values = np.array([chart.vertical_tecu(sets, time_s) for time_s in times_s])
    if not np.isfinite(values).any():
        return None
    return (
        panels(chart, times_s, values[:, 0], "viridis", "Vertical TEC (TECU)"),
        panels(chart, times_s, values[:, 1], "YlOrBr", "Stated sigma of the vertical TEC (TECU)"),
    )


def panels(chart: Chart, times_s: Sequence[float], values: Floats, palette: str, quantity: str) -> Figure:
    """A map for each time, all on one colour scale."""
    most_columns = 2 if chart.aspect < 0.6 else 3 if chart.aspect < 1.8 else 6
    columns = min(most_columns, len(times_s))
    rows = math.ceil(len(times_s) / columns)
    figure = new_figure(rows * (min((WIDTH_IN - 0.3) / columns * chart.aspect, 5) + 0.32) + 0.75)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    levels = colour_levels(values)
    for number, (axes, time_s, value) in enumerate(zip(grid, times_s, values, strict=False)):
        filled = chart.draw(axes, time_s, value, levels, palette, named=number == 0)
        axes.set_title(f"{calendar(time_s):%H:%M}")
    for axes in grid[len(times_s) :]:
        axes.set_visible(False)
    ticks = MaxNLocator(8, steps=[1, 2, 5])
    figure.colorbar(filled, ax=grid, location="bottom", label=quantity, shrink=0.5, aspect=40, pad=0.02, ticks=ticks)
    return figure


def colour_levels(values: Floats) -> Floats:
    lowest, highest = float(np.nanmin(values)), float(np.nanmax(values))
    return np.array(MaxNLocator(30, steps=[1, 2, 5]).tick_values(lowest, highest + 0.01), float)


def _units(lat_deg: Floats, lon_deg: Floats) -> Floats:
    return local_axes(lat_deg, lon_deg)[..., 2, :]


def _degrees_text(value_deg: float, is_longitude: bool) -> str:
    """With the hemisphere's letter, which 0 and 180 degrees do not have."""
    text = f"{abs(value_deg):g}\u00b0"
    if value_deg % 180 == 0:
        return text
    negative, positive = ("W", "E") if is_longitude else ("S", "N")
    return text + (positive if value_deg > 0 else negative)


def _step_deg(span_deg: float) -> int:
    return next((step for step in _GRATICULE_STEPS_DEG if span_deg / step <= 6), _GRATICULE_STEPS_DEG[-1])
