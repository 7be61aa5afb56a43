"""A receiver's file to single-point positions."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from firmware_host.wire import SPLINE
from ionocorr.correct.job import CorrectOptions
from ionocorr.correct.opening import as_sets, middle_s, open_products, open_receiver_data
from ionocorr.correct.refusals import no_delays, no_orbits
from ionocorr.correct.terms import applied_rule, terms_of
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.observations import Observations, merge_observations
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.signals import SYSTEM_NAMES
from ionocorr.inputs.gathering import Inputs
from ionocorr.inputs.spans import span_text
from ionocorr.models.delays import delays_of
from ionocorr.output import AnyPath
from ionocorr.positioning.pseudoranges import (
    BANDS,
    EphemerisRule,
    Pseudoranges,
    band_signals,
    best_signal,
    check_rule,
    pseudoranges,
)
from ionocorr.positioning.single_point import MASK_DEG, Delays, Terms, solve_epochs
from ionocorr.positioning.smoothing import BARE_MEMORY_S, MEMORY_S
from ionocorr.positioning.solution import Solution
from ionocorr.sets.collection import Sets

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PositionOptions:
    """Choices for `position`."""

    band: int = 1  # 1 is L1 and E1, 2 is L2, 5 is L5 and E5a
    systems: str = "GE"  # GPS, Galileo or both
    ionosphere: Literal["klobuchar", "none"] | None = None  # in place of sets; by default Klobuchar where it is given
    mask_deg: float = MASK_DEG
    ephemeris: EphemerisRule = "nearest"
    satellite_terms: bool = True  # apply them if the sets hold them
    smooth: bool = False  # smooth the pseudoranges with the carrier phase
    receiver_model: Literal["none", "klobuchar"] | None = None  # NMEA: the model that the receiver has applied
    near_s: float | None = None  # GPS seconds near the start of a log that gives no date

    def __post_init__(self) -> None:
        if self.band not in BANDS:
            raise InputError(f"the band must be 1, 2 or 5, not {self.band}")
        if self.systems not in ("G", "E", "GE", "EG"):
            raise InputError(f"the systems must be G (GPS), E (Galileo) or GE, not {self.systems!r}")
        if self.ionosphere not in (None, "klobuchar", "none"):
            raise InputError(f"the ionosphere model must be klobuchar or none, not {self.ionosphere!r}")
        check_rule(self.ephemeris)
        if not 0 <= self.mask_deg < 90:
            raise InputError(f"the elevation mask must be from 0 to under 90 degrees, not {self.mask_deg:g}")


def position(
    source: AnyPath,
    sets: Sets | AnyPath | None = None,
    nav: AnyPath | Iterable[AnyPath] = (),
    options: PositionOptions | None = None,
) -> Fixes:
    """The receiver's position at each epoch of `source`. `nav` names navigation, SP3 or code bias files.

    RINEX, UBX and RTCM 3 pseudoranges are solved. A log with none gives the receiver's own NMEA fixes, corrected.
    """
    return solve_file(source, sets, nav, options).fixes


def solve_file(
    source: AnyPath,
    sets: Sets | AnyPath | None = None,
    nav: AnyPath | Iterable[AnyPath] = (),
    options: PositionOptions | None = None,
) -> Solution:
    """As `position`, with the residuals."""
    options, products = options or PositionOptions(), open_products(nav)
    sets = None if sets is None else as_sets(sets)
    kind, document = open_receiver_data(source, lambda kind: kind.solve)
    assert kind.solve
    near_s = middle_s(products.orbits) if options.near_s is None else options.near_s
    recording = kind.solve(document, band_signals(options.band), near_s)
    observations = recording.observations
    if kind.holds.is_stream and not len(observations):
        return Solution(_own_fixes(document, sets, products, options), None)
    orbits = Orbits(Navigation.join([products.navigation or Navigation(), recording.navigation]), products.precise)
    if rule := applied_rule(document) if observations.corrected else None:
        if not orbits.navigation:
            raise InputError("holds satellite terms, which need broadcast orbits: give them with --nav", document.name)
        log.info("%s: holds satellite terms, so the %s broadcast ephemerides are used", document.name, rule)
        orbits, options = Orbits(orbits.navigation), replace(options, ephemeris=rule)
    observations = merge_observations([observations])  # in order of time, each epoch once
    terms = _terms(sets, orbits, options)
    biases = None if terms or rule else products.biases  # terms hold the satellites' code biases already
    ranges = _pseudoranges(observations, orbits, biases, options, document.name)
    delays, model = _ionosphere(observations, orbits, sets, options, document.name)
    smooth_s = _memory_s(ranges, sets, document.name) if options.smooth else 0.0
    solution = solve_epochs(ranges, delays, options.mask_deg, terms=terms, smooth_s=smooth_s)
    fixes = solution.fixes
    if terms:
        model += " and their satellite terms"
    if smooth_s:
        model += f", smoothed over {smooth_s:g} s"
    if not len(fixes):
        raise InputError("no epoch has four sound satellites above the mask, so there is no position", document.name)
    if sets is not None and not fixes.corrected.any():
        lat_deg, lon_deg, _ = geodetic(fixes.position_m[0])
        first_s, last_s = fixes.gps_seconds[[0, -1]]
        raise no_delays(sets, first_s, last_s, float(lat_deg), float(lon_deg), document.name)
    log.info("%s: solved %d of %d epochs with %s", document.name, len(fixes), len(observations.epochs_s), model)
    if delays and not fixes.corrected.all():
        bare_s = fixes.gps_seconds[~fixes.corrected]
        notice = "%s: %d positions have no set and are not corrected, within %s"
        log.warning(notice, document.name, len(bare_s), span_text(bare_s[0], bare_s[-1]))
    return solution


def _own_fixes(document: Document, sets: Sets | None, products: Inputs, options: PositionOptions) -> Fixes:
    from ionocorr.correct.own_fixes import own_fixes

    if options.smooth or options.ionosphere:
        raise InputError("holds no pseudoranges, which --smooth and --ionosphere need", document.name)
    choices = CorrectOptions(
        receiver_model=options.receiver_model, satellite_terms=options.satellite_terms, near_s=options.near_s
    )
    return own_fixes(document, sets, products, choices)


def _pseudoranges(
    observations: Observations, orbits: Orbits, biases: CodeBiases | None, options: PositionOptions, name: str
) -> Pseudoranges:
    observed = np.isfinite(best_signal(observations, "C", options.band, options.systems)[0])
    if not observed.any():
        systems = " or ".join(SYSTEM_NAMES[system] for system in options.systems)
        raise InputError(f"holds no {systems} pseudoranges on L{options.band}", name)
    ranges = pseudoranges(
        observations, orbits, options.band, systems=options.systems, rule=options.ephemeris, biases=biases
    )
    if not len(ranges):
        raise no_orbits(orbits, observations.epochs_s[0], observations.epochs_s[-1], name)
    if left_out := np.setdiff1d(observations.satellite[observed], ranges.satellite).tolist():
        log.info("%s: no healthy orbit and clock for %s", name, " ".join(left_out))
    if not (orbits.navigation or biases):
        log.warning("SP3 files hold no group delays, which costs metres: add a navigation or bias file with --nav")
    return ranges


def _terms(sets: Sets | None, orbits: Orbits, options: PositionOptions) -> Terms | None:
    terms = terms_of(sets) if sets is not None and options.satellite_terms else None
    if terms and orbits.precise:
        log.info("the satellite terms are not applied: they belong to broadcast orbits, and SP3 orbits are given")
        return None
    return terms


def _memory_s(ranges: Pseudoranges, sets: Sets | None, name: str) -> float:
    """Only spline sets follow the ionosphere's changes well enough for a long memory."""
    if np.isnan(ranges.code_minus_phase_m).all():
        log.warning("%s: holds no carrier phases on this band, so the positions are not smoothed", name)
        return 0.0
    return MEMORY_S if sets is not None and sets.of_kind(SPLINE) else BARE_MEMORY_S


def _ionosphere(
    observations: Observations, orbits: Orbits, sets: Sets | None, options: PositionOptions, name: str
) -> tuple[Delays | None, str]:
    """The delays to take out, and what to call them."""
    if sets is not None and options.ionosphere:
        raise InputError(f"give either sets or the ionosphere model {options.ionosphere}, not both")
    if observations.corrected:
        if sets is not None or options.ionosphere == "klobuchar":
            raise InputError("has been corrected by ionocorr already, and must not be corrected twice", name)
        return None, "no ionosphere model, as the file is corrected"
    if sets is not None:
        return sets.delay, "the sets"
    klobuchar = orbits.navigation.klobuchar_at(observations.epochs_s[0]) if orbits.navigation else None
    if klobuchar and options.ionosphere != "none":
        return delays_of(klobuchar), "Klobuchar's model"
    if options.ionosphere == "klobuchar":
        raise InputError("the navigation data hold no Klobuchar terms; give a file that does with --nav", name)
    return None, "no ionosphere model"
