"""Every assumption about a phone's time: its epochs, and how long each signal travelled."""

from typing import NamedTuple

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints, Strings
from ionocorr.formats.android.raw import MISSING, Rows
from ionocorr.geodesy.timescales import BEIDOU_BEHIND_GPS_S, DAY_S, WEEK_S, gps_seconds, leap_seconds

_SECOND_NS = 10**9
_PLAUSIBLE_S = gps_seconds(2000, 1, 1), gps_seconds(2100, 1, 1)
_LARGEST_CLOCK_ERROR_NS = 10**6
_MOSCOW_AHEAD_OF_UTC_S = 3 * 3600
_TRAVEL_NS = 4 * 10**7, 2 * 10**8  # the nearest satellite is 57 ms away and the farthest 150 ms
_GALILEO_SECONDARY_CODE_NS = 10**8

# GnssMeasurement's STATE_ bits.
_TOW_DECODED, _MSEC_AMBIGUOUS, _GLO_TOD_DECODED = 8, 16, 128
_GAL_E1C_2ND_CODE_LOCK, _TOW_KNOWN, _GLO_TOD_KNOWN = 2048, 16384, 32768


class Epochs(NamedTuple):
    """The receiver's clock reads `whole_ns + fraction_ns` from the start of GPS time."""

    whole_ns: Ints
    fraction_ns: Floats
    restarted: Bools  # the hardware clock has not run on from the epoch before

    @property
    def seconds(self) -> Floats:
        whole_s, rest_ns = np.divmod(self.whole_ns, _SECOND_NS)
        return whole_s + (rest_ns + self.fraction_ns) / _SECOND_NS


def dated_rows(rows: Rows) -> Rows:
    """Those that have a GPS time, in order of it. A row with no FullBiasNanos takes that of its clock's last row."""
    rows = rows[rows["TimeNanos"] != MISSING]
    rough_s = (rows["TimeNanos"] + np.abs(rows["FullBiasNanos"].astype(float))) / _SECOND_NS
    stated = (rough_s > _PLAUSIBLE_S[0]) & (rough_s < _PLAUSIBLE_S[1])
    source = np.maximum.accumulate(np.where(stated | _restarts(rows), np.arange(len(rows)), 0))
    rows["FullBiasNanos"] = -np.abs(rows["FullBiasNanos"][source])  # some early phones give it the wrong sign
    rows["BiasNanos"] = np.nan_to_num(rows["BiasNanos"][source])
    dated = np.flatnonzero(stated[source])
    return rows[dated[np.argsort((rows["TimeNanos"] - rows["FullBiasNanos"])[dated], kind="stable")]]


def epochs_of(rows: Rows) -> tuple[Epochs, Ints]:
    """The epochs of `dated_rows`, and each row's index into them.

    The phone estimates its clock's bias anew at each epoch, but its phases and Doppler shifts follow the free-running
    clock. So one bias is held for as long as that clock runs on and stays within a millisecond of GPS time.
    """
    restarts = _restarts(rows)
    starts = restarts | (np.diff(rows["TimeNanos"], prepend=0) != 0)
    firsts, restarted = rows[starts], restarts[starts]
    biases_ns, held = firsts["FullBiasNanos"].tolist(), list[int]()
    for at, (bias_ns, is_new) in enumerate(zip(biases_ns, restarted.tolist(), strict=True)):
        held.append(at if is_new or abs(bias_ns - biases_ns[held[-1]]) > _LARGEST_CLOCK_ERROR_NS else held[-1])
    whole_ns = firsts["TimeNanos"] - firsts["FullBiasNanos"][held]
    return Epochs(whole_ns, -firsts["BiasNanos"][held], restarted), np.cumsum(starts) - 1


def _restarts(rows: Rows) -> Bools:
    """A phone that saves power stops its clock between epochs, and counts a discontinuity each time."""
    restarts = np.ones(len(rows), bool)
    count = np.nan_to_num(rows["HardwareClockDiscontinuityCount"])
    restarts[1:] = (np.diff(count) != 0) | (np.diff(rows["TimeNanos"]) < 0)
    return restarts


def bits(column: Floats) -> Ints:
    """A column of flags as integers; none is set in an empty cell."""
    return np.where(np.abs(column) < 2**31, column, 0).astype(np.int64)


def is_tracked(rows: Rows) -> Bools:
    """A phone that knows the time sets TOW_KNOWN even on a signal that it is still searching for."""
    return bits(rows["State"]) & ~(_TOW_KNOWN | _GLO_TOD_KNOWN | _MSEC_AMBIGUOUS) != 0


def travel_ns(rows: Rows, system: Strings, epochs: Epochs, epoch: Ints) -> Floats:
    """The receiver's time of each measurement less the satellite's. NaN where that is ambiguous or impossible."""
    state, glonass = bits(rows["State"]), system == "R"
    known = state & np.where(glonass, _GLO_TOD_DECODED | _GLO_TOD_KNOWN, _TOW_DECODED | _TOW_KNOWN) != 0
    # Many phones follow Galileo's pilot alone. Its code repeats after 100 ms, far longer than the clock is off.
    by_pilot = ~known & (system == "E") & (state & _GAL_E1C_2ND_CODE_LOCK != 0)
    by_pilot &= ~(rows["BiasUncertaintyNanos"] > _LARGEST_CLOCK_ERROR_NS)
    usable = (known | by_pilot) & (state & _MSEC_AMBIGUOUS == 0) & (rows["ReceivedSvTimeNanos"] >= 0)

    leap_s = np.array([leap_seconds(time_s) for time_s in epochs.seconds.tolist()], np.int64)[epoch]
    ahead_s = np.select([glonass, system == "C"], [_MOSCOW_AHEAD_OF_UTC_S - leap_s, -BEIDOU_BEHIND_GPS_S], 0)
    period_ns = np.where(glonass, DAY_S, WEEK_S) * _SECOND_NS
    whole_ns = epochs.whole_ns[epoch] + ahead_s * _SECOND_NS - np.where(usable, rows["ReceivedSvTimeNanos"], 0)
    whole_ns = (whole_ns + period_ns // 2) % period_ns - period_ns // 2
    fraction_ns = epochs.fraction_ns[epoch] + np.nan_to_num(rows["TimeOffsetNanos"])

    # No signal travels for a second, so whole seconds in a GLONASS range are leap seconds that the table lacks.
    rough_ns = whole_ns + np.clip(fraction_ns, -_SECOND_NS, _SECOND_NS).astype(np.int64)
    unlisted_s = rough_ns // _SECOND_NS
    is_leap = glonass & ((np.abs(unlisted_s) == 1) | (leap_s + unlisted_s == rows["LeapSecond"]))
    whole_ns -= np.where(is_leap, unlisted_s * _SECOND_NS, 0)
    repeats = (rough_ns - _TRAVEL_NS[0]) // _GALILEO_SECONDARY_CODE_NS
    whole_ns -= np.where(by_pilot, repeats * _GALILEO_SECONDARY_CODE_NS, 0)
    travel = whole_ns + fraction_ns
    return np.where(usable & (travel >= _TRAVEL_NS[0]) & (travel < _TRAVEL_NS[1]), travel, np.nan)
