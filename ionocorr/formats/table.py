"""CSV as spreadsheets and people write it, and CSV that is safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.geodesy.timescales import parse_time

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 50
_EMPTY = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*(?:(?!\1)[.,]\d*)?")  # digits in threes
_SPACED = re.compile(r"(?<=\d)[ '\u00a0\u202f\u2019](?=\d{3}(?!\d))")
_DECIMAL = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)

Columns = Mapping[str, Collection[str]]  # each column's name, and the other names that a header may give it


@dataclass(frozen=True)
class Table:
    """The cells as written, without empty rows. Each row is as long as the header."""

    name: str  # of the document, for messages
    header: list[str]
    rows: list[list[str]]
    line_numbers: list[int]
    places: dict[str, int]  # where each wanted column that is present stands in a row
    delimiter: str
    preamble: list[str]  # the lines above the header

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.places

    def texts(self, column: str) -> list[str]:
        place = self.places[column]
        return [row[place].strip() for row in self.rows]

    def error(self, row: int, cause: str) -> InputError:
        """An error that names the line of a row."""
        return InputError(cause, self.name, self.line_numbers[row])

    def numbers(self, column: str, low: float = -math.inf, high: float = math.inf, optional: bool = False) -> Floats:
        """A column with decimal points or commas, within bounds. An empty cell is NaN if `optional`, else an error."""
        cells = self.texts(column)
        try:
            if self.delimiter != "," or "_" in "".join(cells):
                raise ValueError
            values = np.array([cell or "nan" for cell in cells], dtype=float)
        except ValueError:
            values = self._written_numbers(column, cells)
        wrong = ~(np.isfinite(values) & (values >= low) & (values <= high)) & ~(np.isnan(values) & optional)
        for row in np.flatnonzero(wrong)[:1]:
            cause = "has no value" if np.isnan(values[row]) else f"is {cells[row]}, outside {low:g} to {high:g}"
            raise self.error(row, f"{column} {cause}")
        return values

    def times(self, column: str, utc: bool = False) -> Floats:
        """A column of times as GPS seconds; see `parse_time`."""
        cells = self.texts(column)
        parsed: dict[str, float] = {}
        for row, cell in enumerate(cells):
            if cell not in parsed:
                try:
                    parsed[cell] = parse_time(cell, utc)
                except InputError as error:
                    raise self.error(row, f"{column}: {error.cause}") from None
        return np.array([parsed[cell] for cell in cells], dtype=float)

    @property
    def decimal_mark(self) -> str:
        """The comma if any wanted cell can only be read with a decimal comma; else the point."""
        return "," if "," in self._sure_marks() else "."

    def _sure_marks(self) -> set[str]:
        cells = {_bare(row[place]) for row in self.rows for place in self.places.values()}
        return {mark for cell in cells if (mark := _decimal_mark(cell))}

    def _written_numbers(self, column: str, cells: list[str]) -> Floats:
        values, usual = np.full(len(cells), np.nan), None
        for row, cell in enumerate(map(_bare, cells)):
            if cell.lower() in _EMPTY:
                continue
            mark = _decimal_mark(cell)
            if mark is None and _GROUPED.fullmatch(cell):  # such as 1,234: the table's other numbers must tell
                usual = self._sure_marks() if usual is None else usual
                mark = cell[-4]
                if mark not in usual and (usual or (mark == self.delimiter == ",")):
                    raise self.error(row, f"{column}: {cell!r} could hold a decimal mark or a thousands mark")
            plain = cell.replace("." if mark == "," else ",", "") if mark else cell
            if not _DECIMAL.fullmatch(plain):
                raise self.error(row, f"{column}: {cells[row]!r} is not a number")
            values[row] = float(plain.replace(",", "."))
        return values


def _bare(cell: str) -> str:
    """Without blanks between thousands, a degree sign or a typographic minus."""
    return _SPACED.sub("", cell.strip()).replace("\u2212", "-").removesuffix("\u00b0")


def _decimal_mark(cell: str) -> str | None:
    """The decimal mark that a number must have been written with; None where it shows none for sure."""
    if grouped := _GROUPED.fullmatch(cell):
        return None if len(re.findall("[.,]", cell)) == 1 else ".,".replace(grouped[1], "")
    return next((mark for mark in ".," if mark in cell), None) if _DECIMAL.fullmatch(cell) else None


def column_key(title: str) -> str:
    """A header cell as it is compared: `Lat (deg)` and `lat_deg` are one."""
    return re.sub(r"[\W_]+", "_", title.lower()).strip("_")


def read_table(document: Document, required: Columns, optional: Columns | None = None) -> Table:
    """The table whose header, in any case and order and under any title rows, names every required column."""
    wanted = {**required, **(optional or {})}
    lines = document.text.split("\n")
    start, delimiter, header = _find_header(lines, wanted)
    places = _places(header, wanted)
    if missing := [column for column in required if column not in places]:
        raise InputError(
            f"the header lacks {', '.join(missing)}; it needs {', '.join(required)}", document.name, start + 1
        )
    keys = [column_key(title) for title in header]
    for column, place in places.items():
        if keys.count(keys[place]) > 1:
            raise InputError(f"the header names {column} twice", document.name, start + 1)
    table = Table(document.name, header, [], [], places, delimiter, lines[:start])
    _read_rows(table, lines[start + 1 :], start + 1)
    return table


def _places(header: list[str], wanted: Columns) -> dict[str, int]:
    """A column's own name comes before its other names."""
    keys = [column_key(title) for title in header]
    found = {column: [key for key in (column, *others) if key in keys] for column, others in wanted.items()}
    return {column: keys.index(names[0]) for column, names in found.items() if names}


def _find_header(lines: list[str], wanted: Columns) -> tuple[int, str, list[str]]:
    """The first line and delimiter that give the most of the wanted columns."""
    candidates = [
        (
            number,
            delimiter,
            next(csv.reader([line[:10_000].replace("\0", "")], delimiter=delimiter, skipinitialspace=True), []),
        )
        for number, line in enumerate(lines[:_HEADER_WITHIN_LINES])
        for delimiter in _DELIMITERS
    ]
    return max(candidates, key=lambda candidate: len(_places(candidate[2], wanted)))


def _read_rows(table: Table, lines: list[str], lines_above: int) -> None:
    reader = csv.reader((line + "\n" for line in lines), delimiter=table.delimiter, skipinitialspace=True)
    width, number = len(table.header), lines_above + 1
    try:
        for row in reader:
            comment = bool(row) and row[0].startswith("#") and not "".join(row[1:]).strip()
            if "".join(row).strip() and row != table.header and not comment:
                if len(row) > width and "".join(row[width:]).strip():
                    cause = f"the row has {len(row)} cells, the header {width}; quote any with {table.delimiter!r}"
                    raise InputError(cause, table.name, number)
                table.rows.append(row if len(row) == width else (row + [""] * width)[:width])
                table.line_numbers.append(number)
            number = lines_above + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"is not CSV: {error}", table.name, number) from None


def write_table(header: Sequence[str], rows: Iterable[Sequence[str]], delimiter: str = ",") -> bytes:
    """UTF-8 CSV. A cell that a spreadsheet would run as a formula gets an apostrophe before it."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)
    return text.getvalue().encode()


def _inert(cell: str) -> str:
    if cell.lstrip()[:1] not in ("=", "+", "-", "@") or _DECIMAL.fullmatch(cell) or cell == "-":
        return cell
    return cell if _DECIMAL.fullmatch(bare := _bare(cell)) or _GROUPED.fullmatch(bare) else "'" + cell


def format_numbers(values: Floats, decimals: int, decimal_mark: str = ".") -> list[str]:
    """Cells for `write_table`; empty for NaN."""
    return [
        "" if math.isnan(value) else f"{value:.{decimals}f}".replace(".", decimal_mark) for value in values.tolist()
    ]
