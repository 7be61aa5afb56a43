"""The background that a fit's inputs and options ask for."""

import logging
from functools import partial
from pathlib import Path

from ionocorr.errors import InputError
from ionocorr.fitting.options import FitOptions
from ionocorr.formats.container import open_documents
from ionocorr.formats.kinds import Holds, kind_of
from ionocorr.inputs.gathering import Inputs
from ionocorr.models.background import Background, RepeatedMaps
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
