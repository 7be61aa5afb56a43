"""Each range-domain method, set up from the inputs and options. A new method needs one function and one row."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ionocorr.errors import InputError
from ionocorr.fitting.options import FitOptions
from ionocorr.fitting.windowed_methods import harmonic, single_station, soundings_of, windowed_spline
from ionocorr.formats.container import open_documents
from ionocorr.formats.kinds import Holds, kind_of
from ionocorr.inputs.gathering import Inputs
from ionocorr.models.background import Background, RepeatedMaps
from ionocorr.models.estimate import Method
from ionocorr.models.filter import prior
from ionocorr.models.filter.method import Filtering, lag_steps
from ionocorr.models.filter.state_file import read_state
from ionocorr.models.filter.timeline import State
from ionocorr.models.filter.tracker import Tracker
from ionocorr.models.iri import Iri

log = logging.getLogger(__name__)


def background_of(inputs: Inputs, options: FitOptions) -> Background:
    """The named maps; or IRI, with F10.7 from the options, from a space-weather file, or left to be fitted."""
    if options.background is not None:
        documents = ((kind_of(document), document) for document in open_documents(Path(options.background)))
        maps = [(kind, document) for kind, document in documents if kind and kind.holds is Holds.MAPS]
        if len(maps) != 1:
            raise InputError("must be one IONEX file to serve as the background", options.background)
        kind, document = maps[0]
        return Background(RepeatedMaps(kind.read(document), document.name))
    if options.f107 is not None:
        return Background(Iri(options.f107))
    if fluxes := inputs.holding_any(Holds.SOLAR_FLUX):
        kind, source = fluxes[0]
        log.info("%s: gives F10.7", source.name)
        return Background(Iri(partial(kind.read(source.open()).on, causal=options.causal)))
    return Background.of_unknown_flux()


def _filtering(inputs: Inputs, options: FitOptions, background: Background | None) -> Filtering:
    given = None if options.causal else inputs.biases
    if options.causal and inputs.holding_any(Holds.BIASES):
        log.info("the bias files are left out: they were solved after the fact, and this fit is causal")
    published = options.preset == "published"
    tracker = Tracker(prior.PUBLISHED if published else None, background, given)
    recent: list[State] = []
    if options.resume is not None:
        tracker, recent = read_state(Path(options.resume).read_bytes(), str(options.resume), background, given)
        if tracker.prior.published != published:
            raise InputError("was saved with the other preset; resume it with the same", options.resume)
    return Filtering(
        tracker, lag_steps(options.lead_minutes) if options.causal else 0, recent, soundings_of(inputs, options)
    )


def _bspline(inputs: Inputs, options: FitOptions) -> Method:
    return _filtering(inputs, options, None) if options.filters else windowed_spline(inputs, options)


def _assimilate(inputs: Inputs, options: FitOptions) -> Method:
    return _filtering(inputs, options, background_of(inputs, options))


METHODS: dict[str, Callable[[Inputs, FitOptions], Method]] = {
    "bspline": _bspline,
    "assimilate": _assimilate,
    "harmonic": lambda inputs, options: harmonic(inputs, options, background_of(inputs, options)),
    "station": single_station,
}
