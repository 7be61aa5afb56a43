"""NMEA 0183: time, place and satellites from any talker, and GGA, RMC, GLL and GNS with their fixes moved."""

from firmware_host import sentence
from firmware_host.clock import gps_day, wrapped
from firmware_host.epoch import CORRECTED, FALLBACK, LEFT_ALONE, NO_MODEL, NO_TIME, UNSUPPORTED, Epoch
from firmware_host.site import Site
from firmware_host.sky import satellite_name

# The index of each field in a sentence that holds a fix; 0 if it has no such field.
# fmt: off
_FIXES = {
    #       time  latitude  status  mode  altitude
    "GGA": (1,    2,        0,      6,    9),
    "RMC": (1,    3,        2,      12,   0),
    "GLL": (5,    1,        6,      7,    0),
    "GNS": (1,    2,        0,      6,    9),
}
# fmt: on
_TALKERS = {"GL": "R", "GA": "E", "GB": "C", "BD": "C", "GQ": "J", "QZ": "J", "GI": "I"}
_SYSTEM_IDS = {"2": "R", "3": "E", "4": "C", "5": "J", "6": "I"}
# Satellite numbers that tell the system by themselves: first, last, system, and the first one's number in that system.
_NUMBERS = (
    (1, 32, "G", 1),
    (33, 64, "S", 20),
    (65, 96, "R", 1),
    (120, 158, "S", 20),
    (193, 200, "J", 1),
    (201, 263, "C", 1),
    (301, 336, "E", 1),
    (401, 463, "C", 1),
)
_LIST_LIFE_S = 60
_DIFFERENTIAL_LIFE_S = 10
_HIGHEST_LAT_DEG = 89.9  # beyond it a metre east is no small angle


def _satellite(system: str | None, field: str) -> str | None:
    """Makers add 64, 100, 192, 200, 300 or 400 to the numbers of a system that the sentence names."""
    number = int(field) if field.isdigit() else 0
    if system:
        if system == "R" and number > 64:
            number -= 64
        elif system == "J" and number > 192:
            number -= 192
        return satellite_name(system, number % 100)
    for first, last, system, start in _NUMBERS:
        if first <= number <= last:
            return satellite_name(system, number - first + start)
    return None


class Handler:
    """Nothing is held back, so a fix that comes before its own GSA goes by the GSA of the epoch before."""

    def __init__(self, epoch: Epoch) -> None:
        self._epoch, self._clock, self._sky = epoch, epoch.clock, epoch.sky
        self._stamp = self._listed_stamp = ""  # the time field of the last fix, and what it was at the last GSA
        self._place: list[str] = []
        self._height_m = 0.0
        self._answer: tuple[int | None, str, tuple[float, ...] | None] = None, NO_TIME, None

    def take(self, piece: memoryview) -> bytes:
        frame = bytes(piece)
        if frame[1] == 0x50:  # "P": proprietary, like $PGRMC
            return frame
        kind = frame[3:6].decode()
        if kind in _FIXES:
            return self._fix(frame, kind, sentence.fields(frame))
        if kind == "GSA":
            self._in_use(sentence.fields(frame))
        elif kind == "GSV":
            self._in_view(sentence.fields(frame))
        elif kind == "ZDA":
            fields = sentence.fields(frame)
            if all(map(str.isdigit, fields[2:5])) and fields[1]:
                self._set_time(fields[1], int(fields[4]), int(fields[3]), int(fields[2]))
        return frame

    def _set_time(self, stamp: str, year: int = 0, month: int = 0, day: int = 0) -> None:
        second = sentence.second_of_day(stamp)
        if year:
            self._clock.set_utc(gps_day(year, month, day), second)
        else:
            self._clock.set_time_of_day(second)
        self._epoch.advance()

    def _in_use(self, fields: list[str]) -> None:
        """An epoch's GSA sentences, one or more for each system, add up to one list."""
        sky, system = self._sky, _TALKERS.get(fields[0][:2])
        if len(fields) > 18 and "." not in fields[-1]:  # a system ID follows VDOP
            system, fields = _SYSTEM_IDS.get(fields[-1], system), fields[:-1]
        if self._listed_stamp != self._stamp:
            self._listed_stamp, sky.in_use = self._stamp, set()
        named = [_satellite(system, field) for field in fields[3:-3]]
        sky.in_use.update(filter(None, named))
        sky.listed_s = self._clock.now
        if any(named):
            sky.height_is_held = fields[2] == "2"  # a 2-D fix

    def _in_view(self, fields: list[str]) -> None:
        """GSV has four fields a satellite: number, elevation, azimuth and SNR. A field left over is the signal ID."""
        system = _TALKERS.get(fields[0][:2])
        for at in range(4, len(fields) - 3, 4):
            if fields[at + 1] and fields[at + 2]:
                azimuth_deg, elevation_deg = sentence.number(fields[at + 2]), sentence.number(fields[at + 1])
                self._sky.hear_direction(_satellite(system, fields[at]), azimuth_deg, elevation_deg)

    def _fix(self, frame: bytes, kind: str, fields: list[str]) -> bytes:
        time_at, at, status_at, mode_at, height_at = _FIXES[kind]
        stamp, status, mode = (fields[i] if 0 < i < len(fields) else "" for i in (time_at, status_at, mode_at))
        self._stamp = stamp or self._stamp
        if status == "V" or not fields[at] or (mode and not mode.strip("N0")):
            return frame  # with no fix, the receiver's date and time may be anything too
        date = fields[9] if kind == "RMC" else ""
        if stamp and len(date) == 6 and date.isdigit():  # ddmmyy, of a year from 1980 to 2079
            self._set_time(stamp, 1980 + (int(date[4:]) + 20) % 100, int(date[2:4]), int(date[:2]))
        elif stamp:
            self._set_time(stamp)
        site = self._hear_place(fields[at : at + 4], fields[height_at] if height_at else "")
        verdict, error_m = self._error(site) if self._is_autonomous(mode, bool(height_at)) else (LEFT_ALONE, None)
        if error_m:
            east_m, north_m, up_m = error_m
            fields[at : at + 2] = sentence.moved_angle(fields[at], fields[at + 1], -north_m / site.meridian_radius_m)
            fields[at + 2 : at + 4] = sentence.moved_angle(
                fields[at + 2], fields[at + 3], -east_m / site.parallel_radius_m
            )
            if height_at and fields[height_at] and up_m:
                fields[height_at] = sentence.moved_number(fields[height_at], -up_m)
            frame = sentence.rebuilt(frame, fields)
        self._epoch.count(verdict)
        return frame

    def _hear_place(self, place: list[str], height: str) -> Site:
        site = self._sky.site
        if place != self._place or height or site is None:
            height_m = sentence.number(height) if height else self._height_m
            site = Site(
                sentence.degrees(place[0], place[1], "NS"), sentence.degrees(place[2], place[3], "EW"), height_m
            )
            self._place, self._height_m = place, height_m
            self._sky.hear_fix(site)
        return site

    def _is_autonomous(self, mode: str, decides: bool) -> bool:
        """Whether the fix is a standalone one: not differential, RTK or dead-reckoned.

        On older receivers RMC and GLL have no mode or always say A, so the mode of GGA or GNS `decides` for them too.
        """
        sky, now = self._sky, self._clock.now
        autonomous = mode in ("1", "3") or not mode.strip("ANP")
        if decides:
            sky.differential_s = None if autonomous else (now or 0)
        elif sky.differential_s is not None and not self._is_old(sky.differential_s, _DIFFERENTIAL_LIFE_S):
            return False
        return autonomous

    def _is_old(self, then_s: int | None, life_s: int) -> bool:
        """What was heard before the clock was set counts as fresh."""
        now = self._clock.now
        return bool(then_s and now and abs(wrapped(now - then_s, 1024 * 604_800)) > life_s)

    def _error(self, site: Site) -> tuple[str, tuple[float, ...] | None]:
        """The outcome and the fix's error. A correction is kept for the second, so all its sentences move alike."""
        sky, now = self._sky, self._clock.now
        if abs(site.lat_deg) > _HIGHEST_LAT_DEG:
            return UNSUPPORTED, None
        if self._epoch.receiver_model is None:
            return NO_MODEL, None
        if now is None:
            return NO_TIME, None
        if now != self._answer[0] or self._answer[1] not in (CORRECTED, FALLBACK):
            from firmware_host.projection import fix_error

            sky.listed_s = sky.listed_s or now
            in_use = [] if self._is_old(sky.listed_s, _LIST_LIFE_S) else sorted(sky.in_use)
            verdict, error_m = fix_error(self._epoch, now, site, in_use, sky.height_is_held)
            self._answer = now, verdict, error_m
        return self._answer[1], self._answer[2]
