"""The Klobuchar terms that a receiver applied to its fixes: those in the sets, and else those of `--nav`."""

import math
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from firmware_host.wire import KLOBUCHAR
from ionocorr.arrays import Floats
from ionocorr.correct.job import Job
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.sets.collection import Sets
from ionocorr.sets.frames import Header
from ionocorr.sets.klobuchar_terms_set import klobuchar_bytes

# The terms change little from day to day, so a day with none takes its neighbour's. Another season's would do harm.
_BEFORE_S, _AFTER_S = DAY_S, 2 * DAY_S


def navigation_klobuchar_frames(job: Job) -> bytes:
    """The terms of `--nav` as sets, flagged as forecasts so that the job's own sets outrank them.

    They leave out the times that only a Fourier set covers: its curves allow for the receiver's model already.
    """
    frames = []
    for (start_s, end_s, terms), span_s in product(_in_force(job.products.navigation), job.detailed_sets.spans()):
        first_s, last_s = max(start_s, span_s[0]) // 60 * 60, min(end_s, span_s[1]) // 60 * 60
        if first_s < last_s:
            frames.append(Header(KLOBUCHAR, first_s, last_s - first_s, forecast=True).frames(klobuchar_bytes(terms)))
    return b"".join(frames)


def klobuchar_sets(job: Job) -> Sets:
    """Those of both sources."""
    return Sets([*job.sets.of_kind(KLOBUCHAR), *Sets.from_bytes(navigation_klobuchar_frames(job))])


def klobuchar_delay_m(sets: Sets, lines: Sightlines) -> Floats:
    """On L1, by the terms that the sets hold for each line's time; NaN where they hold none."""
    headers = [Header.of(framed) for framed in sets]
    changes_s = np.unique([0.0, *(header.start_s for header in headers), *(header.end_s for header in headers)])
    since_s = changes_s[np.searchsorted(changes_s, lines.gps_seconds, side="right") - 1]
    delay_m = np.full(len(lines), np.nan)
    for start_s in np.unique(since_s):
        if terms := sets.klobuchar(start_s):
            delay_m[since_s == start_s] = terms.slant_tec(lines[since_s == start_s]) * L1_M_PER_TECU
    return delay_m


def _in_force(navigation: Navigation | None) -> Iterator[tuple[float, float, Klobuchar]]:
    """Each of the navigation data's terms, with the GPS times from and until which they serve."""
    dated = () if navigation is None else navigation.klobuchars
    starts_s, end_s = [*(start_s for start_s, _ in dated), math.inf], -math.inf
    for (start_s, next_s), (_, terms) in zip(pairwise(starts_s), dated, strict=True):
        first_s, end_s = max(end_s, start_s - _BEFORE_S), min(next_s, start_s + _AFTER_S)
        yield first_s, end_s, terms
