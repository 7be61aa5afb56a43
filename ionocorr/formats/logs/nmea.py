"""NMEA 0183: the server's one scanner of sentences, and the time and the fix that each gives."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from firmware_host.sentence import degrees
from ionocorr.formats.logs.heard import Heard
from ionocorr.geodesy.timescales import full_year, gps_seconds

# The address and the fields, and then the checksum if there is a star. Early receivers send neither.
SENTENCE = re.compile(rb"\$([A-Z]{5},[ -#%-)+-~]*)(\*(?:[0-9A-Fa-f]{2})?)?")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")


class _Layout(NamedTuple):
    """The numbers of a sentence's fields; 0 for one that it lacks."""

    time: int
    latitude: int = 0  # its hemisphere, the longitude and that one's hemisphere follow
    status: int = 0
    geoid: int = 0  # a sentence with this has the satellites, the HDOP and the altitude too


_LAYOUTS = {
    "GGA": _Layout(time=1, latitude=2, status=6, geoid=11),
    "GNS": _Layout(time=1, latitude=2, status=6, geoid=10),
    "RMC": _Layout(time=1, latitude=3, status=2),
    "GLL": _Layout(time=5, latitude=1, status=6),
    "ZDA": _Layout(time=1),
}
_SATELLITES, _HDOP, _ALTITUDE = 7, 8, 9  # in GGA and GNS
_RMC_DATE = 9
_MOST_FIELDS_READ = 12


class Fix(NamedTuple):
    lat_deg: float
    lon_deg: float
    height_m: float = math.nan  # the altitude plus the geoid's height
    satellites: int = 0
    hdop: float = math.nan

    @property
    def place(self) -> tuple[float, float, float]:
        return self.lat_deg, self.lon_deg, self.height_m


class Sentence:
    """One sentence, from its dollar sign on. Whatever it does not give, or garbles, is None."""

    def __init__(self, frame: bytes) -> None:
        text, star, _ = frame[1:].decode("latin-1").partition("*")
        self.has_checksum = bool(star)
        self.fields = [*text.rstrip().split(","), *[""] * _MOST_FIELDS_READ]
        self.address = self.fields[0]  # such as "GNGGA"
        self.kind = "" if self.address.startswith("P") else self.address[2:]  # P marks a maker's own sentence
        self._layout = _LAYOUTS.get(self.kind)

    def second_of_day(self) -> float | None:
        """In UTC."""
        time = _TIME.fullmatch(self.fields[self._layout.time]) if self._layout else None
        return int(time[1]) * 3600 + int(time[2]) * 60 + float(time[3]) if time else None

    def day_s(self) -> float | None:
        """The seconds from 1980 to the start of its UTC day."""
        fields = self.fields
        if self.kind == "ZDA":
            written = "".join(fields[2:5])
        elif self.kind == "RMC" and fields[2] == "A":  # with no fix, the date is whatever the firmware starts from
            written = fields[_RMC_DATE]
        else:
            return None
        try:
            return gps_seconds(full_year(int(written[4:])), int(written[2:4]), int(written[:2]))
        except (ValueError, OverflowError):
            return None

    def has_geoid(self) -> bool:
        """Whether it states the geoid's height, without which its fix's height is above sea level."""
        return bool(self._layout and self._layout.geoid and self.fields[self._layout.geoid])

    def fix(self) -> Fix | None:
        fields, layout = self.fields, self._layout
        if not layout or not layout.latitude:
            return None
        status = fields[layout.status]
        if status and not status.strip("VN0"):  # void, or no fix from any system
            return None
        lat, north_south, lon, east_west = fields[layout.latitude : layout.latitude + 4]
        try:
            fix = Fix(degrees(lat, north_south, "NS"), degrees(lon, east_west, "EW"))
            if layout.geoid:
                height_m = float(fields[_ALTITUDE] or "nan") + float(fields[layout.geoid] or 0)
                satellites, hdop = int(fields[_SATELLITES] or 0), float(fields[_HDOP] or "nan")
                fix = fix._replace(height_m=height_m, satellites=satellites, hdop=hdop)
        except ValueError:
            return None
        return fix if abs(fix.lat_deg) <= 90 and abs(fix.lon_deg) <= 180 else None


def timed_sentences(data: bytes) -> Iterator[tuple[float, Sentence]]:
    """Among any bytes, those that give a time, each with its second of the day. A checksum, if any, is right."""
    from pynmeagps import calc_checksum

    for found in SENTENCE.finditer(data):
        text, checksum = found[1].decode(), found[2]
        if text[2:5] not in _LAYOUTS:  # most of a log lists satellites, and is not worth its checksum
            continue
        if checksum is None or checksum[1:].decode().upper() == calc_checksum(text):
            sentence = Sentence(found[0])
            if (second := sentence.second_of_day()) is not None:
                yield second, sentence


def holds_fixes(data: bytes) -> bool:
    return any(sentence.has_checksum and sentence.fix() for _, sentence in timed_sentences(data))


def message_name(frame: bytes) -> str:
    return Sentence(frame).address[:8]


def time_tag(frame: bytes) -> tuple[str, float] | None:
    second = Sentence(frame).second_of_day()
    return None if second is None else ("UTC", second)


class NmeaReader:
    """Sentences hold no measurements, but they date the stream."""

    def __init__(self, heard: Heard) -> None:
        self._clock = heard.clock

    def read(self, frame: bytes) -> None:
        sentence = Sentence(frame)
        second, day_s = sentence.second_of_day(), sentence.day_s()
        if second is not None and day_s is not None:
            self._clock.hear_date(day_s + second)
