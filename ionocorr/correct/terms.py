"""Satellite terms as they apply to a receiver's file."""

import logging

import numpy as np

from firmware_host.wire import TERM_KINDS
from ionocorr.arrays import Bools, Ints, Strings
from ionocorr.correct.job import Job
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.positioning.pseudoranges import RangeTerms, issues_of_data
from ionocorr.positioning.single_point import Terms
from ionocorr.sets.collection import Sets
from ionocorr.sets.satellite_terms_set import range_terms

log = logging.getLogger(__name__)

NO_BROADCAST_ORBITS = "the satellite terms are not applied: they belong to broadcast orbits, and --nav gave none"
NO_TERM_APPLIES = "%s: no satellite term applies: none is for its time, place and ephemerides"


def terms_of(sets: Sets) -> Terms | None:
    """The sets' satellite terms as the solver takes them; None if they hold none."""
    held = sets.of_kind(*TERM_KINDS)
    starts_s, ends_s = 60 * np.reshape([(one.start_min, one.start_min + one.validity_min) for one in held], (-1, 2)).T

    def terms(lines: Sightlines, satellite: Strings, iode: Ints) -> RangeTerms:
        """A live solver asks at every epoch, and a day may hold a set for every minute."""
        first_s, last_s = lines.gps_seconds.min(initial=np.inf), lines.gps_seconds.max(initial=-np.inf)
        near = np.flatnonzero(~((starts_s > last_s) | (ends_s <= first_s)))
        return range_terms([held[at] for at in near], lines, satellite, iode)

    return terms if held else None


def row_terms(job: Job, lines: Sightlines, satellite: Strings, rows: Bools) -> RangeTerms:
    """For the given `rows`, the term of the ephemeris that the solver will use."""
    found, navigation = RangeTerms.none(len(lines)), job.products.navigation
    terms = terms_of(job.sets) if job.options.satellite_terms else None
    if not terms:
        return found
    lines, satellite = lines[rows], satellite[rows]
    if navigation:
        iode = issues_of_data(navigation, navigation.select(satellite, lines.gps_seconds, job.options.ephemeris))
    else:
        iode = np.full(len(lines), -1)
        log.warning(NO_BROADCAST_ORBITS)
    own = terms(lines, satellite, iode)
    if navigation and np.isnan(own.term_m).all():
        log.warning(NO_TERM_APPLIES, job.document.name)
    found.term_m[rows], found.sigma_m[rows], found.faulty[rows] = own.term_m, own.sigma_m, own.faulty
    return found
