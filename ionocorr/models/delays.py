"""An estimate of the ionosphere, as metres on L1."""

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.models.estimate import Estimate
from ionocorr.positioning.single_point import Delays


def delays_of(estimate: Estimate) -> Delays:
    """An estimate's L1 delays and sigmas for the position solver. A missing sigma is taken as 20% of the delay."""

    def delays(lines: Sightlines) -> tuple[Floats, Floats]:
        tecu, sigma_tecu = estimate.slant_tec(lines), estimate.slant_sigma(lines)
        return tecu * L1_M_PER_TECU, np.where(np.isnan(sigma_tecu), tecu / 5, sigma_tecu) * L1_M_PER_TECU

    return delays


def klobuchar_delays(navigation: Navigation) -> Delays | None:
    """By the terms in force at each line's time, as `Navigation.klobuchar_at` chooses; None if there are no terms."""
    starts_s = [start_s for start_s, _ in navigation.klobuchars]

    def delays(lines: Sightlines) -> tuple[Floats, Floats]:
        which = np.maximum(np.searchsorted(starts_s, lines.gps_seconds, side="right") - 1, 0)
        delay_m, sigma_m = np.empty((2, len(lines)))
        for number in np.flatnonzero(np.bincount(which)):
            rows = which == number
            delay_m[rows], sigma_m[rows] = delays_of(navigation.klobuchars[number][1])(lines[rows])
        return delay_m, sigma_m

    return delays if starts_s else None
