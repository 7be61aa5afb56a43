"""What the archives were seen to hold, kept from one run to the next so that an old day is not searched twice."""

import json
import time
from contextlib import suppress
from pathlib import Path

from ionocorr.geodesy.timescales import DAY_S
from ionocorr.output import write_output

_SHARE_OF_AGE = 0.1  # files come in quickly just after their day, and hardly at all a month later
_LONGEST_S = 7 * DAY_S


class Memory:
    """The names found at each address. With no `path`, nothing outlasts the run."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._kept: dict[str, tuple[float, list[str]]] = {}  # by address: until when, and the names
        self._new: dict[str, tuple[float, list[str]]] = {}
        if path:
            with suppress(OSError, ValueError, TypeError, AttributeError):  # a damaged memory only costs requests
                stored = json.loads(path.read_bytes()).items()
                self._kept = {url: (end, [*map(str, names)]) for url, (end, names) in stored if end > time.time()}

    def names_at(self, url: str) -> list[str] | None:
        entry = self._new.get(url) or self._kept.get(url)
        return entry[1] if entry else None

    def note(self, url: str, names: list[str], age_s: float) -> None:
        """`age_s` is how long ago the day that was looked for ended."""
        self._new[url] = time.time() + min(_SHARE_OF_AGE * age_s, _LONGEST_S), names

    def save(self, with_listings: bool) -> None:
        """Leave the listings out after a poor result: reading them again is cheap, and may find a better one."""
        new = {url: entry for url, entry in self._new.items() if with_listings or not url.endswith("/")}
        if self._path and new:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_output(self._path, json.dumps(self._kept | new).encode())
