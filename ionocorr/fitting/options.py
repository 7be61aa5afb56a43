"""What a fit can be asked for."""

import math
from dataclasses import dataclass
from typing import Final, Literal

from ionocorr.errors import InputError
from ionocorr.geodesy.region import Region
from ionocorr.output import AnyPath
from ionocorr.packing.pack import MIN_BUDGET_BYTES
from ionocorr.sets.frames import MAX_BODY_BYTES

METHOD_NAMES = ("bspline", "assimilate", "harmonic", "station", "fourier")
PRESETS = ("default", "published")
VARIANCE_METHODS = ("ls-vce", "helmert")
SEARCH: Final = "search"
_MOST_LEVEL, _MOST_DEGREE = 4, 20
_MOST_AHEAD_H = 72


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """Each field is a flag of `ionocorr fit`. Times are GPS seconds."""

    method: str = "bspline"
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
    degree: int | None = None  # harmonic: 15 unless given
    exponent: float | None = None  # station: of sin(elevation) in the weights

    def __post_init__(self) -> None:
        if self.satellite_terms and self.method == "fourier":
            raise InputError("satellite terms need the ionosphere of each ray, which the method fourier does not give")
        if self.lead_minutes:
            object.__setattr__(self, "causal", True)
        _one_of("method", self.method, METHOD_NAMES)
        _one_of("preset", self.preset, PRESETS)
        _one_of("receiver model", self.receiver_model, ("none", "klobuchar"))
        if self.receiver_model != "none" and self.method != "fourier":
            raise InputError("a receiver model is for the method fourier; other sets serve every receiver")
        _within("the byte budget", self.budget_bytes, MIN_BUDGET_BYTES, MAX_BODY_BYTES)
        _within("the lead in minutes", self.lead_minutes, 0, 60 * _MOST_AHEAD_H)
        _within("the forecast in hours", self.forecast_hours, 0, _MOST_AHEAD_H)
        _within("F10.7", self.f107, 50, 400)
        self._check_windowed()
        if (self.start_s or 0) >= (math.inf if self.end_s is None else self.end_s):
            raise InputError("the start must come before the end")
        if self.f107 is not None and self.background is not None:
            raise InputError("F10.7 is for IRI, which the background file replaces; give one of the two")
        if (self.f107 is not None or self.background is not None) and self.method not in ("assimilate", "harmonic"):
            raise InputError("F10.7 and a background are for the methods assimilate and harmonic")
        if (self.causal or self.resume) and not self.filters:
            raise InputError("only the default bspline and assimilate can be causal or resumed")
        if self.forecast_hours and not self.filters and self.method != "fourier":
            raise InputError("only the default bspline, assimilate and fourier can forecast")

    @property
    def filters(self) -> bool:
        """Whether the method runs the Kalman filter."""
        default = (self.method, self.preset) == ("bspline", "default") and not self._shapes_windows
        return default or self.method == "assimilate"

    @property
    def _shapes_windows(self) -> bool:
        return (self.levels, self.window_minutes, self.shell_km, self.variance_method) != (None,) * 4

    def _check_windowed(self) -> None:
        if self.levels not in (None, SEARCH):
            if len(self.levels) != 2 or any(level not in range(_MOST_LEVEL + 1) for level in self.levels):
                raise InputError(f"the levels must be two whole numbers from 0 to {_MOST_LEVEL}, or {SEARCH!r}")
            object.__setattr__(self, "levels", tuple(map(int, self.levels)))
        if self.levels is not None and self.method != "bspline":
            raise InputError("levels are for the method bspline")
        if self._shapes_windows and self.method not in ("bspline", "harmonic", "station"):
            raise InputError("a window, a shell and a variance method are for bspline, harmonic and station")
        if self.window_minutes is not None and (
            self.window_minutes not in range(15, 1441, 15) or 1440 % self.window_minutes
        ):
            raise InputError("the window must be a multiple of 15 minutes that divides the day, such as 60 or 120")
        if self.degree is not None and (self.method != "harmonic" or self.degree not in range(_MOST_DEGREE + 1)):
            raise InputError(f"a degree is for the method harmonic, and a whole number from 0 to {_MOST_DEGREE}")
        if self.exponent is not None and self.method != "station":
            raise InputError("an exponent is for the method station")
        _within("the exponent", self.exponent, 0, 20)
        _within("the shell's height in km", self.shell_km, 200, 1000)
        if self.variance_method is not None:
            _one_of("variance method", self.variance_method, VARIANCE_METHODS)


def _one_of(what: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"the {what} must be one of {', '.join(choices)}, not {value!r}")


def _within(what: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"{what} must be from {least:g} to {most:g}, not {value:g}")
