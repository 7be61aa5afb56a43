"""Positions that carry only a time and a place, moved by the delays on the satellites above or by a Fourier set."""

import logging
from collections import Counter

import numpy as np

from firmware_host import epoch, wire
from firmware_host.fourier import WrongReceiverModel
from ionocorr.arrays import Floats, Strings
from ionocorr.correct.job import CorrectOptions, CorrectSummary, Job
from ionocorr.correct.open_sky import OpenSky, what_is_lacking
from ionocorr.correct.refusals import not_covered
from ionocorr.errors import InputError
from ionocorr.formats.editing import EditableTrack
from ionocorr.formats.tracks.track_csv import TrackTable
from ionocorr.geodesy.frames import earth_fixed, geodetic
from ionocorr.geodesy.sightlines import Sightlines, local_axes
from ionocorr.inputs.spans import span_text
from ionocorr.positioning.pseudoranges import EphemerisRule
from ionocorr.sets.collection import noun_of
from ionocorr.sets.fourier_set import FourierSet
from ionocorr.sets.frames import Header

log = logging.getLogger(__name__)

NO_POSITION = "holds no uncorrected position that has a time; routes and differential fixes are left alone"


def check_track(track: EditableTrack, options: CorrectOptions, name: str) -> None:
    """Raise the refusals that need neither sets nor orbits, so that nothing is fetched for a track in vain."""
    if track.is_moved:
        raise InputError("has already been corrected by ionocorr; give the original file", name)
    if track.solved_with_model and options.receiver_model == "none":
        cause = "its column `corrected` says that the ionosphere is already out, so its receiver model is not none"
        raise InputError(cause, name)
    if not np.isfinite(track.gps_seconds + track.lat_deg + track.lon_deg).any():
        raise InputError(NO_POSITION, name)
    check_receiver_model(options, name)


def check_receiver_model(options: CorrectOptions, name: str) -> None:
    if options.receiver_model is None:
        raise InputError(
            "say what the receiver has already done about the ionosphere, as taking it out twice does harm: "
            "--receiver-model klobuchar (most handhelds and phones) or none",
            name,
        )


def correct_track(job: Job, track: EditableTrack) -> tuple[bytes, CorrectSummary]:
    """Every position with a time and a place."""
    check_track(track, job.options, job.document.name)
    before = track.gps_seconds, track.lat_deg, track.lon_deg, track.height_m
    applied, lat_deg, lon_deg, height_m = corrected_places(job, *before, job.options.ephemeris)
    if np.isnan(track.height_m).all():
        log.info("%s: no heights in metres, so only latitude and longitude are corrected", job.document.name)
    rows = applied != ""
    if isinstance(track, TrackTable):  # the one format that has room to say what moved each position
        data = track.moved(rows, lat_deg, lon_deg, height_m, applied)
    else:
        data = track.moved(rows, lat_deg, lon_deg, height_m)
    return data, CorrectSummary("positions", int(rows.sum()), int((~rows).sum()))


def corrected_places(
    job: Job, gps_seconds: Floats, lat_deg: Floats, lon_deg: Floats, height_m: Floats, rule: EphemerisRule
) -> tuple[Strings, Floats, Floats, Floats]:
    """What moved each fix, and its latitude, longitude and height without the ionosphere.

    The first is "map", "sets", "sets+terms" or "fourier"; or empty, and then the rest are NaN.
    """
    places, sky = Sightlines.of(gps_seconds, lat_deg, lon_deg), OpenSky(job, rule)
    found = sky.errors(places)
    by_sky, error_m = found.outcome == epoch.CORRECTED, found.error_m.copy()
    error_m[~by_sky], other_model = _fourier_errors_m(job, places[~by_sky])
    moved = np.isfinite(error_m[:, 0])
    if not moved.any():
        raise _refusal(job, places, found.outcome, other_model)
    sky.explain(found[by_sky])
    _explain_the_rest(job, found.outcome[moved & ~by_sky], found.outcome[~moved])
    shift_m = np.einsum("ni,nij->nj", error_m, local_axes(lat_deg, lon_deg))
    new_lat_deg, new_lon_deg, _ = geodetic(earth_fixed(lat_deg, lon_deg) - shift_m)
    plain = "map" if job.sets.is_map else "sets"
    applied = np.select([by_sky & found.has_terms, by_sky, moved], ["sets+terms", plain, "fourier"], "")
    return applied, new_lat_deg, np.where(lon_deg > 180, new_lon_deg % 360, new_lon_deg), height_m - error_m[:, 2]


def _fourier_errors_m(job: Job, places: Sightlines) -> tuple[Floats, str | None]:
    """East, north and up, from the best Fourier set for the user's receiver model; NaN where there is none.

    With them comes the other receiver model, if a set for that one would have served.
    """
    error_m, other = np.full((len(places), 3), np.nan), None
    for framed in job.sets.of_kind(wire.FOURIER):
        header, decoded = Header.of(framed), job.sets.decoded(framed)
        if isinstance(decoded, FourierSet):
            due = (header.start_s <= places.gps_seconds) & (places.gps_seconds < header.end_s) & np.isnan(error_m[:, 0])
            found_m = decoded.position_error_m(places[due])
            if decoded.receiver_model == job.options.receiver_model:
                error_m[due] = found_m
            elif np.isfinite(found_m).any():
                other = decoded.receiver_model
    return error_m, other


def _explain_the_rest(job: Job, by_fourier: Strings, left: Strings) -> None:
    """Why fixes got only the Fourier set, or nothing, given their outcomes under the open sky."""
    name = job.document.name
    for outcome, count in Counter(by_fourier.tolist()).items():
        if outcome != epoch.NO_SET:
            log.info(
                "%s: the coarser Fourier set moves %d of its positions: %s", name, count, what_is_lacking(job, outcome)
            )
    for outcome, count in Counter(left.tolist()).items():
        if outcome == epoch.NO_SET:
            log.warning("%s: no %s covers %d of its positions, which stay as they were", name, noun_of(job.sets), count)
        elif outcome:
            log.warning("%s: %d of its positions stay as they were: %s", name, count, what_is_lacking(job, outcome))


def _refusal(job: Job, places: Sightlines, outcome: Strings, other_model: str | None) -> InputError:
    """The chief reason why no fix was moved. What the user can mend comes before a lack of sets."""
    name, places = job.document.name, places[outcome != ""]
    first_s, last_s = places.gps_seconds.min(), places.gps_seconds.max()
    if epoch.NO_KLOBUCHAR in outcome:
        return InputError(what_is_lacking(job, epoch.NO_KLOBUCHAR), name)
    if epoch.NO_DIRECTIONS in outcome:
        cause = f"names no satellites, and runs from {span_text(first_s, last_s)}"
        lack = what_is_lacking(job, epoch.NO_DIRECTIONS)
        fourier = f"a Fourier set, from `ionocorr fit --method fourier --receiver-model {job.options.receiver_model}`"
        return InputError(f"{cause}: {lack}. Without orbits it needs {fourier}", name)
    if other_model:
        return InputError(str(WrongReceiverModel(other_model, str(job.options.receiver_model))), name)
    return not_covered(job.sets, first_s, last_s, places.lat_deg[0], places.lon_deg[0], name)
