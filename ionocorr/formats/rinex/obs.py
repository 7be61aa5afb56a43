"""RINEX 2, 3 and 4 observations. Values go from bytes to arrays a column at a time."""

import logging
import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ionocorr.arrays import Bools, Floats, Ints, Strings
from ionocorr.errors import InputError
from ionocorr.formats.document import HEAD_BYTES, Document
from ionocorr.formats.observations import Observations, Recording, Wanted
from ionocorr.formats.rinex.obs_epochs import (
    FIELD_BYTES,
    RINEX2_FIELDS_A_LINE,
    VALUE_BYTES,
    Lines,
    Stretch,
    find_epochs,
)
from ionocorr.formats.rinex.obs_header import SYSTEMS, read_header
from ionocorr.geodesy.ephemerides import Navigation

log = logging.getLogger(__name__)

SIGNATURE = rb"[^\n]{55,65}CRINEX VERS|\s*\d(\.\d*)? +[Oo][^\n]{30,50}RINEX VERSION"
Characters = NDArray[np.uint8]  # shape (width, n): one row a character position, which suits arithmetic on columns
_BLANK, _MINUS, _POINT, _ZERO = b" -.0"
_POINT_AT = 10  # in F14.3
# Other counts of decimals, trailing zeros left out, or zero however written.
_IRREGULAR = re.compile(rb" *[-+]?(\d+\.\d*|\.\d+)|[ \d-]{10}\.\d\d? +| *0\.?0* *")


def read_recording(document: Document, wanted: Wanted, near_s: float | None) -> Recording:
    """RINEX gives every date in full, and keeps its ephemerides in another file."""
    return Recording(read_observations(document, wanted), Navigation())


def read_observations(document: Document, wanted: Wanted | None = None) -> Observations:
    """Every epoch and satellite in the file, with the values for which `wanted(system, code)` is true, or all."""
    if not re.match(SIGNATURE, document.data[:HEAD_BYTES]):
        raise InputError("is not a RINEX observation file", document.name)
    header = read_header(document.data, document.name)
    if not header.complete or not header.version:
        raise InputError("the header is not whole: it lacks its version or END OF HEADER", document.name, header.lines)
    header.check_types(document.name, header.lines)
    lines, antenna_offset_m = Lines(document), header.antenna_offset_m
    stretches = find_epochs(lines, header)
    counts = np.array([count for stretch in stretches for count in stretch.counts], dtype=int)
    epoch = np.repeat(np.arange(len(counts)), counts)
    table = _Table(lines, header.version < 3, np.empty(len(epoch), "U3"))
    for stretch in stretches:
        table.read(stretch, wanted)
    power_failed = np.array([failed for stretch in stretches for failed in stretch.power_failed], dtype=bool)[epoch]
    return Observations(
        station=header.station(document.name),
        epochs_s=np.array([time_s for stretch in stretches for time_s in stretch.times_s]),
        epoch=epoch,
        satellite=table.satellite,
        values=table.values,
        lost_lock={code: lost | power_failed for code, lost in table.lost_lock.items()},
        position_m=header.position_m,
        antenna_offset_m=antenna_offset_m,
        glonass_channels=header.glonass_channels,
        corrected=header.corrected,
        offsets=table.offsets,
        scales=table.scales,
        half_cycle=table.half_cycle,
    )


@dataclass
class _Table:
    """The columns of a whole file, filled one stretch after another."""

    lines: Lines
    rinex2: bool
    satellite: Strings
    rows_done: int = 0
    values: dict[str, Floats] = field(default_factory=dict)
    lost_lock: dict[str, Bools] = field(default_factory=dict)
    half_cycle: dict[str, Bools] = field(default_factory=dict)
    offsets: dict[str, Ints] = field(default_factory=dict)
    scales: dict[str, Floats] = field(default_factory=dict)

    def read(self, stretch: Stretch, wanted: Wanted | None) -> None:
        counts = np.array(stretch.counts, dtype=int)
        place_in_epoch = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        first_lines = np.repeat(np.array(stretch.first_lines, dtype=int), counts)
        record_lines = first_lines + place_in_epoch * stretch.lines_a_record
        if self.rinex2:
            written = np.frombuffer(stretch.satellites, np.uint8).reshape(-1, 3).T
            names = _satellite_names(written, self.lines, first_lines - 1)
        else:
            names = _satellite_names(_characters(self.lines, record_lines, 0)[:3], self.lines, record_lines)
        self.satellite[self.rows_done :][: len(record_lines)] = names.T.astype(np.uint32, order="C").view("U3")[:, 0]
        for system, columns in stretch.columns.items():
            own = np.flatnonzero(names[0] == ord(system))
            if len(own) and not columns:
                log.warning("%s: the header lists no types for system %s, which is skipped", self.lines.name, system)
            for place, (code, scale) in enumerate(columns if len(own) else []):
                if code and (wanted is None or wanted(system, code)):
                    self._read_column(code, scale, place, record_lines[own], self.rows_done + own)
        if self.rinex2 and stretch.squared_bands:
            self._apply_wavelength_factors(stretch.squared_bands, self.rows_done + np.flatnonzero(names[0] == ord("G")))
        self.rows_done += len(record_lines)

    def _apply_wavelength_factors(self, squared_bands: dict[str, str], rows: Ints) -> None:
        """In RINEX 2, bit 1 means the opposite of the header's factor, which is for GPS alone (2.11, table A2)."""
        names, which = np.unique(self.satellite[rows], return_inverse=True)
        bands = [squared_bands.get(name, squared_bands.get("", "")) for name in names.tolist()]
        for code, half in self.half_cycle.items():
            squared = np.array([code[1] in own for own in bands], bool)[which]
            half[rows] ^= squared & np.isfinite(self.values[code][rows])

    def _read_column(self, code: str, scale: int, place: int, record_lines: Ints, rows: Ints) -> None:
        below, place = divmod(place, RINEX2_FIELDS_A_LINE) if self.rinex2 else (0, place)
        column = place * FIELD_BYTES + (0 if self.rinex2 else 3)
        characters = _characters(self.lines, record_lines + below, column)
        values = _numbers(characters[:VALUE_BYTES], self.lines, record_lines + below)
        if code not in self.values:
            self._add_column(code)
        if code[0] == "L":  # bit 0; a blank is even too
            self.lost_lock[code][rows] |= (characters[VALUE_BYTES] & 1).astype(bool)
        present = np.flatnonzero((values != 0) & (self.offsets[code][rows] < 0))  # two types may mean one code
        self.values[code][rows[present]] = values[present] / scale
        if code[0] == "L":  # bit 1
            self.half_cycle[code][rows[present[characters[VALUE_BYTES][present] & 2 != 0]]] = True
        self.offsets[code][rows[present]] = self.lines.starts[record_lines[present] + below] + column
        if scale != 1:
            self.scales.setdefault(code, np.ones(len(self.satellite)))[rows[present]] = scale

    def _add_column(self, code: str) -> None:
        self.values[code] = np.full(len(self.satellite), np.nan)
        self.offsets[code] = np.full(len(self.satellite), -1, np.int32)  # documents are under 2 GiB
        if code[0] == "L":
            self.lost_lock[code] = np.zeros(len(self.satellite), bool)
            self.half_cycle[code] = np.zeros(len(self.satellite), bool)


def _characters(lines: Lines, numbers: Ints, column: int) -> Characters:
    """The field at `column` of the given lines, with blanks where a line has been trimmed."""
    starts = lines.starts[numbers] + column
    last_whole = len(lines.data) - FIELD_BYTES
    from_every_byte = np.ndarray(last_whole + 1, f"V{FIELD_BYTES}", lines.data, strides=1)
    fields = from_every_byte[np.minimum(starts, last_whole)]
    for row in np.flatnonzero(starts > last_whole):
        fields[row] = lines.data[starts[row] :].ljust(FIELD_BYTES)
    characters = np.ascontiguousarray(fields.view(np.uint8).reshape(-1, FIELD_BYTES).T)
    widths = np.clip(lines.ends[numbers] - starts, 0, FIELD_BYTES).astype(np.uint8)
    np.copyto(characters, _BLANK, where=np.arange(FIELD_BYTES, dtype=np.uint8)[:, None] >= widths)
    return characters


def _numbers(characters: Characters, lines: Lines, numbers: Ints) -> Floats:
    """F14.3 fields; zero where blank, since RINEX writes "missing" either way."""
    digits = characters - np.uint8(_ZERO)
    is_digit, blank = digits < 10, characters == _BLANK
    digits *= is_digit
    millions, thousandths = np.zeros((2, characters.shape[1]), np.int32)
    for position in range(4):
        millions = millions * 10 + digits[position]
    for position in (*range(4, _POINT_AT), *range(_POINT_AT + 1, VALUE_BYTES)):
        thousandths = thousandths * 10 + digits[position]
    values = (millions * 1e9 + thousandths) / 1000
    minus = characters[:_POINT_AT] == _MINUS
    np.negative(values, out=values, where=minus.any(axis=0))

    leading = blank[:_POINT_AT] | minus
    regular = (leading | is_digit[:_POINT_AT]).all(axis=0) & ~(leading[1:] & ~blank[: _POINT_AT - 1]).any(axis=0)
    regular &= (characters[_POINT_AT] == _POINT) & is_digit[_POINT_AT + 1 :].all(axis=0)
    for row in np.flatnonzero(~regular & ~blank.all(axis=0)):
        values[row] = _irregular_number(characters[:, row].tobytes(), lines, numbers[row])
    return values


def _irregular_number(written: bytes, lines: Lines, number: int) -> float:
    """A field that is not strictly F14.3. One that has slid out of its columns is refused: it may have lost digits."""
    if not written.strip(b"* "):  # Fortran's mark for a value too wide for its field
        return 0.0
    if not _IRREGULAR.fullmatch(written) or len(written.split()) > 1 or b"-" in written.lstrip()[1:]:
        raise lines.error(f"{written.decode('latin-1').strip()!r} is not a number in its 14 columns", number)
    return float(written)


def _satellite_names(written: Characters, lines: Lines, numbers: Ints) -> Characters:
    """A blank system letter means GPS, and a blank tens digit zero."""
    names = written.copy()
    names[0][names[0] == _BLANK] = ord("G")
    names[1][names[1] == _BLANK] = _ZERO
    valid = (names[0] - np.uint8(ord("A")) < 26) & (names[1:] - np.uint8(_ZERO) < 10).all(axis=0)
    if not valid.all():
        row = np.argmin(valid)
        name = written[:, row].tobytes().decode("latin-1")
        raise lines.error(f"expected a satellite, as the epoch's count says, but found {name!r}", numbers[row])
    unknown = set(np.flatnonzero(np.bincount(names[0])).tolist()) - set(SYSTEMS.encode())
    if unknown:
        log.warning("%s: values of the unknown system %s are skipped", lines.name, ", ".join(map(chr, sorted(unknown))))
    return names
