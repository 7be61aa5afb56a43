"""The delay of each signal in its satellite, against the clock in use: from the broadcast, or from a bias file."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints, Strings
from ionocorr.formats.observations import satellite_keys
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.signals import frequency_hz
from ionocorr.geodesy.timescales import DAY_S

_UNKNOWN_SIGMA_M = 3.0  # of a delay that nothing gives
_MODERN_SIGMA_M = 0.2  # of one from CNAV or its kin
_G2_SIGMA_M = 0.8  # GLONASS's delta-tau against published biases
# BeiDou's and GLONASS's broadcast clocks are for one signal, and the step to a precise clock magnifies a delay's error.
_TO_PRECISE_SIGMA_M = {"C": 1.0, "R": 1.4}

# The pair whose ionosphere-free combination a precise clock is for, under each name that bias files give it.
_PRECISE_CLOCK_CODES = {
    "G": (("C1W", "C2W"),),
    "J": (("C1C", "C2L"), ("C1X", "C2X"), ("C1C", "C2C")),
    "E": (("C1C", "C5Q"), ("C1X", "C5X")),
    "C": (("C2I", "C6I"),),
    "R": (("C1P", "C2P"),),
}
_BROADCAST_CLOCK_CODE = {"C": "C6I", "R": "C1P"}  # the other systems' broadcast clocks are ionosphere-free


class _Modern(NamedTuple):
    """A signal whose delay only its own message gives, and what stands in for that message."""

    code: str  # as `SignalDelays` names it
    typical_ns: float  # beyond what the legacy message gives, so that satellites with and without the term agree
    sigma_m: float  # the satellites' scatter about that


# By system, band and tracking modes; data and pilot together count as the pilot. The figures are the medians and
# standard deviations of the terms broadcast on 2023-03-12. QZSS's four satellites have a wider sigma than they showed,
# and GPS's L1C, which sent no terms, takes QZSS's.
_MODERN = {
    (system, f"C{band}{mode}"): modern
    for system, band, modes, modern in (
        ("G", 1, "LX", _Modern("C1L", 0.0, 0.3)),
        ("G", 1, "S", _Modern("C1S", 0.0, 0.3)),
        ("G", 2, "CSLX", _Modern("C2L", 0.5, 0.25)),
        ("G", 5, "QX", _Modern("C5Q", -3.5, 1.3)),
        ("G", 5, "I", _Modern("C5I", -3.0, 1.3)),
        ("J", 1, "LX", _Modern("C1L", 0.2, 0.3)),
        ("J", 1, "S", _Modern("C1S", 0.9, 0.3)),
        ("J", 5, "QX", _Modern("C5Q", -2.7, 0.5)),
        ("J", 5, "I", _Modern("C5I", -3.0, 0.5)),
        ("C", 1, "PX", _Modern("C1P", 2.5, 0.6)),
        ("C", 1, "D", _Modern("C1D", 2.0, 0.6)),
        ("C", 5, "PX", _Modern("C5P", -14.1, 2.6)),
        ("C", 5, "D", _Modern("C5D", -16.8, 2.6)),
    )
    for mode in modes
}


@dataclass(frozen=True)
class _Signal:
    system: str
    code: str
    precise: bool  # whether delays are wanted against the precise clock


def group_delays(
    orbits: Orbits, biases: CodeBiases | None, satellite: Strings, code: Strings, gps_seconds: Floats, ephemeris: Ints
) -> tuple[Floats, Floats]:
    """For each measurement, the delay in seconds to subtract from the satellite's clock, and a sigma in metres.

    `code` is as in RINEX 3.04. `ephemeris` is the row of `orbits.navigation` in use, or -1 with a precise clock.
    The sigma is of what remains unknown beyond the error of TGD on GPS L1. Where nothing gives a delay, it is zero with
    a sigma of 3 m. `biases` come before the broadcast. No answer depends on which other rows are asked.
    """
    navigation = orbits.navigation or Navigation()
    delay_s, sigma_m = np.full((2, len(satellite)), np.nan)
    for rows in _by_signal(satellite, code, ephemeris < 0):
        signal = _Signal(str(satellite[rows[0]])[0], str(code[rows[0]]), bool(ephemeris[rows[0]] < 0))
        if signal.system in _PRECISE_CLOCK_CODES and signal.code[1:2].isdecimal():
            own = satellite[rows], gps_seconds[rows], ephemeris[rows]
            delay_s[rows], sigma_m[rows] = _delays(navigation, biases, signal, *own)
    unknown = np.isnan(delay_s)
    delay_s[unknown], sigma_m[unknown] = 0.0, _UNKNOWN_SIGMA_M
    return delay_s, sigma_m


def _by_signal(satellite: Strings, code: Strings, precise: Bools) -> list[Ints]:
    """The rows of each system, code and kind of clock."""
    system, letters = (
        np.ascontiguousarray(names, dtype="U3").view(np.uint32).reshape(-1, 3) for names in (satellite, code)
    )
    key = ((system[:, 0] & 31) << 10 | (letters[:, 1] & 15) << 6 | (letters[:, 2] & 31) << 1 | precise).astype(np.int16)
    return [np.flatnonzero(key == one) for one in np.flatnonzero(np.bincount(key))]


def _delays(
    navigation: Navigation, biases: CodeBiases | None, signal: _Signal, satellite: Strings, times: Floats, rows: Ints
) -> tuple[Floats, Floats]:
    """One signal's delays, NaN where nothing gives one, and their sigmas."""
    if signal.precise:
        rows = _last_sent(navigation, satellite, times)
        unheard = rows < 0
        rows[unheard] = _nearest(navigation, satellite[unheard], times[unheard])
    delay_s, sigma_m = _broadcast(navigation, signal, satellite, times, rows)
    if biases:
        if signal.system == "E" and not signal.precise:  # the biases are for E1 with E5a, but I/NAV's clock is not
            filed_s = _filed_s(navigation, biases, _Signal("E", signal.code, True), satellite, times)
            filed_s += _precise_clock_delay_s(navigation, "E", rows)
        else:
            filed_s = _filed_s(navigation, biases, signal, satellite, times)
        given = np.isfinite(filed_s)
        delay_s[given], sigma_m[given] = filed_s[given], 0.0
    return delay_s, sigma_m


def _last_sent(navigation: Navigation, satellite: Strings, times: Floats) -> Ints:
    """Group delays hardly change, so an old or unhealthy ephemeris will do."""
    return navigation.select(satellite, times, "newest", grace_s=DAY_S, healthy_only=False)


def _nearest(navigation: Navigation, satellite: Strings, times: Floats) -> Ints:
    return navigation.select(satellite, times, grace_s=DAY_S, healthy_only=False)


def _field(navigation: Navigation, name: str, rows: Ints) -> Floats:
    """NaN where the row is -1."""
    return np.append(navigation.records[name], np.nan)[rows]


def _gamma(system: str, first_band: int | str, second_band: int | str) -> float:
    """The squared ratio of two carriers. GLONASS's is the same on every channel."""
    return (frequency_hz(system, first_band, 0) / frequency_hz(system, second_band, 0)) ** 2


def _broadcast(
    navigation: Navigation, signal: _Signal, satellite: Strings, times: Floats, rows: Ints
) -> tuple[Floats, Floats]:
    """Delays and sigmas from the ephemerides in `rows` and the modern messages."""
    delay_s = _legacy_s(navigation, signal, rows)
    sigma_m = np.full(len(rows), _G2_SIGMA_M if (signal.system, signal.code[1]) == ("R", "2") else 0.0)
    if modern := _MODERN.get((signal.system, signal.code)):
        own_s = navigation.signal_delays.delay_s(modern.code, satellite, times)
        given = np.isfinite(own_s)
        delay_s = np.where(given, own_s, delay_s + modern.typical_ns * 1e-9)
        sigma_m = np.where(given, _MODERN_SIGMA_M, modern.sigma_m)
    if signal.precise:
        delay_s -= _precise_clock_delay_s(navigation, signal.system, rows)
        sigma_m = np.hypot(sigma_m, _TO_PRECISE_SIGMA_M.get(signal.system, 0.0))
    return delay_s, sigma_m


def _legacy_s(navigation: Navigation, signal: _Signal, rows: Ints) -> Floats:
    """What an ephemeris itself gives against its own clock; NaN for a signal of which it says nothing."""
    system, band, mode = signal.system, int(signal.code[1]), signal.code[2:]
    match system, band:
        # L5 takes TGD unscaled (IS-GPS-705, 20.3.3.3.1.2.1), and B1C is next to B1I. GLONASS's clock is for G1.
        case ("G" | "J", 1 | 5) | ("E" | "R", 1) | ("C", 1 | 2):
            return _field(navigation, "group_delay_s", rows)
        case ("G" | "J", 2) | ("E", 5):  # IS-GPS-200, 20.3.3.3.3.2; Galileo OS SIS ICD, 5.1.5
            return navigation.group_delay_s(rows, frequency_hz(system, band))
        case "E", 7:
            inav = _field(navigation, "fnav", rows) == 0
            return np.where(inav, _gamma("E", 1, 7) * _field(navigation, "group_delay_s", rows), np.nan)
        case "C", 5 | 6:  # the clock is for B3I, and TGD1 tells nothing of B2a
            return np.zeros(len(rows))
        case "C", 7 if mode in ("I", "Q", "X"):  # the other modes are B2b
            return _field(navigation, "second_delay_s", rows)
        case "R", 2:
            return _field(navigation, "second_delay_s", rows)
    return np.full(len(rows), np.nan)


def _precise_clock_delay_s(navigation: Navigation, system: str, rows: Ints) -> Floats:
    """The delay, against the broadcast clock, of the ionosphere-free combination that precise clocks are for."""
    if system == "E":  # BGD(E1, E5b) - BGD(E1, E5a) for I/NAV, and zero for F/NAV
        return _field(navigation, "group_delay_s", rows) - _field(navigation, "dispersion_s", rows)
    if system == "C":
        return _field(navigation, "group_delay_s", rows) / (1 - _gamma("C", 6, 2))
    if system == "R":
        return _field(navigation, "second_delay_s", rows) / (1 - _gamma("R", 1, 2))
    return np.zeros(len(rows))


def _filed_s(navigation: Navigation, biases: CodeBiases, signal: _Signal, satellite: Strings, times: Floats) -> Floats:
    """The delays that the biases give, moved to the broadcast's datum; NaN where they give none."""
    names = np.array(sorted({e.owner for e in biases.entries if e.of_satellite and e.system == signal.system}), "U3")
    delay_s = np.full(len(times), np.nan)
    if not len(names):
        return delay_s
    keys, asked = satellite_keys(names), satellite_keys(satellite)
    place = np.searchsorted(keys, asked).clip(max=len(keys) - 1)
    listed, day = keys[place] == asked, np.floor(times / DAY_S)
    for today in np.unique(day[listed & np.isfinite(day)]).tolist():
        start_s, rows = today * DAY_S, np.flatnonzero(listed & (day == today))
        own_s = 1e-9 * np.array([_bias_ns(biases, name, signal, start_s + DAY_S / 2) for name in names.tolist()])
        delay_s[rows] = own_s[place[rows]] - _datum_s(navigation, signal, names, own_s, start_s, times[rows])
    return delay_s


def _datum_s(
    navigation: Navigation, signal: _Signal, names: Strings, filed_s: Floats, day_s: float, times: Floats
) -> Floats:
    """What a day's filed delays have in common beyond the broadcast ones, as far as is known at each time.

    A file's biases sum to zero over the constellation, while the broadcast's are calibrated. Only messages that have
    been sent count, since those of a log end where the log is cut.
    """
    sent_s = np.r_[
        navigation.records["transmitted_s"][navigation.records["satellite"].astype("U1") == signal.system],
        [entry.start_s for entry in navigation.signal_delays.entries if entry.satellite[0] == signal.system],
    ]
    changes_s = np.unique(np.r_[day_s, sent_s[(sent_s > day_s) & (sent_s <= times.max())]])
    satellite, at_s = np.tile(names, len(changes_s)), np.repeat(changes_s, len(names))
    rows = _last_sent(navigation, satellite, at_s)
    before_any = np.repeat((rows < 0).reshape(-1, len(names)).all(axis=1), len(names))
    rows[before_any] = _nearest(navigation, satellite[before_any], at_s[before_any])
    broadcast_s, sigma_m = np.reshape(_broadcast(navigation, signal, satellite, at_s, rows), (2, -1, len(names)))
    excess_s = filed_s - broadcast_s
    sigma_m[np.isnan(excess_s)] = np.inf
    excess_s[sigma_m > sigma_m.min(axis=1, keepdims=True)] = np.nan  # stand-ins count only if there is nothing better
    excess_s[np.isnan(excess_s).all(axis=1)] = 0.0
    return np.nanmedian(excess_s, axis=1)[np.searchsorted(changes_s, times, side="right") - 1]


def _bias_ns(biases: CodeBiases, satellite: str, signal: _Signal, gps_seconds: float) -> float:
    """A code's delay against the clock, in the file's datum; NaN if the biases do not give it."""
    system = signal.system

    def difference_ns(first: str, second: str) -> float:
        value_ns = biases.difference_ns(satellite, f"{system} {first}-{second}", gps_seconds)
        return np.nan if value_ns is None else value_ns

    if not signal.precise and system in _BROADCAST_CLOCK_CODE:
        return difference_ns(signal.code, _BROADCAST_CLOCK_CODE[system])
    for first, second in _PRECISE_CLOCK_CODES[system]:
        first_ns = difference_ns(first, second) / (1 - _gamma(system, first[1], second[1]))
        if np.isfinite(delay_ns := first_ns + difference_ns(signal.code, first)):
            return delay_ns
    return np.nan
