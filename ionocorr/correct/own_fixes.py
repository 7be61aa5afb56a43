"""A receiver's own fixes: as its log gives them, and moved as a bridge would move them."""

import logging
from dataclasses import replace

import numpy as np

from ionocorr.correct.job import CorrectOptions, Job
from ionocorr.correct.logs import correct_log
from ionocorr.correct.on_device import era_s
from ionocorr.correct.opening import middle_s
from ionocorr.correct.terms import terms_of
from ionocorr.correct.tracks import check_receiver_model, corrected_places
from ionocorr.errors import InputError
from ionocorr.formats.android.fixes import read_android_fixes
from ionocorr.formats.android.rows import is_android
from ionocorr.formats.document import HEAD_BYTES, Document
from ionocorr.formats.kinds import Kind
from ionocorr.formats.logs.nmea import holds_fixes
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.formats.tracks.nmea import read_nmea_fixes
from ionocorr.formats.tracks.ubx import read_pvt_fixes
from ionocorr.geodesy.frames import earth_fixed, geodetic
from ionocorr.inputs.gathering import Inputs
from ionocorr.quiet import quietly
from ionocorr.sets.collection import Sets

log = logging.getLogger(__name__)


def receiver_fixes(kind: Kind, document: Document, near_s: float | None) -> Fixes | None:
    """The fixes that a log holds, from the protocol that has the most; None if it holds none. `near_s` dates them."""
    found = []
    if kind.holds.is_stream:
        found.append(read_pvt_fixes(document.data))
        if holds_fixes(document.data):
            found.append(read_nmea_fixes(document.data, document.name, near_s, era_s=near_s))
    elif kind.holds.may_hold_fixes:
        found.append(read_android_fixes(document))
    return max(filter(None, found), key=len, default=None)


def own_fixes(document: Document, sets: Sets | None, products: Inputs, options: CorrectOptions) -> Fixes:
    """The positions of a log that holds no pseudoranges. A fix counts as corrected if it has moved."""
    since_s = options.near_s if sets is None else era_s(sets)
    # With sets, the bridge dates a log that gives no date by the orbits, and says so.
    near_s = middle_s(products.orbits) if options.near_s is None and sets is not None else options.near_s
    # Sentences may name their satellites, which a phone's Fix rows never do.
    in_sentences = not is_android(document.data[:HEAD_BYTES]) or holds_fixes(document.data)
    if in_sentences:
        before = read_nmea_fixes(document.data, document.name, near_s, since_s)
    elif not len(before := read_android_fixes(document)):
        raise InputError("holds no Raw rows with a pseudorange, and no fix of the GPS provider", document.name)
    log.info("%s: holds no pseudoranges, so these are the receiver's own %d fixes", document.name, len(before))
    if np.abs(geodetic(before.position_m)[2]).max() < 1e-3:
        log.warning("%s: gives no heights, which are written as 0", document.name)
    if sets is None:
        return before
    if not in_sentences:
        job = Job(document, sets, products, options, "")
        check_receiver_model(options, document.name)
        moved_by, *place = corrected_places(job, before.gps_seconds, *geodetic(before.position_m), "newest")
        corrected = moved_by != ""
        applied = np.select([moved_by == "fourier", corrected], ["sets", moved_by], "none")
        position_m = np.where(corrected[:, None], earth_fixed(*place), before.position_m)
        return replace(before, position_m=position_m, corrected=corrected, applied=applied)

    def moved(choices: CorrectOptions) -> Fixes:
        data, _ = correct_log(Job(document, sets, products, choices, ""))
        return read_nmea_fixes(data, document.name, near_s, since_s)

    after = moved(options)
    corrected = (after.position_m != before.position_m).any(axis=1)
    applied = np.where(corrected, "sets", "none")
    if options.satellite_terms and terms_of(sets):  # the bridge does not say which fixes they reached
        with quietly():
            without_terms = moved(replace(options, satellite_terms=False))
        applied = np.where((after.position_m != without_terms.position_m).any(axis=1), "sets+terms", applied)
    return replace(after, corrected=corrected, applied=applied)
