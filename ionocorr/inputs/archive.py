"""A day of public data from BKG's GNSS data centre, or from a mirror with its layout.

File names have changed over the years, so each is picked from its folder's listing rather than guessed.
"""

import datetime
import logging
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, urlsplit

from ionocorr.errors import InputError
from ionocorr.formats.container import open_documents
from ionocorr.formats.kinds import kind_of
from ionocorr.geodesy.timescales import GPS_EPOCH
from ionocorr.inputs.download import Damaged, download, read_page
from ionocorr.output import AnyPath, write_output
from ionocorr.progress import track

log = logging.getLogger(__name__)

BKG_URL = "https://igs.bkg.bund.de/root_ftp"
_NETWORKS = ("EUREF", "IGS")
_WEEKS_BACK = 8  # a week's coordinates are published some weeks late
_STATION = re.compile(r"[A-Z0-9]{4}([0-9]{2}[A-Z]{3})?")
_LINK = re.compile(r"""href=["']?(?:[^"'\s>]*/)?([\w.-]+)["'\s>]""", re.IGNORECASE | re.ASCII)
_PACKED = r"\.(gz|Z)"


def fetch(
    day: datetime.date,
    stations: Iterable[str],
    folder: AnyPath,
    archive_url: str = BKG_URL,
    cache: AnyPath | None = None,
    retries: int = 4,
) -> list[Path]:
    """Put the stations' observations, the broadcast orbits and weekly coordinates in `folder`, ready for `fit`.

    Stations have four or nine characters. One that the archive lacks is named in a warning.
    """
    names = station_names(stations)
    if day < GPS_EPOCH.date():
        raise InputError(f"there are no GNSS data for {day}")
    if Path(folder).exists() and not Path(folder).is_dir():
        raise InputError("is a file; name a folder to fill", folder)
    archive = _Archive(archive_url, Path(cache) if cache else default_cache(), retries)
    found = {name: _observations(archive, name, day) for name in track(names, "Fetching stations", len(names))}
    if missing := [name for name in names if not found[name]]:
        cause = f"no observations of {', '.join(missing)} for {day}"
        if len(missing) == len(names):
            raise InputError(f"has {cause}; a day's files appear some hours after its end", archive.url)
        log.warning("%s has %s", archive.url, cause)
    observations = [entry for entry in found.values() if entry]
    files = [path for _, path in observations] + [_navigation(archive, day)]
    for network in sorted({network for network, _ in observations}):
        files += _coordinates(archive, network, day)
    Path(folder).mkdir(parents=True, exist_ok=True)
    copies = {Path(folder, path.name): path for path in files}
    for copy, path in copies.items():
        write_output(copy, path.read_bytes())
    return list(copies)


def station_names(stations: Iterable[str]) -> list[str]:
    """In capitals, each once. Commas and blanks may separate several in one string."""
    names = re.findall(r"[^,;\s]+", (stations if isinstance(stations, str) else ",".join(stations)).upper())
    for name in names or [""]:
        if not _STATION.fullmatch(name):
            raise InputError(f"{name!r} is not a station's name, such as BRUX or BRUX00BEL")
    return list(dict.fromkeys(names))


def default_cache() -> Path:
    return Path(
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache", "ionocorr"
    )


def _observations(archive: "_Archive", name: str, day: datetime.date) -> tuple[str, Path] | None:
    """The station's network and its file. RINEX 3 and 4 come before RINEX 2."""
    long_name = name if len(name) == 9 else name + r"\d\d[A-Z]{3}"
    patterns = [
        *(rf"{long_name}_{source}_{day:%Y%j}0000_01D_\d\dS_[MG]O\.(crx|rnx){_PACKED}" for source in "RSU"),
        rf"{name[:4]}{day:%j}0\.{day:%y}[do]{_PACKED}",
    ]
    folders = {f"{network}/obs/{day:%Y/%j}": network for network in _NETWORKS}
    found = archive.get(list(folders), patterns, "rinex-observations")
    return found and (folders[found[0]], found[1])


def _navigation(archive: "_Archive", day: datetime.date) -> Path:
    patterns = [
        *(rf"{name}_[RS]_{day:%Y%j}0000_01D_MN\.rnx{_PACKED}" for name in ("BRDC00IGS", r"BRD\w{6}")),
        rf"brd[cm]{day:%j}0\.{day:%y}[np]{_PACKED}",
    ]
    found = archive.get(
        [f"{network}/BRDC/{day:%Y/%j}" for network in reversed(_NETWORKS)], patterns, "rinex-navigation"
    )
    if not found:
        raise InputError(f"has no merged navigation file for {day}; the observations are in the cache", archive.url)
    return found[1]


def _coordinates(archive: "_Archive", network: str, day: datetime.date) -> list[Path]:
    """The network's combined solution for the day's week or the latest before it, without its matrices if possible."""
    week, centre = (day - GPS_EPOCH.date()).days // 7, network[:3]
    for number in range(week, week - _WEEKS_BACK - 1, -1):
        patterns = [
            pattern + _PACKED
            for content, suffix in (("CRD", "ssc"), ("SOL", "snx"))
            for pattern in (
                rf"{centre}\w{{4}}SNX_\d{{11}}_07D_07D_{content}\.SNX",
                rf"{centre}(\d\dP{number:04d}|{number:04d}7)\.{suffix}",
            )
        ]
        try:
            if found := archive.get([f"{network}/products/{number:04d}"], patterns, "sinex"):
                if number != week:
                    log.info("the %s coordinates are those of GPS week %d; week %d has none", network, number, week)
                return [found[1]]
        except InputError as error:
            log.warning("%s", error)
            archive.offline = True
    log.warning("found no %s coordinates; `fit` can do without, except for --satellite-terms", network)
    return []


class _Archive:
    """The server's folders, behind a cache with the same layout. When `offline`, only the cache is searched."""

    def __init__(self, url: str, cache: Path, retries: int) -> None:
        self.url, self.offline = url.rstrip("/"), False
        self._cache, self._retries = cache / quote(_address(self.url), safe=""), retries
        self._listings: dict[str, list[str]] = {}

    def get(self, folders: Sequence[str], patterns: Sequence[str], kind: str) -> tuple[str, Path] | None:
        """The first folder with a match, and the file in the cache. Earlier patterns are preferred."""
        for names_in in (self._cached, self._listed):
            for folder in folders:
                names = names_in(folder)
                matches = (name for wanted in patterns for name in names if re.fullmatch(wanted, name, re.IGNORECASE))
                if name := next(matches, None):
                    path = self._cache / folder / name
                    if not path.exists():
                        download(f"{self.url}/{folder}/{name}", path, self._retries, lambda part: _check(part, kind))
                    return folder, path
        return None

    def _cached(self, folder: str) -> list[str]:
        return sorted(path.name for path in (self._cache / folder).glob("*"))

    def _listed(self, folder: str) -> list[str]:
        if folder not in self._listings and not self.offline:
            self._listings[folder] = sorted(set(_LINK.findall(read_page(f"{self.url}/{folder}/", self._retries))))
        return self._listings.get(folder, [])


def _address(url: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(url)
        plain = re.fullmatch(r"[!-~]+", url) and not re.search("[@?#]", url)
        if plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts.netloc + parts.path
    raise InputError(f"the archive's address must be http:// or https:// with no login, like {BKG_URL}")


def _check(path: Path, kind: str) -> None:
    """Unpacking tests the file's own checksum, and its kind shows up an error page sent in its place."""
    try:
        kinds = [kind_of(document) for document in open_documents(path)]
    except InputError as error:
        raise Damaged(f"the file {error.cause}") from None
    if [found and found.name for found in kinds] != [kind]:
        raise Damaged(f"the file does not hold {kind}")
