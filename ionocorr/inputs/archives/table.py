"""The table of archives, and a user's choice of its rows, of mirrors and of rows of their own."""

import datetime
import os
import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import urlsplit

from ionocorr.errors import InputError
from ionocorr.formats.toml_table import Table
from ionocorr.geodesy.timescales import GPS_EPOCH
from ionocorr.inputs.download import is_address
from ionocorr.output import AnyPath

VARIABLE = "IONOCORR_ARCHIVES"
_COLUMNS = ("daily", "hourly", "navigation", "coordinates", "maps", "stations")
_OWN_TABLE = Path(__file__).with_name("table.toml")
_ADDRESS_RULE = "must be http:// or https:// with no login, like https://mirror.example/gnss"


@dataclass(frozen=True)
class Archive:
    """One row. A path ends in a slash for a folder with a listing, has a `?` for a query, and else names a file."""

    name: str
    url: str
    network: str  # whose coordinates its stations are in
    paths: Mapping[str, tuple[str, ...]]  # by column, with the fields still to be filled


def fields(day: datetime.date, station: str = "", hour: int = 0) -> dict[str, str]:
    """What the braces in a path stand for. None of them is a place: a user's position is never sent."""
    formats = {"year": "%Y", "yy": "%y", "doy": "%j", "month": "%m", "day": "%d", "date": "%Y-%m-%d"}
    return {name: f"{day:{form}}" for name, form in formats.items()} | {
        "week": f"{gps_week(day):04d}",
        "hour": f"{hour:02d}",
        "letter": chr(ord("a") + hour),
        "station": station[:4].lower(),
        "STATION": station[:4].upper(),
    }


def gps_week(day: datetime.date) -> int:
    return (day - GPS_EPOCH.date()).days // 7


def is_for_one_station(path: str) -> bool:
    return "{station}" in path.lower()


def chosen_archives(choices: AnyPath | Iterable[AnyPath] | None = None) -> list[Archive]:
    """The rows that `choices` name, and no others. With no choice, those of the variable, or else all of ours."""
    if isinstance(choices, str | os.PathLike):
        choices = [choices]
    own = _read_table(_OWN_TABLE)
    words = [os.fspath(choice) for choice in choices or ()] or _words(os.environ.get(VARIABLE, "")) or ["public"]
    return [row for word in words for row in _rows(word, own)]


def _words(text: str) -> list[str]:
    try:
        return shlex.split(text.replace("\\", "\\\\"))  # a backslash is a part of a Windows path
    except ValueError:
        raise InputError("has a quotation mark that is never closed", VARIABLE) from None


def _rows(word: str, own: list[Archive]) -> list[Archive]:
    """A word is `public`, a name, `NAME=URL`, the URL of a mirror of BKG, or a table's file."""
    name, _, url = word.partition("=")
    if word == "public":
        return own
    if re.match(r"[\w+.-]+://", word):
        name, url = "bkg", word
    if rows := [row for row in own if row.name == name.lower()]:
        if word != name and not is_address(url):
            raise InputError(f"the archive's address {_ADDRESS_RULE}")
        return [replace(row, url=url.rstrip("/") or row.url) for row in rows]
    if Path(word).exists():
        return _read_table(Path(word))
    names = ", ".join(dict.fromkeys(row.name for row in own))
    shown = "that" if "@" in name else repr(name)  # it may hold a password
    raise InputError(f"{shown} is neither a table's file nor an archive's name ({names}); an address {_ADDRESS_RULE}")


def _read_table(path: Path) -> list[Archive]:
    rows = Table.read(path).allow("archive").tables("archive", " ".join(["name url network", *_COLUMNS]))
    if not rows:
        raise InputError("lists no archive; each is a table headed [[archive]]", path)
    return [_archive(row) for row in rows]


def _archive(row: Table) -> Archive:
    url, paths = row.text("url"), {column: row.texts(column) for column in _COLUMNS}
    if not is_address(url):
        row.refuse("url", _ADDRESS_RULE)
    if not any(paths.values()):
        row.refuse("url", f"needs a path beside it, in one of {', '.join(_COLUMNS)}")
    known = fields(GPS_EPOCH.date())
    for column, templates in paths.items():
        for template in templates:
            plain = re.sub(r"\{(\w+)\}", lambda field: "x" if field[1] in known else "{", template)
            if re.search("[{}]", plain):
                row.refuse(column, f"has an unknown field; the fields are {' '.join(f'{{{name}}}' for name in known)}")
            if not re.fullmatch(r"[!-~]+", plain) or re.search(r"^[^?]*(\.\.|[\\:])|#", plain):
                row.refuse(column, "must hold paths that lie under the url, with no blanks")
    name = row.text("name", urlsplit(url).netloc)
    return Archive(name, url.rstrip("/"), row.text("network", name if paths["coordinates"] else "IGS").upper(), paths)
