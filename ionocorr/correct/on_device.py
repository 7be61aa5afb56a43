"""A job's sets as the device's code takes them."""

import sys

from firmware_host import wire
from firmware_host.corrector import Corrector
from ionocorr.correct.job import Job
from ionocorr.sets.collection import Sets


def corrector_for(job: Job) -> Corrector:
    """It holds all the sets at once, which a board could not."""
    corrector = Corrector(capacity_bytes=sys.maxsize)
    for framed in job.sets:
        if job.options.satellite_terms or framed.kind != wire.SATELLITE_TERMS:
            corrector.feed(framed.frames)
    return corrector


def era_s(sets: Sets) -> int | None:
    """When the sets start, which settles a receiver's week rollovers."""
    return min((60 * framed.start_min for framed in sets), default=None)
