"""Which of a user's files a fit has no use for, and why."""

import logging
import os
from collections.abc import Iterable

from ionocorr.fitting.map_fit import packs_maps
from ionocorr.fitting.methods import Can, methods_that
from ionocorr.fitting.options import FitOptions, method_of
from ionocorr.formats.container import list_sources
from ionocorr.formats.kinds import Holds, detect
from ionocorr.inputs.gathering import Inputs
from ionocorr.inputs.unused import name_unused
from ionocorr.observe.spacecraft import SOUNDING_CONTENTS
from ionocorr.output import AnyPath

log = logging.getLogger(__name__)

_FOR_STATIONS = (Holds.PRECISE_ORBITS, Holds.BIASES, Holds.COORDINATES, *SOUNDING_CONTENTS)


def name_unused_in_fit(
    inputs: Inputs, options: FitOptions, compared: bool = False, outputs: Iterable[AnyPath] = ()
) -> None:
    """`compared` says that the sets are scored beside their rivals, as in a report or a validation.

    An earlier run's `outputs` may lie in an input folder, and are not worth a word.
    """
    can, method = method_of(options).can, f"the method {options.method}"
    reasons = {
        Holds.SETS: "a fit reads no sets; `ionocorr validate --sets` scores them",
        Holds.FILTER_STATE: "a filter state is read only as --resume",
    }
    solves_positions = Can.SUIT_RECEIVER_MODEL in can and options.preset == "published"
    if Can.TAKE_SOUNDINGS not in can or solves_positions:
        reasons |= dict.fromkeys(SOUNDING_CONTENTS, f"{method} uses the stations' own data alone")
    scores_with_biases = compared and not inputs.navigation  # they stand in for the broadcast group delays
    if Can.TAKE_BIASES not in can and not scores_with_biases:
        reasons[Holds.BIASES] = f"{method} solves for all code biases itself"
    elif options.causal and not scores_with_biases:
        reasons[Holds.BIASES] = "its biases were solved after the fact, and this fit is causal"
    if not inputs.observation_files:
        reasons |= dict.fromkeys(_FOR_STATIONS, "it is of use only with stations' observations, and there are none")
    if not (compared or Can.GIVE_ZENITH in can or packs_maps(inputs, options)):
        reasons[Holds.MAPS] = (
            "a map enters a fit only as --background; --report and `validate` compare with it, and with no "
            "observations the default method packs it"
        )
    if Can.TAKE_BACKGROUND not in can:
        reasons[Holds.SOLAR_FLUX] = f"F10.7 is for {methods_that(Can.TAKE_BACKGROUND)}"
    elif options.f107 is not None or options.background is not None:
        reasons[Holds.SOLAR_FLUX] = "--f107 or --background takes its place"
    else:
        for _, source in inputs.holding_any(Holds.SOLAR_FLUX)[1:]:
            log.warning("%s: skipped, as only the first file of solar flux is read", source.name)
    name_unused(inputs, reasons, (options.background, options.resume, *outputs))
    if options.background is not None and os.path.isfile(options.background):  # a pipe can be read only once
        _name_beside_background(options.background)


def _name_beside_background(path: AnyPath) -> None:
    members = list_sources(path)
    for source in members if len(members) > 1 else ():
        if not ((kind := detect(source.peek())) and kind.holds is Holds.MAPS):
            log.info("%s: is no part of the background, as it is not a map", source.name)
