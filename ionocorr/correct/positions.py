"""A receiver's file to positions."""

import logging
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ionocorr.correct.job import CorrectOptions
from ionocorr.correct.marks import Marks
from ionocorr.correct.opening import as_sets, middle_s, open_products, open_receiver_data
from ionocorr.correct.position_options import PositionOptions, systems_used
from ionocorr.correct.position_task import PositionTask
from ionocorr.correct.refusals import no_delays
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.observations import Recording, merge_observations
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.geodesy.frames import geodetic
from ionocorr.inputs.gathering import Inputs
from ionocorr.inputs.spans import span_text
from ionocorr.output import AnyPath
from ionocorr.positioning.bands import band_signals
from ionocorr.positioning.solution import Solution
from ionocorr.sets.collection import Sets

log = logging.getLogger(__name__)


def position(
    source: AnyPath,
    sets: Sets | AnyPath | None = None,
    nav: AnyPath | Iterable[AnyPath] = (),
    options: PositionOptions | None = None,
) -> Fixes:
    """The receiver's position at each epoch of `source`. `nav` names navigation, SP3 or code bias files.

    RINEX, UBX, RTCM 3 and Android pseudoranges are solved. A log with none gives the receiver's own fixes, corrected.
    `sets` is as for `as_sets`.
    """
    return solve_file(source, sets, nav, options).fixes


def solve_file(
    source: AnyPath,
    sets: Sets | AnyPath | None = None,
    nav: AnyPath | Iterable[AnyPath] = (),
    options: PositionOptions | None = None,
) -> Solution:
    """As `position`, with the residuals."""
    options, products = options or PositionOptions(), open_products(nav, (source, sets))
    sets = None if sets is None else as_sets(sets)
    read = _read(source, sets, products, options)
    if isinstance(read, Fixes):
        return Solution(_credited(read, sets), None)
    task = PositionTask(*read, sets, products, options)
    solution, name = task.solve(), task.name
    if solution is None or not len(solution.fixes):
        raise InputError("no epoch has four sound satellites above the mask, so there is no position", name)
    fixes = solution.fixes
    if sets is not None and not fixes.corrected.any():
        lat_deg, lon_deg, _ = geodetic(fixes.position_m[0])
        first_s, last_s = fixes.gps_seconds[[0, -1]]
        raise no_delays(sets, first_s, last_s, float(lat_deg), float(lon_deg), name)
    log.info("%s: solved %d of %d epochs with %s", name, len(fixes), len(task.observations.epochs_s), task.model)
    if fixes.corrected.any() and not fixes.corrected.all():
        bare_s = fixes.gps_seconds[~fixes.corrected]
        lack = "Klobuchar terms yet" if task.by_klobuchar else "map" if sets and sets.is_map else "set"
        notice = "%s: %d positions have no %s and are not corrected, within %s"
        log.warning(notice, name, len(bare_s), lack, span_text(bare_s[0], bare_s[-1]))
    return replace(solution, fixes=_credited(fixes, sets))


def _credited(fixes: Fixes, sets: Sets | None) -> Fixes:
    """The solvers and the bridge say "sets" of whatever gave them delays."""
    if sets is None or not sets.is_map or fixes.applied is None:
        return fixes
    return replace(fixes, applied=np.where(fixes.applied == "sets", "map", fixes.applied))


def _read(
    source: AnyPath, sets: Sets | None, products: Inputs, options: PositionOptions
) -> tuple[str, Recording, Marks | None] | Fixes:
    """A file's name, measurements and marks; or, if it holds no pseudoranges, the receiver's own fixes."""
    kind, document = open_receiver_data(source, lambda kind: kind.solve, products)
    assert kind.solve
    near_s = middle_s(products.orbits) if options.near_s is None else options.near_s
    wanted = band_signals(options.band, systems_used(options), "CL" if options.solver == "epoch" else "CLDS")
    recording = kind.solve(document, wanted, near_s)
    if kind.holds.may_hold_fixes and not len(recording.observations):
        return _own_fixes(document, sets, products, options)
    name, marks = document.name, Marks.of(document) if recording.observations.corrected else None
    del document  # a day at 1 Hz is hundreds of megabytes
    in_order = merge_observations([recording.observations])  # and each epoch once
    return name, replace(recording, observations=in_order), marks


def _own_fixes(document: Document, sets: Sets | None, products: Inputs, options: PositionOptions) -> Fixes:
    from ionocorr.correct.own_fixes import own_fixes

    if options.smooth or options.ionosphere or options.static:
        raise InputError("holds no pseudoranges, which --smooth, --static and --ionosphere need", document.name)
    if sets is None and products.given:
        log.warning(
            "%s: skipped, as the receiver's own fixes need no orbits unless --sets corrects them", products.name
        )
    choices = CorrectOptions(
        receiver_model=options.receiver_model,
        satellite_terms=options.satellite_terms,
        near_s=options.near_s,
        systems=options.systems,
    )
    return own_fixes(document, sets, products, choices)
