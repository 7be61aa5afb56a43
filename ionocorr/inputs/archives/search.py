"""The search for one file through the chosen archives, in their order.

File names have changed over the years, so a file is picked from its folder's listing wherever there is one.
"""

import datetime
import os
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from pathlib import Path

from ionocorr.errors import InputError
from ionocorr.formats.container import open_documents
from ionocorr.formats.kinds import Holds, kind_of
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.inputs.archives.memory import Memory
from ionocorr.inputs.archives.server import Patience, Server, file_name
from ionocorr.inputs.archives.table import Archive, chosen_archives, fields, is_for_one_station
from ionocorr.inputs.download import Damaged
from ionocorr.output import AnyPath

_PACKED = r"(\.(gz|Z|bz2|zip))?"
_HOLDS = {
    "daily": Holds.OBSERVATIONS,
    "hourly": Holds.OBSERVATIONS,
    "navigation": Holds.NAVIGATION,
    "coordinates": Holds.COORDINATES,
    "maps": Holds.MAPS,
}


@dataclass(frozen=True)
class Wanted:
    """`patterns` are of names without their compression's suffix, the best first."""

    column: str
    day: datetime.date
    patterns: Sequence[str]
    _: KW_ONLY
    station: str = ""
    hour: int = 0
    network: str | None = None  # only from the rows of this one
    may_guess: bool = True  # also where asking costs a request for each station
    any_name: bool = True  # where a path names one file; not so if the name is what tells how good it is
    newer_than: float = 0.0  # a Unix time: an older copy serves only if the file cannot be fetched again

    def pick(self, path: str, names: Iterable[str]) -> str | None:
        if file_name(path) and self.any_name:
            return next(iter(names), None)
        code = self.station[:4].upper()
        names = [name for name in names if name.upper().startswith(code)]
        found = (name for form in self.patterns for name in names if re.fullmatch(form + _PACKED, name, re.IGNORECASE))
        return next(found, None)


@dataclass(frozen=True)
class Found:
    path: Path  # in the cache
    archive: Archive


class Archives:
    """With `remember`, what an earlier run saw of an old day is taken to hold still."""

    def __init__(
        self,
        choices: AnyPath | Iterable[AnyPath] | None = None,
        cache: AnyPath | None = None,
        retries: int = 4,
        remember: bool = False,
    ) -> None:
        self.rows, self.cache = chosen_archives(choices), Path(cache) if cache else default_cache()
        if self.cache.exists() and not self.cache.is_dir():
            raise InputError("is a file; the cache must be a folder", self.cache)
        self.memory, self._patience = Memory(self.cache / "seen.json" if remember else None), Patience(retries)
        self.servers = {row.url: Server(row.url, self.cache, self._patience, self.memory) for row in self.rows}

    def get(self, wanted: Wanted) -> Found | None:
        """From the cache if it is there, and else from the first archive that has it."""
        stale = None
        for row, server, path in self._paths(wanted):
            if name := wanted.pick(path, server.cached(path)):
                copy = Found(server.place(path, name), row)
                if copy.path.stat().st_mtime >= wanted.newer_than:
                    return copy
                stale = stale or copy
        check, age_s = partial(_check, holds=_HOLDS[wanted.column]), seconds_since_end(wanted.day)
        for row, server, path in self._paths(wanted, online=True):
            offered = server.offered(path, age_s, may_be_closed=any(map(file_name, row.paths[wanted.column])))
            # Maps are few, and a better one is worth asking for each time.
            guess_age_s = (age_s if wanted.station else 0.0) if file_name(path) else None
            name = wanted.pick(path, offered)
            if name and server.fetch(offered[name], server.place(path, name), check, guess_age_s):
                return Found(server.place(path, name), row)
        return stale

    def holding(self, column: str) -> list[Archive]:
        return [row for row in self.rows if row.paths[column]]

    def why_not(self, *columns: str) -> str:
        """Why a search of these columns found nothing, as a clause."""
        servers = [self.servers[row.url] for column in columns for row in self.holding(column)]
        if not servers:
            return "none of the archives chosen holds that kind of file"
        if self._patience.seems_offline:
            return "no archive can be reached; check the connection, and https_proxy if you need a proxy"
        if failed := dict.fromkeys(server.url for server in servers if server.failure):
            return f"{' and '.join(failed)} failed; try again later, or name a mirror with --archive"
        return "no archive has any"

    def _paths(self, wanted: Wanted, online: bool = False) -> Iterator[tuple[Archive, Server, str]]:
        values = fields(wanted.day, wanted.station, wanted.hour)
        for row in self.rows:
            for template in row.paths[wanted.column] if wanted.network in (None, row.network) else ():
                if wanted.may_guess or not online or not is_for_one_station(template):
                    yield row, self.servers[row.url], template.format_map(values)


def default_cache() -> Path:
    return Path(
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache", "ionocorr"
    )


def unix_start(day: datetime.date) -> float:
    """Leap seconds do not matter to an archive."""
    return float((day - datetime.date(1970, 1, 1)).days * DAY_S)


def seconds_since_end(day: datetime.date) -> float:
    return time.time() - unix_start(day) - DAY_S


def _check(path: Path, holds: Holds) -> None:
    """Unpacking tests the file's own checksum, and its kind shows up an error page sent in its place."""
    try:
        kinds = [kind_of(document) for document in open_documents(path)]
    except InputError as error:
        raise Damaged(f"the file {error.cause}") from None
    if not any(kind and kind.holds is holds for kind in kinds):
        raise Damaged(f"the file does not hold {holds.name.lower()}")
