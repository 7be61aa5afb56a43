"""Which ephemerides receivers and solvers will use during a set, so that each gets its own term."""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Floats, Ints, Strings
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.positioning.pseudoranges import EphemerisRule

_DECODING_S = 40.0  # a receiver needs up to a whole navigation frame to take in a new ephemeris
_GPS_TURN_S = 7200  # GPS moves on to the next ephemeris at each even hour,
_GALILEO_TURN_S = 600.0  # and Galileo as often as this
_ON_AIR_PAST_TOE_S = {"C": 3600.0, "J": 0.0, "R": 900.0}  # the others keep to a timetable
_REACH_S = 6 * 3600.0


@dataclass(frozen=True)
class Issues:
    """One row an ephemeris, each satellite's in order of reference time."""

    satellite: Ints  # index into the names asked about
    row: Ints  # of the Navigation
    live_min: Ints  # (n, 2): the first and the end minute in which live receivers surely hold it; equal if none


def around(navigation: Navigation, gps_seconds: float, known_s: float = np.inf) -> Navigation:
    """The ephemerides that could matter near a time, of those that had been transmitted by `known_s`."""
    records = navigation.records
    return navigation.where((np.abs(records["toe_s"] - gps_seconds) < _REACH_S) & (records["transmitted_s"] <= known_s))


def issues_in_use(navigation: Navigation, satellites: Strings, start_s: float, minutes: int, known_s: float) -> Issues:
    """The newest ephemerides, which live receivers use, and the nearest in time, which file solvers use.

    `navigation`, which is not empty, holds all that were transmitted up to `known_s`.
    """
    edges_s = start_s + 60.0 * np.arange(minutes + 1)
    edges_s[-1] -= 1e-3

    def chosen(times_s: Floats, rule: EphemerisRule) -> Ints:
        return navigation.select(satellites[:, None], times_s, rule).reshape(len(satellites), -1)

    before, after = chosen(edges_s[:-1] - _DECODING_S, "newest"), chosen(edges_s[1:], "newest")
    live = np.where((before == after) & (edges_s[1:] <= _last_on_air_s(navigation, known_s)[after]), after, -1)
    # A file tells when its station first heard an ephemeris, which may be long after GPS put it on the air.
    due = np.where(satellites[:, None].astype("U1") == "G", chosen(edges_s + _GPS_TURN_S / 2, "nearest"), -1)
    used = np.hstack([before, after, due, chosen(edges_s, "nearest")])
    row, first = np.unique(used, return_index=True)
    satellite, row = first[row >= 0] // used.shape[1], row[row >= 0]
    held = live[satellite] == row[:, None]
    begin = held.argmax(axis=1)
    return Issues(satellite, row, np.c_[begin, begin + held.sum(axis=1)])


def _last_on_air_s(navigation: Navigation, known_s: float) -> Floats:
    """Until when each ephemeris can be trusted to be on the air, if no successor has been heard."""
    records = navigation.records
    gps_s = np.ceil(records["toe_s"] / _GPS_TURN_S) * _GPS_TURN_S
    galileo_s = np.maximum(records["transmitted_s"] + _GALILEO_TURN_S, known_s)
    until_s = {"G": gps_s, "E": galileo_s} | {s: records["toe_s"] + past_s for s, past_s in _ON_AIR_PAST_TOE_S.items()}
    system = records["satellite"].astype("U1")
    return np.select([system == letter for letter in until_s], list(until_s.values()))
