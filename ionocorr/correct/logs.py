"""UBX, RTCM 3 and NMEA logs, corrected by the device's own code."""

import logging
from collections.abc import Callable
from functools import partial

import numpy as np

from firmware_host import epoch
from firmware_host.bridge import Bridge
from firmware_host.clock import Clock
from firmware_host.corrector import Corrector
from firmware_host.site import Site
from firmware_host.sky import Sky
from firmware_host.splitter import Splitter
from ionocorr.correct.bare_fixes import Answer, BareFixes, ServerBridge
from ionocorr.correct.job import CorrectSummary, Job
from ionocorr.correct.log_sky import LogSky, Preview
from ionocorr.correct.on_device import corrector_for, era_s
from ionocorr.correct.open_sky import what_is_lacking
from ionocorr.correct.opening import middle_s
from ionocorr.correct.outcomes import UNCHANGED, notices
from ionocorr.correct.receiver_model import navigation_klobuchar_frames
from ionocorr.correct.refusals import no_orbits, not_covered
from ionocorr.errors import InputError
from ionocorr.geodesy.timescales import format_time, leap_seconds
from ionocorr.progress import track

log = logging.getLogger(__name__)

_CHUNK_BYTES = 65_536


def split_log(data: bytes, name: str) -> list[tuple[str, bytes]]:
    """The frames of a log and what lies between them, each with its protocol."""
    splitter, pieces = Splitter(), []
    starts = range(0, len(data), _CHUNK_BYTES)
    for start in track(starts, "Reading the log", len(starts)):
        pieces += splitter.feed(data[start : start + _CHUNK_BYTES])
    pieces += splitter.flush()
    if splitter.damaged:
        log.warning("%s: frames with a bad checksum pass as they are: %d", name, splitter.damaged)
    return pieces


def correct_log(job: Job) -> tuple[bytes, CorrectSummary]:
    """What a bridge would have sent, had it known the log's date, place and ephemerides from the start."""
    pieces = split_log(job.document.data, job.document.name)
    bare = BareFixes(job) if job.options.receiver_model and job.products.orbits else None
    preview = _preview(job, pieces, bare)
    log_sky = partial(LogSky, preview=preview, given=job.products.orbits, rule=job.options.ephemeris)
    corrector = corrector_for(job)
    if job.options.receiver_model == "klobuchar":
        corrector.feed(navigation_klobuchar_frames(job))
    # The preview knows the user's place.
    bridge = _bridge(job, preview.first_s, bare.answer if bare else None, corrector=corrector, make_sky=log_sky)
    batches = range(0, len(pieces), 1000)
    data = b"".join(
        bridge.take(*piece) for at in track(batches, "Correcting", len(batches)) for piece in pieces[at : at + 1000]
    )
    counts = bridge.counts
    if epoch.CORRECTED not in counts:
        _refuse(job, preview, counts)
    if bare:
        bare.explain()
    for notice in notices(counts):
        log.warning("%s: %s", job.document.name, notice)
    unchanged = sum(counts.get(outcome, 0) for outcome in UNCHANGED)
    return data, CorrectSummary("messages", counts.get(epoch.CORRECTED, 0), unchanged)


def _bridge(
    job: Job,
    near_s: float | None,
    open_sky: Callable[[int, Site], Answer] | None,
    *,
    place: tuple[float, float, float] | None = None,
    corrector: Corrector | None = None,
    make_sky: Callable[[Clock], Sky] | None = None,
) -> Bridge:
    options = job.options
    near_s = None if near_s is None else int(near_s)
    bridge = ServerBridge(corrector, options.receiver_model, options.keep_uncorrected, place, near_s, make_sky=make_sky)
    bridge.open_sky = open_sky
    clock = bridge.epoch.clock
    clock.era_s = era_s(job.sets) or 0
    clock.leap_s = leap_seconds(near_s or clock.era_s)
    return bridge


def _preview(job: Job, pieces: list[tuple[str, bytes]], bare: BareFixes | None) -> Preview:
    """The date is the log's own; failing that the user's, and then that of the orbits given."""
    note = bare.note if bare else None
    preview = Preview(_bridge(job, None, note, place=job.options.place), pieces)
    if preview.first_s is not None:
        return preview
    near_s = middle_s(job.products.orbits) if job.options.near_s is None else job.options.near_s
    if near_s is not None:
        preview = Preview(_bridge(job, near_s, note, place=job.options.place), pieces)
    if preview.first_s is not None:
        log.info("%s: gives no date; taking it to start at %s", job.document.name, format_time(preview.first_s))
    return preview


def _refuse(job: Job, preview: Preview, counts: dict[str, int]) -> None:
    """Raise the chief reason why nothing was corrected, unless it is that the fixes needed nothing."""
    name, site = job.document.name, preview.site
    if not counts:
        raise InputError("holds no pseudoranges and no valid fix with a checksum", name)
    reason = max(counts, key=counts.__getitem__)
    if reason == epoch.LEFT_ALONE:
        return
    if preview.first_s is not None and preview.last_s is not None:
        if reason == epoch.NO_SET and site:
            raise not_covered(job.sets, preview.first_s, preview.last_s, site.lat_deg, site.lon_deg, name)
        if reason in (epoch.NO_DIRECTIONS, epoch.NO_PLACE) and _misses(job, preview.first_s):
            raise no_orbits(job.products.orbits, preview.first_s, preview.last_s, name)
    if reason == epoch.NO_DIRECTIONS and job.options.systems and job.products.orbits:
        raise InputError(f"none of its messages can be corrected: {what_is_lacking(job, reason)}", name)
    raise InputError(f"none of its messages can be corrected: {UNCHANGED[reason]}", name)


def _misses(job: Job, gps_seconds: int) -> bool:
    """Whether orbits were given, but for another time."""
    orbits = job.products.orbits
    names = [f"{system}{number:02d}" for system in "GERC" for number in range(1, 33)]
    return bool(orbits) and bool(np.isnan(orbits.positions_m(names, gps_seconds)).all())
