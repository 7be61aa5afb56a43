"""The methods that run the Kalman filter, set up from the inputs and options."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ionocorr.errors import InputError
from ionocorr.fitting.background import background_of
from ionocorr.fitting.options import FitOptions
from ionocorr.inputs.gathering import Inputs
from ionocorr.models.background import Background
from ionocorr.models.filter import prior
from ionocorr.models.filter.method import Filtering, lag_steps
from ionocorr.models.filter.state_file import read_state
from ionocorr.models.filter.timeline import State
from ionocorr.models.filter.tracker import Tracker
from ionocorr.observe.rays import Rays
from ionocorr.observe.soundings import Soundings
from ionocorr.observe.spacecraft import LOOK_AHEAD_S, Spacecraft, Surroundings

_REACH_KM = 1500.0  # as far as low rays cross the F layer


def bspline(inputs: Inputs, options: FitOptions) -> Filtering:
    return _filtering(inputs, options, None)


def assimilate(inputs: Inputs, options: FitOptions) -> Filtering:
    return _filtering(inputs, options, background_of(inputs, options))


def _filtering(inputs: Inputs, options: FitOptions, background: Background | None) -> Filtering:
    given = None if options.causal else inputs.biases  # those in files were solved after the fact
    published = options.preset == "published"
    tracker = Tracker(prior.PUBLISHED if published else None, background, given)
    recent: list[State] = []
    if options.resume is not None:
        tracker, recent = read_state(Path(options.resume).read_bytes(), str(options.resume), background, given)
        if tracker.prior.published != published:
            raise InputError("was saved with the other preset; resume it with the same", options.resume)
    lag = lag_steps(options.lead_minutes) if options.causal else 0
    return Filtering(tracker, lag, recent, _soundings_of(inputs, options), inputs.navigation)


def _soundings_of(inputs: Inputs, options: FitOptions) -> Callable[[Rays], Sequence[Soundings]]:
    """Those under the layers, which lie over what the stations see. A causal fit gets each once its median is whole."""
    spacecraft, delay_s = Spacecraft(inputs), LOOK_AHEAD_S if options.causal else 0.0

    def during(rays: Rays) -> list[Soundings]:
        found = spacecraft.during(
            rays.gps_seconds.min(), rays.gps_seconds.max(), Surroundings(rays.stations, _REACH_KM)
        )
        return [replace(one, gps_seconds=one.gps_seconds + delay_s) for one in found]

    return during
