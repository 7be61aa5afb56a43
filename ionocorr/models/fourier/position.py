"""What the ionosphere does to a station's single-frequency position: the series that the Fourier model follows."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.geodesy.frames import east_north_up, geodetic
from ionocorr.geodesy.mapping import modified_mapping
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.inputs.gathering import Inputs
from ionocorr.observe.rays import Station
from ionocorr.observe.surveyed import surveyed_days
from ionocorr.positioning.adjustment import adjust
from ionocorr.positioning.bands import band_signals
from ionocorr.positioning.pseudoranges import pseudoranges
from ionocorr.positioning.single_point import Delays, solve_positions
from ionocorr.progress import track

log = logging.getLogger(__name__)

_MOST_DILUTION = 10.0  # beyond it a fix says more about the geometry than about the ionosphere
_WRONG_COORDINATES_M = 50.0  # no ionosphere moves the median fix this far


@dataclass(frozen=True)
class StationErrors:
    """How far the ionosphere moves a station's fixes."""

    station: Station
    gps_seconds: Floats
    error_m: Floats  # (n, 3): east, north and up


def errors_of_delays(station: Station, lines: Sightlines, delay_m: Floats) -> StationErrors:
    """The delays on a station's lines, pushed through the geometry of a receiver that trusts low satellites less.

    Unlike solved positions, this holds the ionosphere alone: no error of orbits, group delays or coordinates, which
    the user's receiver would not share.
    """
    epochs_s, epoch = np.unique(lines.gps_seconds.round(), return_inverse=True)
    azimuth, elevation = np.radians(lines.azimuth_deg), np.radians(lines.elevation_deg)
    towards = np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)
    design = np.column_stack([*np.negative(towards), np.ones(len(lines))])
    solution = adjust(epoch, len(epochs_s), design, delay_m, modified_mapping(lines.elevation_deg))
    dilution = np.sqrt(np.abs(np.einsum("eii->e", solution.covariance_m2[:, :3, :3])))
    good = (solution.redundancy > 0) & (dilution < _MOST_DILUTION)
    return StationErrors(station, epochs_s[good], solution.step_m[good, :3])


def errors_of_solutions(inputs: Inputs, receiver_model: str) -> Iterator[StationErrors]:
    """The published way: each day's L1 positions minus the station's surveyed position. One frequency is enough."""
    for name in track(inputs.stations, "Solving positions", len(inputs.stations)):
        day = None
        for day in surveyed_days(inputs, name, band_signals(1)):
            if not len(ranges := pseudoranges(day.observations, inputs.orbits, biases=inputs.biases)):
                log.warning("%s: a day is left out, as it has no L1 ranges with orbits", name)
                continue
            fixes = solve_positions(ranges, receiver_delays(inputs, receiver_model, float(np.median(ranges.epochs_s))))
            good = fixes.hdop < _MOST_DILUTION / 2
            error_m = east_north_up(day.antenna_m, fixes.position_m[good])
            if good.any() and np.linalg.norm(np.median(error_m, axis=0)) < _WRONG_COORDINATES_M:
                yield StationErrors(
                    Station(name, *map(float, geodetic(day.antenna_m))), fixes.gps_seconds[good], error_m
                )
            else:
                log.warning("%s: a day is left out, as it gives no positions near the surveyed one", name)
        if day is None:
            log.warning("%s: left out, as it has no uncorrected file, or no coordinates file lists it", name)


def receiver_delays(inputs: Inputs, receiver_model: str, gps_seconds: float) -> Delays | None:
    """What a receiver of that model takes out by itself around that time."""
    if receiver_model == "none":
        return None
    if not (terms := inputs.navigation and inputs.navigation.klobuchar_at(gps_seconds)):
        raise InputError("receiver model klobuchar needs a navigation file with the GPS ionosphere terms")
    return lambda lines: (terms.slant_tec(lines) * L1_M_PER_TECU, terms.slant_sigma(lines) * L1_M_PER_TECU)
