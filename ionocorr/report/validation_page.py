"""The report of a validation."""

import numpy as np

from ionocorr.fitting.result import Fit
from ionocorr.report import error_charts, sections
from ionocorr.report.drawing import house_style, to_svg
from ionocorr.report.page import Page, cell
from ionocorr.scoring.scores import GIVEN_CAVEAT, Validation, in_folds, not_reached

_LEFT_OUT = "Each station was left out of its fit."


def validation_report(validation: Validation, fit: Fit | None = None) -> bytes:
    """One HTML page. Given a `fit` of all the stations, it shows that fit's maps, biases and searches too."""
    scores = validation.stations
    times_s = np.concatenate([score.lines.gps_seconds for score in scores])
    headlines = [("Stations" if validation.given else "Stations left out in turn", str(len(scores)))]
    for model in validation.models:
        error_tecu = validation.mean_dstec_tecu(model)
        if error_tecu is not None:
            headlines.append((f"Ray error, {model}", f"{error_tecu:.2f} TECU"))
    page = Page("ionocorr validate", sections.span(times_s.min(), times_s.max()), headlines)
    with house_style():
        _rays(page, validation)
        _positions(page, validation)
        if fit:
            sections.fit_maps(page, fit, "This and all below come from a fit of all the stations. ")
            sections.fourier_curves(page, fit)
            sections.biases(page, fit)
            sections.searches(page, fit)
            sections.details(page, fit)
    return page.to_bytes()


def _rays(page: Page, validation: Validation) -> None:
    scores, models = validation.stations, validation.models
    names = [score.station.name for score in scores]
    how = in_folds(validation) if validation.folds else _LEFT_OUT
    if validation.given:
        how = f"What is scored: {validation.given}. {GIVEN_CAVEAT}"
    page.section("Error beside the rivals", f"{sections.DSTEC} {how}")
    rms = {model: [score.dstec_tecu(model) for score in scores] for model in models}
    sections.errors_by_station(page, names, rms, "Error (RMS, TECU)")
    rows = []
    for score in scores:
        shares = cell(score.covered, ".1%"), cell(score.within_two_sigma, ".1%")
        errors_tecu = (cell(score.dstec_tecu(model)) for model in models)
        rows.append([score.station.name, *errors_tecu, *shares, f"{score.nearest_km:,.0f}"])
    rows.append(["Mean", *(cell(validation.mean_dstec_tecu(model)) for model in models), "", "", ""])
    header = ["Station", *models, "Rays covered", "Within two sigma", "Nearest station (km)"]
    columns = slice(-1 if validation.given else None)  # given sets do not say where their stations are
    page.table(header[columns], [row[columns] for row in rows])
    if beyond := [score.station.name for score in scores if not score.covered]:
        page.paragraph(f"{not_reached(validation)}: {', '.join(beyond)}.")
    if reached := [score for score in scores if score.covered]:
        station = np.repeat(np.arange(len(reached)), [len(score.lines) for score in reached])
        elevation_deg = np.concatenate([score.lines.elevation_deg for score in reached])
        errors = {model: np.concatenate([score.dstec_errors_tecu[model] for score in reached]) for model in models}
        figure = error_charts.residuals(
            [s.station.name for s in reached], station, elevation_deg, errors, validation.scored
        )
        page.section("Residuals", "The same errors, by station and by elevation.")
        page.picture(to_svg(figure), "Residuals by station and elevation")


def _positions(page: Page, validation: Validation) -> None:
    page.section("Positions before and after")
    scores = [score for score in validation.stations if score.positions]
    if not scores:
        page.paragraph("These need the stations' precise coordinates: add a SINEX or CSV file to the inputs.")
        return
    which, ours = "stations" if validation.given else "stations left out", validation.scored
    page.paragraph(f"Single-frequency positions of the {which}, less their surveyed positions.")
    rms = {model: [score.position_m(model) for score in scores] for model in validation.position_models}
    sections.errors_by_station(page, [score.station.name for score in scores], rms, "Error (3-D RMS, m)")
    ranked = sorted((s for s in scores if s.position_m(ours) is not None), key=lambda s: s.position_m(ours) or 0)
    if not ranked:
        return
    # With under three stations some places coincide, and the later label counts.
    picks = {len(ranked) // 2: "the middle result", 0: "the best result", len(ranked) - 1: "the worst result"}
    for place, which in sorted(picks.items()):
        page.paragraph(ranked[place].station.name + (f", {which}:" if len(ranked) > 1 else ":"))
        sections.positions(page, ranked[place].positions, after=ours)
