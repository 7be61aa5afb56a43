"""What the sets are scored against: Klobuchar's model and any IONEX maps among the inputs."""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.formats.kinds import Holds
from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.inputs.gathering import Inputs
from ionocorr.models.estimate import Estimate
from ionocorr.models.ionex_map import MapEstimate


@dataclass(frozen=True)
class _Broadcast:
    """Klobuchar's model with each day's own terms."""

    navigation: Navigation

    def slant_tec(self, lines: Sightlines) -> Floats:
        tecu, day = np.full(len(lines), np.nan), lines.gps_seconds // DAY_S
        for number in np.unique(day):
            if terms := self.navigation.klobuchar_at((number + 0.5) * DAY_S):
                tecu[day == number] = terms.slant_tec(lines[day == number])
        return tecu

    def slant_sigma(self, lines: Sightlines) -> Floats:
        return self.slant_tec(lines) / 2


def rivals_of(inputs: Inputs) -> dict[str, Estimate]:
    """IONEX files that follow one another in time are one rival; those that overlap are several, named by file."""
    series: dict[str, list[IonexMaps]] = {}
    names = [source.member or source.path.name for _, source in inputs.holding_any(Holds.MAPS)]
    for name, maps in sorted(zip(names, inputs.maps, strict=True), key=lambda pair: (pair[1].gps_seconds[0], pair[0])):
        earlier = (key for key, files in series.items() if files[-1].gps_seconds[-1] <= maps.gps_seconds[0])
        series.setdefault(next(earlier, name), []).append(maps)
    rivals: dict[str, Estimate] = {}
    if inputs.navigation and inputs.navigation.klobuchar:
        rivals["Klobuchar"] = _Broadcast(inputs.navigation)
    return rivals | {name if len(series) > 1 else "IONEX": MapEstimate(*files) for name, files in series.items()}
