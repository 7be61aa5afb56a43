"""The report of a fit."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.fitting.options import method_of
from ionocorr.fitting.result import DayFit, Fit
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.inputs.gathering import Inputs, gather
from ionocorr.models.estimate import Estimate
from ionocorr.observe.rays import Station
from ionocorr.output import AnyPath
from ionocorr.report import error_charts, sections
from ionocorr.report.drawing import house_style, rms_by, to_svg
from ionocorr.report.page import Page, cell
from ionocorr.scoring.position_errors import position_errors
from ionocorr.scoring.ray_errors import dstec_errors_tecu
from ionocorr.scoring.rivals import rivals_of
from ionocorr.scoring.scores import OURS, PositionErrors

_UNPACKED = "before packing"
_MODEL_NAMES = {"none": "none", "klobuchar": "Klobuchar"}
_MASK_DEG = 15  # as in validation
_MOST_DAYS = 10  # whose residuals are drawn


def fit_report(fit: Fit, paths: Inputs | AnyPath | Iterable[AnyPath] = ()) -> bytes:
    """One HTML page. Given the fit's own `paths`, it shows the rivals among them, and a station's positions."""
    inputs = paths if isinstance(paths, Inputs) else gather(paths)
    rivals, spans = rivals_of(inputs), fit.sets.spans()
    size, covered_s = len(fit.sets.to_bytes()), sum(end_s - start_s for start_s, end_s in spans)
    headlines = [
        ("Packed from", "IONEX maps")
        if fit.from_maps
        else ("Published method" if fit.options.preset == "published" else "Method", fit.options.method),
        ("Stations", f"{len(fit.stations):,}"),
        ("Rays", f"{sum(day.ray_count for day in fit.days):,}"),
        ("Sets", f"{size:,} bytes"),
        ("Rate", f"{8 * size / covered_s:.2f} bit/s")
        if method_of(fit.options).sets_repeat
        else ("Lasts", f"{covered_s / DAY_S:.3g} days"),
    ]
    page = Page("ionocorr fit", sections.span(spans[0][0], spans[-1][1]), [h for h in headlines if h[1] != "0"])
    with house_style():
        sections.fourier_curves(page, fit)
        sections.fit_maps(page, fit)
        _residuals(page, fit, rivals)
        _positions(page, fit, inputs, rivals)
        sections.biases(page, fit)
        sections.searches(page, fit)
    sections.details(page, fit)
    return page.to_bytes()


def _residuals(page: Page, fit: Fit, rivals: Mapping[str, Estimate]) -> None:
    names = [station.name for station in fit.stations]
    days = [_day_errors(day, fit, rivals, names) for day in fit.days[:: 1 + len(fit.days) // (_MOST_DAYS + 1)]]
    if not any(len(day[0]) for day in days):
        return
    station, elevation_deg = (np.concatenate([day[column] for day in days]) for column in (0, 1))
    errors = {model: np.concatenate([day[2][model] for day in days]) for model in days[0][2]}
    errors = {model: values for model, values in errors.items() if np.isfinite(values).any()}
    high = elevation_deg >= _MASK_DEG
    rms = {model: rms_by(station[high], values[high], len(names)).tolist() for model, values in errors.items()}
    page.section(
        "Error beside the rivals",
        f"{sections.DSTEC} These are a sample of the fit's own rays above {_MASK_DEG} degrees, which flatters "
        "ionocorr; the validate command scores stations that are left out.",
    )
    sections.errors_by_station(page, names, {m: row for m, row in rms.items() if m != _UNPACKED}, "Error (RMS, TECU)")
    rows = [[name, *(cell(row[number]) for row in rms.values())] for number, name in enumerate(names)]
    page.table(["Station", *rms], rows)
    page.section("Residuals", "The same errors, by station and by elevation.")
    figure = error_charts.residuals(names, station, elevation_deg, errors, OURS)
    page.picture(to_svg(figure), "Residuals by station and elevation")


def _day_errors(
    day: DayFit, fit: Fit, rivals: Mapping[str, Estimate], names: list[str]
) -> tuple[np.ndarray, Floats, dict[str, Floats]]:
    """The station, the elevation and each model's error, of the rays that the sets cover."""
    ours_tecu = fit.sets.slant_tec(day.sample.lines)
    rays = day.sample.select(covered := np.isfinite(ours_tecu))
    models = {"none": np.zeros(len(rays)), **{name: rival.slant_tec(rays.lines) for name, rival in rivals.items()}}
    models[OURS] = ours_tecu[covered]
    if method_of(fit.options).sets_repeat:  # otherwise the sets are no packing of the day's estimate
        models[_UNPACKED] = day.sample_tecu[covered]
    number = np.array([names.index(s.name) if s.name in names else -1 for s in rays.stations])[rays.station]
    # The ray that each arc is counted from has no error by definition, and would flatter every model.
    keep = (dstec_errors_tecu(rays, models["none"]) != 0) & (number >= 0)
    return number[keep], rays.elevation_deg[keep], {m: dstec_errors_tecu(rays, v)[keep] for m, v in models.items()}


def _positions(page: Page, fit: Fit, inputs: Inputs, rivals: Mapping[str, Estimate]) -> None:
    """At the surveyed station nearest the middle of the network."""
    day_s, _ = sections.shown_day(fit)
    files = tuple(file for file in inputs.observation_files if file.day_s == day_s)
    if not files:
        return
    observed = [station for station in fit.stations if any(file.station == station.name for file in files)]
    surveyed = [station for station in observed if inputs.coordinates.marker_m(station.name, day_s) is not None]
    page.section("Positions before and after")
    if not surveyed:
        page.paragraph("These need a station's precise coordinates: add a SINEX or CSV file to the inputs.")
        return
    middle_m = np.mean([earth_fixed(s.lat_deg, s.lon_deg) for s in fit.stations], axis=0)
    station = min(surveyed, key=lambda s: float(np.linalg.norm(earth_fixed(s.lat_deg, s.lon_deg) - middle_m)))
    spans = fit.sets.spans()
    span_s = max(day_s, spans[0][0]), min(day_s + DAY_S, spans[-1][1])
    one_day = inputs if files == inputs.observation_files else replace(inputs, observation_files=files)
    errors, before = position_errors(one_day, station.name, fit.sets, rivals, span_s, smooth=False), "none"
    text = f"Single-frequency positions of {station.name}, one of the fit's own stations, less its surveyed position."
    if (held := sections.fourier_set(fit)) and (before := _MODEL_NAMES[held.receiver_model]) in errors:
        errors[OURS] = _moved(errors[before], station, held.position_error_m)
        text += " The set's position curves are subtracted from the finished positions."
    page.paragraph(text)
    sections.positions(page, errors, before)


def _moved(errors: PositionErrors, station: Station, error_m: Callable[[Sightlines], Floats]) -> PositionErrors:
    left_m = errors.error_m - error_m(Sightlines.of(errors.gps_seconds, station.lat_deg, station.lon_deg))
    known = np.isfinite(left_m[:, 0])
    return PositionErrors(errors.gps_seconds[known], left_m[known], errors.epochs)
