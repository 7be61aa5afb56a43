"""What a live solver knows after an epoch: the receiver's state and the lasting errors, with their covariance."""

import numpy as np

from ionocorr.arrays import Floats, Ints
from ionocorr.positioning.corrections import CLOCK_OFFSET_SIGMA_M, SHARED_ERRORS, Corrected
from ionocorr.positioning.motion import FASTEST_M_S, Agility

_FIXED = 6 + SHARED_ERRORS + 1  # the state, the shared errors and the lengthening come before the biases
_LASTING_S = 6 * 3600.0  # the time constant of the lasting errors
_FORGET_S = 600.0  # a signal unseen for this long leaves
_FIRST_SIGMA_M = 1000.0


class Belief:
    """After the fixed unknowns come clock offsets and biases, as they appear. Each lasting error has a sigma of 1."""

    def __init__(self, position_m: Floats) -> None:
        self.mean = np.r_[position_m, np.zeros(_FIXED - 3)]
        self.covariance = np.diag(np.r_[np.repeat([_FIRST_SIGMA_M, FASTEST_M_S], 3) ** 2, np.ones(_FIXED - 6)])
        self.agility = Agility()
        self._unseen_s: dict[int, float] = {}  # by `Corrected.bias`, or minus `Corrected.clock`, in the unknowns' order

    def age(self, elapsed_s: float) -> None:
        """Let the lasting errors fade toward their prior."""
        self._unseen_s = {key: unseen_s + elapsed_s for key, unseen_s in self._unseen_s.items()}
        fading, offsets = np.ones(len(self.mean)), np.array([key < 0 for key in self._unseen_s], bool)
        fading[6:] = np.exp(-elapsed_s / _LASTING_S)
        fading[_FIXED:][offsets] = np.exp(-elapsed_s / _LASTING_S / CLOCK_OFFSET_SIGMA_M**2)
        self.mean *= fading
        self.covariance = self.covariance * fading * fading[:, None] + np.diag(1 - fading**2)

    def design(self, corrected: Corrected, rows: Ints, lengthening_m: Floats) -> Floats:
        """(rows, unknowns - 6): what each lasting error adds to the ranges. New ones join, and stale ones leave."""
        biases, clocks = corrected.bias[rows].tolist(), (-corrected.clock[rows]).tolist()
        self._unseen_s |= dict.fromkeys(clocks + biases, 0.0)
        kept = np.array([True] * _FIXED + [unseen_s < _FORGET_S for unseen_s in self._unseen_s.values()])
        if len(kept) > len(self.mean) or not kept.all():
            known, covariance = len(self.mean), np.eye(len(kept))
            covariance[:known, :known] = self.covariance
            self.mean = np.r_[self.mean, np.zeros(len(kept) - known)][kept]
            self.covariance = covariance[np.ix_(kept, kept)]
            self._unseen_s = {key: unseen_s for key, unseen_s in self._unseen_s.items() if unseen_s < _FORGET_S}
        column = {key: place for place, key in enumerate(self._unseen_s, _FIXED - 6)}
        design, each = np.zeros((len(rows), len(self.mean) - 6)), np.arange(len(rows))
        design[:, :SHARED_ERRORS], design[:, SHARED_ERRORS] = corrected.shared_m[:, rows].T, lengthening_m
        design[each, [column[key] for key in biases]] = corrected.bias_sigma_m[rows]
        design[each, [column[key] for key in clocks]] = CLOCK_OFFSET_SIGMA_M
        return design
