"""Surveyed stations' L1 code residuals, after range, broadcast clock, group delay, ionosphere and troposphere."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from ionocorr.arrays import Floats, Ints, Strings
from ionocorr.formats.observations import satellite_keys
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.geodesy.timescales import WINDOW_S
from ionocorr.observe.surveyed import STEP_S, Surveyed, thinned
from ionocorr.positioning.bands import SYSTEMS
from ionocorr.positioning.pseudoranges import pseudoranges
from ionocorr.positioning.single_point import Delays, geometry_at

MASK_DEG = 7.0
_KNOT_S = 225
_SLOTS = int(WINDOW_S // STEP_S)


@dataclass(frozen=True)
class Residuals:
    """One station's residuals, in order of time, with the receiver's clock left in. Single precision saves memory."""

    station: str
    antenna_m: Floats
    gps_seconds: Floats
    satellite: Strings
    ephemeris: Ints  # the row of the Navigation: the newest at the time, so that nothing later changes a residual
    misclosure_m: Floats  # the ionosphere is still in it
    delay_m: Floats  # on L1, as is its sigma
    delay_sigma_m: Floats
    delay_ratio: Floats  # the delay on the row's carrier over that on L1
    azimuth_deg: Floats
    elevation_deg: Floats
    away: Floats  # (n, 3): the unit vector from the satellite, Earth-fixed

    @classmethod
    def of(cls, surveyed: Surveyed, navigation: Navigation, delays: Delays) -> "Residuals":
        """The rows above the mask that have an ephemeris and a delay."""
        ranges = pseudoranges(thinned(surveyed.observations), Orbits(navigation), systems=SYSTEMS, rule="newest")
        geometry = geometry_at(ranges, surveyed.antenna_m)
        # BeiDou's B1C has biases of its own, in the satellite and in the receiver, so B1I alone counts.
        is_b1c = (ranges.satellite.astype("U1") == "C") & (ranges.code.astype("U2") == "C1")
        rows = np.flatnonzero((geometry.lines.elevation_deg >= MASK_DEG) & ~is_b1c)
        delay_m, sigma_m = _interpolated(delays, geometry.lines[rows], ranges.satellite[rows])
        known = np.isfinite(delay_m + sigma_m)
        rows = rows[known]
        lines = geometry.lines[rows]
        small = delay_m[known], sigma_m[known], ranges.delay_ratio[rows], lines.azimuth_deg, lines.elevation_deg
        return cls(
            surveyed.observations.station,
            surveyed.antenna_m,
            ranges.gps_seconds[rows],
            ranges.satellite[rows],
            ranges.ephemeris[rows].astype(np.int32),
            geometry.misclosure_m[rows],
            *(column.astype(np.float32) for column in (*small, geometry.design[rows, :3])),
        )

    def __len__(self) -> int:
        return len(self.gps_seconds)

    def during(self, start_s: float, end_s: float) -> "Residuals":
        rows = slice(*np.searchsorted(self.gps_seconds, (start_s, end_s)))
        return Residuals(self.station, self.antenna_m, *(getattr(self, f.name)[rows] for f in fields(self)[2:]))

    def after(self, earlier: "Residuals") -> "Residuals":
        """With the same station's earlier rows before its own."""
        return Residuals(self.station, self.antenna_m, *_joined([earlier, self]))

    @property
    def place_deg(self) -> tuple[float, float]:
        lat_deg, lon_deg, _ = geodetic(self.antenna_m)
        return float(lat_deg), float(lon_deg)

    def against(self, delays: Delays) -> "Residuals":
        """With another ionosphere taken out, wherever that has an answer."""
        lines = Sightlines.of(self.gps_seconds, *self.place_deg, self.azimuth_deg, self.elevation_deg)
        delay_m, sigma_m = delays(lines)
        known = np.isfinite(delay_m + sigma_m)
        delay_m, sigma_m = np.where(known, delay_m, self.delay_m), np.where(known, sigma_m, self.delay_sigma_m)
        return replace(self, delay_m=delay_m, delay_sigma_m=sigma_m)


def _joined(parts: Sequence[Residuals]) -> list[NDArray]:
    """Each column of the parts, end to end."""
    return [np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Residuals)[2:]]


@dataclass(frozen=True)
class Window:
    """A network's residuals for a quarter of an hour, by station, satellite and epoch; NaN where there is none."""

    stations: list[str]
    antenna_m: Floats  # (stations, 3)
    satellites: Strings
    ephemeris: Ints  # by satellite: the one that all its residuals are counted from
    residual_m: Floats  # (stations, satellites, epochs)
    delay_sigma_m: Floats  # (stations, satellites), as are the rest: means over the epochs
    sine: Floats
    away: Floats

    @classmethod
    def of(cls, network: Sequence[Residuals], navigation: Navigation, start_s: float) -> "Window | None":
        """None if no station has data in the window."""
        in_window = (residuals.during(start_s, start_s + WINDOW_S) for residuals in network)
        parts = [part for part in in_window if len(part)]
        if not parts:
            return None
        times, names, rows, misclosure_m, delay_m, sigma_m, ratio, _, elevation_deg, away = _joined(parts)
        residual_m, sine = misclosure_m - ratio * delay_m, np.sin(np.radians(elevation_deg))
        station = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        antenna_m = np.array([part.antenna_m for part in parts])
        latest_first = np.argsort(-times, kind="stable")
        keys = satellite_keys(names)
        held, first = np.unique(keys[latest_first], return_index=True)
        satellite, last = np.searchsorted(held, keys), latest_first[first]

        old = np.flatnonzero(rows != rows[last][satellite])
        residual_m[old] += ephemeris_change_m(
            navigation, rows[old], rows[last][satellite[old]], times[old], antenna_m[station[old]]
        )
        shape = len(parts), len(held)
        table_m = np.full((*shape, _SLOTS), np.nan)
        slot = np.minimum((times - start_s + 0.05) // STEP_S, _SLOTS - 1).astype(int)
        table_m[station, satellite, slot] = residual_m
        cell = np.ravel_multi_index((station, satellite), shape)
        counts = np.bincount(cell, minlength=np.prod(shape))

        def mean(values: Floats) -> Floats:
            return (np.bincount(cell, values, len(counts)) / np.where(counts, counts, np.nan)).reshape(shape)

        means = (
            mean(ratio * sigma_m),
            mean(sine),
            np.stack([mean(axis) for axis in away.T], axis=-1),
        )
        return cls([part.station for part in parts], antenna_m, names[last], rows[last], table_m, *means)


def _interpolated(delays: Delays, lines: Sightlines, satellite: Strings) -> tuple[Floats, Floats]:
    """The slant delay and its sigma along each line, interpolated in time.

    A model is costly and smooth, so it is evaluated only every few minutes and at both ends of each pass in a window.
    """
    delay_m, sigma_m = np.empty((2, len(lines)))
    if len(lines):
        seconds = lines.gps_seconds - lines.gps_seconds[0] // WINDOW_S * WINDOW_S
        # One axis holds every satellite's times end to end, so that one interpolation serves them all.
        along_s = satellite_keys(satellite) * (seconds[-1] // WINDOW_S + 1) * WINDOW_S + seconds
        order = np.argsort(along_s)
        along_s = along_s[order]
        ends = np.diff(along_s // WINDOW_S, append=np.inf) > 0
        knots = ends | (np.diff(along_s // _KNOT_S, prepend=-1) > 0)
        delay_m[order], sigma_m[order] = (np.interp(along_s, along_s[knots], v) for v in delays(lines[order[knots]]))
    return delay_m, sigma_m


def ephemeris_change_m(navigation: Navigation, old: Ints, new: Ints, gps_seconds: Floats, receiver_m: Floats) -> Floats:
    """What a residual gains when one ephemeris of its satellite takes the place of another."""

    def modelled_m(rows: Ints) -> Floats:
        position_m, clock_s = navigation.states(rows, gps_seconds)
        distance_m = np.linalg.norm(position_m - receiver_m, axis=1)
        return distance_m - SPEED_OF_LIGHT_M_S * (clock_s - navigation.group_delay_s(rows))

    return modelled_m(old) - modelled_m(new)
