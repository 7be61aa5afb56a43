"""What a fit found beside the ionosphere: code biases, the searches it made, and a Fourier set's curves."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ionocorr.geodesy.timescales import DAY_S, day_start
from ionocorr.models.estimate import Bias, Curve
from ionocorr.report.drawing import BLUE, OTHER_COLOURS, label, new_figure, plain_log_ticks
from ionocorr.report.error_charts import name_axis
from ionocorr.sets.fourier_set import FourierSet

_MARKERS = "osD^v"
_SYSTEMS = {"G": "GPS", "E": "Galileo", "R": "GLONASS", "C": "BeiDou"}


def biases(satellites: Sequence[Bias], receivers: Sequence[Bias]) -> Figure:
    """A row for each constellation's satellites, and one for the receivers. The bars are two sigma."""
    systems = sorted({bias.pair[0] for bias in satellites})
    rows = [
        (f"{_SYSTEMS.get(system, system)} satellites", [b for b in satellites if b.pair[0] == system])
        for system in systems
    ]
    rows += [("Receivers", list(receivers))] if receivers else []
    figure = new_figure(2.4 * len(rows))
    for axes, (title, some) in zip(figure.subplots(len(rows), squeeze=False)[:, 0], rows, strict=True):
        _bias_row(axes, some)
        axes.set(title=title, ylabel="Bias (ns)")
    return figure


def _bias_row(axes: Axes, some: Sequence[Bias]) -> None:
    owners, pairs = sorted({bias.owner for bias in some}), sorted({bias.pair for bias in some})
    palette, drawn = (BLUE, "#e69f00", *OTHER_COLOURS), []
    for number, pair in enumerate(pairs):
        place, value_ns, sigma_ns = np.array(
            [(owners.index(bias.owner), bias.value_ns, bias.sigma_ns) for bias in some if bias.pair == pair]
        ).T
        place += 0.5 * (number + 0.5) / len(pairs) - 0.25
        marker, colour = _MARKERS[number % len(_MARKERS)], palette[number % len(palette)]
        drawn.append(axes.errorbar(place, value_ns, 2 * sigma_ns, fmt=marker, color=colour, ms=4, lw=1))
    name_axis(axes, owners)
    axes.legend(
        drawn, list(map(label, pairs)), loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, ncols=1 + len(pairs) // 10
    )


def searches(curves: Sequence[Curve]) -> Figure:
    """A chart of each search's curve, with a dot at the point that was chosen."""
    columns = min(len(curves), 3)
    rows = math.ceil(len(curves) / columns)
    figure = new_figure(3.0 * rows)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, curve in zip(grid, curves, strict=False):
        chosen = curve.x[curve.chosen], curve.y[curve.chosen]
        axes.plot(curve.x, curve.y, color=BLUE)
        axes.plot(*chosen, "o", color="#d55e00")
        axes.annotate(f"{chosen[0]:.4g}, {chosen[1]:.3g}", chosen, (7, 4), textcoords="offset points", color="#b34f00")
        axes.margins(0.05, 0.1)
        axes.set(title=curve.title, xlabel=curve.x_label, ylabel=curve.y_label)
        if curve.logarithmic:
            axes.set(xscale="log", yscale="log")
            plain_log_ticks(axes.xaxis)
            plain_log_ticks(axes.yaxis)
    for axes in grid[len(curves) :]:
        axes.set_visible(False)
    return figure


def fourier_curves(held: FourierSet, day_s: float) -> Figure:
    """Through one day at the set's centre, with a band of one sigma."""
    hours = np.linspace(0, 24, 97)
    parts = [
        (title, names, curves)
        for title, names, curves in (
            ("Position error to subtract (m)", ("east", "north", "up"), held.position),
            ("Vertical delay on L1 (m)", ("delay",), held.vertical),
        )
        if curves
    ]
    figure = new_figure(3.2)
    for axes, (title, names, curves) in zip(figure.subplots(1, len(parts), squeeze=False)[0], parts, strict=True):
        values_m = curves.at(day_start(day_s) + hours * DAY_S / 24).T
        palette = (*OTHER_COLOURS[: len(names) - 1], BLUE)
        for name, series_m, sigma_m, colour in zip(names, values_m, curves.sigma_m, palette, strict=True):
            axes.plot(hours, series_m, color=colour, label=name)
            axes.fill_between(hours, series_m - sigma_m, series_m + sigma_m, color=colour, alpha=0.13, linewidth=0)
        axes.set(title=title, xlabel="Hour of the day (GPS time)", xlim=(0, 24), xticks=range(0, 25, 3))
        if len(names) > 1:
            axes.legend(loc="upper left")
    return figure
