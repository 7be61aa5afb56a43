"""The chart of stations' zenith TEC."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ionocorr.geodesy.timescales import day_of_year
from ionocorr.models.station.zenith import annual_sinusoids
from ionocorr.models.zenith_series import EXPONENTS, INTERPOLATIONS, ZenithSeries
from ionocorr.report.drawing import BLUE, INK, OTHER_COLOURS, label, new_figure, on_time_axis

_MOST_STATIONS = 8


def zenith_figure(series: Sequence[ZenithSeries]) -> Figure:
    """One row a station."""
    names = sorted({one.station for one in series})
    shown = names[:_MOST_STATIONS]
    scanned, sinusoids = any(one.scan for one in series), annual_sinusoids(series)
    widths = [3]  # of the columns: the series, then the exponent scan and the annual sinusoid, where there are any
    if scanned:
        widths.append(1)
    if sinusoids:
        widths.append(1)
    figure = new_figure(0.6 + 2.6 * len(shown))
    if len(shown) < len(names):
        figure.suptitle(f"The first {len(shown)} of {len(names)} stations")
    for name, row in zip(
        shown, figure.subplots(len(shown), len(widths), squeeze=False, width_ratios=widths), strict=True
    ):
        days = [one for one in series if one.station == name]
        _days(row[0], days)
        if scanned:
            _scans(row[1], days)
        if name in sinusoids:
            best = np.array([(day_of_year(one.middle_s), one.scan.best()) for one in days if one.scan])
            span = np.linspace(best[:, 0].min(), best[:, 0].max())
            row[2].plot(span, [sinusoids[name][0](day) for day in span], color=BLUE)
            row[2].plot(*best.T, "o", color=INK, markersize=3)
            row[2].set(title="Best exponent", xlabel="day of the year")
    return figure


def _days(axes: Axes, days: Sequence[ZenithSeries]) -> None:
    for one in days:
        gaps = np.flatnonzero(np.diff(one.gps_seconds) > 900) + 1
        times = on_time_axis(axes, one.gps_seconds)
        axes.plot(np.insert(times, gaps, np.nan), np.insert(one.vertical_tecu, gaps, np.nan), color=BLUE, linewidth=0.7)
        if scan := one.scan:
            axes.plot(
                on_time_axis(axes, scan.gps_seconds), scan.map_tecu[INTERPOLATIONS[-1]], "o", color=INK, markersize=3
            )
    dots = "; dots are the IONEX maps" if any(one.scan for one in days) else ""
    axes.set(title=f"{label(days[0].station)}: zenith TEC from code{dots}", ylabel="TECU")


def _scans(axes: Axes, days: Sequence[ZenithSeries]) -> None:
    """Over several days, the RMS of them all."""
    if scans := [one.scan for one in days if one.scan]:
        for way, colour in zip(INTERPOLATIONS, OTHER_COLOURS, strict=False):
            rms_tecu = np.sqrt(np.mean([scan.rms_tecu[way] ** 2 for scan in scans], axis=0))
            axes.plot(EXPONENTS, rms_tecu, "o-", markevery=[int(rms_tecu.argmin())], color=colour, label=way)
        axes.legend(fontsize="small")
    axes.set(title="RMS from the maps (TECU)", xlabel="exponent")
