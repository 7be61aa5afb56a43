"""A TOML file read key by key, with a message for each way of getting it wrong.

No message quotes a text value, since that may be a password.
"""

import difflib
import re
import tomllib
from pathlib import Path
from typing import Any, NoReturn

from ionocorr.errors import InputError
from ionocorr.formats.container import Source


class Table:
    """`title` is the table's header, as it is written. A key with no default must be there."""

    def __init__(self, values: dict[str, Any], path: Path, title: str = "") -> None:
        self._values, self._path, self._title = values, path, title

    @classmethod
    def read(cls, path: Path) -> "Table":
        try:
            return cls(tomllib.loads(Source(path).open().text), path)
        except RecursionError:
            raise InputError("is nested too deeply to be a configuration", path) from None
        except tomllib.TOMLDecodeError as error:
            cause, _, place = str(error).partition(" (at ")
            line = re.match(r"line (\d+)", place)
            raise InputError(f"is not valid TOML: {cause}", path, int(line[1]) if line else None) from None

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def refuse(self, key: str, cause: str) -> NoReturn:
        setting = f"{key} in {self._title}" if self._title else key
        raise InputError(f"{setting} {cause}", self._path)

    def allow(self, keys: str) -> "Table":
        """Refuse any key but these, which are parted by blanks: a misspelt setting must not pass for a default."""
        for key in self._values:
            if key not in keys.split():
                like = difflib.get_close_matches(key.lower(), keys.split(), 1)
                hint = f"did you mean {like[0]}?" if like else f"the settings here are {', '.join(keys.split())}"
                self.refuse(key, f"is unknown; {hint}")
        return self

    def table(self, key: str, keys: str) -> "Table":
        """Empty if it is left out."""
        return Table(self._get(key, dict, f"a table, headed [{key}]", {}), self._path, f"[{key}]").allow(keys)

    def tables(self, key: str, keys: str) -> list["Table"]:
        rows = self._list(key, dict, f"tables, each headed [[{key}]]")
        return [Table(row, self._path, f"[[{key}]] {number}").allow(keys) for number, row in enumerate(rows, 1)]

    def flag(self, key: str) -> bool:
        return self._get(key, bool, "true or false", False)

    def whole(self, key: str, least: int, most: int, default: int | None = None) -> int:
        return int(self._within(key, self._get(key, int, "a whole number", default), least, most))

    def number(self, key: str, least: float, most: float, default: float | None = None) -> float:
        return self._within(key, self._get(key, int | float, "a number", default), least, most)

    def numbers(self, key: str, form: str) -> list[float]:
        values = self._list(key, int | float, f"the numbers [{form}]")
        if len(values) != len(form.split(",")):
            self.refuse(key, f"must be the numbers [{form}]")
        return values

    def text(self, key: str, default: str | None = None) -> str:
        text = self._get(key, str, "text in quotes", default)
        if not (text.strip() and text.isprintable()):
            self.refuse(key, "must be one line of text; on Windows, put a path in single quotes")
        return text

    def path(self, key: str, default: str | None = None) -> Path:
        """A relative path starts from the file's own folder."""
        return self._path.parent / self.text(key, default)

    def texts(self, key: str) -> tuple[str, ...]:
        """One path as it is written, a list of them, or none."""
        if isinstance(self._values.get(key), str):
            return (self.text(key),)
        texts = self._list(key, str, "a path or a list of paths")
        return tuple(Table({key: text}, self._path, self._title).text(key) for text in texts)

    def paths(self, key: str) -> tuple[Path, ...]:
        return tuple(self._path.parent / text for text in self.texts(key))

    def _get(self, key: str, kind: Any, what: str, default: Any) -> Any:
        value = self._values.get(key, default)
        if value is None:
            self.refuse(key, f"is missing; it must be {what}")
        if not _is(value, kind):
            self.refuse(key, f"must be {what}")
        return value

    def _list(self, key: str, kind: Any, what: str) -> list[Any]:
        values = self._get(key, list, what, [])
        if not all(_is(value, kind) for value in values):
            self.refuse(key, f"must be {what}")
        return values

    def _within(self, key: str, value: float, least: float, most: float) -> float:
        if not least <= value <= most:
            self.refuse(key, f"must be from {least:g} to {most:g}, not {value}")
        return value


def _is(value: Any, kind: Any) -> bool:
    """As `isinstance`, except that a bool does not pass for an int."""
    return isinstance(value, kind) and isinstance(value, bool) == (kind is bool)
