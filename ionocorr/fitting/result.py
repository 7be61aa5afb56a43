"""What a fit gives: its sets, and what is worth knowing of how they came about."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.exports.maps import ionex_bytes
from ionocorr.fitting.methods import Can, methods_that
from ionocorr.fitting.options import FitOptions, method_of
from ionocorr.formats.products.biases import CodeBias, CodeBiases
from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.formats.products.ionex_writer import write_ionex
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.timescales import DAY_S, day_start, format_time
from ionocorr.models.estimate import Bias, Curve, Estimate, Group, Solution
from ionocorr.models.filter.method import Filtering
from ionocorr.models.filter.state_file import state_bytes
from ionocorr.models.station.zenith import annual_sinusoids
from ionocorr.models.zenith_series import ZenithSeries
from ionocorr.observe.rays import Rays, Station
from ionocorr.output import AnyPath, write_output
from ionocorr.sets.collection import Sets

_SAMPLE_RAYS = 15_000
_SAMPLE_INTERVAL_S = 300


@dataclass(frozen=True)
class DayFit:
    """One day's `Solution` with a sample of its rays."""

    day_s: float
    ray_count: int
    sample: Rays  # a few of the rays, with whole arcs
    _estimate: Estimate | Floats = field(repr=False)  # or only its values on the sample
    biases: tuple[Bias, ...] = ()
    groups: tuple[Group, ...] = ()
    curves: tuple[Curve, ...] = ()
    suspects: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    zenith: tuple[ZenithSeries, ...] = ()
    _maps: Callable[[], IonexMaps] | None = field(default=None, repr=False)

    @classmethod
    def of(cls, rays: Rays, solution: Solution) -> "DayFit":
        slot = rays.gps_seconds // _SAMPLE_INTERVAL_S
        keep = (np.diff(slot, prepend=-1) != 0) | (np.diff(rays.arc, prepend=-1) != 0)
        stride = math.ceil(keep.sum() / _SAMPLE_RAYS)  # in arcs, so that those kept stay whole
        sample = rays.select(keep & (rays.arc % stride == 0))
        return cls(
            day_start(rays.gps_seconds[0]),
            len(rays),
            sample,
            solution.estimate,
            solution.biases,
            solution.groups,
            solution.curves,
            solution.suspects,
            solution.notes,
            solution.zenith,
            solution.maps,
        )

    @property
    def sample_tecu(self) -> Floats:
        """The estimate on the sample. Only a report asks."""
        return self._estimate if isinstance(self._estimate, np.ndarray) else self._estimate.slant_tec(self.sample.lines)

    def without_estimate(self) -> "DayFit":
        """Estimates are too large to keep for many days."""
        return replace(self, _estimate=self.sample_tecu)

    def lines(self) -> Iterator[str]:
        yield f"{format_time(self.day_s)[:10]}: {self.ray_count} rays from {len(self.sample.stations)} stations"
        for group in self.groups:
            variance = f"variance {group.variance_tecu2:.3g} +- {group.variance_sigma_tecu2:.2g} TECU^2"
            if np.isnan(group.variance_sigma_tecu2):
                variance = "too few to tell their variance"
            bias = (
                "" if group.bias_tecu is None else f", bias {group.bias_tecu:.2f} +- {group.bias_sigma_tecu:.2f} TECU"
            )
            yield f"  {group.name}: {group.count} observations, {variance}{bias}"
        if self.biases:
            sigma_ns = np.median([bias.sigma_ns for bias in self.biases])
            yield f"  {len(self.biases)} code biases, median sigma {sigma_ns:.2f} ns"
        yield from (f"  {name}: {what}" for name, what in sorted(self.suspects.items()))
        yield from (f"  {note}" for note in self.notes)


@dataclass(frozen=True)
class Fit:
    """The result of `fit`."""

    sets: Sets
    options: FitOptions
    region: Region
    stations: tuple[Station, ...]
    days: tuple[DayFit, ...]
    _filtering: Filtering | None = field(default=None, repr=False)
    curves: tuple[Curve, ...] = ()  # searches over all the days; each day has its own too
    notes: tuple[str, ...] = ()
    from_maps: bool = False  # IONEX maps were packed as they are, so no method ran

    @property
    def zenith(self) -> tuple[ZenithSeries, ...]:
        """From the method station: one series for each station and day."""
        return tuple(series for day in self.days for series in day.zenith)

    def summary(self) -> str:
        """A few lines for a person to read."""
        size, span_s = len(self.sets.to_bytes()), sum(end_s - start_s for start_s, end_s in self.sets.spans())
        rate = f", {8 * size / span_s:.2f} bit/s" if span_s and method_of(self.options).sets_repeat else ""
        lines = [line for day in self.days for line in day.lines()]
        lines += [line for _, line in annual_sinusoids(self.zenith).values()]
        origin = "packed from IONEX maps" if self.from_maps else self.options.method
        return "\n".join([*lines, f"{origin}: {self.sets.coverage()}", *self.notes, f"{size} bytes{rate}"])

    def save_ionex(self, path: AnyPath) -> None:
        """Maps of vertical TEC and of its RMS, with the last day's GPS and GLONASS P1-P2 biases where there are any."""
        if drawn := [day._maps() for day in self.days if day._maps]:
            maps = replace(IonexMaps.join(drawn), biases=self._code_biases())
            write_output(path, write_ionex(maps, ["A background plus spherical harmonics."]))
        else:
            write_output(path, ionex_bytes(self.sets, self._code_biases()))

    def save_state(self, path: AnyPath) -> None:
        """The filter's state, for `FitOptions.resume`."""
        if self.from_maps:
            raise InputError("maps were packed as they are, so there is no filter state to save")
        if not self._filtering:
            raise InputError(f"only {methods_that(Can.FILTER)} have a filter state to save")
        write_output(path, state_bytes(self._filtering.tracker, self._filtering.recent))

    def _code_biases(self) -> CodeBiases:
        return CodeBiases(
            CodeBias(bias.owner, system, first, second, bias.value_ns, day.day_s, day.day_s + DAY_S, bias.sigma_ns)
            for day in self.days[-1:]
            for bias in day.biases
            for system, first, second in [bias.pair.replace("-", " ").split()]
        )
