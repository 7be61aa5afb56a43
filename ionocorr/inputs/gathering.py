"""Files and folders, sorted by their content. Nothing is read in full until it is asked for."""

import logging
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from ionocorr import limits
from ionocorr.errors import InputError
from ionocorr.formats.container import Document, Source, list_sources
from ionocorr.formats.detect import Kind, detect, holding_kinds
from ionocorr.formats.observations import Observations, Wanted
from ionocorr.formats.products.bias_sinex import read_bias_sinex
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.formats.products.code_dcb import read_code_dcb
from ionocorr.formats.products.coordinates import Coordinates
from ionocorr.formats.products.ionex import IonexMaps, read_ionex
from ionocorr.formats.products.sinex import read_sinex
from ionocorr.formats.products.sp3 import read_sp3
from ionocorr.formats.products.station_csv import read_station_csv
from ionocorr.formats.rinex.crinex import read_columns
from ionocorr.formats.rinex.nav import read_navigation
from ionocorr.formats.rinex.obs_epochs import first_epoch_s
from ionocorr.formats.rinex.obs_header import read_header
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.precise import PreciseOrbits
from ionocorr.geodesy.timescales import INTERVAL_S, day_start
from ionocorr.output import AnyPath

log = logging.getLogger(__name__)

_SAME_SITE_M = 2000.0
_NAMES_SHOWN = 3
_OF_NO_USE = (Kind.CSV, Kind.GPX, Kind.NMEA, Kind.RTCM2)


@dataclass(frozen=True)
class ObservationFile:
    """What the first kilobytes of an observation file tell, or a quick pass over a receiver's log."""

    source: Source
    station: str
    start_s: float
    position_m: tuple[float, ...] | None
    corrected: bool
    is_log: bool = False
    near_s: float | None = None  # the date that the other inputs lend to a log that lacks its own

    @property
    def day_s(self) -> float:
        """The GPS midnight at which its first day starts. The file may run on into later days."""
        return day_start(self.start_s)

    def read(self, wanted: Wanted, glonass_channels: Mapping[str, int] | None = None) -> Observations:
        """At least the `wanted` columns. Of a log, whose decoding is slow, one epoch in each `INTERVAL_S`."""
        if not self.is_log:
            return replace(read_columns(self.source, wanted), station=self.station)
        from ionocorr.formats.logs.decoder import read_log

        decoded = read_log(self.source.open(), self.near_s, INTERVAL_S, glonass_channels)
        return replace(decoded.observations, station=self.station)


@dataclass(frozen=True)
class Inputs:
    """Everything that the user gave. Products of one kind are joined, and are false where none was given."""

    sources: tuple[tuple[Kind, Source], ...]
    observation_files: tuple[ObservationFile, ...]
    logged_navigation: tuple[Navigation, ...] = field(default=(), repr=False)  # from receivers' logs
    given: tuple[Path, ...] = ()  # the files and folders as the user named them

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

    def documents(self, *kinds: Kind) -> Iterator[Document]:
        return (source.open() for kind, source in self.sources if kind in kinds)

    def without(self, station: str) -> "Inputs":
        """The same, less one station's observations. Products that have been read stay read."""
        gone = {file.source for file in self.observation_files if file.station == station}
        rest = Inputs(
            tuple(entry for entry in self.sources if entry[1] not in gone),
            tuple(file for file in self.observation_files if file.source not in gone),
            self.logged_navigation,
            self.given,
        )
        vars(rest).update(vars(self) | vars(rest))
        return rest

    @cached_property
    def navigation(self) -> Navigation | None:
        parts = [read_navigation(document) for document in self.documents(Kind.NAVIGATION)]
        parts += [part for part in self.logged_navigation if len(part) or part.klobuchars]
        return Navigation.join(parts) if parts else None

    @cached_property
    def precise(self) -> PreciseOrbits | None:
        parts = [read_sp3(document) for document in self.documents(Kind.SP3)]
        return PreciseOrbits.join(parts) if parts else None

    @cached_property
    def orbits(self) -> Orbits:
        return Orbits(self.navigation, self.precise)

    @cached_property
    def biases(self) -> CodeBiases:
        """From bias files only. Those in an IONEX file were solved with its map, and stay with it in `maps`."""
        readers = {Kind.CODE_DCB: read_code_dcb, Kind.BIAS_SINEX: read_bias_sinex}
        return CodeBiases.join(read(document) for kind, read in readers.items() for document in self.documents(kind))

    @cached_property
    def coordinates(self) -> Coordinates:
        readers = {Kind.STATION_CSV: read_station_csv, Kind.SINEX: read_sinex}
        return Coordinates.join(read(document) for kind, read in readers.items() for document in self.documents(kind))

    @cached_property
    def maps(self) -> list[IonexMaps]:
        return [read_ionex(document) for document in self.documents(Kind.IONEX)]


def gather(paths: AnyPath | Iterable[AnyPath]) -> Inputs:
    """Look at the start of every file, in folders and their subfolders too. Stray files are named and skipped."""
    given = tuple(map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths))
    sources, files = [], []
    for path in _files(given, set()):
        for source in list_sources(path):
            head = source.peek()
            if (kind := detect(head)) is None:
                what = "no kind of file that ionocorr reads" if head else "empty"
                log.info("%s: skipped, as it is %s", source.name, what)
                continue
            if kind in _OF_NO_USE:
                log.info("%s: skipped, as this kind of file (%s) holds no observations or products", source.name, kind)
            sources.append((kind, source))
            if kind is Kind.OBSERVATIONS and (file := _observation_file(source, head)):
                files.append(file)
    logs, logged = _logs(Inputs(tuple(sources), tuple(files)))
    files = sorted([*files, *logs], key=lambda file: (file.start_s, file.source.name))
    inputs = Inputs(tuple(sources), _told_apart(files), tuple(logged), given)
    if len(inputs.stations) > limits.MAX_STATIONS:
        raise InputError(f"the input holds {len(inputs.stations)} stations; the limit is {limits.MAX_STATIONS}")
    return inputs


def _files(paths: Iterable[Path], seen: set[Path]) -> Iterator[Path]:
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
                log.info("%s: skipped, as it is hidden or not an ordinary file", entry)
            else:
                yield from _files([entry], seen)


def _observation_file(source: Source, head: bytes) -> ObservationFile | None:
    """The first epoch's own time counts: the header's is often that of the file it was cut from."""
    head = head[: head.rfind(b"\n") + 1]
    header = read_header(head, source.name)
    start_s = first_epoch_s(head, header)
    if start_s is None:  # a very long header, or no epoch, or damage, which a full reading will name
        times_s = read_columns(source, lambda system, code: False).epochs_s
        if not len(times_s):
            log.warning("%s: skipped, as it holds no epochs", source.name)
            return None
        start_s = float(times_s.min())
    position_m = None if header.position_m is None else tuple(header.position_m.tolist())
    return ObservationFile(source, header.station(source.name), start_s, position_m, header.corrected)


def _logs(others: Inputs) -> tuple[list[ObservationFile], list[Navigation]]:
    """The logs that hold observations, and the ephemerides of all. Pieces of one station's stream share a name."""
    sources = [source for kind, source in others.sources if kind in (Kind.RTCM3, Kind.UBX)]
    if not sources:
        return [], []
    from ionocorr.inputs.station_logs import survey_logs

    surveys = survey_logs(sources, [file.start_s for file in others.observation_files], lambda: others.orbits)
    files = [
        ObservationFile(source, survey.station, survey.start_s, survey.position_m, False, True, survey.near_s)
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
