"""An estimate of the ionosphere, as metres on L1."""

import numpy as np

from ionocorr.arrays import Floats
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
