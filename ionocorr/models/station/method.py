"""Zenith TEC of a station from its code alone, and an ionosphere for users near it.

Every station is solved by itself. Given several, a user is served by the nearest ones.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy  # its submodules load when first used

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM, Sightlines, equal_area, local_axes
from ionocorr.geodesy.signals import SYSTEM_NAMES
from ionocorr.geodesy.timescales import day_of_year
from ionocorr.models.estimate import Bias, Curve, Estimate, Solution
from ionocorr.models.station.zenith import PUBLISHED_SINUSOID, Verticals
from ionocorr.models.windowed.model import Model
from ionocorr.models.windowed.samples import by_station, sample
from ionocorr.models.windowed.solver import solve_windows
from ionocorr.models.windowed.sources import Sources
from ionocorr.models.windowed.unknowns import KnownBias
from ionocorr.models.zenith_series import (
    EXPONENTS,
    HALF_HOUR_WITHIN_S,
    INTERPOLATIONS,
    ONE_EPOCH_WITHIN_S,
    ZenithSeries,
)
from ionocorr.observe.extract import join_rays
from ionocorr.observe.rays import Rays, Station
from ionocorr.progress import track

log = logging.getLogger(__name__)

MASK_DEG = 15.0
_REACH_KM = 1500.0  # what a station sees of the shell; a gradient is not followed much further
_SMOOTHED_EPOCHS = 21
# Each sigma has a vertical part in TECU, and a part that is a share of the slant TEC.
_FLAT_SIGMA_TECU, _FLAT_SIGMA_SHARE = 1.5, 0.15  # of taking the zenith value for the whole sky
_FAR_SIGMA_TECU, _FAR_SIGMA_SHARE = 2.0, 0.25  # what each `_REACH_KM` from the station adds
_TERM_PRIORS_TECU2 = {  # in the order of `LocalBasis.values`
    "constant": 400.0,
    "east": 4.0,
    "north": 16.0,
    "time": 4.0,
    "east^2": 1.0,
    "north^2": 4.0,
    "time^2": 0.5,
    "east north": 1.0,
    "east time": 0.5,
    "north time": 0.5,
}


@dataclass(frozen=True)
class LocalBasis:
    """A quadratic in east, north and time, about a station and a window's middle."""

    station: Station
    window_s: float
    height_km: float

    @property
    def prior_tecu2(self) -> Floats:
        return np.array(list(_TERM_PRIORS_TECU2.values()))

    def values(self, points: Floats, gps_seconds: Floats, middle_s: float) -> Floats:
        plane = equal_area(points, local_axes(self.station.lat_deg, self.station.lon_deg))
        east, north = np.tanh(plane.T * EARTH_RADIUS_KM / _REACH_KM)
        time = np.clip((gps_seconds - middle_s) / self.window_s, -1, 1)
        squares = [east**2, north**2, time**2, east * north, east * time, north * time]
        return np.column_stack([np.ones(len(time)), east, north, time, *squares])


@dataclass(frozen=True)
class EvenSky:
    """The published form as an estimate: the zenith value, a little smoothed, holds in every direction."""

    series: ZenithSeries
    shell_km: float

    def slant_tec(self, lines: Sightlines) -> Floats:
        smooth_tecu = scipy.ndimage.uniform_filter1d(self.series.vertical_tecu, _SMOOTHED_EPOCHS, mode="nearest")
        tecu = np.interp(lines.gps_seconds, self.series.gps_seconds, smooth_tecu)
        return np.maximum(tecu, 0) * lines.pierce(self.shell_km)[1]

    def slant_sigma(self, lines: Sightlines) -> Floats:
        return np.hypot(_FLAT_SIGMA_TECU * lines.pierce(self.shell_km)[1], _FLAT_SIGMA_SHARE * self.slant_tec(lines))


@dataclass(frozen=True)
class NearestStations:
    """Stations' estimates, weighted steeply by their nearness to the user. Each serves only while it has data."""

    parts: Sequence[tuple[Station, Floats, Estimate]]  # with the times of its data
    lasts_s: float

    def slant_tec(self, lines: Sightlines) -> Floats:
        return self._blend(lines, lambda estimate, asked, reach: estimate.slant_tec(asked))

    def slant_sigma(self, lines: Sightlines) -> Floats:
        def sigma(estimate: Estimate, asked: Sightlines, reach: Floats) -> Floats:
            far_tecu = np.hypot(_FAR_SIGMA_TECU * asked.pierce(450)[1], _FAR_SIGMA_SHARE * estimate.slant_tec(asked))
            return np.hypot(estimate.slant_sigma(asked), reach * far_tecu)

        return self._blend(lines, sigma)

    def _blend(self, lines: Sightlines, answer: Callable[[Estimate, Sightlines, Floats], Floats]) -> Floats:
        users, sums = local_axes(lines.lat_deg, lines.lon_deg)[:, 2], np.zeros((2, len(lines)))
        for station, times_s, estimate in self.parts:
            chord = np.linalg.norm(users - local_axes(station.lat_deg, station.lon_deg)[2], axis=1)
            reach = chord * EARTH_RADIUS_KM / _REACH_KM
            bounds = np.searchsorted(times_s, [lines.gps_seconds - self.lasts_s, lines.gps_seconds + self.lasts_s])
            values = answer(estimate, lines, reach)
            has_data = bounds[1] > bounds[0]
            weight = np.where(has_data & np.isfinite(values), 1 / (reach**2 + 0.01) ** 2, 0.0)
            sums += [weight * np.nan_to_num(values), weight]
        return sums[0] / np.where(sums[1] > 0, sums[1], np.nan)


@dataclass(frozen=True)
class SingleStation:
    """A `Method`. Biases come from the files; those that they lack are solved with a local quadratic, from the code.

    `maps` serve only to score the exponents: they change neither the series nor the estimate.
    """

    sources: Sources
    maps: Sequence[IonexMaps] = ()
    exponent: float | None = None
    window_s: float = 3600.0
    shell_km: float = 450.0
    published: bool = False
    variance_method: str = "ls-vce"

    def solve(self, rays: Rays) -> Solution:
        seen = [own for own in by_station(rays) if own.elevation_deg.max() >= MASK_DEG]
        if not seen:
            raise InputError(f"no station has rays above {MASK_DEG:g} degrees")
        stations = [own.stations[own.station[0]] for own in seen]
        alone = [self._solve(join_rays([own])) for own in track(seen, "Solving stations", len(seen))]
        parts = [(s, one.zenith[0].gps_seconds, one.estimate) for s, one in zip(stations, alone, strict=True)]
        of_satellites = len(alone) == 1  # with several, each station has its own estimate of the satellites' biases
        return Solution(
            NearestStations(parts, self.window_s),
            biases=tuple(b for one in alone for b in one.biases if of_satellites or b.owner == one.zenith[0].station),
            groups=tuple(replace(g, name=f"{one.zenith[0].station} {g.name}") for one in alone for g in one.groups),
            curves=tuple(curve for one in alone for curve in one.curves),
            notes=tuple(note for one in alone for note in one.notes),
            zenith=tuple(one.zenith[0] for one in alone),
        )

    def _solve(self, rays: Rays) -> Solution:
        station, samples = rays.stations[0], sample(rays, code_alone=True)
        known = self.sources.known_biases(samples, receivers=True)
        model = Model((LocalBasis(station, self.window_s, self.shell_km),), self.window_s)
        local = solve_windows(model, samples, known=known, variance_method=self.variance_method).solution
        verticals = self._verticals(rays, known, local)
        usual = PUBLISHED_SINUSOID(day_of_year(float(np.median(rays.gps_seconds)))) if self.published else 1.0
        series = verticals.series(round(usual, 2) if self.exponent is None else self.exponent)
        within_s = ONE_EPOCH_WITHIN_S if self.published else HALF_HOUR_WITHIN_S
        series = replace(series, scan=verticals.scan(self.maps, within_s))
        pair = samples.pairs[np.bincount(samples.pair).argmax()]
        notes = (_bias_note(station.name, pair, known, local.biases), *_series_notes(series))
        estimate = EvenSky(series, self.shell_km) if self.published else local.estimate
        return replace(local, estimate=estimate, curves=tuple(_curves(series)), notes=notes, zenith=(series,))

    def _verticals(self, rays: Rays, known: KnownBias, local: Solution) -> Verticals:
        station, rays = rays.stations[0], rays.select(rays.elevation_deg >= MASK_DEG)
        solved = {(bias.owner, bias.pair): bias.value_ns for bias in local.biases}
        variances = {group.name: group.variance_tecu2 for group in local.groups}

        def bias_ns(owner: str, pair: str) -> float:
            value_ns = solved.get((owner, pair), known(owner, pair))
            return np.nan if value_ns is None else value_ns

        first = np.flatnonzero((np.diff(rays.arc, prepend=-1) != 0) | (np.diff(rays.pair, prepend=-1) != 0))
        signals = [(str(rays.satellite[row]), rays.pairs[rays.pair[row]]) for row in first]
        lengths = np.diff(first, append=len(rays))
        both_ns = np.repeat([bias_ns(name, pair) + bias_ns(station.name, pair) for name, pair in signals], lengths)
        weight = np.repeat([1 / variances.get(SYSTEM_NAMES[name[0]], np.nan) for name, _ in signals], lengths)
        tecu = (rays.code_tecu + rays.tecu_per_ns * both_ns) / rays.lines.pierce(self.shell_km)[1]
        usable = np.isfinite(tecu + weight)
        epochs_s, epoch = np.unique(rays.gps_seconds[usable].round(), return_inverse=True)
        return Verticals(station, epochs_s, epoch, tecu[usable], rays.elevation_deg[usable], weight[usable])


def _bias_note(name: str, pair: str, known: KnownBias, solved: Sequence[Bias]) -> str:
    for bias in solved:
        if (bias.owner, bias.pair) == (name, pair):
            return f"{name}: receiver bias {pair} is {bias.value_ns:.2f} +- {bias.sigma_ns:.2f} ns, estimated"
    return f"{name}: receiver bias {pair} is {known(name, pair):.2f} ns, from a file"


def _series_notes(series: ZenithSeries) -> Iterator[str]:
    name, tecu = series.station, series.vertical_tecu
    yield f"{name}: zenith TEC {tecu.min():.1f} to {tecu.max():.1f} TECU, with weights sin(el)^{series.exponent:g}"
    if negative := int(np.sum(tecu < 0)):
        line = f"{name}: {negative} of {len(tecu)} zenith values are negative"
        if np.nanmin(series.around(series.gps_seconds[::30])) < 0:
            log.warning("%s, which means that a code bias is wrong; they are left as they are", line)
        yield line
    if scan := series.scan:
        error_tecu = series.around(scan.gps_seconds, scan.within_s) - scan.map_tecu[INTERPOLATIONS[-1]]
        rms_tecu = np.sqrt(np.mean(error_tecu**2))
        yield f"{name}: {rms_tecu:.2f} TECU RMS from {len(error_tecu)} IONEX maps, mean {error_tecu.mean():+.2f}"
        for way in INTERPOLATIONS:
            yield f"{name}: best exponent {scan.best(way):.1f} ({way}), {scan.rms_tecu[way].min():.2f} TECU RMS"


def _curves(series: ZenithSeries) -> Iterator[Curve]:
    if series.scan is None:
        return
    for way, rms_tecu in series.scan.rms_tecu.items():
        title = f"{series.station}: exponent scan, {way}"
        yield Curve(title, "exponent", "RMS from the map (TECU)", EXPONENTS, rms_tecu, int(np.argmin(rms_tecu)))
