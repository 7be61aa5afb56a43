"""The report of a field test."""

import numpy as np
from matplotlib.figure import Figure

from ionocorr.field.summary import FieldSummary, Track
from ionocorr.observe.rays import Station
from ionocorr.report import sections
from ionocorr.report.drawing import BLUE, GREY, add_legend, house_style, new_figure, on_time_axis, to_svg
from ionocorr.report.maps import Scene
from ionocorr.report.page import Page
from ionocorr.scoring.scores import PositionErrors

_SOURCES = {"spline": BLUE, "forecast": "#009e73", "fourier": "#d55e00"}
_OTHER_SOURCE = "#cc79a7"
_GROUPS = {
    "Solved from the pseudoranges:": ("before", "Klobuchar", "after"),
    "The receiver's own fixes:": ("fix before", "fix after"),
}


def field_report(summary: FieldSummary) -> bytes:
    """One HTML page."""
    times_s = [each.gps_seconds for each in summary.sets_in_use]
    times_s += [time_s for track in summary.tracks.values() for time_s in track.gps_seconds[[0, -1]]]
    headlines = [_headline(name, track, bool(summary.truth)) for name, track in summary.tracks.items()]
    when = sections.span(min(times_s), max(times_s)) if times_s else "The receiver gave no time and place."
    page = Page("ionocorr field", when, headlines)
    with house_style():
        _positions(page, summary)
        if summary.sets_in_use:
            page.section("Sets in use", "Once a minute: the kind of set that answered, and the age of its data.")
            page.picture(to_svg(_sets_in_use(summary)), "The delay at the zenith and the age of the set in use")
        if summary.place and times_s:
            covering = [region for region in summary.sets.regions() if region.contains(*summary.place[:2])]
            if covering:
                scene = Scene(covering[0], [Station("receiver", *summary.place)])
                sections.maps(page, summary.sets, scene, min(times_s), max(times_s) + 1, "")
    page.section("Summary")
    page.preformatted(summary.text())
    return page.to_bytes()


def _headline(name: str, track: Track, has_truth: bool) -> tuple[str, str]:
    """With no truth, each track's scatter about its own mean: the distance between two tracks proves no gain."""
    squares_m2 = np.mean((track.error_m - (0 if has_truth else track.mean_m)) ** 2, axis=0)
    what = f"{'3-D' if np.isfinite(squares_m2[2]) else 'Horizontal'} {'error' if has_truth else 'scatter'}"
    return f"{what}, {name}", f"{np.sqrt(np.nansum(squares_m2)):.2f} m"


def _positions(page: Page, summary: FieldSummary) -> None:
    origin = "the true position" if summary.truth else "the last track's mean. Only with --truth are they errors"
    text = f"Metres from {origin}." if summary.tracks else "The receiver's data gave no position."
    page.section("Positions before and after", text)
    for title, names in _GROUPS.items():
        tracks = {name: summary.tracks[name] for name in names if name in summary.tracks}
        if errors := {name: PositionErrors(t.gps_seconds, t.error_m, len(t.error_m)) for name, t in tracks.items()}:
            page.paragraph(title)
            sections.positions(page, errors, names[0], names[-1])


def _sets_in_use(summary: FieldSummary) -> Figure:
    times_s, source, age_s, delay_m = map(np.array, zip(*summary.sets_in_use, strict=True))
    figure = new_figure(3.0)
    left, right = figure.subplots(1, 2)
    colours = _SOURCES | {name: _OTHER_SOURCE for name in source.tolist() if name not in _SOURCES} | {"": GREY}
    colour_of = {name: colour for name, colour in colours.items() if name in source}
    for axes, values, title in ((left, delay_m, "Delay at the zenith (m)"), (right, age_s / 60, "Age (minutes)")):
        places = on_time_axis(axes, times_s)
        for name, colour in colour_of.items():
            shown = np.where(source == name, np.nan_to_num(values), np.nan)
            axes.plot(places, shown, "o-", color=colour, ms=4 if len(places) < 60 else 1.2, lw=1.1, clip_on=False)
        axes.set(title=title, ylim=(0, 1.15 * np.nanmax(values, initial=1)))
    add_legend(figure, {name or "no set": colour for name, colour in colour_of.items()})
    return figure
