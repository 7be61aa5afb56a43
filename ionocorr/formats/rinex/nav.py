"""RINEX navigation files, versions 2 to 4."""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.lines import Lines, epoch, real, satellite_name
from ionocorr.geodesy import timescales
from ionocorr.geodesy.ephemerides import RECORD, Navigation, Records
from ionocorr.geodesy.kepler import ELEMENTS
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.signal_delays import SignalDelay, SignalDelays, civil_delays_s
from ionocorr.geodesy.signals import SYSTEM_NAMES
from ionocorr.geodesy.timescales import DAY_S, WEEK_S

log = logging.getLogger(__name__)

_WIDTH = 19
_VERSION_2_SYSTEMS = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J", "C": "C"}
_MESSAGES = {"", "LNAV", "INAV", "FNAV", "D1", "D2", "FDMA"}  # before version 4, a record does not name its message
_LINE_COUNTS = {"G": 8, "E": 8, "C": 8, "J": 8, "R": 4}

# Places in a Keplerian record, counting four fields a line from the epoch at 0.
_IODE, _TOE, _SOURCES = 4, 12, 21
_ACCURACY, _HEALTH, _DELAY, _SECOND_DELAY, _TRANSMITTED = range(24, 29)
_ELEMENT_FIELDS = dict(zip(ELEMENTS, [*range(_IODE + 1, _TOE), *range(_TOE + 1, _SOURCES)], strict=True))
_NEVER_BLANK = (_TOE, *(_ELEMENT_FIELDS[name] for name in ("m0", "eccentricity", "sqrt_a", "omega0", "i0", "omega")))
_FNAV_SOURCE = 0b10
_QZSS_L1_HEALTH = 0b100000  # the other five bits are for single signals, and one is always set: L1 C/A's or L1 C/B's

# Of version 4's modern messages only the group delays are read. By system and message: the number of lines.
_DELAY_MESSAGES = {
    ("G", "CNAV"): 9, ("J", "CNAV"): 9, ("G", "CNV2"): 10, ("J", "CNV2"): 10, ("C", "CNV1"): 10, ("C", "CNV2"): 10,
}  # fmt: skip
_ISC_FIELDS = {"C2L": 29, "C5I": 30, "C5Q": 31}
_L1C_ISC_FIELDS = {"C1S": 32, "C1L": 33}  # in CNV2 only
_ISC_B1CD, _ISC_B2AD, _TGD_B1CP, _TGD_B2AP = range(28, 32)
_DELAYS_LEAD_S = 4 * 3600  # a record's delays apply from this long before its epoch, as its orbit might
_GLONASS_DELAY = 17  # on the fifth line, which version 3.05 added
_LARGEST_DELAY_S = 1e-6  # "unknown" is written as 0.999999999999E+09


@dataclass
class _Header:
    version: float
    system: str
    leap_s: int | None = None
    terms: dict[str, tuple[float, ...]] = field(default_factory=dict)  # Klobuchar's, under "A" and "B"


@dataclass
class _Block:
    """One record's lines, by number. `label` is version 4's line before it, such as EPH G01 LNAV."""

    label: list[str]
    numbers: list[int]


def read_navigation(document: Document) -> Navigation:
    """The GPS, Galileo, BeiDou, GLONASS and QZSS ephemerides, with any signal delays and GPS Klobuchar terms."""
    with Lines(document) as lines:
        header = _read_header(lines)
        reader = _Reader(lines, header, ends_in_newline=document.data.endswith(b"\n"))
        for block in list(_blocks(lines, header.version)):
            reader.read(block)
    records = np.array(reader.records, dtype=RECORD)
    if len(header.terms) == 2:
        start_s = timescales.day_start(float(np.median(records["toc_s"]))) if len(records) else 0.0
        reader.klobuchars.append((start_s, Klobuchar(header.terms["A"], header.terms["B"])))
    skipped = ", ".join(f"{count} {kind}" for kind, count in sorted(reader.skipped.items()))
    log.info("%s: read %d ephemerides%s", document.name, len(records), skipped and f"; skipped {skipped}")
    klobuchars = [(start_s, terms) for start_s, terms in reader.klobuchars if any(terms.alpha)]
    return Navigation(records, klobuchars, SignalDelays(reader.signal_delays))


def _read_header(lines: Lines) -> _Header:
    first = next((line for line in lines if line.strip()), "")
    if "RINEX VERSION" not in first or first[20:21].upper() not in _VERSION_2_SYSTEMS:
        raise InputError("is not a RINEX navigation file", lines.name)
    header = _Header(real(first[:9]), _VERSION_2_SYSTEMS[first[20].upper()])
    if not 1 <= header.version < 5:
        raise ValueError("only RINEX versions 2 to 4 are known")
    for line in lines:
        label = line[60:].strip()
        if label == "END OF HEADER":
            return header
        if label in ("ION ALPHA", "ION BETA") and line[:60].strip():
            header.terms[label[4]] = tuple(real(line[start : start + 12], 0.0) for start in range(2, 50, 12))
        elif label == "IONOSPHERIC CORR" and line[:4] in ("GPSA", "GPSB") and line[4:53].strip():
            header.terms[line[3]] = tuple(real(line[start : start + 12], 0.0) for start in range(5, 53, 12))
        elif label == "LEAP SECONDS" and real(line[:6], 0.0):  # converters write zero for "unknown"
            header.leap_s = int(real(line[:6])) + (timescales.BEIDOU_BEHIND_GPS_S if line[24:27] == "BDS" else 0)
    raise InputError("is cut off: there is no END OF HEADER", lines.name, lines.number)


def _blocks(lines: Lines, version: float) -> Iterator[_Block]:
    """Records are told apart by their first columns, not by counting lines, so unknown kinds do no harm."""
    block = None
    for line in lines:
        if line[60:].startswith("RINEX VERSION"):  # files joined end to end
            lines.number -= 1
            _read_header(lines)
        elif line.startswith(">") if version >= 4 else line[:3].strip():
            if block:
                yield block
            block = _Block(line[1:].split(), []) if version >= 4 else _Block([], [lines.number])
        elif block:
            block.numbers.append(lines.number)
        elif line.strip():
            raise ValueError("a record's first line is expected")
    if block:
        yield block


class _Reader:
    """Turns blocks into records, and counts what it leaves."""

    def __init__(self, lines: Lines, header: _Header, ends_in_newline: bool) -> None:
        self.lines, self.header = lines, header
        self.indent = 3 if header.version < 3 else 4
        self.records: list[Records] = []
        self.klobuchars: list[tuple[float, Klobuchar]] = []
        self.signal_delays: list[SignalDelay] = []
        self.skipped: Counter[str] = Counter()
        last = lines.all[-1].rstrip()
        if not ends_in_newline and len(last) > self.indent:  # a number cut short would pass for another
            lines.all[-1] = last[: len(last) - (len(last) - self.indent) % _WIDTH]

    def read(self, block: _Block) -> None:
        kind, sender, message = [*block.label, "", "", ""][:3]
        if (kind, sender[:1], message) == ("ION", "G", "LNAV"):
            if fields := self._fields(block, 3):
                terms = np.nan_to_num(fields).tolist()
                self.klobuchars.append((terms[0], Klobuchar(tuple(terms[1:5]), tuple(terms[5:9]))))
        elif kind == "EPH" and (sender[:1], message) in _DELAY_MESSAGES:
            self._read_delays(block, sender, message)
        elif kind not in ("", "EPH") or message not in _MESSAGES or not block.numbers:
            self.skipped[message if kind == "EPH" else kind[:8]] += 1
        else:
            self._read_ephemeris(block)

    def _read_ephemeris(self, block: _Block) -> None:
        self.lines.number = block.numbers[0] - 1
        satellite = satellite_name(next(self.lines)[: self.indent - 1], self.header.system)
        system = satellite[0]
        if system not in _LINE_COUNTS:
            self.skipped[SYSTEM_NAMES.get(system, system)] += 1
        elif fields := self._fields(block, self._line_count(block, system)):
            record = _glonass(fields, self.header) if system == "R" else _kepler(fields, system)
            if record is None:
                self.skipped["with no possible orbit"] += 1
            else:
                record["satellite"] = satellite
                self.records.append(record)

    def _line_count(self, block: _Block, system: str) -> int:
        """GLONASS's fifth line goes by its presence: files of version 3.05 do not all have it."""
        written = sum(bool(self.lines.all[number - 1].strip()) for number in block.numbers) if system == "R" else 0
        return 5 if written >= 5 else _LINE_COUNTS[system]

    def _read_delays(self, block: _Block, sender: str, message: str) -> None:
        """A damaged record is skipped: the file's orbits are good without it."""
        line_count = _DELAY_MESSAGES[sender[0], message]
        try:
            satellite = satellite_name(sender)
            fields = self._fields(block, line_count)
        except ValueError:
            self.skipped[f"damaged {message}"] += 1
            return
        if fields:
            delays_s = _beidou_delays_s(fields, message) if sender[0] == "C" else _civil_delays_s(fields, message)
            start_s = fields[0] - _DELAYS_LEAD_S
            self.signal_delays += [SignalDelay(satellite, code, start_s, delay_s) for code, delay_s in delays_s.items()]

    def _fields(self, block: _Block, line_count: int) -> list[float] | None:
        """The epoch and then the numbers, NaN where blank. None, with a warning, if the file ends inside."""
        numbers = [number for number in block.numbers if self.lines.all[number - 1].strip()]
        if len(numbers) < line_count:  # then empty lines are part of the record, with all their fields blank
            numbers = block.numbers
        if len(numbers) < line_count:
            if not numbers or numbers[-1] == len(self.lines.all):
                log.warning("%s: the file is cut off; its last record is left out", self.lines.name)
                return None
            self.lines.number = numbers[0]
            raise ValueError(f"the record has {len(numbers)} of its {line_count} lines")
        fields: list[float] = []
        starts = range(self.indent, self.indent + 4 * _WIDTH, _WIDTH)
        for number in numbers[:line_count]:
            self.lines.number, line = number, self.lines.all[number - 1].replace("D", "E")
            if not fields:
                fields.append(epoch(line[self.indent - 1 : self.indent + _WIDTH]))
            fields += [real(line[start : start + _WIDTH], math.nan) for start in starts[len(fields) % 4 :]]
        return fields


def _kepler(fields: list[float], system: str) -> Records | None:
    """The week comes from the record's own date: the week field is modulo 1,024 in some files."""
    values = [0.0 if math.isnan(value) else value for value in fields]
    sqrt_a, eccentricity = values[_ELEMENT_FIELDS["sqrt_a"]], values[_ELEMENT_FIELDS["eccentricity"]]
    if any(math.isnan(fields[place]) for place in _NEVER_BLANK) or not (
        4000 < sqrt_a < 7000 and 0 <= eccentricity < 0.3
    ):
        return None
    record = np.zeros((), RECORD)
    for name, place in _ELEMENT_FIELDS.items():
        record[name] = values[place]
    to_gps_s = timescales.BEIDOU_BEHIND_GPS_S if system == "C" else 0
    toe_s = timescales.nearest_repeat(values[_TOE], WEEK_S, values[0])
    record["toc_s"], record["toe_s"] = values[0] + to_gps_s, toe_s + to_gps_s
    sent_s = timescales.nearest_repeat(values[_TRANSMITTED], WEEK_S, toe_s)
    if not abs(fields[_TRANSMITTED]) < 2 * WEEK_S or abs(sent_s - toe_s) > DAY_S / 4:  # unknown: take the usual
        sent_s = toe_s - {"G": 7200, "J": 3600}.get(system, 0)
    record["transmitted_s"], record["iode"] = sent_s + to_gps_s, int(values[_IODE]) % 2**16
    record["healthy"] = not int(values[_HEALTH]) & (_QZSS_L1_HEALTH if system == "J" else -1)
    record["fnav"] = fnav = system == "E" and bool(int(values[_SOURCES]) & _FNAV_SOURCE)
    record["accuracy_m"], record["clock"] = fields[_ACCURACY], values[1:4]
    record["group_delay_s"] = values[_SECOND_DELAY if system == "E" and not fnav else _DELAY]
    record["dispersion_s"] = 0.0 if system == "C" else values[_DELAY]
    record["second_delay_s"] = fields[_SECOND_DELAY] if system == "C" else 0.0
    return record


def _civil_delays_s(fields: list[float], message: str) -> dict[str, float]:
    places = _ISC_FIELDS | (_L1C_ISC_FIELDS if message == "CNV2" else {})
    return civil_delays_s(fields[_DELAY], {code: fields[place] for code, place in places.items()})


def _beidou_delays_s(fields: list[float], message: str) -> dict[str, float]:
    """Against B3I, like D1's clock. A data component's ISC adds to its pilot's TGD (B1C and B2a ICDs, 7.6.2)."""
    delays_s = {"C1P": fields[_TGD_B1CP], "C5P": fields[_TGD_B2AP]}
    if message == "CNV1":
        delays_s["C1D"] = fields[_TGD_B1CP] + fields[_ISC_B1CD]
    else:
        delays_s["C5D"] = fields[_TGD_B2AP] + fields[_ISC_B2AD]
    return {code: delay_s for code, delay_s in delays_s.items() if abs(delay_s) < _LARGEST_DELAY_S}


def _glonass(fields: list[float], header: _Header) -> Records | None:
    """Three lines hold X, Y and Z with their rates, in kilometres; the epoch is UTC."""
    values = np.nan_to_num(fields[:16]).reshape(4, 4)
    if np.isnan(fields[4:16:4] + fields[5:16:4]).any() or not 20_000 < math.hypot(*values[1:, 0]) < 30_000:
        return None
    record, utc_s = np.zeros((), RECORD), fields[0]
    record["toc_s"] = record["toe_s"] = toe_s = timescales.utc_to_gps(utc_s, header.leap_s)
    frame_s = timescales.nearest_repeat(values[0, 3], DAY_S, utc_s) - utc_s
    record["transmitted_s"] = toe_s + (frame_s if abs(frame_s) <= 1800 else -900)
    record["iode"] = (utc_s + 3 * 3600) % DAY_S // 900
    record["position_m"], record["velocity_m_s"], record["acceleration_m_s2"] = values[1:, :3].T * 1000
    record["clock"], record["accuracy_m"] = (values[0, 1], values[0, 2], 0.0), math.nan
    record["healthy"], record["channel"] = values[1, 3] == 0, (int(values[2, 3]) + 128) % 256 - 128  # 249 means -7
    delay_s = fields[_GLONASS_DELAY] if len(fields) > _GLONASS_DELAY else math.nan
    record["second_delay_s"] = delay_s if abs(delay_s) < _LARGEST_DELAY_S else math.nan
    return record
