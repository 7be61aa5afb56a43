"""Reading a text format line by line, so that any fault is reported with the line that holds it."""

import math
from types import TracebackType

from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.geodesy.timescales import full_year, gps_seconds


class Lines:
    """An iterator over a document's lines. In a `with` block, a ValueError becomes an InputError at the current one."""

    def __init__(self, document: Document) -> None:
        self.name = document.name
        self.all = document.text.removesuffix("\n").split("\n")
        self.number = 0  # of the line last given, from 1

    def __iter__(self) -> "Lines":
        return self

    def __next__(self) -> str:
        if self.number >= len(self.all):
            raise StopIteration
        self.number += 1
        return self.all[self.number - 1]

    def __enter__(self) -> "Lines":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(error, StopIteration):
            raise InputError("is cut off", self.name, self.number) from None
        if isinstance(error, ValueError | OverflowError) and not isinstance(error, InputError):
            line = self.all[self.number - 1].strip()[:100]
            raise InputError(f"{error}, in {line!r}", self.name, self.number) from None


def real(field: str, blank: float | None = None) -> float:
    """A Fortran number, `D` exponent and all. An empty field is an error unless `blank` gives it a value."""
    try:
        value = float(field)
    except ValueError:
        if blank is not None and not field.strip():
            return blank
        try:
            value = float(field.replace("D", "E").replace("d", "e"))
        except ValueError:
            value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{field.strip()!r} is not a number" if field.strip() else "a number is missing")
    return value


def epoch(text: str) -> float:
    """Year, month, day, hour, minute and second, apart by blanks, as seconds from 1980-01-06."""
    parts = [real(part) for part in text.split()]
    if len(parts) != 6:
        raise ValueError("a date and time of six numbers is expected")
    year, month, day, hour, minute = (int(part) for part in parts[:5])
    return gps_seconds(full_year(year), month, day, hour, minute, parts[5])


def satellite_name(field: str, system: str = "G") -> str:
    """`G07` from `G07`, `G 7` or, where old formats leave the letter out, ` 7`."""
    text = field.strip()
    letter, digits = (text[0], text[1:].strip()) if text[:1].isalpha() else (system, text)
    if not (digits.isdecimal() and len(digits) <= 2 and letter.isascii()):
        raise ValueError(f"{text!r} is not a satellite")
    return f"{letter.upper()}{int(digits):02d}"
