"""The header of a RINEX 2, 3 or 4 observation file, whose records may come again in mid-file."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.formats.document import decode_text
from ionocorr.geodesy.timescales import scale_to_gps

CORRECTED_MARK = "IONOSPHERE REMOVED BY IONOCORR"  # starts a COMMENT in every file that ionocorr has corrected
SYSTEMS = "GRECJIS"

# RINEX 2 names a band but not the tracking mode. These are the modes that receivers of its time used.
_RINEX2_MODES = {
    "G": {"1": "1C", "2": "2W", "5": "5X", "P1": "1W", "C2": "2X", "A": "1C", "B": "1X", "C": "2X"},
    "R": {"1": "1C", "2": "2P", "3": "3X", "P1": "1P", "C2": "2C", "A": "1C", "D": "2C"},
    "E": {"1": "1X", "5": "5X", "6": "6X", "7": "7X", "8": "8X"},
    "C": {"1": "2I", "2": "2I", "6": "6I", "7": "7I"},
    "J": {"1": "1C", "2": "2X", "5": "5X", "6": "6X", "A": "1C", "B": "1X", "C": "2X"},
    "I": {"5": "5A"},
    "S": {"1": "1C", "5": "5X"},
}
_OWN_TIME_SYSTEM = {"R": "GLO", "C": "BDT"}
_STANDARD_FILE_NAME = re.compile(r"(\w{4})(\d{3}[a-x0](\d\d)?\.\d\d[od]|\d\d[a-z]{3}_[rsu]_\d{11}_)", re.IGNORECASE)


@dataclass
class ObservationHeader:
    """What the records so far have said."""

    version: float = 0.0
    system: str = "M"  # the letter of the file's one constellation, or M for mixed
    marker: str = ""
    time_system: str = "GPS"
    leap_seconds: int | None = None  # GPS minus UTC
    position_m: Floats | None = None
    antenna_offset_m: tuple[float, float, float] = (0.0, 0.0, 0.0)  # east, north, up
    glonass_channels: dict[str, int] = field(default_factory=dict)
    corrected: bool = False
    types: dict[str, list[str]] = field(default_factory=dict)  # as written, by system; RINEX 2 has one list, under ""
    scales: dict[tuple[str, str], int] = field(default_factory=dict)  # by system and type; type "" is every type
    # RINEX 2: by satellite, or under "" for all others, the bands whose phase a squaring receiver gives in half cycles.
    squared_bands: dict[str, str] = field(default_factory=dict)
    complete: bool = False  # END OF HEADER was seen
    lines: int = 0
    _announced: dict[str, int] = field(default_factory=dict)
    _continued: tuple[str, int] = ("", 1)  # the system and factor that a continuation line belongs to

    def take(self, line: bytes, name: str, number: int) -> None:
        """Apply one header record, which is line `number` of the file `name`."""
        text = line.decode("latin-1")
        if not line.isascii() and text[60:].strip() not in _RECORDS:  # columns counted in characters, not bytes
            text = decode_text(line)
        label = text[60:].strip()
        if "END OF HEADER" in text[55:]:
            self.complete = True
        elif label in _RECORDS:
            try:
                _RECORDS[label](self, text[:60])
            except (ValueError, IndexError, KeyError):
                raise InputError(f"cannot read the {label} record {text[:60].rstrip()!r}", name, number) from None

    @property
    def is_mixed(self) -> bool:
        """Whether the file may hold more than one constellation."""
        return self.system == "M" if self.version < 3 else len(self.types) > 1

    def check_types(self, name: str, number: int) -> None:
        if not self.types:
            raise InputError("the header lists no observation types", name, number)
        for system, types in self.types.items():
            if len(types) != self._announced[system]:
                cause = f"{self._announced[system]} observation types are announced but {len(types)} are listed"
                raise InputError(cause, name, number)

    def to_gps(self, written_s: float) -> float:
        return scale_to_gps(written_s, self.time_system, self.leap_seconds)

    def columns(self, system: str) -> list[tuple[str | None, int]]:
        """For each field of a system's records, its RINEX 3.04 code (None if it has none) and its scale factor."""
        key = "" if self.version < 3 else system
        return [
            (self._code(system, written), self.scales.get((key, written), self.scales.get((key, ""), 1)))
            for written in self.types.get(key, [])
        ]

    def _code(self, system: str, written: str) -> str | None:
        if written[0] not in "CPLDS":
            return None
        if len(written) == 2:
            modes = _RINEX2_MODES[system]
            mode = modes.get(written) or modes.get(written[1])
            return written[0].replace("P", "C") + mode if mode else None
        # BeiDou B1I was band 1 in RINEX 3.02. Band 1 has meant B1C, which has no I or Q, since 3.04.
        if system == "C" and written[1:2] == "1" and (written[2] in "IQ" or self.version < 3.035):
            return f"{written[0]}2{written[2]}"
        return written

    def station(self, name: str) -> str:
        """The four-character site code where the marker or a standard file name gives one; else the marker."""
        if re.fullmatch(r"\w{4}(00[A-Za-z]{3})?", self.marker):
            return self.marker[:4].upper()
        file_name = PurePath(name).name.rpartition(":")[2]
        standard = _STANDARD_FILE_NAME.match(file_name)
        if standard and not re.fullmatch(r"\w{4}\d\d[A-Za-z]{3}", self.marker):
            return standard[1].upper()
        return self.marker.upper() or file_name.partition(".")[0].upper()


def read_header(data: bytes, name: str) -> ObservationHeader:
    """The header at the start of `data`, or as much of it as `data` holds."""
    header, start = ObservationHeader(), 0
    while not header.complete and start < len(data):
        end = data.find(b"\n", start)
        end = len(data) if end < 0 else end
        header.lines += 1
        header.take(data[start:end], name, header.lines)
        start = end + 1
    return header


def _version(header: ObservationHeader, text: str) -> None:
    header.version = float(text[:20])
    if text[20:].lstrip()[0] not in "Oo" or not 1 <= header.version < 5:
        raise ValueError
    header.system = text[40].strip() or "G"
    header.time_system = _OWN_TIME_SYSTEM.get(header.system, "GPS")
    header.scales = {}


def _marker(header: ObservationHeader, text: str) -> None:
    marker = decode_text(text.encode("latin-1", "replace"))
    header.marker = header.marker or "".join(filter(str.isprintable, marker)).strip()


def _comment(header: ObservationHeader, text: str) -> None:
    header.corrected |= CORRECTED_MARK in text


def _three_numbers(text: str) -> list[float]:
    """3F14.4, or free format; blank or overflowed fields count as zero, which is RINEX for "unknown"."""
    try:
        numbers = [float(text[start : start + 14].strip(" *") or 0) for start in (0, 14, 28)]
    except ValueError:
        numbers = [float(word) for word in text.split()]
    first, second, third = numbers
    return [first, second, third] if np.isfinite(numbers).all() else [0.0, 0.0, 0.0]


def _position(header: ObservationHeader, text: str) -> None:
    position_m = np.array(_three_numbers(text))
    if header.position_m is None and 6.3e6 < np.linalg.norm(position_m) < 6.5e6:
        header.position_m = position_m


def _antenna(header: ObservationHeader, text: str) -> None:
    up_m, east_m, north_m = _three_numbers(text)
    header.antenna_offset_m = (east_m, north_m, up_m)


def _types(header: ObservationHeader, text: str) -> None:
    if text[:6].strip():
        system = text[0].strip()
        header.types[system], header._announced[system] = [], int(text[1:6])
        header._continued = (system, 1)
    types = text[6:].split()
    if not all(2 <= len(written) <= 3 for written in types):
        raise ValueError
    header.types[header._continued[0]] += types


def _scale(header: ObservationHeader, text: str) -> None:
    if text[:6].strip():
        header._continued = (text[0].strip(), int(text[1:6]))
    system, factor = header._continued
    if factor < 1:
        raise ValueError
    for written in text[10 if system else 12 :].split() or [""]:
        header.scales[system, written] = factor


def _time_system(header: ObservationHeader, text: str) -> None:
    header.time_system = "".join(filter(str.isalpha, text[43:])).upper()[:3] or header.time_system
    header.to_gps(0.0)  # raises for an unknown time system


def _leap_seconds(header: ObservationHeader, text: str) -> None:
    if text[:6].strip().isdigit() and int(text[:6]):
        header.leap_seconds = int(text[:6]) + (14 if text[24:27] in ("BDS", "BDT") else 0)


def _channels(header: ObservationHeader, text: str) -> None:
    for slot, channel in re.findall(r"R([ \d]\d) +(-?\d+)", text):
        if -7 <= int(channel) <= 13:
            header.glonass_channels[f"R{int(slot):02d}"] = int(channel)


def _wavelength_factors(header: ObservationHeader, text: str) -> None:
    bands = "".join(band for band, factor in (("1", text[:6]), ("2", text[6:12])) if factor.strip() == "2")
    for satellite in [f"G{int(number):02d}" for number in re.findall(r"[G ]([ \d]\d)\b", text[18:])] or [""]:
        header.squared_bands[satellite] = bands


_RECORDS: dict[str, Callable[[ObservationHeader, str], None]] = {
    "RINEX VERSION / TYPE": _version,
    "MARKER NAME": _marker,
    "COMMENT": _comment,
    "APPROX POSITION XYZ": _position,
    "ANTENNA: DELTA H/E/N": _antenna,
    "# / TYPES OF OBSERV": _types,
    "SYS / # / OBS TYPES": _types,
    "OBS SCALE FACTOR": _scale,
    "SYS / SCALE FACTOR": _scale,
    "TIME OF FIRST OBS": _time_system,
    "LEAP SECONDS": _leap_seconds,
    "WAVELENGTH FACT L1/2": _wavelength_factors,
    "GLONASS SLOT / FRQ #": _channels,
}
