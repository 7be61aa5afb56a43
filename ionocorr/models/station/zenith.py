"""One station's zenith TEC as a weighted mean over its satellites, and the search for the weight's exponent."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ionocorr.arrays import Floats, Ints
from ionocorr.errors import InputError
from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.geodesy.timescales import DAY_S, day_of_year
from ionocorr.models.ionex_map import cell_corners
from ionocorr.models.zenith_series import (
    EXPONENTS,
    HALF_HOUR_WITHIN_S,
    INTERPOLATIONS,
    ExponentScan,
    ZenithSeries,
)
from ionocorr.observe.rays import Station

_YEAR_DAYS = 360  # as published
_TELLING_SPAN_DAYS = 180


@dataclass(frozen=True)
class Sinusoid:
    """The exponent through the year: amplitude x sin(2 pi day / 360 + phase) + offset."""

    amplitude: float
    phase_rad: float
    offset: float

    @classmethod
    def through(cls, days_of_year: ArrayLike, exponents: ArrayLike) -> "Sinusoid":
        """By linear least squares."""
        angle = 2 * np.pi * np.asarray(days_of_year, float) / _YEAR_DAYS
        design = np.column_stack([np.sin(angle), np.cos(angle), np.ones(len(angle))])
        (sine, cosine, offset), _, rank, _ = np.linalg.lstsq(design, np.asarray(exponents, float))
        if rank < 3:
            raise InputError("a sinusoid needs the exponents of three or more different days of the year")
        return cls(math.hypot(sine, cosine), math.atan2(cosine, sine), float(offset))

    def __call__(self, day: float) -> float:
        return self.amplitude * math.sin(2 * math.pi * day / _YEAR_DAYS + self.phase_rad) + self.offset


PUBLISHED_SINUSOID = Sinusoid(0.48379, 1.06527, 0.9606)  # for Ankara, 2016


@dataclass(frozen=True)
class Verticals:
    """Each ray of a station, mapped to the vertical."""

    station: Station
    epochs_s: Floats
    epoch: Ints
    vertical_tecu: Floats
    elevation_deg: Floats
    weight: Floats  # of the ray's constellation

    def series(self, exponent: float) -> ZenithSeries:
        """Each epoch's mean, weighted by sin(elevation) to this power."""
        weight = self.weight * np.sin(np.radians(self.elevation_deg)) ** exponent
        tecu = np.bincount(self.epoch, weight * self.vertical_tecu) / np.bincount(self.epoch, weight)
        return ZenithSeries(self.station.name, self.epochs_s, tecu, np.bincount(self.epoch), exponent)

    def scan(self, files: Sequence[IonexMaps], within_s: float = HALF_HOUR_WITHIN_S) -> ExponentScan | None:
        """Against the file that has the most maps to compare."""
        plain, candidates = self.series(0), []
        for maps in files:
            read = read_three_ways(maps, self.station)
            usable = np.isfinite(plain.around(maps.gps_seconds, within_s) + sum(read.values()))
            candidates.append((maps.gps_seconds[usable], {name: tecu[usable] for name, tecu in read.items()}))
        times_s, map_tecu = max(candidates, key=lambda found: len(found[0]), default=(np.zeros(0), {}))
        if len(times_s) < 2:  # one may be the last map of the day before
            return None
        ours_tecu = np.array([self.series(exponent).around(times_s, within_s) for exponent in EXPONENTS])
        rms_tecu = {name: np.sqrt(np.mean((ours_tecu - tecu) ** 2, axis=1)) for name, tecu in map_tecu.items()}
        return ExponentScan(times_s, map_tecu, rms_tecu, within_s)


def read_three_ways(maps: IonexMaps, station: Station) -> dict[str, Floats]:
    """Each map's value at a station, by each of `INTERPOLATIONS`; NaN off the grid."""
    number = np.arange(len(maps.gps_seconds))
    lat_deg, lon_deg = (np.full(len(number), angle) for angle in (station.lat_deg, station.lon_deg))
    values, bilinear = cell_corners(maps, maps.tec_tecu, number, lat_deg, lon_deg)
    up, across = bilinear[2:, 0].sum(), bilinear[1::2, 0].sum()
    north = (np.array([0, 0, 1, 1]) - up) * np.ptp(maps.lat_deg[:2])
    east = (np.array([0, 1, 0, 1]) - across) * np.ptp(maps.lon_deg[:2]) * math.cos(math.radians(station.lat_deg))
    closeness = 1 / np.maximum(np.hypot(north, east), 1e-9)
    ways = values[np.argmax(closeness)], values.mean(axis=0), closeness @ values / closeness.sum()
    return dict(zip(INTERPOLATIONS, ways, strict=True))


def annual_sinusoids(series: Iterable[ZenithSeries]) -> dict[str, tuple[Sinusoid, str]]:
    """For each station scanned on three or more days: the sinusoid through its best exponents, and a line on it."""
    days = defaultdict(list)
    for one in series:
        if one.scan:
            days[one.station].append((one.middle_s, day_of_year(one.middle_s), one.scan.best()))
    found = {}
    for station, rows in days.items():
        times_s, numbers, exponents = np.array(rows).T
        if len(np.unique(numbers % _YEAR_DAYS)) >= 3:
            fitted, span_days = Sinusoid.through(numbers, exponents), round(np.ptp(times_s) / DAY_S) + 1
            line = (
                f"{station}: over {len(rows)} days, the best exponent is {fitted.amplitude:.4f} "
                f"sin(2 pi day / 360 {fitted.phase_rad:+.4f}) {fitted.offset:+.4f}"
            )
            if span_days < _TELLING_SPAN_DAYS:
                line += f"; they span only {span_days} days, so it does not hold for the year"
            found[station] = fitted, line
    return found
