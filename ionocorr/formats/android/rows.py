"""The rows of one type in an Android log, as tables whose columns go by the header's names."""

import csv
import io
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ionocorr.errors import InputError
from ionocorr.formats.document import Document, decode_text
from ionocorr.formats.table import Columns, Table, column_key

log = logging.getLogger(__name__)

# A Raw or a Fix row, in lower case.
_ROW = re.compile(rb"raw,\d+,-?\d[^,]*(?:,[^,]*){26}|fix,[a-z]+(?:,-?\d+\.\d+){2},")
_ROW_TYPE = re.compile(rb'[ \t]*"?(#?)[ \t]*([A-Za-z]\w*)"? *([,;\t|])')
_RAW_TITLE = re.compile(rb'ReceivedSvTimeNanos"? *([,;\t|])|([,;\t|]) *"?ReceivedSvTimeNanos', re.IGNORECASE)
_READ_TYPES = {"raw": "Raw", "fix": "Fix"}
_FEWEST_TITLES = 6
_ROWS_A_TABLE = 10_000  # a long log's cells would fill the memory if all were held as text at once


def is_android(head: bytes) -> bool:
    """By GnssLogger's header of Raw rows or that of device_gnss.csv; in a log that has lost its header, by a row."""
    lines = [] if b"\0" in head else head.lower().splitlines()
    return any(_ROW.match(line) or (b"receivedsvtimenanos" in line and _is_header(line)) for line in lines)


def _is_header(line: bytes) -> bool:
    """Prose may name a column too, but not among so many cells of one word."""
    cells = re.split(rb"[,;\t|]", line.lstrip(b'#" '))
    return sum(len(cell.split()) == 1 for cell in cells) >= _FEWEST_TITLES


@dataclass(frozen=True)
class RowType:
    """What is read from the rows that start with `name`."""

    name: str
    required: Columns
    optional: Columns
    default_header: Callable[[int], list[str]]  # for rows of so many cells, in a log that has no header for them


@dataclass
class Scan:
    """One pass over a log for the rows of one type. What it passed over is known once `tables` has ended.

    Every row of a device_gnss.csv counts as a Raw row.
    """

    document: Document
    wanted: RowType
    counts: Counter[str] = field(default_factory=Counter)  # of the rows of every type
    cut_row: dict[str, str] | None = None  # the whole cells of a last row that is cut off
    _damaged_lines: list[int] = field(default_factory=list)

    def tables(self) -> Iterator[Table]:
        table, is_csv = None, False
        for number, line in enumerate(io.BytesIO(self.document.data), 1):
            is_comment, row_type, delimiter = _start_of(line)
            is_header = is_comment
            if b"receivedsv" in line.lower() and (titles := _RAW_TITLE.search(line)):
                is_csv = not is_comment and row_type != "Raw"
                row_type, is_header, delimiter = "Raw", True, (titles[1] or titles[2]).decode()
            if is_header:
                if row_type == self.wanted.name and not (is_comment and _is_a_row(line)):
                    if table:
                        yield table
                    table = self._table(_cells(line, delimiter), delimiter, number)
            elif line.strip(b' \t\n,;|"'):
                row_type = "Raw" if is_csv else row_type or "other"
                self.counts[row_type] += 1
                if row_type == self.wanted.name:
                    if table is None:
                        header = self.wanted.default_header(len(_cells(line, delimiter)))
                        table = self._table(header, delimiter, number)
                    elif len(table) == _ROWS_A_TABLE:
                        yield table
                        table = self._table(table.header, table.delimiter, number)
                    self._add(table, line, number)
        if table:
            yield table
        if lines := self._damaged_lines:
            notice = "%s: skipped %d %s rows with too few or too many cells, the first on line %d"
            log.warning(notice, self.document.name, len(lines), self.wanted.name, lines[0])

    def _table(self, header: list[str], delimiter: str, number: int) -> Table:
        keys = [column_key(title) for title in header]
        places = {}
        for column, others in {**self.wanted.required, **self.wanted.optional}.items():
            if names := [key for key in map(column_key, (column, *others)) if key in keys]:
                places[column] = keys.index(names[0])
        if missing := [column for column in self.wanted.required if column not in places]:
            cause = f"the header of the {self.wanted.name} rows lacks {', '.join(missing)}"
            raise InputError(cause, self.document.name, number)
        return Table(self.document.name, header, [], [], places, delimiter, [])

    def _add(self, table: Table, line: bytes, number: int) -> None:
        """A row may have fewer cells than their header names. More mean that two rows ran together."""
        cells, width = _cells(line, table.delimiter), len(table.header)
        if not line.endswith(b"\n") and len(cells) < min(width, len(table.rows[-1]) if table.rows else width):
            self.cut_row = {column: cells[at] for column, at in table.places.items() if at < len(cells) - 1}
            return
        if len(cells) != width:
            too_short = len(cells) <= max(table.places[column] for column in self.wanted.required)
            if too_short or "".join(cells[width:]).strip():
                self._damaged_lines.append(number)
                return
            cells = (cells + [""] * width)[:width]
        table.rows.append(cells)
        table.line_numbers.append(number)


def _start_of(line: bytes) -> tuple[bool, str, str]:
    """Whether it is a comment, the type of row that it names, if any, and the delimiter after that."""
    if not (start := _ROW_TYPE.match(line)):
        return b"#" in line[:2], "", ","
    name = start[2].decode()
    return bool(start[1]), _READ_TYPES.get(name.lower(), name), start[3].decode()


def _is_a_row(comment: bytes) -> bool:
    """A row that has been commented out starts as its header does, but holds numbers."""
    return bool(re.search(rb"\d{4}", comment))


def _cells(line: bytes, delimiter: str) -> list[str]:
    text = decode_text(line).rstrip("\n")
    if '"' in text:
        return next(csv.reader([text.replace("\0", "")], delimiter=delimiter, skipinitialspace=True))
    return text.split(delimiter)
