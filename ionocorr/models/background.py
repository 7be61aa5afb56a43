"""What the ionosphere is taken to be before any observation: IRI, or a user's maps."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import scipy  # its submodules load when first used

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import DAY_S, format_time
from ionocorr.models.estimate import Estimate
from ionocorr.models.ionex_map import MapEstimate
from ionocorr.models.iri import Iri, background_sigma

log = logging.getLogger(__name__)

LOW_F107, HIGH_F107 = 70.0, 170.0
FLUX_MEAN, FLUX_SIGMA = 110.0, 50.0  # the flux over a solar cycle


@dataclass(frozen=True)
class Background:
    """An `Estimate` that may have one unknown, the solar flux, for a filter to find.

    IRI's TEC is nearly linear in the flux, so it is evaluated at two values and no more.
    """

    low: Estimate
    high: Estimate | None = None  # at HIGH_F107, with `low` at LOW_F107; None if nothing is unknown

    @classmethod
    def of_unknown_flux(cls) -> "Background":
        return cls(Iri(LOW_F107), Iri(HIGH_F107))

    @property
    def has_plasmasphere(self) -> bool:
        return not isinstance(self.low, Iri)

    def terms(self, lines: Sightlines) -> tuple[Floats, Floats]:
        """Slant TEC at `FLUX_MEAN`, and its change for `FLUX_SIGMA` more flux, which is zero if the flux is given."""
        low = self.low.slant_tec(lines)
        if self.high is None:
            return low, np.zeros(len(lines))
        per_flux = (self.high.slant_tec(lines) - low) / (HIGH_F107 - LOW_F107)
        return low + per_flux * (FLUX_MEAN - LOW_F107), per_flux * FLUX_SIGMA

    def slant_tec(self, lines: Sightlines) -> Floats:
        return self.terms(lines)[0]

    def slant_sigma(self, lines: Sightlines) -> Floats:
        tecu, unknown_tecu = self.terms(lines)
        return np.hypot(background_sigma(lines, tecu), unknown_tecu)


class RepeatedMaps:
    """IONEX maps with a value everywhere and always: their edges are held, and their days repeat."""

    def __init__(self, maps: IonexMaps, name: str) -> None:
        self._name, self._first_s, self._last_s = name, maps.gps_seconds[0], maps.gps_seconds[-1]
        self._maps, self._warned = MapEstimate(_made_global(maps, name)), False

    def slant_tec(self, lines: Sightlines) -> Floats:
        time_s = lines.gps_seconds
        early_s, late_s = np.maximum(self._first_s - time_s, 0), np.maximum(time_s - self._last_s, 0)
        if not self._warned and (early_s + late_s > 2 * 3600).any():
            span = f"{format_time(self._first_s)} to {format_time(self._last_s)}"
            log.warning("%s: covers %s; at other times the nearest day's maps stand in", self._name, span)
            self._warned = True
        time_s = time_s + (np.ceil(early_s / DAY_S) - np.ceil(late_s / DAY_S)) * DAY_S
        time_s = np.where((time_s < self._first_s) | (time_s > self._last_s), lines.gps_seconds, time_s)
        return self._maps.slant_tec(replace(lines, gps_seconds=np.clip(time_s, self._first_s, self._last_s)))

    def slant_sigma(self, lines: Sightlines) -> Floats:
        return background_sigma(lines, self.slant_tec(lines))


def _made_global(maps: IonexMaps, name: str) -> IonexMaps:
    """On a global grid, each node taking the nearest value that the maps have."""
    missing = np.isnan(maps.tec_tecu)
    if missing.all():
        raise InputError("holds no TEC values", name)
    spacing = (1e3, 1, 1)  # of time, latitude and longitude: any node of the same map is nearer than another map
    nearest = scipy.ndimage.distance_transform_edt(missing, spacing, return_distances=False, return_indices=True)
    tecu = maps.tec_tecu[tuple(nearest)]
    axes = []
    middle_deg = (maps.lon_deg[0] + maps.lon_deg[-1]) / 2
    for axis, low, high in ((maps.lat_deg, -90, 90), (maps.lon_deg, middle_deg - 180, middle_deg + 180)):
        step = axis[1] - axis[0] if len(axis) > 1 else 5.0
        before, after = (max(int(np.ceil(gap / step - 1e-6)), 0) for gap in (axis[0] - low, high - axis[-1]))
        axes.append((axis[0] + step * np.arange(-before, len(axis) + after), (before, after)))
    (lat_deg, lat_pad), (lon_deg, lon_pad) = axes
    tecu = np.pad(tecu, ((0, 0), lat_pad, lon_pad), mode="edge")
    return replace(maps, lat_deg=lat_deg, lon_deg=lon_deg, tec_tecu=tecu, rms_tecu=None)
