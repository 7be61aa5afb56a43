"""Positions that carry only a time and a place, moved by a Fourier set."""

import logging

import numpy as np

from firmware_host import wire
from firmware_host.fourier import WrongReceiverModel
from ionocorr.arrays import Bools, Floats
from ionocorr.correct.job import CorrectSummary, Job
from ionocorr.correct.refusals import not_covered
from ionocorr.errors import InputError
from ionocorr.formats.editing import EditableTrack
from ionocorr.geodesy.frames import earth_fixed, geodetic
from ionocorr.geodesy.sightlines import Sightlines, local_axes
from ionocorr.sets.fourier_set import FourierSet
from ionocorr.sets.frames import Header

log = logging.getLogger(__name__)


def correct_track(job: Job, track: EditableTrack) -> tuple[bytes, CorrectSummary]:
    """Every position with a time and a place."""
    if track.is_moved:
        raise InputError("has already been corrected by ionocorr; give the original file", job.document.name)
    if track.solved_with_model and job.options.receiver_model == "none":
        cause = "its column `corrected` says that the ionosphere is already out, so its receiver model is not none"
        raise InputError(cause, job.document.name)
    rows, *places = corrected_places(job, track.gps_seconds, track.lat_deg, track.lon_deg, track.height_m)
    if np.isnan(track.height_m).all():
        log.info("%s: no heights in metres, so only latitude and longitude are corrected", job.document.name)
    return track.moved(rows, *places), CorrectSummary("positions", int(rows.sum()), int((~rows).sum()))


def corrected_places(
    job: Job, gps_seconds: Floats, lat_deg: Floats, lon_deg: Floats, height_m: Floats
) -> tuple[Bools, Floats, Floats, Floats]:
    """Which fixes a set covers, and their latitude, longitude and height without the ionosphere."""
    name, placed = job.document.name, np.isfinite(gps_seconds + lat_deg + lon_deg)
    if not placed.any():
        raise InputError("holds no uncorrected position that has a time", name)
    error_m = _errors_m(job, Sightlines.of(gps_seconds, lat_deg, lon_deg))
    rows = np.isfinite(error_m[:, 0])
    if not rows.any():
        times_s = gps_seconds[placed]
        raise not_covered(job.sets, times_s.min(), times_s.max(), lat_deg[placed][0], lon_deg[placed][0], name)
    if left := (placed & ~rows).sum():
        log.warning("%s: no set covers %d of its positions, which stay as they were", name, left)
    shift_m = np.einsum("ni,nij->nj", error_m, local_axes(lat_deg, lon_deg))
    new_lat_deg, new_lon_deg, _ = geodetic(earth_fixed(lat_deg, lon_deg) - shift_m)
    return rows, new_lat_deg, np.where(lon_deg > 180, new_lon_deg % 360, new_lon_deg), height_m - error_m[:, 2]


def _errors_m(job: Job, places: Sightlines) -> Floats:
    """East, north and up, from the best Fourier set for the user's receiver model; NaN where there is none."""
    name, stated = job.document.name, job.options.receiver_model
    if not (held := job.sets.of_kind(wire.FOURIER)):
        raise InputError(
            "names no satellites, so it needs a Fourier set, which `ionocorr fit --method fourier` makes. "
            f"The sets given: {job.sets.coverage()}",
            name,
        )
    if stated is None:
        raise InputError(
            "say what the receiver has already done about the ionosphere, as taking it out twice does harm: "
            "--receiver-model klobuchar (most handhelds and phones) or none",
            name,
        )
    error_m, other = np.full((len(places), 3), np.nan), None
    for framed in held:
        header, decoded = Header.of(framed), job.sets.decoded(framed)
        if isinstance(decoded, FourierSet):
            due = (header.start_s <= places.gps_seconds) & (places.gps_seconds < header.end_s) & np.isnan(error_m[:, 0])
            found_m = decoded.position_error_m(places[due])
            if decoded.receiver_model == stated:
                error_m[due] = found_m
            elif np.isfinite(found_m).any():
                other = decoded.receiver_model
    if other and np.isnan(error_m).all():
        raise InputError(str(WrongReceiverModel(other, stated)), name)
    return error_m
