"""Ionosphere corrections for single-frequency GNSS receivers.

The names below are the public API. Each is imported when it is first used, so that the commands start at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # the same names as in _HOMES, for type checkers and editors
    from ionocorr.broadcast.exports.export import export_sets as export_sets
    from ionocorr.broadcast.fit import fit as fit
    from ionocorr.broadcast.fit_result import Fit as Fit
    from ionocorr.broadcast.options import FitOptions as FitOptions
    from ionocorr.broadcast.service.run import serve as serve
    from ionocorr.broadcast.sets import Sets as Sets
    from ionocorr.broadcast.sets import load_sets as load_sets
    from ionocorr.correct.field import FieldOptions as FieldOptions
    from ionocorr.correct.field import field_test as field_test
    from ionocorr.correct.field_status import FieldStatus as FieldStatus
    from ionocorr.correct.field_summary import FieldSummary as FieldSummary
    from ionocorr.correct.files import correct_file as correct_file
    from ionocorr.correct.job import CorrectOptions as CorrectOptions
    from ionocorr.correct.job import CorrectSummary as CorrectSummary
    from ionocorr.correct.playback import replay as replay
    from ionocorr.correct.positions import PositionOptions as PositionOptions
    from ionocorr.correct.positions import position as position
    from ionocorr.correct.scores import Validation as Validation
    from ionocorr.correct.validate import validate as validate
    from ionocorr.errors import InputError as InputError
    from ionocorr.formats.fixes import Fixes as Fixes
    from ionocorr.geodesy.region import Region as Region
    from ionocorr.geodesy.sightlines import Sightlines as Sightlines
    from ionocorr.models.zenith import Sinusoid as Sinusoid
    from ionocorr.observe.archive import fetch as fetch
    from ionocorr.observe.cluster import dask_executor as dask_executor
    from ionocorr.progress import report_progress as report_progress
    from ionocorr.report.description import describe as describe
    from ionocorr.report.field_page import field_report as field_report
    from ionocorr.report.fit_page import fit_report as fit_report
    from ionocorr.report.validation_page import validation_report as validation_report
    from ionocorr.report.zenith import zenith_csv as zenith_csv
    from ionocorr.report.zenith import zenith_plot as zenith_plot

# No name here may be that of a subpackage: importing the subpackage would replace it.
_HOMES = {
    "CorrectOptions": "correct.job",
    "CorrectSummary": "correct.job",
    "FieldOptions": "correct.field",
    "FieldStatus": "correct.field_status",
    "FieldSummary": "correct.field_summary",
    "Fit": "broadcast.fit_result",
    "FitOptions": "broadcast.options",
    "Fixes": "formats.fixes",
    "InputError": "errors",
    "PositionOptions": "correct.positions",
    "Region": "geodesy.region",
    "Sets": "broadcast.sets",
    "Sightlines": "geodesy.sightlines",
    "Sinusoid": "models.zenith",
    "Validation": "correct.scores",
    "correct_file": "correct.files",
    "dask_executor": "observe.cluster",
    "describe": "report.description",
    "export_sets": "broadcast.exports.export",
    "fetch": "observe.archive",
    "field_report": "report.field_page",
    "field_test": "correct.field",
    "fit": "broadcast.fit",
    "fit_report": "report.fit_page",
    "load_sets": "broadcast.sets",
    "position": "correct.positions",
    "replay": "correct.playback",
    "report_progress": "progress",
    "serve": "broadcast.service.run",
    "validate": "correct.validate",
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
