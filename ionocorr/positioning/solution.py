"""What a solver gives: the track, and what it leaves of each measurement."""

from dataclasses import dataclass

from ionocorr.arrays import Bools, Floats, Strings
from ionocorr.formats.tracks.fixes import Fixes


@dataclass(frozen=True)
class Residuals:
    """One row a signal and epoch above the mask. Measured less modelled; NaN where not measured or not solved."""

    gps_seconds: Floats
    satellite: Strings
    azimuth_deg: Floats
    elevation_deg: Floats
    code_m: Floats
    rate_m_s: Floats  # of the Doppler
    phase_change_m: Floats  # since the epoch before
    used: Bools  # the code was not taken for an outlier


@dataclass(frozen=True)
class Solution:
    fixes: Fixes
    residuals: Residuals | None  # None for a receiver's own fixes
