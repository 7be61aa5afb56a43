"""The methods that solve window by window, set up from the inputs and options."""

from typing import Any

from ionocorr.broadcast.options import SEARCH, FitOptions
from ionocorr.models.estimate import Method
from ionocorr.models.windowed_sources import Sources
from ionocorr.models.windowed_spline import PUBLISHED_LEVELS, WindowedSpline
from ionocorr.observe.inputs import Inputs

_PUBLISHED_WINDOW_MINUTES = 120


def windowed_spline(inputs: Inputs, options: FitOptions) -> Method:
    levels = options.levels or PUBLISHED_LEVELS
    sources = Sources(inputs.biases, region=options.region)
    return WindowedSpline(sources, None if levels == SEARCH else levels, **_settings(options))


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
