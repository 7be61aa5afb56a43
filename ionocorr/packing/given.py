"""Sets from an estimate that was not fitted here, such as a global map or Klobuchar's model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import WINDOW_S
from ionocorr.models.applied_maps import AppliedMaps
from ionocorr.models.estimate import Estimate
from ionocorr.models.ionex_map import MapEstimate
from ionocorr.packing.issuer import NO_DATA_AGE_S, Issuer
from ionocorr.progress import track
from ionocorr.sets.collection import Sets
from ionocorr.sets.spline_set import region_of, whole_degrees

# A device ranks sets by their forecast flag and age alone. So that no set fitted to stations loses to a map's, not even
# a forecast, a map's are flagged as very old forecasts: just ahead of those from a model with no data at all.
_MAP_AGE_S = NO_DATA_AGE_S - WINDOW_S
_RAISED_DEG = (10.0, 15.0, 20.0, 30.0, 45.0, 60.0, 75.0, 90.0)
_SHELL_KM = 450.0
_PROBES = 9  # along each side of the region


def pack_given(
    estimate: Estimate, region: Region, windows: Sequence[int], budget_bytes: int, navigation: Navigation | None
) -> Sets:
    """One set for each of the windows that the estimate covers, and the Klobuchar terms of `navigation`.

    A window is covered if the estimate has the zenith all over the region.
    """
    age_s = NO_DATA_AGE_S
    if isinstance(estimate, MapEstimate):
        estimate, age_s = _PastTheEdge(AppliedMaps(*estimate.files)), _MAP_AGE_S
    issuer = Issuer(budget_bytes, region, no_data_age_s=age_s)
    covered = (window for window in track(windows, "Packing", len(windows)) if _covers(estimate, region, window))
    return Sets.from_bytes(b"".join(issuer.frames(estimate, window, navigation) for window in covered))


def _covers(estimate: Estimate, region: Region, window: int) -> bool:
    served, along = region_of(*whole_degrees(region)), np.linspace(0, 1, _PROBES)
    times_s = window * WINDOW_S + np.array([0, WINDOW_S / 2, WINDOW_S - 1])
    lat_deg = np.linspace(served.south_deg, served.north_deg, _PROBES)
    zeniths = Sightlines.of(times_s[:, None, None], lat_deg[:, None], served.west_deg + along * served.width_deg)
    return bool(np.isfinite(estimate.slant_tec(zeniths)).all())


@dataclass(frozen=True)
class _PastTheEdge:
    """A set answers for every direction. A low ray that leaves a regional map takes a steeper one's vertical TEC."""

    maps: Estimate

    def slant_tec(self, lines: Sightlines) -> Floats:
        return _filled(self.maps.slant_tec, lines)

    def slant_sigma(self, lines: Sightlines) -> Floats:
        return _filled(self.maps.slant_sigma, lines)


def _filled(slant: Callable[[Sightlines], Floats], lines: Sightlines) -> Floats:
    tecu = slant(lines)
    for elevation_deg in _RAISED_DEG:
        if (rows := np.isnan(tecu) & (lines.elevation_deg < elevation_deg)).any():
            low = lines[rows]
            raised = replace(low, elevation_deg=np.full(len(low), elevation_deg))
            tecu[rows] = slant(raised) / raised.pierce(_SHELL_KM)[1] * low.pierce(_SHELL_KM)[1]
    return tecu
