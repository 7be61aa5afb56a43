"""What a windowed method takes from the inputs beside the rays."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ionocorr.formats.products.biases import CodeBiases
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM
from ionocorr.models.windowed.samples import MASK_DEG
from ionocorr.models.windowed.unknowns import KnownBias
from ionocorr.observe.rays import Rays
from ionocorr.observe.soundings import Soundings


@dataclass(frozen=True)
class Sources:
    biases: CodeBiases = field(default_factory=CodeBiases)
    spacecraft: Callable[[float, float, Region], Sequence[Soundings]] = lambda start_s, end_s, region: ()
    region: Region | None = None  # that of the sets, if the user chose one

    def box(self, samples: Rays, height_km: float) -> Region:
        """Where the stations' rays, and those of any user in the region, cross a shell."""
        places = np.array([(station.lat_deg, station.lon_deg) for station in samples.stations])
        if self.region:
            lat_deg = np.linspace(self.region.south_deg, self.region.north_deg, 2)
            lon_deg = self.region.west_deg + np.linspace(0, self.region.width_deg, 73)
            places = np.vstack([places, np.stack(np.meshgrid(lat_deg, lon_deg), axis=-1).reshape(-1, 2)])
        mask = math.radians(MASK_DEG)
        reach = math.acos(math.cos(mask) * EARTH_RADIUS_KM / (EARTH_RADIUS_KM + height_km)) - mask
        return Region.around(places[:, 0], places[:, 1], reach * EARTH_RADIUS_KM)

    def soundings(self, samples: Rays, box: Region) -> Sequence[Soundings]:
        """Those within the box, while the stations were observing."""
        return self.spacecraft(float(samples.gps_seconds.min()), float(samples.gps_seconds.max()), box)

    def known_biases(self, samples: Rays, receivers: bool) -> KnownBias:
        """The files' biases of satellites, and of receivers too if asked."""
        time_s = float(np.median(samples.gps_seconds))
        stations = {station.name for station in samples.stations}

        def known(owner: str, pair: str) -> float | None:
            return self.biases.difference_ns(owner, pair, time_s) if receivers or owner not in stations else None

        return known
