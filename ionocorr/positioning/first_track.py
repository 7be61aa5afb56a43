"""A track to start the multi-epoch solvers from, good to some hundreds of metres."""

import numpy as np

from ionocorr.arrays import Floats, Ints
from ionocorr.geodesy.frames import geodetic
from ionocorr.positioning.pseudoranges import Ranges
from ionocorr.positioning.single_point import rough_positions_m, track_through

_STEP_S = 10.0
_DRAWS, _DRAWN_EPOCHS = 100, 30
_AGREE_M = 300.0
_HEIGHTS_M = -2000.0, 100_000.0


def first_track_m(ranges: Ranges) -> Floats | None:
    """A position for every epoch, between solutions some seconds apart; None if no epoch has one."""
    sizes = np.bincount(ranges.epoch, minlength=len(ranges.epochs_s))
    order = np.argsort(-sizes, kind="stable")
    sampled = np.sort(order[np.unique(ranges.epochs_s[order] // _STEP_S, return_index=True)[1]])
    position_m = rough_positions_m(_of_epochs(ranges, sampled))
    if (track_m := track_through(ranges.epochs_s[sampled], position_m, ranges.epochs_s)) is not None:
        return track_m
    sampled = sampled[sizes[sampled] >= 4]
    sampled = sampled[:: max(len(sampled) // _DRAWN_EPOCHS, 1)]
    position_m = np.reshape([_consensus_m(_of_epochs(ranges, at[None])) for at in sampled], (-1, 3))
    return track_through(ranges.epochs_s[sampled], position_m, ranges.epochs_s)


def _of_epochs(ranges: Ranges, epochs: Ints) -> Ranges:
    rows = np.isin(ranges.epoch, epochs)
    columns = ranges.satellite[rows], ranges.range_m[rows], ranges.satellite_m[rows]
    return Ranges(ranges.epochs_s[epochs], np.searchsorted(epochs, ranges.epoch[rows]), *columns)


def _consensus_m(epoch: Ranges) -> Floats:
    """Where most of one epoch's ranges agree, from draws of four with one clock for all systems; else NaN.

    It serves where least squares cannot: with several gross faults, or only four ranges of two systems.
    """
    rows = np.random.default_rng(0).random((_DRAWS, len(epoch))).argsort()[:, :4].ravel()
    draw, one_system = np.repeat(np.arange(_DRAWS), 4), np.full(len(rows), "G")
    draws = Ranges(np.zeros(_DRAWS), draw, one_system, epoch.range_m[rows], epoch.satellite_m[rows])
    places_m = rough_positions_m(draws)
    clocks_m = epoch.range_m - np.linalg.norm(epoch.satellite_m - places_m[:, None], axis=2)
    own_clock_m = clocks_m[np.arange(_DRAWS), rows[::4]]
    height_m = geodetic(places_m)[2]
    votes = (np.abs(clocks_m - own_clock_m[:, None]) < _AGREE_M).sum(axis=1)
    votes *= (height_m > _HEIGHTS_M[0]) & (height_m < _HEIGHTS_M[1])
    return places_m[votes.argmax()] if votes.max() >= max(min(len(epoch), 5), len(epoch) / 2) else np.full(3, np.nan)
