"""The rows of one type in an Android log, as tables whose columns go by the header's names."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ionocorr.errors import InputError
from ionocorr.formats.document import Document, decode_text
from ionocorr.formats.table import Columns, Table, column_key

# GnssLogger's header of Raw rows or that of device_gnss.csv; else, in a log that has lost its header, a row.
_SIGNATURE = re.compile(
    rb"(?:[,;\t|] *|[\r\n]|^)\"?ReceivedSvTimeNanos\"? *[,;\t|\r\n]"
    rb"|(?:[\r\n]|^)(?:Raw,\d+,-?\d[^,\r\n]*(?:,[^,\r\n]*){26}|Fix,[a-z]+(?:,-?\d+\.\d+){2},)",
    re.IGNORECASE,
)
_ROW_TYPE = re.compile(rb'[ \t]*"?(#?)[ \t]*([A-Za-z]\w*)"? *([,;\t|])')
_RAW_TITLE = re.compile(rb'ReceivedSvTimeNanos"? *([,;\t|])|([,;\t|]) *"?ReceivedSvTimeNanos', re.IGNORECASE)
_ROWS_A_TABLE = 10_000  # a long log's cells would fill the memory if all were held as text at once


def is_android(head: bytes) -> bool:
    return b"\0" not in head and bool(_SIGNATURE.search(head))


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
    damaged_lines: list[int] = field(default_factory=list)
    cut_row: dict[str, str] | None = None  # the whole cells of a last row that is cut off

    def tables(self) -> Iterator[Table]:
        table, is_csv = None, False
        for number, line in enumerate(io.BytesIO(self.document.data), 1):
            start = _ROW_TYPE.match(line)
            is_comment, name, delimiter = (
                (bool(start[1]), start[2], start[3]) if start else (b"#" in line[:2], b"", b",")
            )
            row_type, is_header = name.decode(), is_comment
            if b"receivedsv" in line.lower() and (titles := _RAW_TITLE.search(line)):
                is_csv = not is_comment and row_type != "Raw"
                row_type, is_header, delimiter = "Raw", True, titles[1] or titles[2]
            if is_header:
                if row_type == self.wanted.name and not (is_comment and _is_a_row(line)):
                    if table:
                        yield table
                    table = self._table(_cells(line, delimiter.decode()), delimiter.decode(), number)
            elif line.strip(b' \t\n,;|"'):
                row_type = "Raw" if is_csv else row_type or "other"
                self.counts[row_type] += 1
                if row_type == self.wanted.name:
                    if table is None:
                        header = self.wanted.default_header(line.count(delimiter) + 1)
                        table = self._table(header, delimiter.decode(), number)
                    elif len(table) == _ROWS_A_TABLE:
                        yield table
                        table = self._table(table.header, table.delimiter, number)
                    self._add(table, line, number)
        if table:
            yield table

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
                self.damaged_lines.append(number)
                return
            cells = (cells + [""] * width)[:width]
        table.rows.append(cells)
        table.line_numbers.append(number)


def _is_a_row(comment: bytes) -> bool:
    """A row that has been commented out starts as its header does, but holds numbers."""
    return bool(re.search(rb"\d{4}", comment))


def _cells(line: bytes, delimiter: str) -> list[str]:
    text = decode_text(line).rstrip("\n")
    if '"' in text:
        return next(csv.reader([text.replace("\0", "")], delimiter=delimiter, skipinitialspace=True))
    return text.split(delimiter)
