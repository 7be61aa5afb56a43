"""Arcs cut into one piece a step: the observations that the filter takes.

A piece gives the change of phase TEC between its ends, in which the arc's unknown constant cancels. Structure too
small for any layer builds up along an arc like a random walk, so the pieces' errors are nearly independent and the
filter needs no state for the arcs.
"""

from dataclasses import dataclass, fields

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.observe.levelling import levelled_tecu
from ionocorr.observe.rays import Rays

_GAUSS_POINTS = np.array([-0.5, 0.5]) / 3**0.5  # in lengths of a piece, from its middle


@dataclass(frozen=True)
class Pieces:
    """Sorted by step. Step k holds the rows from k x step_s up to, but not at, the next."""

    step: Ints
    first: Ints  # row of the rays; the previous piece's last, where the arc goes on
    last: Ints
    levelled_tecu: Floats  # the last row's phase, shifted onto the mean code of the piece, or of the arc so far
    rows: Ints
    roughness_tecu2: Floats  # mean square of the phase's second differences, as if 30 s apart
    nodes: Ints  # (pieces, 2): the rows at which any parabola through the piece meets its least-squares line
    node_tecu: Floats  # (pieces, 2): the least-squares line of the phase, at those rows

    @classmethod
    def of(cls, rays: Rays, step_s: int, hatch: bool = False) -> "Pieces":
        """There must be at least one ray. With `hatch`, the levelling runs from the arc's start, not the piece's."""
        time, arc = rays.gps_seconds, rays.arc
        step = (time // step_s).astype(np.int64)
        goes_on = (np.diff(arc, prepend=-1) == 0) & (np.diff(time, prepend=-np.inf) <= step_s)
        start = np.flatnonzero(~goes_on | (np.diff(step, prepend=-1) != 0))
        rows = np.diff(start, append=len(rays))
        last = start + rows - 1

        interval_s = np.where(goes_on, np.diff(time, prepend=0), np.nan)
        rate = np.diff(rays.phase_tecu, prepend=0) / interval_s
        bend = np.diff(rate, prepend=np.nan) * 30
        known = np.isfinite(bend)
        known_count = np.add.reduceat(known.astype(int), start)
        roughness = np.add.reduceat(np.where(known, bend**2, 0), start) / np.maximum(known_count, 1)
        if hatch:
            levelled = levelled_tecu(rays, causal=True, weighted=False)[last]
        else:
            levelled = rays.phase_tecu[last] + np.add.reduceat(rays.code_tecu - rays.phase_tecu, start) / rows

        first = np.where(goes_on[start], start - 1, start)
        nodes, node_tecu = _lines_at_nodes(rays, start, rows)
        columns: tuple[np.ndarray, ...] = (step[start], first, last, levelled, rows, roughness, nodes, node_tecu)
        order = np.argsort(step[start], kind="stable")
        order = order[(first < last)[order]]  # a single row gives no change of phase
        return cls(*(column[order] for column in columns))

    def during(self, step: int) -> "Pieces":
        return self[slice(*np.searchsorted(self.step, [step, step + 1]))]

    def __getitem__(self, part: slice | Bools) -> "Pieces":
        return Pieces(*(getattr(self, column.name)[part] for column in fields(self)))

    def __len__(self) -> int:
        return len(self.step)


def _lines_at_nodes(rays: Rays, start: Ints, rows: Ints) -> tuple[Ints, Floats]:
    last = start + rows - 1
    nodes = np.rint((start + last)[:, None] / 2 + np.outer(rows, _GAUSS_POINTS)).astype(int)
    nodes = nodes.clip(start[:, None], last[:, None])
    apart_s, apart_tecu = (values - np.repeat(values[start], rows) for values in (rays.gps_seconds, rays.phase_tecu))
    apart_s -= np.repeat(np.add.reduceat(apart_s, start) / rows, rows)
    slope = np.add.reduceat(apart_s * apart_tecu, start) / np.maximum(np.add.reduceat(apart_s**2, start), 1)
    mean_tecu = rays.phase_tecu[start] + np.add.reduceat(apart_tecu, start) / rows
    return nodes, mean_tecu[:, None] + slope[:, None] * apart_s[nodes]
