"""u-blox UBX: raw measurements, navigation words, the date and the receiver's own position.

Measurements and words are unpacked directly: they are nearly all of a log, and pyubx2 needs 5 s a megabyte for them.
"""

import math
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from pyubx2 import UBX_MSGIDS, UBXMessageError, UBXParseError, UBXReader, UBXTypeError

from firmware_host.splitter import UBX
from ionocorr.formats.logs.clock import Moment
from ionocorr.formats.logs.heard import Heard
from ionocorr.formats.logs.measurements import NO_SIGMAS, OWN_RANK, Locks
from ionocorr.formats.logs.subframes import Subframes, is_cnav
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.timescales import WEEK_S, gps_seconds, nearest_repeat

_SYSTEMS = {0: "G", 1: "S", 2: "E", 3: "C", 5: "J", 6: "R", 7: "I"}  # by gnssId
_SIGNALS = {  # by sigId
    "G": {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"},
    "S": {0: "1C"},
    "E": {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C", 10: "6A"},
    "C": {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I", 5: "1P", 6: "1D", 7: "5P", 8: "5D"},
    "J": {0: "1C", 1: "1Z", 4: "2S", 5: "2L", 8: "5I", 9: "5Q", 12: "1E"},
    "R": {0: "1C", 2: "2C"},
    "I": {0: "5A"},
}
_EPHEMERIS_SIGNALS = {"1C", "1B", "7I", "7Q", "2I", "6I", "2C"}  # those that carry LNAV, I/NAV, D1 or GLONASS strings
_RAWX_HEAD, _RAWX_CELL = struct.Struct("<dHbBB3x"), struct.Struct("<ddfBBBBHB3sBx")
_RAW_HEAD, _RAW_CELL = struct.Struct("<ihBx"), struct.Struct("<ddfBxbB")
_SFRBX_HEAD, _WORD = struct.Struct("<BBBBB3x"), struct.Struct("<I")
_CODE_VALID, _PHASE_VALID, _HALF_CYCLE_RESOLVED, _HALF_CYCLE_SUBTRACTED = 1, 2, 4, 8
# By the low four bits of prStdev, cpStdev and doStdev. A cpStdev of 0 states nothing.
_CODE_SIGMAS_M = [0.01 * 2**step for step in range(16)]
_PHASE_SIGMAS_CYCLES = [0.004 * step or math.nan for step in range(16)]
_DOPPLER_SIGMAS_HZ = [0.002 * 2**step for step in range(16)]
_WORST_PHASE_SIGMA = 5  # in 0.004 cycles; beyond it the phase slips unannounced
_WORST_FIX_M = 500
_PAYLOAD_AT = 6
_STARTING_WITH_TIME_OF_WEEK = {
    f"NAV-{name}" for name in ("POSECEF", "POSLLH", "STATUS", "SOL", "PVT", "TIMEGPS", "CLOCK", "SVINFO", "SAT")
}


def message_name(frame: bytes) -> str:
    return str(UBX_MSGIDS.get(frame[2:4], f"UBX-{frame[2]:02X}-{frame[3]:02X}"))


def time_tag(frame: bytes) -> tuple[str, float] | None:
    """Solutions are tagged in GPS time, and measurements by the receiver's clock."""
    name, payload = message_name(frame), frame[_PAYLOAD_AT:-2]
    if name in _STARTING_WITH_TIME_OF_WEEK and len(payload) >= 4:
        return "NAV", struct.unpack_from("<I", payload)[0] / 1000
    if name == "RXM-RAWX" and len(payload) >= 8:
        return "RAWX", struct.unpack_from("<d", payload)[0]
    return None


def solution_time_s(frame: bytes) -> float | None:
    """The GPS time of one of the receiver's own solutions; None for any other message."""
    name = message_name(frame)
    if name in ("NAV-PVT", "NAV-TIMEGPS"):
        with suppress(ValueError, AttributeError, UBXTypeError):  # a poll, or an impossible date
            solution = UBXReader.parse(frame)
            if name == "NAV-TIMEGPS" and solution.weekValid:
                return solution.week * WEEK_S + solution.iTOW / 1000
            if name == "NAV-PVT" and solution.validDate:
                noon_s = gps_seconds(solution.year, solution.month, solution.day, 12)
                return nearest_repeat(solution.iTOW / 1000, WEEK_S, noon_s)
    return None


class UbxReader:
    def __init__(self, heard: Heard) -> None:
        self._heard, self._locks, self._subframes = heard, Locks(), Subframes(heard)

    def read(self, frame: bytes) -> None:
        """Raises ValueError for a message that contradicts itself."""
        name, payload = message_name(frame), frame[_PAYLOAD_AT:-2]
        readers = {"RXM-RAWX": self._rawx, "RXM-RAW": self._raw, "RXM-SFRBX": self._sfrbx, "RXM-SFRB": self._sfrb}
        try:
            if payload and name in readers:  # an empty one is a poll
                readers[name](payload)
            elif payload and name in ("NAV-PVT", "NAV-POSLLH", "NAV-POSECEF", "NAV-SOL", "NAV-TIMEGPS"):
                self._solution(name, UBXReader.parse(frame))
        except (struct.error, UBXMessageError, UBXParseError, UBXTypeError) as error:
            raise ValueError(str(error)) from None

    def _epoch(self, week: int, seconds: float) -> Moment | None:
        """None before the receiver has the time."""
        if not 0 <= seconds <= WEEK_S:
            raise ValueError("impossible time of week")
        if week <= 0:
            return None
        moment = self._heard.clock.time_of_week(seconds)
        self._heard.clock.hear_date(week * WEEK_S + seconds)
        return moment

    def _measured(self, week: int, seconds: float) -> Moment | None:
        moment, self._heard.epoch_is_open = self._epoch(week, seconds), False
        if moment is None:
            self._heard.skipped["epochs before the receiver knew the time"] += 1
        return moment if moment and self._heard.wants(moment, from_rtcm=False) else None

    def _rawx(self, payload: bytes) -> None:
        seconds, week, leap_s, count, status = _RAWX_HEAD.unpack_from(payload)
        measurements, cells = _blocks(payload[_RAWX_HEAD.size :], _RAWX_CELL, count), []
        if status & 1:
            self._heard.clock.stated_leap_s = leap_s
        if (moment := self._measured(week, seconds)) is None:
            return
        for code_m, cycles, hertz, gnss, number, signal_id, channel, lock_ms, strength, steps, state in measurements:
            satellite, signal = _satellite_and_signal(gnss, number, signal_id)
            if not signal:
                self._heard.skipped["measurements of unknown satellites or signals"] += 1
                continue
            if satellite[0] == "R":
                self._heard.add_channel(satellite, channel)
            lost = self._locks.lost((satellite, signal), moment.seconds, lock_ms / 1000, state & _HALF_CYCLE_SUBTRACTED)
            code_m = _range(code_m) if state & _CODE_VALID else math.nan
            code_step, phase_step, doppler_step = steps[0] & 15, steps[1] & 15, steps[2] & 15
            cycles = _number(cycles) if state & _PHASE_VALID and phase_step <= _WORST_PHASE_SIGMA else math.nan
            half = not (state & _HALF_CYCLE_RESOLVED or math.isnan(cycles))
            sigmas = _CODE_SIGMAS_M[code_step], _PHASE_SIGMAS_CYCLES[phase_step], _DOPPLER_SIGMAS_HZ[doppler_step]
            cells.append((satellite, signal, code_m, cycles, _number(hertz), strength, lost, half, *sigmas))
        self._heard.add_cells(moment, cells, OWN_RANK, in_metres=False)

    def _raw(self, payload: bytes) -> None:
        """Receivers up to the u-blox 6: GPS and SBAS on L1, with RINEX's loss-of-lock indicator."""
        milliseconds, week, count = _RAW_HEAD.unpack_from(payload)
        measurements = _blocks(payload[_RAW_HEAD.size :], _RAW_CELL, count)
        if moment := self._measured(week, milliseconds / 1000):
            cells = [
                (satellite, "1C", _range(code_m), _number(cycles), _number(hertz), cn0, lli & 1, lli & 2, *NO_SIGMAS)
                for cycles, code_m, hertz, number, cn0, lli in measurements
                if (satellite := _satellite_and_signal(int(number > 32), number, 0)[0])
            ]
            self._heard.add_cells(moment, cells, OWN_RANK, in_metres=False)

    def _sfrbx(self, payload: bytes) -> None:
        gnss, number, signal_id, channel, count = _SFRBX_HEAD.unpack_from(payload)
        words = [word for (word,) in _blocks(payload[_SFRBX_HEAD.size :], _WORD, count)]
        satellite, signal = _satellite_and_signal(gnss, number, signal_id)
        if is_cnav(satellite, words):
            self._subframes.hear_cnav(satellite, words)
        elif signal in _EPHEMERIS_SIGNALS:
            self._subframes.hear(satellite, words, channel)

    def _sfrb(self, payload: bytes) -> None:
        """Its words come without their six parity bits."""
        words = [(word & 0xFFFFFF) << 6 for (word,) in _blocks(payload[2:], _WORD, 10)]
        if 1 <= payload[1] <= 32:
            self._subframes.hear(f"G{payload[1]:02d}", words)

    def _solution(self, name: str, message: Any) -> None:
        """pyubx2 gives Earth-fixed lengths in centimetres, and the others in millimetres."""
        if name == "NAV-TIMEGPS" and message.leapSValid:
            self._heard.clock.stated_leap_s = message.leapS
        if name == "NAV-TIMEGPS" and message.weekValid:
            self._heard.clock.hear_date(message.week * WEEK_S + message.iTOW / 1000)
        if name in ("NAV-PVT", "NAV-POSLLH") and message.hAcc < 1000 * _WORST_FIX_M:
            self._heard.add_position(UBX, earth_fixed(message.lat, message.lon, message.height / 1000))
        if name in ("NAV-POSECEF", "NAV-SOL") and message.pAcc < 100 * _WORST_FIX_M:
            self._heard.add_position(UBX, np.array([message.ecefX, message.ecefY, message.ecefZ]) / 100)


def _blocks(data: bytes, layout: struct.Struct, count: int) -> Iterator[tuple]:
    if len(data) != count * layout.size:
        raise ValueError("the count disagrees with the length")
    return layout.iter_unpack(data)


def _satellite_and_signal(gnss: int, number: int, signal_id: int) -> tuple[str, str]:
    """Empty if either is unknown. SBAS is numbered from PRN 100, as in RINEX."""
    system = _SYSTEMS.get(gnss, "")
    if system == "S":
        number -= 100
    if not system or not 0 < number < 65 or signal_id not in _SIGNALS[system]:
        return "", ""
    return f"{system}{number:02d}", _SIGNALS[system][signal_id]


def _number(value: float) -> float:
    return value if 0 < abs(value) < 1e10 else math.nan


def _range(value_m: float) -> float:
    return value_m if 0 < value_m < 1e9 else math.nan
