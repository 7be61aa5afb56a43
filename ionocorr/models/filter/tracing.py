"""A field along the rays of a step. While it stays the same, many steps are traced together, for speed."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ionocorr.arrays import Floats, Ints
from ionocorr.geodesy.sightlines import Sightlines, join_lines
from ionocorr.models.filter.field import Field, phase

_LINES_AT_ONCE = 2048

_Batch = dict[int, Sightlines]  # by step


@dataclass(frozen=True)
class Traced:
    lines: Sightlines
    tecu: Floats  # the background
    design: Floats  # from a step's values and changes to the departure from it
    traits: Floats | None

    @classmethod
    def of(cls, field: Field, lines: Sightlines, step: int | Ints) -> "Traced":
        along = field.along(lines)
        return cls(lines, *field.design(lines, step, along), along.traits)

    def __getitem__(self, rows: slice) -> "Traced":
        traits = None if self.traits is None else self.traits[rows]
        return Traced(self.lines[rows], self.tecu[rows], self.design[rows], traits)


def trace_steps(field: Field, steps: Iterable[tuple[int, Sightlines]], beside: Executor) -> Iterator[Traced]:
    """Each step's lines in turn. The thread `beside` keeps a batch ahead, so nothing else may read the background."""
    field = replace(field)  # a copy, with a cache of its own

    def trace(batch: _Batch) -> list[Traced]:
        lines, step, parts = _joined(batch)
        whole = Traced.of(field, lines, step)
        return [whole[part] for part in parts]

    ahead: Future[list[Traced]] | None = None
    for batch in _batches(steps):
        ready, ahead = ahead, beside.submit(trace, batch)
        yield from ready.result() if ready else ()
    yield from ahead.result() if ahead else ()


def layers_tecu(
    field: Field, first: int, estimates: Sequence[Floats], lines_of_each: Sequence[Sightlines]
) -> Iterator[Floats]:
    """The background and the layers along the lines of each step from `first` on, given its values and changes."""
    field = replace(field)  # or its cache would keep these paths, which do not come again
    for batch in _batches(enumerate(lines_of_each, first)):
        lines, step, parts = _joined(batch)
        along = field.along(lines)
        ends = np.hstack([estimates[one - first].reshape(2, -1).T for one in batch])
        coefficients = (basis.modes @ ends[part] for basis, part in zip(field.bases, field.parts, strict=True))
        by_all = sum(along.each_layer(coefficients), along.unknown_tecu[:, None] * ends[-1])
        value, change = by_all.reshape(len(lines), len(batch), 2)[np.arange(len(lines)), step - min(batch)].T
        tecu = along.tecu + value + phase(lines, step) * change
        yield from (tecu[part] for part in parts)


def _batches(steps: Iterable[tuple[int, Sightlines]]) -> Iterator[_Batch]:
    batch: _Batch = {}
    for step, lines in steps:
        batch[step] = lines
        if sum(map(len, batch.values())) >= _LINES_AT_ONCE:
            yield batch
            batch = {}
    if batch:
        yield batch


def _joined(batch: _Batch) -> tuple[Sightlines, Ints, list[slice]]:
    """All the lines, each one's step, and where each step's lie."""
    counts = [len(lines) for lines in batch.values()]
    parts = [slice(*ends) for ends in pairwise(np.cumsum([0, *counts]))]
    return join_lines(batch.values()), np.repeat(list(batch), counts), parts
