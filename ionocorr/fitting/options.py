"""What a fit can be asked for."""

import math
from dataclasses import dataclass, fields
from typing import Final, Literal

from ionocorr.errors import InputError
from ionocorr.fitting.methods import DEFAULT_METHOD, METHODS, Can, MethodRow, methods_that
from ionocorr.geodesy.region import Region
from ionocorr.output import AnyPath
from ionocorr.packing.pack import MIN_BUDGET_BYTES
from ionocorr.sets.frames import MAX_BODY_BYTES

PRESETS = ("default", "published")
VARIANCE_METHODS = ("ls-vce", "helmert")
SEARCH: Final = "search"
TERMS_EVERY_S = range(60, 901, 60)  # sets start on whole minutes
TERMS_EVERY_TEXT = "60 to 900 seconds, in whole minutes"
_MOST_LEVEL, _MOST_DEGREE = 4, 20
_MOST_AHEAD_H = 72
_WINDOW_FIELDS = ("levels", "window_minutes", "shell_km", "variance_method")
_FLAGS = {  # where a flag is not its field's name
    "budget_bytes": "bytes",
    "start_s": "start",
    "end_s": "end",
    "lead_minutes": "lead",
    "forecast_hours": "forecast",
    "window_minutes": "window",
    "shell_km": "shell",
    "variance_method": "variances",
    "terms_every_s": "terms_every",
}

# The fields that only some methods take, and what the others are told. {} stands for the methods that can.
_NEEDS = (
    (
        ("satellite_terms",),
        Can.SATELLITE_TERMS,
        "satellite terms need the ionosphere of each ray, which the method {asked} does not give",
    ),
    (("receiver_model",), Can.SUIT_RECEIVER_MODEL, "a receiver model is for {}; other sets serve every receiver"),
    (("levels",), Can.CHOOSE_LEVELS, "levels are for {}"),
    (_WINDOW_FIELDS, Can.SHAPE_WINDOWS, "a window, a shell and a variance method are for {}"),
    (("degree",), Can.CHOOSE_DEGREE, "a degree is for {}"),
    (("exponent",), Can.GIVE_ZENITH, "an exponent is for {}"),
    (("f107", "background"), Can.TAKE_BACKGROUND, "F10.7 and a background are for {}"),
    (("causal", "resume"), Can.FILTER, "only {} can be causal or resumed"),
    (("forecast_hours",), Can.FORECAST, "only {} can forecast"),
)


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """Each field is a flag of `ionocorr fit`. Times are GPS seconds."""

    method: str = DEFAULT_METHOD
    preset: str = "default"  # or "published": the method as its paper has it
    budget_bytes: int = 128  # for each 15 minutes, all frames counted
    region: Region | None = None  # by default, 300 km beyond the stations
    start_s: float | None = None  # which sets to write; all data are used
    end_s: float | None = None
    causal: bool = False  # each set from data before its start
    lead_minutes: float = 0  # and from this much earlier still; implies `causal`
    forecast_hours: float = 0  # of sets past the end of the data
    f107: float | None = None  # IRI's solar flux; by default from a space-weather file, or else fitted
    background: AnyPath | None = None  # an IONEX file, in place of IRI
    resume: AnyPath | None = None  # a saved filter state
    # Any of the next four makes `bspline` solve one shell, window by window, as its published form does.
    levels: tuple[int, int] | Literal["search"] | None = None  # in longitude and in latitude
    window_minutes: int | None = None
    shell_km: float | None = None
    variance_method: str | None = None  # "ls-vce" or "helmert"
    receiver_model: str = "none"  # fourier: or "klobuchar", if the receivers have applied that themselves
    satellite_terms: bool = False  # add a range term for each satellite, on top of the budget
    terms_every_s: int | None = None  # renew those terms this often, not each 15 minutes; implies `satellite_terms`
    degree: int | None = None  # harmonic: 15 unless given
    exponent: float | None = None  # station: of sin(elevation) in the weights

    def __post_init__(self) -> None:
        if self.lead_minutes:
            object.__setattr__(self, "causal", True)
        if self.terms_every_s is not None:
            object.__setattr__(self, "satellite_terms", True)
        self._check_values()
        self._check_windows()
        for names, ability, refusal in _NEEDS:
            if _gives_any(self, names) and ability not in method_of(self).can:
                raise InputError(refusal.format(methods_that(ability), asked=self.method))

    @property
    def filters(self) -> bool:
        """Whether the method runs the Kalman filter."""
        return Can.FILTER in method_of(self).can

    def _check_values(self) -> None:
        _one_of("method", self.method, tuple(METHODS))
        _one_of("preset", self.preset, PRESETS)
        _one_of("receiver model", self.receiver_model, ("none", "klobuchar"))
        _within("the byte budget", self.budget_bytes, MIN_BUDGET_BYTES, MAX_BODY_BYTES)
        _within("the lead in minutes", self.lead_minutes, 0, 60 * _MOST_AHEAD_H)
        _within("the forecast in hours", self.forecast_hours, 0, _MOST_AHEAD_H)
        _within("F10.7", self.f107, 50, 400)
        _within("the exponent", self.exponent, 0, 20)
        if self.degree is not None and self.degree not in range(_MOST_DEGREE + 1):
            raise InputError(f"the degree must be a whole number from 0 to {_MOST_DEGREE}")
        if self.terms_every_s not in (None, *TERMS_EVERY_S):
            raise InputError(f"satellite terms can be renewed every {TERMS_EVERY_TEXT}, not {self.terms_every_s!r}")
        if (self.start_s or 0) >= (math.inf if self.end_s is None else self.end_s):
            raise InputError("the start must come before the end")
        if self.f107 is not None and self.background is not None:
            raise InputError("F10.7 is for IRI, which the background file replaces; give one of the two")

    def _check_windows(self) -> None:
        if self.levels not in (None, SEARCH):
            if len(self.levels) != 2 or any(level not in range(_MOST_LEVEL + 1) for level in self.levels):
                raise InputError(f"the levels must be two whole numbers from 0 to {_MOST_LEVEL}, or {SEARCH!r}")
            object.__setattr__(self, "levels", tuple(map(int, self.levels)))
        if self.window_minutes is not None and (
            self.window_minutes not in range(15, 1441, 15) or 1440 % self.window_minutes
        ):
            raise InputError("the window must be a multiple of 15 minutes that divides the day, such as 60 or 120")
        _within("the shell's height in km", self.shell_km, 200, 1000)
        if self.variance_method is not None:
            _one_of("variance method", self.variance_method, VARIANCE_METHODS)


def method_of(options: FitOptions) -> MethodRow:
    """The row of the method, in the form that the options ask for."""
    row = METHODS[options.method]
    asks_for_windows = options.preset == "published" or _gives_any(options, _WINDOW_FIELDS)
    return row.windowed if row.windowed and asks_for_windows else row


def needs_observations(options: FitOptions) -> bool:
    """A saved state can forecast by itself, and a background can stand alone."""
    return options.resume is None and Can.DO_WITHOUT_OBSERVATIONS not in method_of(options).can


def solves_orbits(options: FitOptions) -> bool:
    """Whether constellations with no orbits may get them from the pseudoranges, which takes the whole day."""
    return options.filters and options.preset != "published" and not options.causal


def flags_beside(options: FitOptions, *allowed: str) -> list[str]:
    """The flags of the fields that are given and are not `allowed`, for a job that is not a whole fit."""
    implied = ["causal"] if options.lead_minutes else []
    implied += ["satellite_terms"] if options.terms_every_s else []
    names = (field.name for field in fields(options) if field.name not in (*allowed, *implied))
    return [f"--{_FLAGS.get(name, name).replace('_', '-')}" for name in names if _gives_any(options, (name,))]


def _gives_any(options: FitOptions, names: tuple[str, ...]) -> bool:
    """Whether any of these fields is not at its default. None turns a switch off, as False does."""
    return any(getattr(options, name) not in (None, getattr(FitOptions, name)) for name in names)


def _one_of(what: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"the {what} must be one of {', '.join(choices)}, not {value!r}")


def _within(what: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"{what} must be from {least:g} to {most:g}, not {value:g}")
