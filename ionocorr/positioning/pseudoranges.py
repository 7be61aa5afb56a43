"""One band's pseudoranges, freed of the satellites' clocks and group delays."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints, Strings
from ionocorr.errors import InputError
from ionocorr.formats.observations import Observations, Wanted
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.signals import L1_HZ, SPEED_OF_LIGHT_M_S, frequency_hz
from ionocorr.positioning.group_delays import group_delays

EphemerisRule = Literal["nearest", "newest"]

BANDS = (1, 2, 5)
# By system and band, the tracking modes of RINEX 3, best first.
_MODES = {"G": {1: "CWPYLXS", 2: "WPYLXSCD", 5: "QXI"}, "E": {1: "CXB", 5: "QXI"}}
_SATELLITE_SIGMA_M = {"G": 0.7, "E": 0.4}  # what orbits, clocks and group delays leave in a range


@dataclass(frozen=True)
class Ranges:
    """All that a rough position needs. One row a satellite and epoch, of any system."""

    epochs_s: Floats
    epoch: Ints  # each row's index into `epochs_s`
    satellite: Strings
    range_m: Floats  # distance, atmosphere and the receiver's clock
    satellite_m: Floats  # (n, 3), Earth-fixed at the time of transmission

    def __len__(self) -> int:
        return len(self.epoch)


@dataclass(frozen=True)
class Pseudoranges(Ranges):
    """GPS and Galileo on one band, with what weighting, smoothing and satellite terms need."""

    satellite_sigma_m: Floats
    ephemeris: Ints  # the row of the Navigation that was used; -1 with precise orbits
    iode: Ints  # its issue of data; -1 likewise
    code_minus_phase_m: Floats  # NaN with no phase
    lost_lock: Bools
    delay_ratio: float  # the ionosphere's delay on this band over that on L1

    @property
    def gps_seconds(self) -> Floats:
        return self.epochs_s[self.epoch]


@dataclass(frozen=True)
class RangeTerms:
    """By row: what a network finds that the broadcast orbit, clock and group delay leave in a range."""

    term_m: Floats  # to be subtracted; NaN where there is none for the row's ephemeris
    sigma_m: Floats
    faulty: Bools  # "do not use"

    @classmethod
    def none(cls, rows: int) -> "RangeTerms":
        return cls(np.full(rows, np.nan), np.full(rows, np.nan), np.zeros(rows, bool))


def check_rule(rule: str) -> None:
    if rule not in get_args(EphemerisRule):
        raise InputError(f"the ephemeris must be nearest or newest, not {rule!r}")


def band_signals(band: int) -> Wanted:
    """What a reader must keep for `pseudoranges` on a band."""
    return lambda system, code: system in _MODES and code[0] in "CL" and code[1] == str(band)


def pseudoranges(
    observations: Observations,
    orbits: Orbits,
    band: int = 1,
    *,
    systems: str = "GE",
    rule: EphemerisRule = "nearest",
    biases: CodeBiases | None = None,
) -> Pseudoranges:
    """The rows that have a code on `band`, an orbit and a clock.

    Precise orbits and clocks are used if there are any, and then alone, since the two kinds keep different times.
    Group delays come from `biases` where those give them, and otherwise from the broadcast.
    """
    code_m, code, _ = best_signal(observations, "C", band, systems)
    phase_cycles, _, lost_lock = best_signal(observations, "L", band, systems)
    rows = np.flatnonzero(np.isfinite(code_m))
    satellite, times = observations.satellite[rows], observations.gps_seconds[rows]
    navigation, carrier_hz = orbits.navigation or Navigation(), frequency_hz("G", band)
    is_gps = observations.system[rows] == "G"
    sent_s = times - code_m[rows] / SPEED_OF_LIGHT_M_S
    if orbits.precise:
        ephemeris = np.full(len(rows), -1)
        satellite_m, clock_s = orbits.precise.states(satellite, sent_s - orbits.precise.states(satellite, sent_s)[1])
    else:
        ephemeris = navigation.select(satellite, times, rule)
        satellite_m, clock_s = navigation.states(ephemeris, sent_s - navigation.states(ephemeris, sent_s)[1])
    group_delay_s, delay_sigma_m = group_delays(orbits, biases, satellite, code[rows], times, ephemeris)
    known = np.isfinite(clock_s + satellite_m[:, 0])
    sigma_m = np.hypot(np.where(is_gps, _SATELLITE_SIGMA_M["G"], _SATELLITE_SIGMA_M["E"]), delay_sigma_m)
    range_m = code_m[rows] + SPEED_OF_LIGHT_M_S * (clock_s - group_delay_s)
    rows = rows[known]
    return Pseudoranges(
        epochs_s=observations.epochs_s,
        epoch=observations.epoch[rows],
        satellite=satellite[known],
        range_m=range_m[known],
        satellite_m=satellite_m[known],
        satellite_sigma_m=sigma_m[known],
        ephemeris=ephemeris[known],
        iode=issues_of_data(navigation, ephemeris[known]),
        code_minus_phase_m=code_m[rows] - phase_cycles[rows] * SPEED_OF_LIGHT_M_S / carrier_hz,
        lost_lock=lost_lock[rows],
        delay_ratio=(L1_HZ / carrier_hz) ** 2,
    )


def issues_of_data(navigation: Navigation, rows: Ints) -> Ints:
    """-1 where the row is -1."""
    return np.append(navigation.records["iode"], -1)[rows]


def best_signal(observations: Observations, kind: str, band: int, systems: str = "GE") -> tuple[Floats, Strings, Bools]:
    """For each row, the best value of a kind ("C" or "L") on a band, its RINEX code, and its loss-of-lock flag."""
    value, code = np.full(len(observations), np.nan), np.zeros(len(observations), "U3")
    lost_lock = np.zeros(len(observations), bool)
    for system in systems:
        own = observations.system == system
        for name in (f"{kind}{band}{mode}" for mode in _MODES[system].get(band, "")):
            if name in observations.values:
                rows = own & np.isnan(value) & np.isfinite(observations.values[name])
                value[rows], code[rows] = observations.values[name][rows], name
                if name in observations.lost_lock:
                    lost_lock[rows] = observations.lost_lock[name][rows]
    return value, code, lost_lock
