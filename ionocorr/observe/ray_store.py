"""A network's rays, for jobs that each go through the days again, in other processes or on other machines."""

import logging
import os
import pickle
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ionocorr.inputs.gathering import Inputs
from ionocorr.observe.extract import each_station, join_rays
from ionocorr.observe.network import read_days
from ionocorr.observe.rays import Rays, Station

log = logging.getLogger(__name__)

_MOST_BYTES = 2**30  # about 300 station-days; a temporary folder may itself be in memory


@dataclass
class RayStore:
    """Rays wait in a temporary folder. A job that cannot see it, or finds it given up, reads the stations' files."""

    folder: Path
    stations: dict[str, Station] = field(default_factory=dict)
    _files: list[dict[str, int]] = field(default_factory=list)  # for each day, by station
    _count: int = 0
    _bytes: int = 0

    def keep(self, days: Iterable[Rays]) -> Iterator[Rays]:
        """`days` unchanged, stored as they pass."""
        for rays in days:
            self.stations |= {station.name: station for station in rays.stations}
            if self.folder.exists():
                try:
                    self._write(rays)
                except OSError as error:
                    log.info("each fit will read the stations' files again: %s", error.strerror or error)
                    self._files.clear()
                    shutil.rmtree(self.folder)
            yield rays

    def days(self, inputs: Inputs) -> Iterator[Rays]:
        """As `read_days`, for `inputs` that hold some of the stations."""
        if not os.access(self.folder, os.R_OK):
            return read_days(inputs)
        names = set(inputs.stations)
        return filter(len, (self._read(files, names) for files in self._files))

    def _write(self, rays: Rays) -> None:
        self._files.append({})
        for own in each_station(rays):
            self._count += 1
            self._files[-1][own.stations[0].name] = self._count
            self._bytes += (self.folder / str(self._count)).write_bytes(pickle.dumps(own))
            if self._bytes > _MOST_BYTES:
                raise OSError("the rays are too many for a temporary folder")

    def _read(self, files: dict[str, int], names: Collection[str]) -> Rays:
        paths = (self.folder / str(number) for name, number in files.items() if name in names)
        return join_rays(pickle.loads(path.read_bytes()) for path in paths)


@contextmanager
def ray_store() -> Iterator[RayStore]:
    with tempfile.TemporaryDirectory(prefix="ionocorr-rays-") as folder:
        yield RayStore(Path(folder))
