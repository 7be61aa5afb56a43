"""Ionosphere corrections for single-frequency GNSS receivers.

The names below are the public API. Each is imported when it is first used, so that the commands start at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # the same names as in _HOMES, for type checkers and editors
    from ionocorr.broadcast.fit import fit as fit
    from ionocorr.broadcast.fit_result import Fit as Fit
    from ionocorr.broadcast.options import FitOptions as FitOptions
    from ionocorr.broadcast.sets import Sets as Sets
    from ionocorr.broadcast.sets import load_sets as load_sets
    from ionocorr.correct.files import correct_file as correct_file
    from ionocorr.correct.job import Correction as Correction
    from ionocorr.correct.job import CorrectOptions as CorrectOptions
    from ionocorr.correct.positions import PositionOptions as PositionOptions
    from ionocorr.correct.positions import position as position
    from ionocorr.correct.scores import Validation as Validation
    from ionocorr.correct.validate import validate as validate
    from ionocorr.errors import InputError as InputError
    from ionocorr.formats.fixes import Fixes as Fixes
    from ionocorr.geodesy.region import Region as Region
    from ionocorr.geodesy.sightlines import Sightlines as Sightlines
    from ionocorr.progress import report_progress as report_progress
    from ionocorr.report.description import describe as describe

# No name here may be that of a subpackage: importing the subpackage would replace it.
_HOMES = {
    "CorrectOptions": "correct.job",
    "Correction": "correct.job",
    "Fit": "broadcast.fit_result",
    "FitOptions": "broadcast.options",
    "Fixes": "formats.fixes",
    "InputError": "errors",
    "PositionOptions": "correct.positions",
    "Region": "geodesy.region",
    "Sets": "broadcast.sets",
    "Sightlines": "geodesy.sightlines",
    "Validation": "correct.scores",
    "correct_file": "correct.files",
    "describe": "report.description",
    "load_sets": "broadcast.sets",
    "fit": "broadcast.fit",
    "position": "correct.positions",
    "report_progress": "progress",
    "validate": "correct.validate",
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
