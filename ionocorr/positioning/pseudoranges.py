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

EphemerisRule = Literal["nearest", "newest"]

BANDS = (1, 2, 5)
# By system and band, the tracking modes of RINEX 3, best first.
_MODES = {"G": {1: "CWPYLXS", 2: "WPYLXSCD", 5: "QXI"}, "E": {1: "CXB", 5: "QXI"}}
_CLOCK_CODES = {"G": ("C1W", "C2W"), "E": ("C1C", "C5Q")}  # the pair that precise clocks are defined by
_SATELLITE_SIGMA_M = {"G": 0.7, "E": 0.4}  # what orbits, clocks and group delays leave in a range
_GROUP_DELAY_SIGMA_M = 3.0  # of a range whose group delay nothing gives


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
    # GPS L5 takes TGD unscaled, with a further term that only CNAV or a bias file has (IS-GPS-705).
    scaled_to_hz = np.where(is_gps & (band == 5), L1_HZ, carrier_hz)
    sent_s = times - code_m[rows] / SPEED_OF_LIGHT_M_S
    if orbits.precise:
        ephemeris = np.full(len(rows), -1)
        satellite_m, clock_s = orbits.precise.states(satellite, sent_s - orbits.precise.states(satellite, sent_s)[1])
        group_delay_s = _precise_group_delay_s(navigation, satellite, times, scaled_to_hz)
    else:
        ephemeris = navigation.select(satellite, times, rule)
        satellite_m, clock_s = navigation.states(ephemeris, sent_s - navigation.states(ephemeris, sent_s)[1])
        group_delay_s = navigation.group_delay_s(ephemeris, scaled_to_hz)
    if biases:
        _take_biases(group_delay_s, biases, satellite, code[rows], times)
    known = np.isfinite(clock_s + satellite_m[:, 0])
    sigma_m = np.where(is_gps, _SATELLITE_SIGMA_M["G"], _SATELLITE_SIGMA_M["E"])
    sigma_m[np.isnan(group_delay_s)] = _GROUP_DELAY_SIGMA_M
    range_m = code_m[rows] + SPEED_OF_LIGHT_M_S * (clock_s - np.nan_to_num(group_delay_s))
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


def _precise_group_delay_s(navigation: Navigation, satellite: Strings, times: Floats, carrier_hz: Floats) -> Floats:
    """Precise Galileo clocks are for E1 with E5a, whichever pair the broadcast clock is for."""
    rows = navigation.select(satellite, times, grace_s=86_400, healthy_only=False)
    return np.append(navigation.records["dispersion_s"], np.nan)[rows] * (L1_HZ / carrier_hz) ** 2


def _take_biases(group_delay_s: Floats, biases: CodeBiases, satellite: Strings, code: Strings, times: Floats) -> None:
    """Overwrite the group delays of each satellite and code for which the biases give one."""
    signals, first, signal = np.unique(np.char.add(satellite, code), return_index=True, return_inverse=True)
    delays_ns = [_bias_ns(biases, name[:3], name[3:], times[row]) for name, row in zip(signals, first, strict=True)]
    delay_s = np.array(delays_ns)[signal] * 1e-9
    np.copyto(group_delay_s, delay_s, where=np.isfinite(delay_s))


def _bias_ns(biases: CodeBiases, satellite: str, code: str, gps_seconds: float) -> float:
    """A code's delay against the ionosphere-free clock; NaN if the biases do not give it."""
    system = satellite[0]
    first, second = _CLOCK_CODES[system]
    between_ns = biases.difference_ns(satellite, f"{system} {first}-{second}", gps_seconds)
    beyond_ns = 0.0 if code == first else biases.difference_ns(satellite, f"{system} {code}-{first}", gps_seconds)
    if between_ns is None or beyond_ns is None:
        return np.nan
    return beyond_ns - between_ns / ((L1_HZ / frequency_hz(system, second[1])) ** 2 - 1)
