"""One archive's server, behind a cache with the same layout. A failure is a warning, since another may serve."""

import json
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote, urlsplit

from filelock import FileLock

from ionocorr.errors import InputError
from ionocorr.inputs.archives.memory import Memory
from ionocorr.inputs.download import Absent, NoConnection, Refused, download, is_address, read_page

log = logging.getLogger(__name__)

Result = TypeVar("Result")
_NAME = r"\w[\w.-]*"
_LINK = re.compile(rf"""href=["']?(?:[^"'\s>]*/)?({_NAME})["'\s>]""", re.IGNORECASE | re.ASCII)
_MOST_FAILURES = 3  # in a row


@dataclass
class Patience:
    """Shared by all servers, so that with no connection at all only the first is waited for."""

    retries: int
    has_connected: bool = False
    has_failed_to: bool = False

    @property
    def seems_offline(self) -> bool:
        return self.has_failed_to and not self.has_connected


class Server:
    """Paths are relative to `url`. Once it `is_down`, only its cache is searched."""

    def __init__(self, url: str, cache: Path, patience: Patience, memory: Memory) -> None:
        self.url, self.is_down = url, False
        self.failure: InputError | None = None  # the first
        self._cache = cache / quote(url.partition("://")[2], safe="")
        self._patience, self._memory = patience, memory
        self._lock = FileLock(self._cache / ".lock")
        self._failures_in_a_row = 0
        self._failed: set[str] = set()
        self._answers: dict[str, dict[str, str]] = {}  # of queries, whose addresses soon expire

    def place(self, path: str, name: str) -> Path:
        """Where a file that was found through `path` is kept."""
        return self._cache / path.partition("?")[0].lstrip("/").rpartition("/")[0] / name

    def cached(self, path: str) -> list[str]:
        """The names of the files in the cache that `path` may have given."""
        if name := file_name(path):
            return [name] if self.place(path, name).is_file() else []
        return sorted(file.name for file in self.place(path, "").glob("[!.]*"))

    def offered(self, path: str, age_s: float, may_be_closed: bool = False) -> dict[str, str]:
        """The address of each file at `path`, by name. A path that names a file is taken at its word.

        If a folder `may_be_closed`, a refusal to list it is no failure.
        """
        url = self.address(path)
        names = self._memory.names_at(url)
        if name := file_name(path):
            return {name: url} if names is None else {}
        if "?" in path:
            return self._query(url, age_s) if names is None else {}
        read = _page_if_open if may_be_closed else read_page
        if names is None and (page := self._request(url, read, is_vital=True)) is not None:
            names = sorted(set(_LINK.findall(page)))
            self._memory.note(url, names, age_s)
        return {name: url + name for name in names or ()}

    def address(self, path: str) -> str:
        return f"{self.url}/{path.lstrip('/')}"

    def fetch(self, url: str, target: Path, check: Callable[[Path], None], guess_age_s: float | None = None) -> bool:
        """Whether the file has come. With `guess_age_s` its name is a guess, and its absence is no failure."""

        def attempt(url: str, retries: int) -> bool:
            before = _modified_ns(target)
            try:
                with self._lock:  # runs that share a cache would write into one part
                    if _modified_ns(target) == before:
                        download(url, target, retries, check)
            except Refused as error:
                if guess_age_s is None or not isinstance(error, Absent):
                    raise
                self._memory.note(url, [], guess_age_s)
                return False
            return True

        return bool(self._request(url, attempt))

    def _query(self, url: str, age_s: float) -> dict[str, str]:
        if url not in self._answers:
            found = self._request(url, _locations)
            if found == {}:
                self._memory.note(url, [], age_s)
            self._answers[url] = found or {}
        return self._answers[url]

    def _request(self, url: str, ask: Callable[[str, int], Result], is_vital: bool = False) -> Result | None:
        """None if it fails. A server that cannot even list a folder is not asked again."""
        if self.is_down or url in self._failed:
            return None
        patience = self._patience
        try:
            result = ask(url, 0 if patience.seems_offline else patience.retries)
        except InputError as error:
            is_unreached = isinstance(error, NoConnection) and url.startswith(self.url)
            patience.has_failed_to |= is_unreached
            patience.has_connected |= not is_unreached
            self._failed.add(url)
            self._failures_in_a_row += 1
            is_broken = is_vital and not isinstance(error, Refused)
            self.is_down = is_unreached or is_broken or self._failures_in_a_row >= _MOST_FAILURES
            shown = InputError(error.cause, url.partition("?")[0])  # a query may hold a signature
            self.failure = self.failure or shown
            log.warning("%s", shown)
            return None
        patience.has_connected, self._failures_in_a_row = True, 0
        return result


def _modified_ns(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


def file_name(path: str) -> str:
    """Empty for a folder or a query."""
    return "" if "?" in path else path.rpartition("/")[2]


def _page_if_open(url: str, retries: int) -> str:
    try:
        return read_page(url, retries)
    except Absent:
        return ""


def _locations(url: str, retries: int) -> dict[str, str]:
    """The answer to a query is a JSON list of records, each with a `fileLocation`."""
    try:
        locations = [str(record["fileLocation"]) for record in json.loads(read_page(url, retries) or "[]")]
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError("did not answer with a list of files", url) from None
    named = ((urlsplit(each).path.rpartition("/")[2], each) for each in locations if is_address(each, True))
    return {name: each for name, each in sorted(named) if re.fullmatch(_NAME, name, re.ASCII)}
