"""Ionosphere corrections for single-frequency GNSS receivers.

The names below are the public API. Each is imported when it is first used, so that the commands start at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # the same names as in _HOMES, for type checkers and editors
    from ionocorr.correct.files import correct_file as correct_file
    from ionocorr.correct.job import CorrectOptions as CorrectOptions
    from ionocorr.correct.job import CorrectSummary as CorrectSummary
    from ionocorr.correct.position_options import PositionOptions as PositionOptions
    from ionocorr.correct.positions import position as position
    from ionocorr.correct.public.best import Fetched as Fetched
    from ionocorr.correct.public.best import FetchOptions as FetchOptions
    from ionocorr.correct.public.best import fetch_corrections as fetch_corrections
    from ionocorr.errors import InputError as InputError
    from ionocorr.exports.export import export_sets as export_sets
    from ionocorr.field.playback import replay as replay
    from ionocorr.field.run import FieldOptions as FieldOptions
    from ionocorr.field.run import field_test as field_test
    from ionocorr.field.status import FieldStatus as FieldStatus
    from ionocorr.field.summary import FieldSummary as FieldSummary
    from ionocorr.fitting.fit import fit as fit
    from ionocorr.fitting.options import FitOptions as FitOptions
    from ionocorr.fitting.result import Fit as Fit
    from ionocorr.formats.tracks.fixes import Fixes as Fixes
    from ionocorr.geodesy.region import Region as Region
    from ionocorr.geodesy.sightlines import Sightlines as Sightlines
    from ionocorr.info.description import describe as describe
    from ionocorr.inputs.archives.day import fetch as fetch
    from ionocorr.inputs.cluster import dask_executor as dask_executor
    from ionocorr.models.station.zenith import Sinusoid as Sinusoid
    from ionocorr.progress import report_progress as report_progress
    from ionocorr.report.field_page import field_report as field_report
    from ionocorr.report.fit_page import fit_report as fit_report
    from ionocorr.report.position_page import position_report as position_report
    from ionocorr.report.validation_page import validation_report as validation_report
    from ionocorr.report.zenith import zenith_csv as zenith_csv
    from ionocorr.report.zenith import zenith_plot as zenith_plot
    from ionocorr.scoring.scores import Validation as Validation
    from ionocorr.scoring.validate import validate as validate
    from ionocorr.service.run import serve as serve
    from ionocorr.sets.collection import Sets as Sets
    from ionocorr.sets.loading import load_sets as load_sets

# No name here may be that of a subpackage: importing the subpackage would replace it.
_HOMES = {
    "CorrectOptions": "correct.job",
    "CorrectSummary": "correct.job",
    "FetchOptions": "correct.public.best",
    "Fetched": "correct.public.best",
    "FieldOptions": "field.run",
    "FieldStatus": "field.status",
    "FieldSummary": "field.summary",
    "Fit": "fitting.result",
    "FitOptions": "fitting.options",
    "Fixes": "formats.tracks.fixes",
    "InputError": "errors",
    "PositionOptions": "correct.position_options",
    "Region": "geodesy.region",
    "Sets": "sets.collection",
    "Sightlines": "geodesy.sightlines",
    "Sinusoid": "models.station.zenith",
    "Validation": "scoring.scores",
    "correct_file": "correct.files",
    "dask_executor": "inputs.cluster",
    "describe": "info.description",
    "export_sets": "exports.export",
    "fetch": "inputs.archives.day",
    "fetch_corrections": "correct.public.best",
    "field_report": "report.field_page",
    "field_test": "field.run",
    "fit": "fitting.fit",
    "fit_report": "report.fit_page",
    "load_sets": "sets.loading",
    "position": "correct.positions",
    "position_report": "report.position_page",
    "replay": "field.playback",
    "report_progress": "progress",
    "serve": "service.run",
    "validate": "scoring.validate",
    "validation_report": "report.validation_page",
    "zenith_csv": "report.zenith",
    "zenith_plot": "report.zenith",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
