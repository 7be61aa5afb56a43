"""The methods that solve window by window, set up from the inputs and options."""

from dataclasses import replace
from typing import Any

from ionocorr.fitting.background import background_of
from ionocorr.fitting.options import SEARCH, FitOptions
from ionocorr.inputs.gathering import Inputs
from ionocorr.models.estimate import Method
from ionocorr.models.station.method import SingleStation
from ionocorr.models.windowed.harmonic import Harmonic
from ionocorr.models.windowed.sources import Sources
from ionocorr.models.windowed.spline import PUBLISHED_LEVELS, WindowedSpline
from ionocorr.observe.civil_bias import with_civil_links
from ionocorr.observe.spacecraft import Spacecraft

_PUBLISHED_WINDOW_MINUTES = 120


def windowed_spline(inputs: Inputs, options: FitOptions) -> Method:
    levels = options.levels or PUBLISHED_LEVELS
    sources = Sources(inputs.biases, Spacecraft(inputs).during, options.region)
    return WindowedSpline(sources, None if levels == SEARCH else levels, **_settings(options))


def harmonic(inputs: Inputs, options: FitOptions) -> Method:
    background = background_of(inputs, options)
    method = Harmonic(Sources(spacecraft=Spacecraft(inputs).during), background, **_settings(options))
    return method if options.degree is None else replace(method, degree=int(options.degree))


def single_station(inputs: Inputs, options: FitOptions) -> Method:
    return SingleStation(Sources(with_civil_links(inputs)), inputs.maps, options.exponent, **_settings(options))


def _settings(options: FitOptions) -> dict[str, Any]:
    """What these methods have in common. Where the user is silent, each keeps its own default."""
    published = options.preset == "published"
    minutes = options.window_minutes or (_PUBLISHED_WINDOW_MINUTES if published else None)
    chosen = {
        "window_s": minutes and 60.0 * minutes,
        "shell_km": options.shell_km,
        "variance_method": options.variance_method,
    }
    return {"published": published, **{name: value for name, value in chosen.items() if value is not None}}
