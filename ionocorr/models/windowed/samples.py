"""Rays thinned to the samples that a windowed fit takes, and the screening of their residuals."""

from collections.abc import Iterator
from dataclasses import fields, replace
from itertools import pairwise

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.errors import InputError
from ionocorr.observe.extract import join_rays
from ionocorr.observe.levelling import levelled_tecu
from ionocorr.observe.rays import Rays

MASK_DEG = 10.0
INTERVAL_S = 300
_SHORTEST_ARC_S = 600  # the code's multipath does not average out of a shorter one
_BAD_STATION, _BAD_ARC = 4.0, 8.0  # times the usual misfit
_HARMLESS_STATION_TECU = 2.0  # a smaller misfit is never bad
_LEAST_ARC_TECU = 0.5  # the usual misfit of an arc is taken to be at least this
_NORMAL_SIGMAS = 1.4826  # in a median absolute deviation
_MOST_INFLATION = 12.0


def by_station(rays: Rays) -> Iterator[Rays]:
    """Each station's rows, as views."""
    ends = np.searchsorted(rays.station, np.arange(len(rays.stations) + 1)).tolist()
    names = [field.name for field in fields(rays) if field.name not in ("stations", "pairs")]
    for start, end in pairwise(ends):
        if end > start:
            yield replace(rays, **{name: getattr(rays, name)[start:end] for name in names})


def sample(rays: Rays, code_alone: bool = False, published: bool = False) -> Rays:
    """One row an arc each `INTERVAL_S`. Its `code_tecu` is the levelled phase, or else the interval's mean code.

    If `published`, the levelling weights all of an arc's rays alike, as both papers that use it do.
    """
    visible = (own.select(own.elevation_deg >= MASK_DEG) for own in by_station(rays))
    samples = join_rays(_sample(own, code_alone, published) for own in visible)
    if not len(samples):
        raise InputError(f"no station has rays above {MASK_DEG:g} degrees")
    return samples


def _sample(rays: Rays, code_alone: bool, published: bool) -> Rays:
    if not len(rays):
        return rays
    starts = (np.diff(rays.arc, prepend=-1) != 0) | (np.diff(rays.gps_seconds // INTERVAL_S, prepend=-1) != 0)
    first, interval = np.flatnonzero(starts), np.cumsum(starts) - 1
    counts = np.bincount(interval)
    keep = np.zeros(len(rays), bool)
    keep[first + counts // 2] = True
    if code_alone:
        return replace(rays, code_tecu=(np.bincount(interval, rays.code_tecu) / counts)[interval]).select(keep)
    arc_start = np.flatnonzero(np.diff(rays.arc, prepend=-1))
    span_s = np.maximum.reduceat(rays.gps_seconds, arc_start) - rays.gps_seconds[arc_start]
    keep &= (span_s >= min(_SHORTEST_ARC_S, span_s.max() / 2))[rays.arc]
    return replace(rays, code_tecu=levelled_tecu(rays, weighted=not published)).select(keep)


def screen(samples: Rays, weights: Floats, residual_tecu: Floats, model_tecu: Floats) -> tuple[Bools, dict[str, str]]:
    """Which samples to keep, and the stations that are dropped whole, with the reason.

    A station's misfit is taken relative to the TEC above it, so that one in the tropics is not bad for being there.
    """
    root = np.sqrt(weights)
    misfit_tecu = _NORMAL_SIGMAS * _median_by(samples.station, np.abs(residual_tecu) * root)
    relative = misfit_tecu / (10 + _median_by(samples.station, np.abs(model_tecu) * root))
    present = np.unique(samples.station)
    stands_out = relative > _BAD_STATION * np.median(relative[present])
    has_majority = len(present) > 2  # of two stations, either could be the bad one
    bad = stands_out & (misfit_tecu > _HARMLESS_STATION_TECU) & has_majority
    usual_tecu = np.median(misfit_tecu[present])
    suspects = {
        samples.stations[at].name: f"misfit of {misfit_tecu[at]:.1f} TECU against the usual {usual_tecu:.1f}; dropped"
        for at in np.flatnonzero(bad).tolist()
    }
    arc_tecu = np.sqrt(np.bincount(samples.arc, (residual_tecu * root) ** 2) / np.bincount(samples.arc))[samples.arc]
    signal = samples.station.astype(int) * len(samples.pairs) + samples.pair
    limit_tecu = _BAD_ARC * np.maximum(_median_by(signal, arc_tecu), _LEAST_ARC_TECU)
    return ~bad[samples.station] & (arc_tecu <= limit_tecu[signal]), suspects


def inflation(samples: Rays, weights: Floats, residual_tecu: Floats) -> float:
    """How many samples are worth one independent observation, from the correlation of neighbours on an arc."""
    residual_tecu = residual_tecu * np.sqrt(weights)
    follows = np.diff(samples.arc) == 0
    earlier, later = residual_tecu[:-1][follows], residual_tecu[1:][follows]
    correlation = 2 * (earlier @ later) / (earlier @ earlier + later @ later + 1e-9)
    return float(np.clip((1 + correlation) / (1 - correlation), 1, _MOST_INFLATION))


def _median_by(group: Ints, values: Floats) -> Floats:
    """Each group's median, the upper one of an even count; zero for a group with no values."""
    counts = np.bincount(group)
    ordered, starts, present = values[np.lexsort([values, group])], np.cumsum(counts) - counts, counts > 0
    medians = np.zeros(len(counts))
    medians[present] = ordered[(starts + counts // 2)[present]]
    return medians
