"""CODE's modified single-layer mapping, which stands in for the ionosphere's thickness."""

import numpy as np
from numpy.typing import ArrayLike

from ionocorr.arrays import Floats
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM

_HEIGHT_KM = 506.7
_ZENITH_SCALE = 0.9782


def modified_mapping(elevation_deg: ArrayLike) -> Floats:
    """The slant-to-vertical ratio. Pierce points stay on the map's own shell."""
    zenith = np.pi / 2 - np.radians(elevation_deg)
    sine = EARTH_RADIUS_KM / (EARTH_RADIUS_KM + _HEIGHT_KM) * np.sin(_ZENITH_SCALE * zenith)
    return 1 / np.sqrt(1 - sine**2)
