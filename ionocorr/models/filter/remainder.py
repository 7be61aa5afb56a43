"""What the layers leave unexplained along the stations' own rays, passed on to the rays beside them.

The layers are smooth, as they must be to bridge the ground between stations. Near a station its rays tell more: the
phase less the layers is that ray's own fine structure, but for a constant. Fine structure has no mean, so the constant
is taken to be the arc's mean.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ionocorr.arrays import Floats, Ints
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM, Sightlines
from ionocorr.geodesy.timescales import WINDOW_S
from ionocorr.models.filter.equations import ROUGHNESS_WEIGHT
from ionocorr.models.filter.field import phase
from ionocorr.models.filter.pieces import Pieces
from ionocorr.observe.rays import Rays

_HEIGHT_KM = 350.0
_CORE_KM, _REACH_KM = 40.0, 100.0  # a piece's weight is flat within the first, and about 1 at the second
_MEMORY_STEPS = 6.0
_RATE_SHARE, _RATE_MEMORY_STEPS = 0.5, 2.0  # how much of its last change a forecast carries on, and for how long
_FULL_SPAN = 0.4  # of a step between the nodes; a shorter piece's rate is less sure, and is shrunk
_CALM_TECU = 0.5  # the fine structure of a smooth ray at the zenith
_WEIGHTS_AT_ONCE = 1 << 16  # keeps the working array in the processor's cache


@dataclass(frozen=True)
class Remainder:
    """One row for each piece. Places and values run linearly through a step."""

    place: Floats  # the pierce point at the step's end, as a unit vector
    movement: Floats  # its change over the step
    tecu: Floats  # vertical, at the step's end
    change_tecu: Floats

    def ahead(self, steps: int) -> "Remainder | None":
        """The forecast; None once it has faded."""
        if steps > _MEMORY_STEPS:
            return None
        before, after = (
            self.tecu * math.exp(-n / _MEMORY_STEPS)
            + self.change_tecu * _RATE_SHARE * n * math.exp(-n / _RATE_MEMORY_STEPS)
            for n in (steps - 1, steps)
        )
        return replace(self, place=self.place + steps * self.movement, tecu=after, change_tecu=after - before)

    def slant_tec(self, lines: Sightlines, step: int) -> Floats:
        """A mean weighted by the inverse fourth power of distance, with a weight of 1 for no remainder at all."""
        points, slant = lines.pierce(_HEIGHT_KM)
        when, place, movement = phase(lines, step), self.place, self.movement
        # The squared distance to each moving place, plus the core's, is the product of these two.
        ours = np.column_stack([points, when[:, None] * points, np.ones(len(lines)), when, when**2])
        still = 1 + (_CORE_KM / EARTH_RADIUS_KM) ** 2 + np.sum(place**2, axis=1)
        moving = 2 * np.sum(place * movement, axis=1), np.sum(movement**2, axis=1)
        theirs = np.vstack([-2 * place.T, -2 * movement.T, still, *moving]) * (EARTH_RADIUS_KM / _REACH_KM) ** 2
        values, sums = np.column_stack([self.tecu, self.change_tecu, np.ones(len(place))]), []
        for part in np.array_split(ours.astype(np.float32), 1 + len(ours) * len(place) // _WEIGHTS_AT_ONCE):
            weights = part @ theirs.astype(np.float32)
            weights *= weights
            sums.append(np.reciprocal(weights, out=weights) @ values.astype(np.float32))
        value, change, total = np.vstack(sums).T
        return slant * (value + when * change) / (1 + total)


@dataclass(frozen=True)
class Misfit:
    """The phase less the layers in one step, with each arc's constant still in it."""

    step: int
    pieces: Pieces
    station: Ints  # of each piece
    nodes: Sightlines  # each piece's first node, then each one's second
    tecu: Floats  # (2, pieces), slant
    weights: Floats  # of each piece in its arc's mean

    @classmethod
    def of(cls, rays: Rays, pieces: Pieces, step: int) -> "Misfit":
        """The phase itself, until the layers are taken off with `less`."""
        pieces = pieces[pieces.nodes[:, 0] < pieces.nodes[:, 1]]
        nodes = rays.lines[pieces.nodes.T.ravel()]
        calm_tecu = _CALM_TECU / np.sin(np.radians(rays.elevation_deg[pieces.last]))
        weights = pieces.rows / (calm_tecu**2 + ROUGHNESS_WEIGHT * pieces.roughness_tecu2)
        return cls(step, pieces, rays.station[pieces.last], nodes, pieces.node_tecu.T, weights)

    def less(self, layers_tecu: Floats) -> "Misfit":
        """`layers_tecu` is along `nodes`."""
        return replace(self, tecu=self.tecu - layers_tecu.reshape(2, -1))

    def remainder(self, constants_tecu: Floats, trust: Floats) -> Remainder:
        """`trust` scales each station's values, so that a faulty one's are not handed to its neighbours."""
        points, slant = self.nodes.pierce(_HEIGHT_KM)
        vertical_tecu = ((self.tecu - constants_tecu) * trust[self.station]).ravel() / slant
        early, late = np.column_stack([points, vertical_tecu]).reshape(2, -1, 4)
        first, second = phase(self.nodes, self.step).reshape(2, -1, 1)
        change = (late - early) / (second - first)
        change[:, 3:] *= np.minimum((second - first) / _FULL_SPAN, 1) ** 2
        end = (early + late) / 2 - change * (first + second) / 2
        return Remainder(end[:, :3], change[:, :3], end[:, 3], change[:, 3])


def whole_arc_means(misfits: Sequence[Misfit], arc: Ints) -> list[Floats]:
    """The constants of each step's pieces, in hindsight. `arc` is that of each ray."""
    arcs = [arc[misfit.pieces.last] for misfit in misfits]
    weights = np.concatenate([misfit.weights for misfit in misfits])
    tecu = np.concatenate([misfit.tecu.mean(axis=0) for misfit in misfits])
    totals, sums = (np.bincount(np.concatenate(arcs), values) for values in (weights, weights * tecu))
    return [sums[own] / totals[own] for own in arcs]


@dataclass
class RunningMeans:
    """The same from the past alone."""

    arcs: dict[str, list[float]] = field(default_factory=dict)  # by station and satellite: the weight, and the mean

    def update(self, misfit: Misfit, rays: Rays) -> Floats:
        """The constants of the step's pieces. Arcs that have ended are forgotten."""
        pieces, earlier, means = misfit.pieces, self.arcs, []
        stations, satellites = misfit.station.tolist(), rays.satellite[pieces.last].tolist()
        goes_on = (rays.gps_seconds[pieces.first] < misfit.step * WINDOW_S).tolist()
        self.arcs = {}
        for station, satellite, old, weight, tecu in zip(
            stations, satellites, goes_on, misfit.weights.tolist(), misfit.tecu.mean(axis=0).tolist(), strict=True
        ):
            name = f"{rays.stations[station].name} {satellite}"
            total, mean = earlier.get(name, (0.0, 0.0)) if old else (0.0, 0.0)
            means.append(mean + (tecu - mean) * weight / (total + weight))
            self.arcs[name] = [total + weight, means[-1]]
        return np.array(means)
