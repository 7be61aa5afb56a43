"""A file of one station's observations, known by a glance until it is read."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from ionocorr.arrays import Floats
from ionocorr.formats.container import Source
from ionocorr.formats.kinds import RINEX_OBSERVATIONS, Kind
from ionocorr.formats.observations import Observations, Wanted
from ionocorr.formats.rinex.crinex import read_columns
from ionocorr.formats.rinex.obs_epochs import first_epoch_s
from ionocorr.formats.rinex.obs_header import read_header
from ionocorr.geodesy.timescales import INTERVAL_S, day_start

log = logging.getLogger(__name__)

Reader = Callable[[Source, Wanted], Observations]


@dataclass(frozen=True)
class ObservationFile:
    """What the first kilobytes of an observation file tell, or a quick pass over a receiver's log."""

    source: Source
    reader: Reader | None  # None for a log
    station: str
    start_s: float
    position_m: tuple[float, ...] | None
    corrected: bool
    near_s: float | None = None  # the date that the other inputs lend to a log that lacks its own
    is_mixed: bool = True  # False if its header says that it holds one constellation alone

    @property
    def is_log(self) -> bool:
        return self.reader is None

    @property
    def day_s(self) -> float:
        """The GPS midnight at which its first day starts. The file may run on into later days."""
        return day_start(self.start_s)

    def portable(self) -> "ObservationFile":
        return replace(self, source=self.source.portable())

    def read(self, wanted: Wanted, glonass_channels: Mapping[str, int] | None = None) -> Observations:
        """At least the `wanted` columns. Of a log, whose decoding is slow, one epoch in each `INTERVAL_S`."""
        if self.reader:
            return replace(self.reader(self.source, wanted), station=self.station)
        from ionocorr.formats.logs.decoder import read_log

        decoded = read_log(self.source.open(), self.near_s, INTERVAL_S, glonass_channels)
        return replace(decoded.observations, station=self.station)


def observation_file(kind: Kind, source: Source, head: bytes) -> ObservationFile | None:
    """None, with a warning, if it holds no epochs.

    The first epoch's own time counts: a header's is often that of the file that it was cut from.
    """
    reader: Reader = partial(_read_whole, kind.read)
    if kind is RINEX_OBSERVATIONS:
        reader = read_columns
        head = head[: head.rfind(b"\n") + 1]
        header = read_header(head, source.name)
        if (start_s := first_epoch_s(head, header)) is not None:
            name, place_m = header.station(source.name), _hashable(header.position_m)
            return ObservationFile(source, reader, name, start_s, place_m, header.corrected, is_mixed=header.is_mixed)
    # Another format; or a very long header, no epoch, or damage, which a full reading will name.
    whole = reader(source, lambda system, code: False)
    if not len(whole.epochs_s):
        log.warning("%s: skipped, as it holds no epochs", source.name)
        return None
    start_s = float(whole.epochs_s.min())
    return ObservationFile(source, reader, whole.station, start_s, _hashable(whole.position_m), whole.corrected)


def _read_whole(read: Callable[..., Observations], source: Source, wanted: Wanted) -> Observations:
    return read(source.open(), wanted)


def _hashable(position_m: Floats | None) -> tuple[float, ...] | None:
    return None if position_m is None else tuple(position_m.tolist())
