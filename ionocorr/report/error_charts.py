"""Errors of rays and of positions, each model beside the others."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ionocorr.arrays import Floats
from ionocorr.report.drawing import (
    FAINT,
    INK,
    add_legend,
    binned,
    colours,
    label,
    new_figure,
    on_time_axis,
    plain_log_ticks,
    rms_by,
)
from ionocorr.scoring.scores import PositionErrors

_ELEVATION_STEP_DEG = 10
_MOST_BAR_GROUPS = 14  # past it, dots take the place of bars
_MOST_ROWS = 40  # stations in the grid of residuals
_MOST_POINTS = 3000


def bars(names: Sequence[str], values: Mapping[str, Sequence[float | None]], quantity: str) -> Figure:
    """For each name, one value of each model."""
    figure, colour_of = new_figure(3.2), colours(values)
    axes, places = figure.subplots(), np.arange(len(names))
    width = 0.82 / len(values)
    for number, (model, row) in enumerate(values.items()):
        heights = np.array(row, float)
        if len(names) > _MOST_BAR_GROUPS:
            axes.plot(places, heights, "o", color=colour_of[model], ms=4)
            continue
        drawn = axes.bar(places + (number + 0.5) * width - 0.41, heights, 0.92 * width, color=colour_of[model])
        if len(names) * len(values) <= 40:
            axes.bar_label(drawn, [_bar_text(height) for height in heights], size=7.5)
    name_axis(axes, names)
    axes.set_ylabel(quantity)
    axes.margins(y=0.1)
    axes.set_ylim(bottom=0)
    add_legend(figure, colour_of)
    return figure


def _bar_text(height: float) -> str:
    if not np.isfinite(height):
        return ""
    return f"{height:.2f}" if height < 1 else f"{height:.1f}"


def name_axis(axes: Axes, names: Sequence[str]) -> None:
    """Names at 0, 1, 2 and so on of the x axis: upright if they are many, and thinned if they are very many."""
    step, texts = 1 + len(names) // 80, [label(name) for name in names]
    crowded = len(names) * (2 + max(map(len, texts))) > 120
    rotation_deg, size = (90, 8.0) if crowded else (0, 9.5)
    axes.set_xticks(range(0, len(names), step), texts[::step], rotation=rotation_deg, size=size)
    spare = max(0.6, (5 - len(names)) / 2)
    axes.set_xlim(-spare, len(names) - 1 + spare)
    axes.grid(False, axis="x")


def residuals(
    names: Sequence[str], station: np.ndarray, elevation_deg: Floats, errors_tecu: Mapping[str, Floats], shown: str
) -> Figure:
    """The model `shown` by station and elevation, and every model by elevation."""
    count = 90 // _ELEVATION_STEP_DEG
    band = np.clip(elevation_deg // _ELEVATION_STEP_DEG, 0, count - 1).astype(int)
    first = int(band.min())
    grid = rms_by(station * count + band, errors_tecu[shown], len(names) * count).reshape(-1, count)[:, first:]
    worst = np.argsort(-np.nan_to_num(rms_by(station, errors_tecu[shown], len(names))))
    rows = np.sort(worst[:_MOST_ROWS])
    figure, colour_of = new_figure(max(3.4, 1.2 + 0.24 * len(rows))), colours(errors_tecu)
    left, right = figure.subplots(1, 2, width_ratios=(5, 4))

    top = float(np.nanmax(grid, initial=0.01))
    edges_deg = _ELEVATION_STEP_DEG * np.arange(first, count + 1)
    left.pcolormesh(edges_deg, np.arange(len(rows) + 1), grid[rows], cmap="Blues", vmin=0, vmax=top, ec="white", lw=1)
    for (row, column), value in np.ndenumerate(grid[rows]):
        if np.isfinite(value):
            place = edges_deg[column] + _ELEVATION_STEP_DEG / 2, row + 0.5
            left.text(*place, f"{value:.2f}", ha="center", va="center", size=8, c="white" if value > 0.6 * top else INK)
    spare = max(0, 4 - len(rows)) / 2
    which = f"the {len(rows)} worst stations" if len(rows) < len(names) else "station"
    left.set(title=f"{shown}, by {which} (RMS, TECU)", xlabel="Elevation (degrees)", ylim=(len(rows) + spare, -spare))
    left.set_yticks(np.arange(len(rows)) + 0.5, [label(names[row]) for row in rows])
    left.tick_params(length=0)
    left.spines[:].set_visible(False)
    left.grid(False)

    middles_deg = _ELEVATION_STEP_DEG * (np.arange(count) + 0.5)
    for model, errors in errors_tecu.items():
        right.plot(middles_deg, rms_by(band, errors, count), "o-", color=colour_of[model], ms=3.5)
    right.set(title="All stations (RMS, TECU)", xlabel="Elevation (degrees)", yscale="log")
    plain_log_ticks(right.yaxis)
    right.legend(right.lines, list(map(label, errors_tecu)), loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def positions(errors: Mapping[str, PositionErrors], pair: Sequence[str]) -> Figure:
    """The horizontal scatter of the models in `pair`, and every model's horizontal and vertical error through time."""
    figure, colour_of = new_figure(4.3), colours(errors)
    mosaic = figure.subplot_mosaic([["plan", "level"], ["plan", "up"]], width_ratios=(2, 3.2))
    plan, level, up = mosaic["plan"], mosaic["level"], mosaic["up"]
    reach_m = max(0.1, *(1.15 * np.percentile(np.abs(errors[model].error_m[:, :2]), 99.5) for model in pair))
    for model in pair:
        east_m, north_m, _ = errors[model].error_m.T
        some = slice(None, None, 1 + len(east_m) // _MOST_POINTS)
        size = 2.2 if len(east_m) > 300 else 5
        plan.plot(east_m[some], north_m[some], "o", color=colour_of[model], ms=size, mew=0, alpha=0.5, rasterized=True)
        radius_m = float(np.percentile(np.hypot(east_m, north_m), 95))
        plan.add_patch(Circle((0, 0), radius_m, fill=False, color=colour_of[model], linewidth=1.2, zorder=3))
        reach_m = max(reach_m, 1.08 * radius_m)
    plan.plot(0, 0, "+", color=INK, ms=9)
    plan.set(aspect="equal", xlim=(-reach_m, reach_m), ylim=(-reach_m, reach_m), xlabel="East (m)", ylabel="North (m)")
    plan.set_title("From above; the circles hold 95%")

    for model, each in errors.items():
        east_m, north_m, up_m = each.error_m.T
        for axes, values_m in ((level, np.hypot(east_m, north_m)), (up, up_m)):
            times_s, means_m = binned(each.gps_seconds, values_m)
            alone = "o" if len(times_s) < 10 else ""
            axes.plot(
                on_time_axis(axes, times_s),
                means_m,
                color=colour_of[model],
                linewidth=1.1,
                marker=alone,
                zorder=3 if model == pair[-1] else 2,
            )
    level.set(title="Horizontal distance (m)", xlabel="", ylim=(0, None))
    level.tick_params(labelbottom=False)
    up.axhline(0, color=FAINT, zorder=1)
    up.set_title("Up (m)")
    add_legend(figure, colour_of)
    return figure
