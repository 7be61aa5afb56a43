"""The absolute level of TEC, which a small network can hardly tell from its receivers' biases."""

import math
from dataclasses import dataclass

import numpy as np

from ionocorr.models.filter.kalman import Filter, Step
from ionocorr.models.filter.tracing import Traced

_POLAR_FLOOR_TECU, _EQUATORIAL_FLOOR_TECU = 1.0, 3.0  # vertical: what the plasmasphere leaves in the deepest night
_FLOOR_SIGMA_TECU = 0.5
_RAYS_BOUNDED = 2  # in one step; the lowest lift the others too
_CONFLICT_SIGMAS = 3.0
_LIFT_KEPT = 0.99  # from step to step: a day's memory
_UNFIXED_TECU = 6.0  # a metre on L1


@dataclass
class Level:
    """Both figures are slant TEC, as means over the last step's rays."""

    formal_tecu: float = math.nan  # the filter's own sigma
    lifted_tecu: float = 0.0  # how far the floor has lately raised a level that the filter was sure of

    @property
    def sigma_tecu(self) -> float:
        return math.hypot(self.formal_tecu, self.lifted_tecu)

    @property
    def doubt(self) -> str | None:
        """Why the level is not to be relied on, if it is not."""
        if not self.sigma_tecu > _UNFIXED_TECU:
            return None
        if self.lifted_tecu > self.formal_tecu:
            return "the data ask for TEC below zero"
        return "more hours, a night, more stations or a bias file would fix it"

    def hold(self, kalman: Filter, ends: Traced, random: np.random.Generator, record: Step | None) -> None:
        """Bound the lowest of the step's rays from below. Through the biases, that holds the level all day."""
        count = len(ends.lines) // 2
        points, slant = ends.lines[:count].pierce(450)
        tropical = (1 - points[:, 2] ** 2) ** 2
        floor_tecu = _POLAR_FLOOR_TECU + (_EQUATORIAL_FLOOR_TECU - _POLAR_FLOOR_TECU) * tropical
        least = floor_tecu * slant - ends.tecu[:count]
        design = np.pad(ends.design[:count], ((0, 0), (0, len(kalman.columns) - ends.design.shape[1])))
        mean = design.mean(axis=0)
        self.lifted_tecu *= _LIFT_KEPT
        for _ in range(_RAYS_BOUNDED):
            before = kalman.columns[:, 0].copy()
            short = (least - design @ before) / slant
            if short[worst := int(np.argmax(short))] <= 0:
                break
            sigmas = kalman.bound(design[worst], least[worst], _FLOOR_SIGMA_TECU * slant[worst], random, record)
            if sigmas > _CONFLICT_SIGMAS:
                self.lifted_tecu += max(float(mean @ (kalman.columns[:, 0] - before)), 0.0)
        self.formal_tecu = math.sqrt(mean @ kalman.covariance @ mean)
