"""The structure of a RINEX observation file's body: which lines are epochs, events and satellites' records."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.rinex.obs_header import SYSTEMS, ObservationHeader
from ionocorr.geodesy.timescales import full_year, gps_seconds

log = logging.getLogger(__name__)

FIELD_BYTES = 16  # F14.3, the loss-of-lock indicator and the signal strength
VALUE_BYTES = 14
RINEX2_FIELDS_A_LINE = 5
_RINEX2_SATELLITES_A_LINE = 12
POWER_FAILURE, _SLIP_RECORDS = 1, 6


class Lines:
    """A document's lines, by number from 0, without a Python object for each."""

    def __init__(self, document: Document) -> None:
        self.data, self.name = document.data, document.name
        self.ends = np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord("\n"))
        if not self.data.endswith(b"\n"):
            self.ends = np.append(self.ends, len(self.data))
        self.starts = np.r_[0, self.ends[:-1] + 1]

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, index: int) -> bytes:
        return self.data[self.starts[index] : self.ends[index]]

    def error(self, cause: str, index: int) -> InputError:
        return InputError(f"{cause}: {self[index][:80].decode('latin-1').rstrip()!r}", self.name, int(index) + 1)


@dataclass
class Stretch:
    """Epochs that share one list of observation types."""

    columns: dict[str, list[tuple[str | None, int]]]  # by system: each field's code and scale factor
    lines_a_record: int
    squared_bands: dict[str, str]  # as in the header
    times_s: list[float] = field(default_factory=list)  # GPS time
    first_lines: list[int] = field(default_factory=list)  # of each epoch's first record
    counts: list[int] = field(default_factory=list)  # of satellites
    power_failed: list[bool] = field(default_factory=list)
    satellites: bytearray = field(default_factory=bytearray)  # RINEX 2 lists them in the epoch's own lines

    @classmethod
    def under(cls, header: ObservationHeader) -> "Stretch":
        lines_a_record = math.ceil(len(header.types.get("", "1")) / RINEX2_FIELDS_A_LINE)
        squared_bands = dict(header.squared_bands) if any(header.squared_bands.values()) else {}
        return cls({system: header.columns(system) for system in SYSTEMS}, lines_a_record, squared_bands)

    def reads_as(self, other: "Stretch") -> bool:
        return self.columns == other.columns and self.squared_bands == other.squared_bands


def find_epochs(lines: Lines, header: ObservationHeader) -> list[Stretch]:
    """Walk the body. `header` takes the records that events bring."""
    stretches, index = [Stretch.under(header)], header.lines
    while index < len(lines):
        line = lines[index]
        if not line.strip() or line[60:].strip() == b"COMMENT":
            index += 1
            continue
        epochs_before = len(stretches[-1].times_s)
        if b"RINEX VERSION" in line[60:]:
            after = _take_joined_header(lines, index, header)
        else:
            after = _take_epoch(lines, index, header, stretches[-1])
        if after is None:
            log.warning("%s, line %d: the file ends inside this epoch, which is left out", lines.name, index + 1)
            break
        was_event = len(stretches[-1].times_s) == epochs_before
        if was_event and not (changed := Stretch.under(header)).reads_as(stretches[-1]):
            stretches.append(changed)
        index = after
    return stretches


def first_epoch_s(head: bytes, header: ObservationHeader) -> float | None:
    """The GPS time of the epoch right after the header, if that is one. Hatanaka leaves it readable."""
    for line in head.split(b"\n", header.lines + 1)[header.lines :][:1]:
        with suppress(ValueError):
            time_s = parse_epoch_line(line.replace(b"&", b" "), header.version < 3)[0]
            return None if time_s is None else header.to_gps(time_s)
    return None


def _take_joined_header(lines: Lines, index: int, header: ObservationHeader) -> int | None:
    """A whole header in mid-file: pieces were joined end to end."""
    before = (header.marker, header.version < 3, header.time_system)
    header.complete, header.marker = False, ""
    for number in range(index, len(lines)):
        header.take(lines[number], lines.name, number + 1)
        if header.complete:
            header.check_types(lines.name, number + 1)
            if (header.marker, header.version < 3, header.time_system) != before:
                raise lines.error("a file of another station, version or time system is joined on here", index)
            return number + 1
    header.marker = before[0]
    return None


def _take_epoch(lines: Lines, index: int, header: ObservationHeader, stretch: Stretch) -> int | None:
    """Note the epoch or event at line `index`. Returns the line after it, or None if the file ends too soon."""
    rinex2 = header.version < 3
    try:
        time_s, flag, count = parse_epoch_line(lines[index], rinex2)
    except ValueError:
        if index == len(lines) - 1:
            return None
        raise lines.error("expected an epoch line with a valid date, flag and count", index) from None
    if time_s is None:
        return _take_event(lines, index + 1, count, header)
    first = index + (max(1, math.ceil(count / _RINEX2_SATELLITES_A_LINE)) if rinex2 else 1)
    after = first + count * stretch.lines_a_record
    if after > len(lines) or (after == len(lines) and _ends_too_soon(lines, count, rinex2)):
        return None
    if flag != _SLIP_RECORDS:
        stretch.times_s.append(header.to_gps(time_s))
        stretch.first_lines.append(first)
        stretch.counts.append(count)
        stretch.power_failed.append(flag == POWER_FAILURE)
        if rinex2:
            listed = b"".join(lines[number][32:68].ljust(36) for number in range(index, first))
            stretch.satellites += listed[: 3 * count]
    return after


def _take_event(lines: Lines, first: int, count: int, header: ObservationHeader) -> int | None:
    if first + count > len(lines):
        return None
    for number in range(first, first + count):
        header.take(lines[number], lines.name, number + 1)
    header.check_types(lines.name, first)
    return first + count


def parse_epoch_line(line: bytes, rinex2: bool) -> tuple[float | None, int, int]:
    """The time, the flag and the number of records. Events, whose date may be blank, get no time."""
    if not rinex2 and not line.startswith(b">"):
        raise ValueError
    date, clock = (line[:9], line[9:]) if rinex2 else (line[1:12], line[12:])
    flag, count = int(clock[17:20].strip() or 0), int(clock[20:23].strip() or 0)
    if count < 0 or not 0 <= flag <= _SLIP_RECORDS or len(clock) < 20:
        raise ValueError
    if POWER_FAILURE < flag < _SLIP_RECORDS:
        return None, flag, count
    year, month, day = map(int, date.split())
    return gps_seconds(full_year(year), month, day, int(clock[:3]), int(clock[3:6]), float(clock[6:17])), flag, count


def _ends_too_soon(lines: Lines, count: int, rinex2: bool) -> bool:
    """A last line without a newline is whole unless it stops part of the way through a field, or lost its count."""
    if lines.data.endswith(b"\n"):
        return False
    length = len(lines[len(lines) - 1].rstrip()) - (0 if rinex2 else 3)
    return not count or length < 0 or 0 < length % FIELD_BYTES < VALUE_BYTES
