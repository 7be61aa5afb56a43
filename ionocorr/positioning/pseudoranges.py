"""One band's pseudoranges, freed of the satellites' clocks and group delays."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints, Strings
from ionocorr.errors import InputError
from ionocorr.formats.observations import Observations
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.geodesy.ephemerides import Navigation, issues_of
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.signals import L1_HZ, SPEED_OF_LIGHT_M_S, frequency_hz
from ionocorr.positioning.bands import best_signal, signal_keys
from ionocorr.positioning.group_delays import group_delays

EphemerisRule = Literal["nearest", "newest"]

# What orbits, clocks and group delays leave in a range; for GLONASS, also the receiver's delay on each channel.
_SATELLITE_SIGMA_M = {"G": 0.7, "E": 0.4, "C": 1.0, "J": 1.0, "R": 3.0}
# How much receivers' code biases differ from one satellite of a system to another. No term can hold a user's own.
_RECEIVER_SIGMA_M = {"G": 0.1, "E": 0.1, "C": 0.15, "J": 0.1, "R": 0.5}
# Receivers delay BeiDou-2 (to C18) against BeiDou-3, and the multipath of a geostationary satellite never averages out.
_ODD_BEIDOU_SIGMA_M = 0.4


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
    """One band, with what weighting, smoothing and satellite terms need."""

    satellite_sigma_m: Floats
    ephemeris: Ints  # the row of the Navigation that was used; -1 with precise orbits
    iode: Ints  # its issue of data; -1 likewise
    code_minus_phase_m: Floats  # NaN with no phase
    lost_lock: Bools
    carrier_hz: Floats
    code: Strings  # such as "C1C"
    source: Ints  # the row of the observations

    @property
    def delay_ratio(self) -> Floats:
        """The ionosphere's delay on each row's carrier over that on L1."""
        return (L1_HZ / self.carrier_hz) ** 2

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


def receiver_sigma_m(satellite: Strings) -> Floats:
    """Of the code bias that a receiver has for each satellite, beyond what it has for the whole system."""
    system = satellite.astype("U1")
    sigma_m = np.select([system == letter for letter in _RECEIVER_SIGMA_M], list(_RECEIVER_SIGMA_M.values()))
    return np.where((system == "C") & ((satellite <= "C18") | (satellite >= "C59")), _ODD_BEIDOU_SIGMA_M, sigma_m)


def check_rule(rule: str) -> None:
    if rule not in get_args(EphemerisRule):
        raise InputError(f"the ephemeris must be nearest or newest, not {rule!r}")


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
    codes = best_signal(observations, "C", band, systems)
    phases = best_signal(observations, "L", band, systems, beside=codes)
    code_m, code = codes.take(observations.values), codes.code
    rows = np.flatnonzero(np.isfinite(code_m))
    satellite, times = observations.satellite[rows], observations.gps_seconds[rows]
    navigation = orbits.navigation or Navigation()
    carrier_hz = _carriers_hz(satellite, code[rows], navigation.glonass_channels | observations.glonass_channels)
    sent_s = times - code_m[rows] / SPEED_OF_LIGHT_M_S
    if orbits.precise:
        ephemeris = np.full(len(rows), -1)
        satellite_m, clock_s = orbits.precise.states(satellite, sent_s - orbits.precise.states(satellite, sent_s)[1])
    else:
        ephemeris = navigation.select(satellite, times, rule)
        satellite_m, clock_s = navigation.states(ephemeris, sent_s - navigation.states(ephemeris, sent_s)[1])
    group_delay_s, delay_sigma_m = group_delays(orbits, biases, satellite, code[rows], times, ephemeris)
    known = np.isfinite(clock_s + satellite_m[:, 0] + carrier_hz)
    system = observations.system[rows]
    sigma_m = np.select([system == letter for letter in _SATELLITE_SIGMA_M], list(_SATELLITE_SIGMA_M.values()))
    range_m = code_m[rows] + SPEED_OF_LIGHT_M_S * (clock_s - group_delay_s)
    rows, carrier_hz = rows[known], carrier_hz[known]
    return Pseudoranges(
        epochs_s=observations.epochs_s,
        epoch=observations.epoch[rows],
        satellite=satellite[known],
        range_m=range_m[known],
        satellite_m=satellite_m[known],
        satellite_sigma_m=np.hypot(sigma_m, delay_sigma_m)[known],
        ephemeris=ephemeris[known],
        iode=issues_of_data(navigation, ephemeris[known]),
        code_minus_phase_m=code_m[rows] - phases.take(observations.values)[rows] * SPEED_OF_LIGHT_M_S / carrier_hz,
        lost_lock=phases.take(observations.lost_lock, False)[rows],
        carrier_hz=carrier_hz,
        code=code[rows],
        source=rows,
    )


def issues_of_data(navigation: Navigation, rows: Ints) -> Ints:
    """-1 where the row is -1."""
    return np.append(issues_of(navigation.records), -1)[rows]


def _carriers_hz(satellite: Strings, code: Strings, channels: dict[str, int]) -> Floats:
    """NaN for a GLONASS satellite whose channel is unknown."""
    _, first, which = np.unique(signal_keys(satellite, code), return_index=True, return_inverse=True)
    signals = zip(satellite[first].tolist(), code[first].tolist(), strict=True)
    return np.array([frequency_hz(name[0], signal[1], channels.get(name)) for name, signal in signals])[which]
