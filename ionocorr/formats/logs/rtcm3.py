"""RTCM 3 (RTCM 10403.3), through pyrtcm: observations, the station, the date and ephemerides."""

import math
from typing import Any, NamedTuple

import numpy as np
from pyrtcm import RTCMMessage, RTCMTypeError

from firmware_host.bits import BitReader
from firmware_host.splitter import RTCM3
from ionocorr.formats.logs.clock import Moment
from ionocorr.formats.logs.heard import Heard
from ionocorr.formats.logs.measurements import NO_SIGMAS, Locks
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S, frequency_hz
from ionocorr.geodesy.timescales import BEIDOU_BEHIND_GPS_S, DAY_S, WEEK_S

_MSM_SYSTEMS = {107: "G", 108: "R", 109: "E", 110: "S", 111: "J", 112: "C", 113: "I"}  # by message number // 10
_LEGACY_SYSTEMS = {1002: "G", 1004: "G", 1010: "R", 1012: "R"}
_EPHEMERIDES = {
    1019: ("G", "DF009"), 1020: ("R", "DF038"), 1042: ("C", "DF488"), 1044: ("J", "DF429"), 1045: ("E", "DF252"),
    1046: ("E", "DF252"),
}  # fmt: skip
_IGS_SSR = 4076
_PAYLOAD = slice(3, -3)  # of a frame
_EPOCH_AT = 24  # the first bit of the time, in every message of observations
_MILLISECOND_M = SPEED_OF_LIGHT_M_S / 1000
_GPS_EPOCH_MJD = 44_244
_SBAS_OFFSET = 19  # MSM counts from PRN 120, which RINEX calls S20
# The code, the phase, the lock time and the strength: in MSM4 and MSM5, and in MSM6 and MSM7.
_CELL_FIELDS = "DF400", "DF401", "DF402", "DF403"
_FINE_CELL_FIELDS = "DF405", "DF406", "DF407", "DF408"


class _Carrier(NamedTuple):
    """The numbers of one carrier's data fields in messages 1004 and 1012."""

    signal: int
    code: int
    phase_less_code: int
    lock_time: int
    strength: int


_LEGACY_SATELLITE = {"G": (9, 14), "R": (38, 44)}  # the data fields of its number, and of its code's whole units
_LEGACY_CARRIERS = {
    "G": (_Carrier(10, 11, 12, 13, 15), _Carrier(16, 17, 18, 19, 20)),
    "R": (_Carrier(39, 41, 42, 43, 45), _Carrier(46, 47, 48, 49, 50)),
}
_LEGACY_SIGNALS = {"G": (("1C", "1P"), ("2X", "2P", "2D", "2W")), "R": (("1C", "1P"), ("2C", "2P", "2P", "2P"))}
_LEGACY_UNIT_M = {"G": _MILLISECOND_M, "R": 2 * _MILLISECOND_M}
_LEGACY_WRAP_CYCLES = 1500


def message_name(frame: bytes) -> str:
    """Such as "1077", or "4076_201" for the IGS's subtypes."""
    payload = frame[_PAYLOAD]
    if len(payload) < 2:
        return "empty"
    number = BitReader(payload).unsigned(12)
    return f"{number}_{BitReader(payload, 15).unsigned(8):03d}" if number == _IGS_SSR and payload[2:] else str(number)


def time_tag(frame: bytes) -> tuple[str, float] | None:
    """Each system tags its observations in its own time. Raises IndexError for a message that is cut short."""
    payload = frame[_PAYLOAD]
    number, epoch = BitReader(payload).unsigned(12), BitReader(payload, _EPOCH_AT)
    if 1081 <= number <= 1087:
        epoch.unsigned(3)  # the day of the week
    if 1009 <= number <= 1012 or 1081 <= number <= 1087:
        return "GLONASS", epoch.unsigned(27) / 1000
    if 1001 <= number <= 1004 or 1071 <= number <= 1137:
        return str(number // 10), epoch.unsigned(30) / 1000
    return None


class Rtcm3Reader:
    """The station whose number is heard first is the stream's; observations of others are skipped."""

    def __init__(self, heard: Heard) -> None:
        self._heard, self._locks = heard, Locks()
        self._gps_epoch_is_open = False
        self._legacy_cycles: dict[tuple[str, str], float] = {}

    def read(self, frame: bytes) -> None:
        """Raises ValueError or IndexError for a message that contradicts itself."""
        payload = frame[_PAYLOAD]
        number = BitReader(payload).unsigned(12) if len(payload) > 1 else 0
        level = number % 10 if number // 10 in _MSM_SYSTEMS else 0
        if 4 <= level <= 7 or number in _LEGACY_SYSTEMS:
            self._observations(payload, _MSM_SYSTEMS[number // 10] if level else _LEGACY_SYSTEMS[number], level)
        elif 1 <= level <= 3 or number in (1001, 1003, 1009, 1011):
            self._heard.skipped["messages with no whole pseudorange (MSM1 to 3, 1001, 1003, 1009, 1011)"] += 1
        elif number in _EPHEMERIDES:
            (system, satellite), fields = _EPHEMERIDES[number], _fields(payload)
            if 0 < fields[satellite] <= (32 if system == "G" else 63):
                self._heard.add_ephemeris(f"{system}{fields[satellite]:02d}", fields)
        elif number in (1005, 1006) and self._is_own(payload):
            fields = _fields(payload)
            self._heard.add_position(RTCM3, np.array([fields["DF025"], fields["DF026"], fields["DF027"]]))
        elif number == 1013:
            fields = _fields(payload)
            if fields["DF051"] > _GPS_EPOCH_MJD:
                self._heard.clock.hear_date((fields["DF051"] - _GPS_EPOCH_MJD) * DAY_S + fields["DF052"])
            if 0 < fields["DF054"] < 255:
                self._heard.clock.stated_leap_s = fields["DF054"]

    def _is_own(self, payload: bytes) -> bool:
        number = BitReader(payload, 12).unsigned(12)
        if self._heard.station_number not in (None, number):
            self._heard.skipped[f"messages of another station than number {self._heard.station_number}"] += 1
        return self._heard.station_number in (None, number)

    def _observations(self, payload: bytes, system: str, level: int) -> None:
        if not self._is_own(payload):
            return
        self._heard.station_number = BitReader(payload, 12).unsigned(12)
        moment = self._epoch(BitReader(payload, _EPOCH_AT), system, level)
        if moment is None:
            self._heard.skipped["GLONASS messages before any day of the week"] += 1
        elif self._heard.wants(moment, from_rtcm=True):
            fields = _fields(payload)
            cells = self._msm(fields, system, level, moment) if level else self._legacy(fields, system, moment)
            self._heard.add_cells(moment, cells, rank=level, in_metres=True)

    def _epoch(self, bits: BitReader, system: str, level: int) -> Moment | None:
        """Read apart from the rest, so that an epoch that is not wanted costs little."""
        day = bits.unsigned(3) if system == "R" and level else 7
        milliseconds, clock = bits.unsigned(27 if system == "R" else 30), self._heard.clock
        if system == "C" and milliseconds >= 2**30 - 1000 * BEIDOU_BEHIND_GPS_S:  # GPS's new week less 14 s, unwrapped
            milliseconds -= 2**30
        seconds = milliseconds / 1000
        if seconds > (DAY_S + 1 if system == "R" else WEEK_S):
            raise ValueError("impossible epoch time")
        if system == "R":
            moment = clock.glonass_time(seconds, None if day == 7 else day, self._gps_epoch_is_open)
        else:
            # Receivers from before BeiDou's messages were settled tag them in GPS time.
            same_epoch = self._heard.epoch_is_open and clock.now and abs(clock.now.seconds % WEEK_S - seconds) < 1e-4
            moment = clock.time_of_week(seconds + (BEIDOU_BEHIND_GPS_S if system == "C" and not same_epoch else 0))
        self._heard.epoch_is_open = bool(bits.unsigned(1))
        self._gps_epoch_is_open = self._heard.epoch_is_open and system != "R"
        return moment

    def _msm(self, fields: dict[str, Any], system: str, level: int, moment: Moment) -> list[tuple]:
        numbers = [number for number in range(1, 65) if fields["DF394"] >> 64 - number & 1]
        size, fine = len(numbers) * fields["NSig"], level >= 6
        if size > 64:
            raise ValueError("too many cells")
        rows = [place // fields["NSig"] + 1 for place in range(size) if fields["DF396"] >> size - 1 - place & 1]
        code, phase, lock, strength = _FINE_CELL_FIELDS if fine else _CELL_FIELDS
        cells = []
        for cell, row in enumerate(rows, 1):
            satellite = f"{system}{numbers[row - 1] + (_SBAS_OFFSET if system == 'S' else 0):02d}"
            of_row, of_cell = f"_{row:02d}", f"_{cell:02d}"
            signal, whole_ms = fields["CELLSIG" + of_cell], fields["DF397" + of_row]
            if len(signal) != 2:
                self._heard.skipped["measurements of unknown signals"] += 1
                continue
            if system == "R":
                self._heard.add_channel(satellite, fields.get("DF419" + of_row, 15))
            rough_ms = math.nan if whole_ms in (0, 255) else whole_ms + fields["DF398" + of_row]
            code_m = (rough_ms + _valid(fields[code + of_cell], 2**-10)) * _MILLISECOND_M
            phase_m = (rough_ms + _valid(fields[phase + of_cell], 2**-8)) * _MILLISECOND_M
            rate_m_s = _valid(fields.get("DF399" + of_row), 8192) + _valid(fields.get("DF404" + of_cell), 1.6384)
            lock_s = _msm_lock_s(fields[lock + of_cell], fine)
            half, cn0 = fields["DF420" + of_cell], fields[strength + of_cell] or math.nan
            lost = self._locks.lost((satellite, signal, level), moment.seconds, lock_s, half)
            cells.append((satellite, signal, code_m, phase_m, rate_m_s, cn0, lost, half, *NO_SIGMAS))
        return cells

    def _legacy(self, fields: dict[str, Any], system: str, moment: Moment) -> list[tuple]:
        (number_field, units_field), carriers = _LEGACY_SATELLITE[system], _LEGACY_CARRIERS[system]
        cells = []
        for row in range(1, fields["DF006" if system == "G" else "DF035"] + 1):
            own = {int(name[2:5]): value for name, value in fields.items() if name[5:] == f"_{row:02d}"}
            number = own[number_field]
            satellite = f"S{number - 20:02d}" if number >= 40 else f"{system}{number:02d}"
            if satellite[0] == "R":
                self._heard.add_channel(satellite, own[40])
            first_m = own[units_field] * _LEGACY_UNIT_M[system] + own[carriers[0].code]
            for band, (which, code, phase, lock, strength) in enumerate(carriers):
                if which not in own or (band and satellite[0] == "S"):
                    break
                signal = _LEGACY_SIGNALS[system][band][own[which]]
                code_m = first_m + (_valid(own[code], 163.84) if band else 0)
                phase_m = first_m + self._unwrapped_m(satellite, signal, _valid(own[phase], 262.144))
                if math.isfinite(phase_m) or (band and math.isfinite(code_m)):
                    lost = self._locks.lost((satellite, signal), moment.seconds, _legacy_lock_s(own[lock]))
                    cn0 = own[strength] or math.nan
                    cells.append((satellite, signal, code_m, phase_m, math.nan, cn0, lost, False, *NO_SIGMAS))
        return cells

    def _unwrapped_m(self, satellite: str, signal: str, phase_less_code_m: float) -> float:
        """The sender keeps the difference in range by steps of 1,500 cycles."""
        metres = SPEED_OF_LIGHT_M_S / frequency_hz(satellite[0], signal[0], self._heard.channels.get(satellite))
        cycles = phase_less_code_m / metres
        if math.isfinite(cycles):
            before = self._legacy_cycles.get((satellite, signal), cycles)
            cycles += _LEGACY_WRAP_CYCLES * round((before - cycles) / _LEGACY_WRAP_CYCLES)
            self._legacy_cycles[satellite, signal] = cycles
        return cycles * metres


def _fields(payload: bytes) -> dict[str, Any]:
    try:
        return {name: value for name, value in vars(RTCMMessage(payload)).items() if name[0] != "_"}
    except RTCMTypeError as error:
        raise ValueError(str(error)) from None


def _valid(value: float | None, limit: float) -> float:
    """A field's most negative value, `-limit`, marks it invalid."""
    return math.nan if value is None or value < -limit * (1 - 1e-9) else value


def _msm_lock_s(indicator: int, fine: bool) -> float:
    """The least lock time (tables 3.5-74 and 3.5-75)."""
    if not fine:
        return 2 ** (indicator + 4) / 1000 if indicator else 0.0
    doublings = max(indicator // 32 - 1, 0)
    return (indicator - 32 * doublings) * 2**doublings / 1000


def _legacy_lock_s(indicator: int) -> float:
    """The least lock time (table 3.4-2): the step doubles after each 24."""
    doublings, rest = divmod(indicator, 24)
    return (24 + rest) * 2**doublings - 24
