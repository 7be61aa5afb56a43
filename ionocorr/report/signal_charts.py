"""The satellites of a solution and their residuals. Each chart is half a page wide."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.geodesy.signals import SYSTEM_NAMES
from ionocorr.positioning.solution import Residuals
from ionocorr.report.drawing import BLUE, INK, add_legend, binned, half_figure, on_time_axis

_COLOURS = {"G": BLUE, "E": "#009e73", "C": "#e69f00", "R": "#cc79a7", "J": "#56b4e9", "I": "#d55e00", "S": "#9aa3ad"}
_LEFT_OUT = "left out"
_MOST_DOTS = 30_000
_MOST_NAMES = 70  # in a sky plot
_NAMES_APART_DEG = 12.0
_BEHIND_NAMES = {"facecolor": "white", "alpha": 0.75, "pad": 0.6, "linewidth": 0}


class Signals:
    """Residuals, grouped by epoch and by system, with a sample that is small enough to draw."""

    def __init__(self, residuals: Residuals) -> None:
        self.residuals, count = residuals, len(residuals.used)
        self._epochs_s, self._epoch = np.unique(residuals.gps_seconds.round(3), return_inverse=True)
        system = residuals.satellite.astype("U1")
        self.of_system: dict[str, Bools] = {key: rows for key in _COLOURS if (rows := system == key).any()}
        # At random, as a stride could fall on the same satellite in every epoch.
        self._sample: Ints = np.random.default_rng(0).choice(count, min(count, _MOST_DOTS), replace=False)
        self._colour = np.array([_COLOURS[key] for key in system[self._sample].tolist()])
        self._legend = {SYSTEM_NAMES[key]: _COLOURS[key] for key in self.of_system}

    def counts(self) -> Figure:
        """Stacked by system."""
        figure = half_figure(5.5)
        axes = figure.subplots()
        means = [
            binned(self._epochs_s, self._per_epoch(rows & self.residuals.used)) for rows in self.of_system.values()
        ]
        places, tops = on_time_axis(axes, means[0][0]), np.cumsum([counts for _, counts in means], axis=0)
        for colour, top, (_, counts) in zip(self._legend.values(), tops, means, strict=True):
            axes.fill_between(
                places, top - counts, top, color=colour, alpha=0.8, step="mid", lw=3 if len(places) == 1 else 0
            )
        axes.set(title="Satellites used", ylim=(0, None))
        axes.locator_params(axis="y", integer=True)
        add_legend(figure, self._legend)
        return figure

    def sky(self) -> Figure:
        figure, rows = half_figure(5.5), self._sample
        axes = figure.add_subplot(projection="polar")
        assert isinstance(axes, PolarAxes)
        azimuth, zenith_deg = np.radians(self.residuals.azimuth_deg[rows]), 90 - self.residuals.elevation_deg[rows]
        colour = np.where(self.residuals.used[rows], self._colour, INK)
        size = 7 if np.ptp(self._epochs_s) > 7200 else 30
        axes.scatter(azimuth, zenith_deg, size, colour, lw=0, rasterized=True)
        names, first = np.unique(self.residuals.satellite[rows], return_index=True)
        spots = zenith_deg[first] * np.exp(1j * azimuth[first])
        shown: list[complex] = []
        for name, row, spot in zip(names.tolist(), first, spots, strict=True) if len(names) <= _MOST_NAMES else ():
            if all(abs(spot - other) > _NAMES_APART_DEG for other in shown):
                shown.append(spot)
                place = azimuth[row], zenith_deg[row]
                axes.annotate(name, place, (6, 4), textcoords="offset points", size=7.5, bbox=_BEHIND_NAMES)
        axes.set(theta_direction=-1, theta_offset=math.pi / 2, ylim=(0, 90), title="Sky, by elevation")
        axes.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
        axes.set_yticks([30, 60], ["60\u00b0", "30\u00b0"], color="#8995a1", size=8)
        add_legend(figure, self._legend | ({} if self.residuals.used.all() else {_LEFT_OUT: INK}))
        return figure

    def scatter(self, title: str, values: Floats) -> Figure | None:
        """Through time; None if nothing was measured. The axis holds 99% of the values."""
        known = np.isfinite(values[self._sample])
        if not known.any():
            return None
        figure, rows = half_figure(2.9), self._sample[known]
        axes = figure.subplots()
        places, size = on_time_axis(axes, self.residuals.gps_seconds[rows]), 2 if len(rows) > 3000 else 7
        axes.scatter(places, values[rows], size, self._colour[known], lw=0, alpha=0.6, rasterized=True)
        reach = max(1.2 * float(np.percentile(np.abs(values[rows]), 99)), 1e-3)
        axes.set(title=title, ylim=(-reach, reach))
        add_legend(figure, self._legend)
        return figure

    def left_out(self) -> Figure:
        figure, used = half_figure(2.9), self.residuals.used
        axes = figure.subplots()
        times_s, percent = binned(self._epochs_s, 100 * self._per_epoch(~used) / self._per_epoch(np.ones_like(used)))
        axes.plot(on_time_axis(axes, times_s), percent, color=INK, lw=1.0, marker="o" if len(times_s) < 10 else "")
        axes.set(title="Codes left out as outliers (%)", ylim=(0, max(5.0, 1.1 * np.nanmax(percent))))
        add_legend(figure, {_LEFT_OUT: INK})
        return figure

    def _per_epoch(self, rows: Bools) -> Floats:
        return np.bincount(self._epoch[rows], minlength=len(self._epochs_s)).astype(float)
