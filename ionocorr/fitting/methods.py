"""The table of methods: what each can do, and what runs it. A new method is one function and one row.

A row names its functions, which are imported when a fit needs them: `--help` lists the methods and loads no numpy.
"""

from collections.abc import Callable, Set
from dataclasses import dataclass
from enum import Enum, auto
from importlib import import_module
from typing import Any

from ionocorr.wording import in_words


class Can(Enum):
    """What a method may be asked for. options.py says which options ask for which."""

    FILTER = auto()  # run the Kalman filter: be causal, save its state, resume, and serve live
    FORECAST = auto()
    SATELLITE_TERMS = auto()
    TAKE_BACKGROUND = auto()  # IRI at some flux, or a user's maps
    TAKE_BIASES = auto()  # from files
    TAKE_SOUNDINGS = auto()  # from altimeters and Swarm
    DO_WITHOUT_OBSERVATIONS = auto()
    SHAPE_WINDOWS = auto()  # their length, the shell's height and how the variances are estimated
    CHOOSE_LEVELS = auto()
    CHOOSE_DEGREE = auto()
    GIVE_ZENITH = auto()  # a station's series of zenith TEC, weighted by an exponent
    SUIT_RECEIVER_MODEL = auto()


@dataclass(frozen=True)
class MethodRow:
    """`solver` and `driver` are a module of this package and a function in it."""

    solver: str  # of the inputs and the options: the `Method` that turns each day's rays into an estimate
    can: Set[Can]
    driver: str = "each_window.fit_each_window"  # of what `fit_rays` is given: the `Fit`
    sets_repeat: bool = True  # one for each window, so that the broadcast has a bit rate
    windowed: "MethodRow | None" = None  # its other form: for the published preset, or any option that shapes windows

    def load_solver(self) -> Callable[..., Any]:
        return _load(self.solver)

    def load_driver(self) -> Callable[..., Any]:
        return _load(self.driver)


_TAKING_ALL = {Can.TAKE_BIASES, Can.TAKE_SOUNDINGS}
_FILTERING = _TAKING_ALL | {Can.FILTER, Can.FORECAST, Can.SATELLITE_TERMS}
_WINDOWED = {Can.SHAPE_WINDOWS, Can.SATELLITE_TERMS}

METHODS = {
    "bspline": MethodRow(
        "filter_methods.bspline",
        _FILTERING,
        windowed=MethodRow("windowed_methods.windowed_spline", _WINDOWED | _TAKING_ALL | {Can.CHOOSE_LEVELS}),
    ),
    "assimilate": MethodRow(
        "filter_methods.assimilate", _FILTERING | {Can.TAKE_BACKGROUND, Can.DO_WITHOUT_OBSERVATIONS}
    ),
    "harmonic": MethodRow(
        "windowed_methods.harmonic", _WINDOWED | {Can.TAKE_BACKGROUND, Can.CHOOSE_DEGREE, Can.TAKE_SOUNDINGS}
    ),
    "station": MethodRow("windowed_methods.single_station", _WINDOWED | {Can.GIVE_ZENITH, Can.TAKE_BIASES}),
    "fourier": MethodRow(
        "fourier_fit.absolute_delays",
        _TAKING_ALL | {Can.FORECAST, Can.SUIT_RECEIVER_MODEL},
        driver="fourier_fit.fit_fourier",
        sets_repeat=False,
    ),
}
DEFAULT_METHOD = "bspline"


def methods_that(ability: Can) -> str:
    """For messages: "the method station", or "the default bspline and assimilate" where a windowed form cannot."""
    names = []
    for name, row in METHODS.items():
        if ability in (row.windowed or row).can:
            names.append(name)
        elif ability in row.can:
            names.append(f"the default {name}")
    listed = in_words(names)
    if not all(name in METHODS for name in names):
        return listed
    return f"the methods {listed}" if len(names) > 1 else f"the method {listed}"


def _load(path: str) -> Callable[..., Any]:
    module, _, function = path.rpartition(".")
    return getattr(import_module(f"{__package__}.{module}"), function)
