"""Files and folders, sorted by their content. Nothing is read in full until it is asked for."""

import logging
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ionocorr import limits
from ionocorr.errors import InputError
from ionocorr.formats.container import Source, list_sources
from ionocorr.formats.kinds import Holds, Kind, detect, holding_kinds
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.formats.products.coordinates import Coordinates
from ionocorr.formats.products.ionex import IonexMaps
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.precise import PreciseOrbits
from ionocorr.inputs.observation_files import ObservationFile, observation_file
from ionocorr.output import AnyPath

log = logging.getLogger(__name__)

_SAME_SITE_M = 2000.0
_NAMES_SHOWN = 3
_OF_NO_USE = (Holds.TRACK, Holds.OTHER_STREAM)


@dataclass(frozen=True)
class Inputs:
    """Everything that the user gave. Products of one kind are joined, and are false where none was given."""

    sources: tuple[tuple[Kind, Source], ...]
    observation_files: tuple[ObservationFile, ...]
    logged_navigation: tuple[Navigation, ...] = field(default=(), repr=False)  # from receivers' logs
    given: tuple[Path, ...] = ()  # the files and folders as the user named them
    strays: Mapping[Source, str] = field(default_factory=dict)  # what serves no command, and why

    @property
    def name(self) -> str | None:
        """For messages about the whole."""
        more = f" and {len(self.given) - _NAMES_SHOWN} more" if len(self.given) > _NAMES_SHOWN else ""
        return ", ".join(map(str, self.given[:_NAMES_SHOWN])) + more or None

    def holding(self) -> str:
        """The kinds of file, to follow `name` in a message."""
        return holding_kinds(kind for kind, _ in self.sources)

    @property
    def paths(self) -> list[Path]:
        """Every file that was recognised: no output may replace one."""
        return list(dict.fromkeys(source.path for _, source in self.sources))

    @property
    def stations(self) -> list[str]:
        return sorted({file.station for file in self.observation_files})

    def holding_any(self, *contents: Holds) -> list[tuple[Kind, Source]]:
        """The sources of these contents, in the order in which they are joined."""
        found = [(kind, source) for kind, source in self.sources if kind.holds in contents]
        return sorted(found, key=lambda entry: not entry[0].joined_first)

    def read(self, content: Holds) -> Iterator[Any]:
        """What each source of one content holds, read one at a time."""
        return (kind.read(source.open()) for kind, source in self.holding_any(content))

    def without(self, station: str) -> "Inputs":
        """The same, less one station's observations."""
        return self.only(set(self.stations) - {station})

    def only(self, stations: Iterable[str]) -> "Inputs":
        """The same, with no observations but those of `stations`."""
        names = set(stations)
        gone = {file.source for file in self.observation_files if file.station not in names}
        return self._with_files(
            (entry for entry in self.sources if entry[1] not in gone),
            (file for file in self.observation_files if file.source not in gone),
        )

    def portable(self) -> "Inputs":
        """The same, for a process with another working directory."""
        sources = ((kind, source.portable()) for kind, source in self.sources)
        return self._with_files(sources, (file.portable() for file in self.observation_files))

    def _with_files(self, sources: Iterable[tuple[Kind, Source]], files: Iterable[ObservationFile]) -> "Inputs":
        """Products that have been read stay read."""
        other = replace(self, sources=tuple(sources), observation_files=tuple(files))
        vars(other).update(vars(self) | vars(other))
        return other

    @cached_property
    def navigation(self) -> Navigation | None:
        parts = list(self.read(Holds.NAVIGATION))
        parts += [part for part in self.logged_navigation if len(part) or part.klobuchars]
        return Navigation.join(parts) if parts else None

    @cached_property
    def precise(self) -> PreciseOrbits | None:
        parts = list(self.read(Holds.PRECISE_ORBITS))
        return PreciseOrbits.join(parts) if parts else None

    @cached_property
    def orbits(self) -> Orbits:
        return Orbits(self.navigation, self.precise)

    @cached_property
    def biases(self) -> CodeBiases:
        """From bias files only. Those in an IONEX file were solved with its map, and stay with it in `maps`."""
        return CodeBiases.join(self.read(Holds.BIASES))

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates.join(self.read(Holds.COORDINATES))

    @cached_property
    def maps(self) -> list[IonexMaps]:
        return list(self.read(Holds.MAPS))


def gather(paths: AnyPath | Iterable[AnyPath]) -> Inputs:
    """Look at the start of every file, in folders and their subfolders too. Stray files are named and skipped."""
    inputs = sort_files(paths)
    for source, reason in inputs.strays.items():
        log.info("%s: skipped, as %s", source.name, reason)
    return inputs


def sort_files(paths: AnyPath | Iterable[AnyPath]) -> Inputs:
    """As `gather`, for a command that names the strays itself, with what else it will not use."""
    given = tuple(map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths))
    sources, files = [], []
    strays: dict[Source, str] = {}
    for path in _files(given, set(), strays):
        for source in list_sources(path):
            head = source.peek()
            if (kind := detect(head)) is None:
                strays[source] = "it is no kind of file that ionocorr reads" if head else "it is empty"
                continue
            if kind.holds in _OF_NO_USE:
                strays[source] = f"this kind of file ({kind}) holds no observations or products"
            elif kind.holds is Holds.PHONE_LOG:
                strays[source] = "a phone's log serves neither as a station nor as a product"
            sources.append((kind, source))
            if kind.holds is Holds.OBSERVATIONS and (file := observation_file(kind, source, head)):
                files.append(file)
    logs, logged = _logs(Inputs(tuple(sources), tuple(files)))
    files = sorted([*files, *logs], key=lambda file: (file.start_s, file.source.name))
    inputs = Inputs(tuple(sources), _told_apart(files), tuple(logged), given, strays)
    if len(inputs.stations) > limits.MAX_STATIONS:
        raise InputError(f"the input holds {len(inputs.stations)} stations; the limit is {limits.MAX_STATIONS}")
    return inputs


def _files(paths: Iterable[Path], seen: set[Path], strays: dict[Source, str]) -> Iterator[Path]:
    """Each file once, however many links lead to it."""
    for path in paths:
        if (real := Path(os.path.realpath(path))) in seen:
            continue
        seen.add(real)
        if not path.is_dir():
            yield path
            continue
        try:
            entries = sorted(path.iterdir())
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", path) from None
        for entry in entries:
            if entry.name.startswith(".") or not (entry.is_dir() or entry.is_file()):
                strays[Source(entry)] = "it is hidden or not an ordinary file"
            else:
                yield from _files([entry], seen, strays)


def _logs(others: Inputs) -> tuple[list[ObservationFile], list[Navigation]]:
    """The logs that hold observations, and the ephemerides of all. Pieces of one station's stream share a name."""
    sources = [source for _, source in others.holding_any(Holds.RAW_STREAM)]
    if not sources:
        return [], []
    from ionocorr.inputs.station_logs import survey_logs

    surveys = survey_logs(sources, [file.start_s for file in others.observation_files], lambda: others.orbits)
    files = [
        ObservationFile(
            source, None, survey.station, survey.start_s, survey.position_m, corrected=False, near_s=survey.near_s
        )
        for source, survey in zip(sources, surveys, strict=True)
        if survey.start_s is not None
    ]
    return files, [survey.navigation for survey in surveys]


def _told_apart(files: list[ObservationFile]) -> tuple[ObservationFile, ...]:
    """Receivers far apart may share a marker name, such as BASE. The second becomes BASE-2."""
    sites_m: dict[str, list[tuple[float, ...]]] = {}
    for at, file in enumerate(files):
        if file.position_m is None:
            continue
        known_m = sites_m.setdefault(file.station, [])
        site = next((n for n, site_m in enumerate(known_m) if math.dist(site_m, file.position_m) < _SAME_SITE_M), None)
        if site is None:
            site = len(known_m)
            known_m.append(file.position_m)
        if site:
            files[at] = replace(file, station=f"{file.station}-{site + 1}")
            log.warning(
                "%s: far from the other %s, so it is called %s", file.source.name, file.station, files[at].station
            )
    return tuple(files)
