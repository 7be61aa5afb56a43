"""A file of observations with the ionosphere taken out."""

import logging
from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints, Strings
from ionocorr.correct.job import CorrectSummary, Job
from ionocorr.correct.marks import comments, map_comment, uncorrected_notices
from ionocorr.correct.refusals import no_delays, no_orbits
from ionocorr.correct.terms import row_terms
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.editing import RangeEditor
from ionocorr.formats.named_compression import hatanaka_as_named
from ionocorr.formats.observations import Observations, Wanted, satellite_keys
from ionocorr.geodesy.frames import azimuth_elevation, earth_fixed, geodetic
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_HZ, SPEED_OF_LIGHT_M_S, SYSTEM_NAMES, frequency_hz
from ionocorr.positioning.pseudoranges import RangeTerms
from ionocorr.positioning.single_point import rough_track_m
from ionocorr.sets.collection import noun_of

log = logging.getLogger(__name__)

Reader = Callable[[Document, Wanted], Observations]
_SAME_PLACE_M = 2000.0  # so small a move changes a delay by about a millimetre


def correct_ranges(
    job: Job, read: Reader, editor_of: Callable[[Document, Observations], RangeEditor]
) -> tuple[bytes, CorrectSummary]:
    """Every pseudorange less the delay on its own frequency, and less its satellite's term if the sets hold one.

    A solver told that the ionosphere is gone takes an uncorrected satellite for a good one, with an error of metres.
    So in an epoch that is corrected, what cannot be is blanked. An epoch that no set covers is left whole.
    """
    observations = _read(job, read)
    lines = _sightlines(job, observations)
    delay_m, sigma_m = np.full((2, len(observations)), np.nan)
    seen = np.isfinite(lines.elevation_deg)
    delay_m[seen], sigma_m[seen] = job.sets.delay(lines[seen])
    terms = row_terms(job, lines, observations.satellite, np.isfinite(delay_m))
    delay_m[terms.faulty] = np.nan
    changes = list(_changes(job, observations, delay_m, np.nan_to_num(terms.term_m)))

    ranged, corrected, incomplete = np.zeros((3, len(observations)), bool)
    for code, rows, change in changes:
        if code[0] == "C":
            ranged[rows] = corrected[rows[np.isfinite(change)]] = incomplete[rows[np.isnan(change)]] = True
    if not corrected.any():
        raise no_delays(job.sets, *_span_s(observations), lines.lat_deg[0], lines.lon_deg[0], job.document.name)
    covered = (np.bincount(observations.epoch, corrected) > 0)[observations.epoch]
    blank = covered & (terms.faulty | (not job.options.keep_uncorrected))

    editor = editor_of(job.document, observations)
    for code, rows, change in changes:
        touched = np.isfinite(change) | blank[rows]
        editor.write(code, rows[touched], observations.values[code][rows[touched]] + change[touched])
    notices = [
        *_satellite_notices(job, observations.satellite, covered & incomplete & ~terms.faulty, seen, delay_m),
        *_term_notices(observations, terms, covered & ranged),
        *uncorrected_notices(observations, ranged & ~covered, noun_of(job.sets)),
    ]
    for notice in notices:
        log.warning("%s: %s", job.document.name, notice)
    if with_term := np.isfinite(terms.term_m[corrected]).sum():
        notices.append(f"{with_term} of the {corrected.sum()} corrected observations have a satellite term")
        log.info("%s: %s", job.document.name, notices[-1])
    term_systems = "".join(np.unique(observations.system[np.isfinite(terms.term_m)]))
    marks = comments(job.options.phase, job.options.ephemeris, term_systems)
    if job.sets.is_map:
        marks.append(map_comment(lines[corrected], sigma_m[corrected]))
    data = editor.finish([*marks, *(notice[0].upper() + notice[1:] for notice in notices)])
    left = ranged & ~corrected
    counts = (int(rows.sum()) for rows in (corrected, left & ~blank, left & blank))
    return hatanaka_as_named(data, job.output), CorrectSummary("satellite observations", *counts)


def _read(job: Job, read: Reader) -> Observations:
    kinds = "CL" if job.options.phase else "C"
    observations = read(job.document, lambda _, code: code[0] in kinds)
    if observations.corrected:
        raise InputError("has been corrected by ionocorr already; give the original file", job.document.name)
    if not any(np.isfinite(column).any() for code, column in observations.values.items() if code[0] == "C"):
        raise InputError("holds no pseudoranges", job.document.name)
    return observations


def _span_s(observations: Observations) -> tuple[float, float]:
    return observations.epochs_s.min(), observations.epochs_s.max()


def _sightlines(job: Job, observations: Observations) -> Sightlines:
    """Each row's direction; NaN where the satellite has no orbit."""
    satellite_m = job.products.orbits.positions_m(observations.satellite, observations.gps_seconds)
    if np.isnan(satellite_m).all():
        raise no_orbits(job.products.orbits, *_span_s(observations), job.document.name)
    receiver_m = _receiver_m(job, observations)
    lat_deg, lon_deg, _ = geodetic(receiver_m)
    if receiver_m.ndim == 2:
        receiver_m, lat_deg, lon_deg = (each[observations.epoch] for each in (receiver_m, lat_deg, lon_deg))
    return Sightlines.of(observations.gps_seconds, lat_deg, lon_deg, *azimuth_elevation(receiver_m, satellite_m))


def _receiver_m(job: Job, observations: Observations) -> Floats:
    """One position, or one an epoch. A header's position may be missing, stale, or only where a journey began."""
    if job.options.place:
        return earth_fixed(*job.options.place)
    header_m, track_m = observations.position_m, rough_track_m(observations, job.products.orbits)
    if track_m is None:
        if header_m is None:
            cause = "has no position in its header, and none can be solved for: give one with --position"
            raise InputError(cause, job.document.name)
        return header_m
    if header_m is None:
        return track_m
    apart_m = np.linalg.norm(track_m - header_m, axis=1).max()
    if apart_m < _SAME_PLACE_M:
        return header_m
    log.info("%s: following the receiver, up to %.0f km from its header's position", job.document.name, apart_m / 1e3)
    return track_m


def _changes(
    job: Job, observations: Observations, delay_m: Floats, term_m: Floats
) -> Iterator[tuple[str, Ints, Floats]]:
    """For each code, the rows that have it and what to add to them; NaN where that is unknown."""
    _, first, satellite = np.unique(satellite_keys(observations.satellite), return_index=True, return_inverse=True)
    navigation = job.products.navigation
    channels = (navigation.glonass_channels if navigation else {}) | observations.glonass_channels
    names = observations.satellite[first].tolist()
    for code, column in observations.values.items():
        rows = np.flatnonzero(np.isfinite(column))
        band = code[1] if code[1].isdigit() else 0
        carrier_hz = np.array([frequency_hz(name[0], band, channels.get(name)) for name in names])
        per_metre = -1.0 if code[0] == "C" else carrier_hz / SPEED_OF_LIGHT_M_S  # the phase was advanced, in cycles
        change = delay_m[rows] * (per_metre * (L1_HZ / carrier_hz) ** 2)[satellite[rows]]
        yield code, rows, change - term_m[rows] if code[0] == "C" else change  # a term's steps would be slips


def _term_notices(observations: Observations, terms: RangeTerms, covered: Bools) -> Iterator[str]:
    if (flagged := terms.faulty & covered).any():
        names = _named(observations.satellite[flagged])
        yield f'{flagged.sum()} observations that the network flags "do not use" are blanked: {names}'


def _satellite_notices(job: Job, satellite: Strings, failed: Bools, seen: Bools, delay_m: Floats) -> Iterator[str]:
    """What happened to the rows that could not be corrected in epochs that were."""
    fate = "stand uncorrected beside corrected ones" if job.options.keep_uncorrected else "are blanked"
    causes = {
        "no healthy orbit": ~seen,
        f"no {noun_of(job.sets)} for their direction": seen & np.isnan(delay_m),
        "an unknown frequency": np.isfinite(delay_m),
    }
    for cause, rows in causes.items():
        if count := (failed & rows).sum():
            yield f"{count} observations with {cause} {fate}: {_named(satellite[failed & rows])}"


def _named(satellite: Strings) -> str:
    """A few satellites by name, and many by system."""
    names = satellite[np.unique(satellite_keys(satellite), return_index=True)[1]].tolist()
    groups = [(system, list(group)) for system, group in groupby(names, lambda name: name[0])]
    return ", ".join(
        " ".join(own) if len(own) <= 4 else f"{len(own)} {SYSTEM_NAMES.get(system, system)} satellites"
        for system, own in groups
    )
