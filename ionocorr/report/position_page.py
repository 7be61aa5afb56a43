"""The report of a receiver's positions."""

import os
from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.figure import Figure

from ionocorr.arrays import Floats
from ionocorr.correct.position_options import PositionOptions
from ionocorr.correct.positions import solve_file
from ionocorr.formats.tracks.segments import after_outages
from ionocorr.geodesy.signals import SYSTEM_NAMES
from ionocorr.output import AnyPath
from ionocorr.report import sections
from ionocorr.report.drawing import house_style, to_svg
from ionocorr.report.page import Page, cell
from ionocorr.report.signal_charts import Signals
from ionocorr.report.track_charts import TRUTH, TWO_SIGMA, distributions, plans, through_time
from ionocorr.scoring.comparison import OWN, Comparison
from ionocorr.scoring.scores import OURS
from ionocorr.scoring.track import Track
from ionocorr.scoring.truth import Place, TrackErrors, Truth, error_table, open_truth
from ionocorr.sets.collection import Sets
from ionocorr.wording import counted

_APPLIED = {
    "klobuchar": "Klobuchar's model",
    "map": "an IONEX map",
    "sets": "sets",
    "sets+terms": "sets with satellite terms",
    "none": "none",
}


def position_report(
    source: AnyPath,
    sets: Sets | AnyPath | None = None,
    nav: AnyPath | Iterable[AnyPath] = (),
    options: PositionOptions | None = None,
    truth: Place | AnyPath | None = None,
    own_fixes: AnyPath | None = None,
) -> bytes:
    """One HTML page of what `position` gives. `truth` is a point or a file of positions; `own_fixes` is such a file."""
    paths: list[AnyPath] = [nav] if isinstance(nav, str | os.PathLike) else list(nav)
    options = options or PositionOptions()
    comparison = Comparison(solve_file(source, sets, paths, options), source, paths, options, own_fixes)
    return comparison_page(comparison, None if truth is None else open_truth(truth, comparison.track))


def comparison_page(comparison: Comparison, truth: Truth | None) -> bytes:
    track, residuals = comparison.track, comparison.solution.residuals
    errors = truth.errors(comparison.tracks(uncorrected=True)) if truth else {}
    tracks = comparison.tracks()
    if truth:
        tracks[TRUTH] = truth.beside(track)
    subtitle = f"{comparison.name}: {sections.span(*track.gps_seconds[[0, -1]])}. The figures here are horizontal."
    page = Page("ionocorr position", subtitle, _headlines(comparison, errors))
    with house_style():
        _track(page, comparison, tracks)
        if truth:
            _errors(page, truth, errors)
        _corrections(page, comparison)
        if residuals is not None and len(residuals.used):
            signals = Signals(residuals)
            page.section("Satellites", "Those above the mask that have an orbit.")
            _charts(page, {"Satellites used, by system": signals.counts(), "Sky plot": signals.sky()})
            _residuals(page, signals)
        _sigmas(page, track)
    return page.to_bytes()


def _charts(page: Page, figures: Mapping[str, Figure | None], tall_first: bool = False) -> None:
    page.half_pictures({description: to_svg(figure) for description, figure in figures.items() if figure}, tall_first)


def _horizontal_m(vectors_m: Floats) -> Floats:
    return np.hypot(vectors_m[:, 0], vectors_m[:, 1])


def _percentiles(values: Floats, form: str = ".2f") -> list[str]:
    """The median and the 95th percentile of the sizes of those that are known."""
    sizes = np.abs(values[np.isfinite(values)])
    return [cell(float(np.percentile(sizes, percent)) if len(sizes) else None, form) for percent in (50, 95)]


def _headlines(comparison: Comparison, errors: Mapping[str, TrackErrors]) -> list[tuple[str, str]]:
    track, bare = comparison.track, comparison.uncorrected
    headlines = [("Positions", f"{len(track):,}")]
    rough = any(np.percentile(each.horizontal_m, 95) >= 10 for each in errors.values())
    for name, title in ((OURS, "Error: median, 95%"), (OWN, "Own fixes' error")):
        if name in errors:
            headlines.append(
                (title, "{}, {} m".format(*_percentiles(errors[name].horizontal_m, ".1f" if rough else ".2f")))
            )
    if isinstance(bare, Track):
        headlines.append(("Median shift", f"{_percentiles(_horizontal_m(track.offsets_m(bare)))[0]} m"))
    if np.isfinite(track.sigma_m).any():
        headlines.append(("Median sigma", f"{_percentiles(_horizontal_m(track.sigma_m))[0]} m"))
    return headlines


def _track(page: Page, comparison: Comparison, tracks: Mapping[str, Track]) -> None:
    track, own = comparison.track, comparison.own
    notes = []
    if comparison.solution.residuals is None:
        notes.append("The log holds no pseudoranges: these are the receiver's own fixes, moved by any sets.")
    elif not own:
        notes.append("There are no fixes of the receiver's own to compare with; --own-fixes names a file of them.")
    if outages := len(after_outages(track.gps_seconds)):
        notes.append(f"The line breaks at {counted(outages, 'outage')}.")
    if own and np.isfinite(from_own_m := _horizontal_m(track.offsets_m(own))).any():
        text = "The receiver's own fixes lie a median of {} m away horizontally, and 95% within {} m."
        notes.append(text.format(*_percentiles(from_own_m)))
    focus_m, apart_m = _focus(track, tracks.get(TRUTH) or own)
    figures = dict(
        zip(("The track from above", "A close-up of the track"), plans(tracks, focus_m, apart_m), strict=False)
    )
    if len(figures) > 1 and apart_m:
        notes.append(
            f"The close-up is at the 90th percentile of the distance from the {TRUTH if TRUTH in tracks else OWN}."
        )
    page.section("Track", " ".join(notes))
    heights = {name: (each.gps_seconds, each.height_m) for name, each in tracks.items()}
    speeds = {name: (each.gps_seconds, each.speed_m_s) for name, each in tracks.items()}
    height = through_time("Height above the ellipsoid (m)", heights, from_zero=False)
    speed = through_time("Horizontal speed (m/s)", speeds)
    _charts(page, {**figures, "Height": height, "Speed": speed}, tall_first=len(figures) == 1)


def _focus(track: Track, other: Track | None) -> tuple[Floats, float]:
    """A place where two tracks differ much, but not by a freak, and their distance there; else the middle epoch's."""
    apart_m = _horizontal_m(track.offsets_m(other)) if other else np.zeros(0)
    if not np.isfinite(apart_m).any():
        return track.position_m[len(track) // 2], 0.0
    row = np.nanargmin(np.abs(apart_m - np.nanpercentile(apart_m, 90)))
    return track.position_m[row], float(apart_m[row])


def _errors(page: Page, truth: Truth, errors: Mapping[str, TrackErrors]) -> None:
    meaning = (
        'Errors are horizontal, but for "Up". The last column counts east and north errors within twice their sigma.'
    )
    page.section("Errors", f"{truth.description} {meaning}")
    header, *rows = error_table(errors)
    page.table(header, rows)
    series = {name: (each.gps_seconds, each.horizontal_m) for name, each in errors.items() if name in (OURS, OWN)}
    series[TWO_SIGMA] = errors[OURS].gps_seconds, 2 * _horizontal_m(errors[OURS].sigma_m)
    spread = distributions({name: each.horizontal_m for name, each in errors.items()})
    _charts(page, {"Horizontal errors": through_time("Horizontal error (m)", series), "Their distribution": spread})


def _corrections(page: Page, comparison: Comparison) -> None:
    track, bare, applied = comparison.track, comparison.uncorrected, comparison.solution.fixes.applied
    if not isinstance(bare, Track):
        page.section("Corrections", bare)
        return
    text = "How far they moved the track from where it lies with no sets and no ionosphere model."
    if applied is not None:
        names, counts = np.unique(applied, return_counts=True)
        shares = [
            f"{_APPLIED.get(name, name)} at {count:,}" for name, count in zip(names.tolist(), counts, strict=True)
        ]
        text += f" Applied, of {len(applied):,} epochs: {'; '.join(shares)}."
    page.section("Corrections", text)
    times_s, shift_m = track.gps_seconds, track.offsets_m(bare)
    level = {"east": (times_s, shift_m[:, 0]), "north": (times_s, shift_m[:, 1])}
    _charts(
        page,
        {
            "Horizontal shift": through_time("Moved horizontally (m)", level, from_zero=False),
            "Vertical shift": through_time("Moved up (m)", {"up": (times_s, shift_m[:, 2])}, from_zero=False),
        },
    )
    rows = [["Horizontally", *_percentiles(_horizontal_m(shift_m))], ["Vertically", *_percentiles(shift_m[:, 2])]]
    page.table(["Moved", "Median (m)", "95% (m)"], rows)


def _residuals(page: Page, signals: Signals) -> None:
    residuals = signals.residuals
    text = "Measured less modelled. The table has the median and the 95th percentile of their sizes, outliers included."
    page.section("Residuals", text)
    kinds = {
        "Code (m)": residuals.code_m,
        "Doppler (m/s)": residuals.rate_m_s,
        "Phase change (m)": residuals.phase_change_m,
    }
    kinds = {title: values for title, values in kinds.items() if np.isfinite(values).any()}
    figures = {f"Residuals: {title}": signals.scatter(title, values) for title, values in kinds.items()}
    _charts(page, figures | {"The share of codes left out": signals.left_out()})
    table = []
    for system, rows in signals.of_system.items():
        sizes = [
            " / ".join(_percentiles(each[rows], ".2f" if each is residuals.code_m else ".3f"))
            for each in kinds.values()
        ]
        counts = str(len(np.unique(residuals.satellite[rows]))), f"{rows.sum():,}"
        table.append([SYSTEM_NAMES[system], *counts, f"{1 - residuals.used[rows].mean():.1%}", *sizes])
    page.table(["System", "Satellites", "Signals", "Left out", *kinds], table)


def _sigmas(page: Page, track: Track) -> None:
    if np.isfinite(track.sigma_m).any():
        page.section("Stated sigmas", "One sigma, as the output gives it. Only a truth can show whether it is right.")
        east, north, up = ((track.gps_seconds, sigma_m) for sigma_m in track.sigma_m.T)
        level = through_time("Horizontal sigmas (m)", {"east": east, "north": north})
        _charts(page, {"Horizontal sigmas": level, "Vertical sigma": through_time("Vertical sigma (m)", {"up": up})})
