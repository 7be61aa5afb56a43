"""The parts that the reports are made of. Each adds itself to a page, or nothing if it has nothing to show."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from firmware_host import wire
from ionocorr.fitting.result import DayFit, Fit
from ionocorr.geodesy.timescales import DAY_S, WINDOW_S, format_time
from ionocorr.report import error_charts, fit_charts
from ionocorr.report.drawing import to_svg
from ionocorr.report.maps import Scene, map_figures
from ionocorr.report.page import Page, cell
from ionocorr.scoring.scores import OURS, PositionErrors
from ionocorr.sets.collection import Sets
from ionocorr.sets.fourier_set import FourierSet

DSTEC = "The error in the change of slant TEC along each slip-free arc, which the carrier phase measures with no bias."
_MAPS = 6
_MOST_CURVES = 6


def date(gps_seconds: float) -> str:
    return format_time(gps_seconds)[:10]


def span(first_s: float, last_s: float) -> str:
    first, last = (format_time(round(time_s))[:16].replace("T", " ") for time_s in (first_s, last_s))
    return f"{first} to {last}, GPS time"


def shown_day(fit: Fit) -> tuple[float, DayFit | None]:
    """The day that the sets cover with the most rays; with no rays, their first."""
    spans = fit.sets.spans()
    covered = [day for day in fit.days if any(a < day.day_s + DAY_S and day.day_s < b for a, b in spans)]
    day = max(covered, key=lambda day: day.ray_count, default=None)
    return day.day_s if day else spans[0][0] // DAY_S * DAY_S, day


def fit_maps(page: Page, fit: Fit, note: str = "") -> None:
    day_s, day = shown_day(fit)
    note += "Triangles are stations. " if fit.stations else ""
    note += "Dots are where their rays cross a height of 450 km, within half an hour of the map." if day else ""
    maps(page, fit.sets, Scene(fit.region, fit.stations, day.sample.lines if day else None), day_s, day_s + DAY_S, note)


def maps(page: Page, sets: Sets, scene: Scene, start_s: float, end_s: float, note: str) -> None:
    """At times spread over what the sets cover of a span."""
    starts_s = np.arange(start_s // WINDOW_S * WINDOW_S, end_s, WINDOW_S)
    starts_s = starts_s[np.any([(first <= starts_s) & (starts_s < end) for first, end in sets.spans()], axis=0)]
    if not starts_s.size:
        return
    times_s = np.unique(starts_s[((np.arange(_MAPS) + 0.5) / _MAPS * len(starts_s)).astype(int)]).tolist()
    if figures := map_figures(sets, scene, times_s):
        what = f"What the sets say of the zenith on {date(times_s[0])}, in GPS time. One TECU is 0.162 m on L1."
        page.section("TEC maps", f"{what} {note}".strip())
        page.picture(to_svg(figures[0]), "Maps of vertical TEC through the day")
        page.section("RMS maps", "The sigma that the sets state for those values.")
        page.picture(to_svg(figures[1]), "Maps of the sigma of vertical TEC through the day")


def fourier_set(fit: Fit) -> FourierSet | None:
    return next(map(FourierSet.decode, fit.sets.of_kind(wire.FOURIER)), None)


def fourier_curves(page: Page, fit: Fit) -> None:
    if held := fourier_set(fit):
        page.section("Fourier curves", f"At the centre, with a band of one sigma. It applies {held.describe()}.")
        page.picture(to_svg(fit_charts.fourier_curves(held, shown_day(fit)[0])), "The Fourier set's daily curves")


def biases(page: Page, fit: Fit) -> None:
    _, day = shown_day(fit)
    if not day or not day.biases:
        return
    names = {station.name for station in fit.stations}
    satellites = [bias for bias in day.biases if bias.owner not in names]
    receivers = [bias for bias in day.biases if bias.owner in names]
    page.section("Code biases", f"On {date(day.day_s)}: the first code minus the second, with bars of two sigma.")
    page.picture(to_svg(fit_charts.biases(satellites, receivers)), "Code biases of the satellites and receivers")
    rows = [[b.owner, b.pair, cell(b.value_ns), cell(b.sigma_ns)] for b in (*receivers, *satellites)]
    page.table(["Owner", "Codes", "Bias (ns)", "Sigma (ns)"], rows)


def searches(page: Page, fit: Fit) -> None:
    _, day = shown_day(fit)
    if curves := [*fit.curves, *(day.curves if day else ())]:
        step = math.ceil(len(curves) / _MOST_CURVES)
        some = f" {len(curves[::step])} of {len(curves)} are shown." if step > 1 else ""
        title = curves[0].title.partition(":")[0] if len(curves) == 1 else "Searches"
        page.section(title, f"The dot marks what the search found.{some}")
        page.picture(to_svg(fit_charts.searches(curves[::step])), "; ".join(c.title for c in curves[::step]))


def errors_by_station(page: Page, names: Sequence[str], rms: Mapping[str, Sequence[float | None]], unit: str) -> None:
    page.picture(to_svg(error_charts.bars(names, rms, unit)), f"{unit} of each model at each station")


def positions(page: Page, errors: Mapping[str, PositionErrors], before: str = "none", after: str = OURS) -> None:
    """One receiver's positions under each model."""
    errors = {model: each for model, each in errors.items() if len(each.error_m)}
    if not errors:
        page.paragraph("No position could be solved.")
        return
    pair = [model for model in (before, after) if model in errors] or list(errors)[:1]
    page.picture(to_svg(error_charts.positions(errors, pair)), "Position errors before and after correction")
    rows = [
        [model, f"{each.count:,}", cell(each.horizontal_rms_m), cell(each.rms_m)]
        + [cell(mean_m, "+z.2f") for mean_m in each.error_m.mean(axis=0)]
        for model, each in errors.items()
    ]
    means = [f"Mean {axis} (m)" for axis in ("east", "north", "up")]
    page.table(["Correction", "Positions", "Horizontal RMS (m)", "3-D RMS (m)", *means], rows)


def details(page: Page, fit: Fit) -> None:
    page.section("Stations and summary")
    rows = [[s.name, cell(s.lat_deg, ".3f"), cell(s.lon_deg, ".3f"), cell(s.height_m, ".0f")] for s in fit.stations]
    if rows:
        page.table(["Station", "Latitude", "Longitude", "Height (m)"], rows)
    page.preformatted(fit.summary())
