"""Watched folders. They are polled, which works on every system and on network drives too."""

import logging
import math
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ionocorr.errors import InputError
from ionocorr.formats.observations import merge_observations
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.inputs.gathering import gather
from ionocorr.inputs.observation_files import ObservationFile
from ionocorr.observe.surveyed import thinned
from ionocorr.service.clock import DataClock
from ionocorr.service.holdings import Holdings, is_wanted

log = logging.getLogger(__name__)

_LOOK_EACH_S = 1.0
_CHANGED_REST_S = 45.0
_REST_FACTOR = 20  # a huge folder is listed so seldom that listing takes a twentieth of the time
_IN_TRANSIT = (".part", ".partial", ".tmp", ".filepart", ".crdownload")
_SAME_SITE_M = 2000.0


@dataclass
class _Seen:
    mark: tuple[int, int, int]  # size, time of change and inode
    ripe_at: float  # when it may be opened, if it is still the same
    opened: bool = False


class Folders:
    """Each file is read once it has stopped changing, and again whenever it changes.

    Live, a file that last changed over `fresh_s` ago is passed over: it cannot hold recent data.
    """

    def __init__(self, folders: Sequence[Path], holdings: Holdings, clock: DataClock | None, fresh_s: float) -> None:
        self.files_read = self.files_refused = 0
        self._folders, self._holdings, self._clock = folders, holdings, clock
        self._fresh_s = math.inf if clock else fresh_s
        self._seen: dict[Path, _Seen] = {}
        self._waiting: list[ObservationFile] = []  # latest first
        self._look_at = -math.inf
        self._lost: set[Path] = set()

    @property
    def next_start_s(self) -> float:
        """The first epoch of the files that wait to be read."""
        return self._waiting[-1].start_s if self._waiting else math.inf

    def look(self, urgent: bool = False) -> None:
        """Note what is new, and take in orbits. If it is `urgent`, files that are still growing count too."""
        started = time.monotonic()
        if started < self._look_at and not urgent:
            return
        before, self._seen = self._seen, {}
        marks = dict(self._list())
        self._look_at = started + max(_LOOK_EACH_S, _REST_FACTOR * (time.monotonic() - started))
        for path, mark in marks.items():
            still = path in before and before[path].mark == mark
            seen = self._seen[path] = before[path] if still else _Seen(mark, started + self._rest_s(path in before))
            if not seen.opened and (urgent or (still and started >= seen.ripe_at)):
                seen.opened = True
                self._open(path)
        if self._clock:
            self._clock.hear_folders(arriving := not all(seen.opened for seen in self._seen.values()))
            self._look_at = started if arriving else self._look_at

    def forget(self) -> None:
        """Have every file read anew."""
        self._seen, self._waiting = {}, []

    def read_next(self, until_s: float) -> bool:
        """Read the earliest observation file, if it starts by `until_s`; tell whether there was one."""
        if not self._waiting or self.next_start_s > until_s:
            return False
        file = self._waiting.pop()
        with self._skipping():
            piece = read_observations(file.source.open(), is_wanted)
            if len(piece):
                piece = thinned(merge_observations([replace(piece, station=self._name_of(file))]))
                self._holdings.add(piece, replaces=True)
                if self._clock:
                    self._clock.hear_file(file.station, float(piece.epochs_s[-1]))
            self.files_read += 1
        return True

    def _rest_s(self, has_changed: bool) -> float:
        """A file that a logger keeps adding to is read just once for each set."""
        return _CHANGED_REST_S if has_changed and not self._clock else 0.0

    def _list(self) -> Iterator[tuple[Path, tuple[int, int, int]]]:
        for folder in self._folders:
            if folder.is_dir():
                self._lost.discard(folder)
            elif folder not in self._lost:
                self._lost.add(folder)
                log.warning("%s: the watched folder is gone; waiting for it", folder)
            for parent, subfolders, names in os.walk(folder):
                subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
                for name in sorted(names):
                    if not (name.startswith(".") or name.lower().endswith(_IN_TRANSIT)):
                        with suppress(OSError):  # it has just been moved away
                            status = (path := Path(parent, name)).stat()
                            if status.st_size and time.time() - status.st_mtime < self._fresh_s and path.is_file():
                                yield path, (status.st_size, status.st_mtime_ns, status.st_ino)

    def _open(self, path: Path) -> None:
        self._waiting = [file for file in self._waiting if file.source.path != path]
        with self._skipping():
            inputs = gather(path)
            self._holdings.add_navigation(inputs.navigation)
            self._holdings.add_precise(inputs.precise)
            self.files_read += bool(inputs.orbits)
            for file in inputs.observation_files:
                if file.corrected:
                    raise InputError("has been corrected by ionocorr, and shows no ionosphere", file.source.name)
                self._waiting.append(file)
                if self._clock:
                    self._clock.hear_file(file.station, file.start_s)
            if inputs.sources and not (inputs.orbits or inputs.observation_files):
                log.info("%s: skipped, as it holds neither RINEX observations nor orbits", path)
        self._waiting.sort(key=lambda file: -file.start_s)

    def _name_of(self, file: ObservationFile) -> str:
        """Receivers far apart may share a marker name, such as BASE. The second becomes BASE-2."""
        name, count = file.station, 1
        while file.position_m and (known_m := self._holdings.position_m(name)) is not None:
            if math.dist(known_m, file.position_m) < _SAME_SITE_M:
                break
            count += 1
            name = f"{file.station}-{count}"
        return name

    @contextmanager
    def _skipping(self) -> Iterator[None]:
        try:
            yield
        except (InputError, OSError) as error:
            self.files_refused += 1
            log.warning("%s; skipped until it changes", error)
