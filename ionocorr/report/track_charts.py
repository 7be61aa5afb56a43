"""Tracks from above, and their quantities through time. Each chart is half a page wide."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ionocorr.arrays import Floats
from ionocorr.formats.tracks.segments import after_outages
from ionocorr.geodesy.frames import east_north_up
from ionocorr.report.drawing import BLUE, GREY, INK, add_legend, half_figure, on_time_axis, plain_log_ticks, time_places
from ionocorr.scoring.comparison import OWN, UNCORRECTED
from ionocorr.scoring.scores import OURS
from ionocorr.scoring.track import Track

TRUTH, TWO_SIGMA = "truth", "2 sigma"
Series = tuple[Floats, Floats]  # GPS seconds, and a value at each

_COLOURS = {OURS: BLUE, OWN: "#e69f00", UNCORRECTED: GREY, TRUTH: "#b4bcc6", TWO_SIGMA: "#a9d3ee"}
_COLOURS |= {"east": "#009e73", "north": "#cc79a7", "up": "#d55e00"}
_MOST_VECTOR_POINTS = 2000  # a longer line is drawn in pixels, so that the page's size has a bound
_CLOSE_UP_M = 40.0  # from its middle to its edge, at the least
_KILOMETRES_FROM_M = 2000.0
_LEAST_RANGE = 0.01  # of an axis, or a position that is held would show its last digits


def plans(tracks: Mapping[str, Track], focus_m: Floats, apart_m: float) -> list[Figure]:
    """All of the tracks. If they are long, also a close-up of an Earth-fixed place where they lie `apart_m` apart."""
    ours_m = tracks[OURS].position_m
    origin_m = ours_m[np.linalg.norm(ours_m - np.median(ours_m, axis=0), axis=1).argmin()]
    if TRUTH in tracks and not np.ptp(tracks[TRUTH].position_m, axis=0).any():
        origin_m = tracks[TRUTH].position_m[0]
    places_m = {name: east_north_up(origin_m, track.position_m)[:, :2] for name, track in tracks.items()}
    bounds_m = np.vstack([np.percentile(each, [0.2, 99.8], axis=0) for each in places_m.values()])  # not wild fixes
    middle_m = (bounds_m.min(axis=0) + bounds_m.max(axis=0)) / 2
    reach_m = max(0.1, 0.56 * np.ptp(bounds_m, axis=0).max())
    whole, unit_m = _plan(tracks, places_m, middle_m, reach_m, "From above; a large dot is the last position")
    close_m = max(_CLOSE_UP_M, 2.5 * apart_m)
    if reach_m < 3 * close_m:
        return [whole]
    spot_m = east_north_up(origin_m, focus_m)[:2]
    side = 2 * max(close_m, reach_m / 40) / unit_m
    left, bottom = spot_m / unit_m - side / 2
    whole.axes[0].add_patch(Rectangle((left, bottom), side, side, fill=False, color="#d55e00", zorder=9))
    near_m = {name: each - spot_m for name, each in places_m.items()}
    return [whole, _plan(tracks, near_m, np.zeros(2), close_m, "Close-up at the red square", dots=True)[0]]


def _plan(
    tracks: Mapping[str, Track],
    places_m: Mapping[str, Floats],
    middle_m: Floats,
    reach_m: float,
    title: str,
    dots: bool = False,
) -> tuple[Figure, float]:
    """The chart, and the metres in its unit."""
    figure = half_figure(5.5)
    axes = figure.subplots()
    unit, unit_m = ("km", 1000.0) if reach_m > _KILOMETRES_FROM_M else ("m", 1.0)
    for name, track in tracks.items():
        east, north = places_m[name].T / unit_m
        if name == TRUTH and not np.ptp(track.position_m, axis=0).any():
            axes.plot(east[0], north[0], "P", color=_COLOURS[name], ms=12, mec=INK, mew=0.8, zorder=8)
        else:
            _line(axes, name, track.gps_seconds, east, north, dots and name != TRUTH)
        if name != TRUTH:  # a receiver that holds its position at rest draws no line to be seen
            axes.plot(east[-1], north[-1], "o", color=_COLOURS[name], ms=7, mec="white", zorder=7)
    east_limits, north_limits = (middle_m[:, None] + [-reach_m, reach_m]) / unit_m
    axes.set(aspect="equal", xlim=east_limits, ylim=north_limits)
    axes.set(title=title, xlabel=f"East ({unit})", ylabel=f"North ({unit})")
    add_legend(figure, {name: _COLOURS[name] for name in tracks})
    return figure, unit_m


def through_time(title: str, series: Mapping[str, Series], from_zero: bool = True) -> Figure | None:
    """None if no series has a value. The axis leaves out rare wild values, which would flatten the rest."""
    series = {name: each for name, each in series.items() if np.isfinite(each[1]).any()}
    if not series:
        return None
    figure = half_figure(2.9)
    axes = figure.subplots()
    on_time_axis(axes, np.concatenate([times_s for times_s, _ in series.values()]))
    for name, (times_s, values) in series.items():
        known = np.isfinite(values)
        _line(axes, name, times_s[known], time_places(times_s[known]), values[known])
    usual = np.array([np.nanpercentile(values, [0.5, 99.5]) for _, values in series.values()])
    spare = max(0.3 * np.ptp(usual), 0.05 * usual.max() if from_zero else 0, 0.01)
    if from_zero:
        axes.update_datalim([(0, 0)], updatex=False)
    low, high = axes.get_ylim()
    if high - low < _LEAST_RANGE:
        low, high = low - _LEAST_RANGE, high + _LEAST_RANGE
    axes.set(title=title, ylim=(0 if from_zero else max(low, usual.min() - spare), min(high, usual.max() + spare)))
    axes.ticklabel_format(axis="y", useOffset=False)
    add_legend(figure, {name: _COLOURS[name] for name in series})
    return figure


def distributions(errors_m: Mapping[str, Floats]) -> Figure:
    """The share of each track's epochs whose horizontal error is below a value."""
    figure, percents = half_figure(2.9), np.linspace(0, 100, 401)
    axes = figure.subplots()
    curves_m = {name: np.maximum(np.percentile(each, percents), 0.001) for name, each in errors_m.items()}
    for name, curve_m in curves_m.items():
        axes.plot(curve_m, percents, color=_COLOURS[name], zorder=3 if name == OURS else 2)
    usual_m = np.array([np.interp([2, 99.5], percents, curve_m) for curve_m in curves_m.values()])
    axes.set(title="Epochs with a smaller error (%)", xlabel="Horizontal error (m)", xscale="log")
    axes.set(xlim=(usual_m.min() / 1.3, usual_m.max() * 1.3), ylim=(0, 101), yticks=[0, 25, 50, 75, 95])
    plain_log_ticks(axes.xaxis)
    add_legend(figure, {name: _COLOURS[name] for name in errors_m})
    return figure


def _line(axes: Axes, name: str, gps_seconds: Floats, x: Floats, y: Floats, dots: bool = False) -> None:
    """It breaks at outages, and an epoch alone between two is a dot."""
    breaks = after_outages(gps_seconds)
    edges = np.concatenate([[0], breaks, [len(x)]])
    alone = edges[:-1][np.diff(edges) == 1]
    colour, in_pixels = _COLOURS[name], len(x) > _MOST_VECTOR_POINTS
    roughness = float(np.abs(np.diff(y)).sum()) / max(len(y), 1)
    layer = 1.9 if name == TRUTH else 2 + 1 / (1 + roughness)  # a rough line would hide a smooth one
    broken = np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan)
    width, marker = 3.0 if name == TRUTH else 1.1, "o" if dots else ""
    axes.plot(*broken, color=colour, lw=width, marker=marker, ms=2.5, zorder=layer, rasterized=in_pixels)
    axes.plot(x[alone], y[alone], "o", color=colour, ms=2.5, zorder=layer, rasterized=in_pixels)
