"""Ephemerides as `Navigation` records, from fields named and scaled as in RTCM 10403.3, section 3.4.

Those fields are the satellites' own, bit for bit, so subframes from a receiver take the same road.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from firmware_host.clock import MOSCOW_S, near_week_end
from ionocorr.formats.logs.clock import LogClock, Moment
from ionocorr.geodesy.ephemerides import RECORD, Records
from ionocorr.geodesy.kepler import ELEMENTS
from ionocorr.geodesy.timescales import BEIDOU_BEHIND_GPS_S, DAY_S, WEEK_S, leap_seconds, nearest_repeat

Fields = Mapping[str, Any]


class _Layout(NamedTuple):
    """The number of the RTCM data field that holds each: 76 is DF076."""

    week: int
    issue: int
    accuracy: int
    health: tuple[int, ...]
    toc: int
    clock: tuple[int, int, int]
    orbit: int  # the first of fifteen: `ELEMENTS` in order, with toe in the middle and without the last
    i_dot: int
    delay: int
    first_week: int = 0  # the GPS week in which the system's count began, where the count is whole


_LAYOUTS = {
    "G": _Layout(
        week=76, issue=71, accuracy=77, health=(102,), toc=81, clock=(84, 83, 82), orbit=86, i_dot=79, delay=101
    ),
    "J": _Layout(
        week=452,
        issue=434,
        accuracy=453,
        health=(454,),
        toc=430,
        clock=(433, 432, 431),
        orbit=435,
        i_dot=450,
        delay=455,
    ),
    "E": _Layout(
        week=289,
        issue=290,
        accuracy=291,
        health=(314, 315, 316, 317, 287, 288),
        toc=293,
        clock=(296, 295, 294),
        orbit=297,
        i_dot=292,
        delay=312,
        first_week=1024,
    ),
    "C": _Layout(
        week=489,
        issue=492,
        accuracy=490,
        health=(515,),
        toc=493,
        clock=(496, 495, 494),
        orbit=498,
        i_dot=491,
        delay=513,
        first_week=1356,
    ),
}
_TOE_AFTER_ORBIT = 7
_IN_SEMICIRCLES = {"delta_n", "m0", "omega0", "i0", "omega", "omega_dot", "i_dot"}
_QZSS_L1_HEALTH = 0b100000
_SENT_BEFORE_TOE_S = {"G": 7200, "J": 3600, "R": 900}
_LATEST_SENT_S = 900  # after the reference time: an old issue that a station repeats is not the newest


class Ephemeris(NamedTuple):
    satellite: str
    fields: Fields
    heard: Moment | None

    def _field(self, number: int) -> Any:
        return self.fields.get(f"DF{number:03d}", 0)

    def tell_week(self, clock: LogClock) -> None:
        if layout := _LAYOUTS.get(self.satellite[0]):
            week, toe_s = self._field(layout.week) + layout.first_week, self._field(layout.orbit + _TOE_AFTER_ORBIT)
            if self._field(layout.week) or not layout.first_week:
                clock.hear_ephemeris(week, toe_s, full_week=layout.first_week > 0)

    def record(self, clock: LogClock, heard_s: float | None, near_s: float | None) -> Records | None:
        """None if the orbit is impossible. `near_s` is the time roughly, which GLONASS cannot do without."""
        system, record = self.satellite[0], np.zeros((), RECORD)
        if system == "R":
            possible = near_s is not None and self._fill_glonass(record, near_s, clock.leap_s or leap_seconds(near_s))
        else:
            possible = self._fill_kepler(record, _LAYOUTS[system], clock, near_s)
        usual_s = record["toe_s"] - _SENT_BEFORE_TOE_S.get(system, 0)
        record["transmitted_s"] = usual_s if heard_s is None else min(heard_s, record["toe_s"] + _LATEST_SENT_S)
        record["satellite"] = self.satellite
        return record if possible else None

    def _fill_kepler(self, record: Records, layout: _Layout, clock: LogClock, near_s: float | None) -> bool:
        system, field = self.satellite[0], self._field
        orbit = [field(layout.orbit + place) for place in range(len(ELEMENTS))]
        toe_of_week_s = orbit.pop(_TOE_AFTER_ORBIT)
        for name, value in zip(ELEMENTS, [*orbit, field(layout.i_dot)], strict=True):
            record[name] = value * (math.pi if name in _IN_SEMICIRCLES else 1)
        toe_s = clock.in_era((field(layout.week) + layout.first_week) * WEEK_S + toe_of_week_s)
        if near_s is not None and near_week_end(toe_of_week_s) and abs(toe_s - near_s) < WEEK_S + DAY_S:
            toe_s = nearest_repeat(toe_s, WEEK_S, near_s)
        to_gps_s = BEIDOU_BEHIND_GPS_S if system == "C" else 0
        record["toe_s"], record["toc_s"] = toe_s + to_gps_s, nearest_repeat(field(layout.toc), WEEK_S, toe_s) + to_gps_s
        record["iode"], record["clock"] = field(layout.issue), [field(number) for number in layout.clock]
        health_bits = _QZSS_L1_HEALTH if system == "J" else -1
        record["healthy"] = not any(int(field(number)) & health_bits for number in layout.health)
        record["fnav"] = system == "E" and "DF313" not in self.fields
        index = int(self.fields.get("DF286", field(layout.accuracy)))
        record["accuracy_m"] = _galileo_accuracy_m(index) if system == "E" else _accuracy_m(index)
        record["group_delay_s"] = self.fields.get("DF313", field(layout.delay)) * (1e-9 if system == "C" else 1)
        record["dispersion_s"] = 0.0 if system == "C" else field(layout.delay)
        record["second_delay_s"] = field(514) * 1e-9 if system == "C" else 0.0
        return bool(4000 < record["sqrt_a"] < 7000 and record["eccentricity"] < 0.3)

    def _fill_glonass(self, record: Records, near_s: float, leap_s: int) -> bool:
        field = self._field
        record["toe_s"] = record["toc_s"] = nearest_repeat(field(110) * 900 - MOSCOW_S + leap_s, DAY_S, near_s)
        for name, first in (("velocity_m_s", 111), ("position_m", 112), ("acceleration_m_s2", 113)):
            record[name] = [1000 * field(first + 3 * axis) for axis in range(3)]
        record["clock"] = -field(124) * 2.0**-30, field(121) * 2.0**-40, 0.0
        record["iode"], record["channel"], record["healthy"] = field(110), field(40) - 7, not field(108)
        record["accuracy_m"], record["second_delay_s"] = math.nan, field(125) * 2.0**-30
        return bool(2e7 < np.linalg.norm(record["position_m"]) < 3e7)


def _accuracy_m(index: int) -> float:
    """The nominal user range accuracy (IS-GPS-200, 20.3.3.3.1.3)."""
    return round(2 ** (1 + index / 2), 1) if index <= 6 else 2.0 ** (index - 2)


def _galileo_accuracy_m(index: int) -> float:
    """The signal-in-space accuracy (OS SIS ICD, 5.1.12); -1, as in RINEX, where none is predicted."""
    return float(np.interp(index, (0, 50, 75, 100, 125), (0, 0.5, 1, 2, 6), right=-1))
