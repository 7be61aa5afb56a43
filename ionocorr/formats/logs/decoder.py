"""A receiver's log or live stream to observations and ephemerides."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from firmware_host.splitter import NMEA, RTCM3, UBX, Splitter
from ionocorr.errors import InputError
from ionocorr.formats.container import Document
from ionocorr.formats.detect import LOG_KINDS, Kind
from ionocorr.formats.logs import rtcm3, ubx
from ionocorr.formats.logs.clock import LogClock
from ionocorr.formats.logs.heard import Heard
from ionocorr.formats.logs.measurements import Block, tabulate
from ionocorr.formats.logs.nmea import sentence_time
from ionocorr.formats.observations import Observations
from ionocorr.formats.rinex.obs_header import ObservationHeader
from ionocorr.geodesy.ephemerides import RECORD, Navigation
from ionocorr.geodesy.timescales import day_start, format_time

log = logging.getLogger(__name__)

_MOST_WAITING = 20_000  # messages held for a date: an hour at 1 Hz
_CHUNK_BYTES = 2**16
_UNDATED = "messages that could not be dated"


@dataclass(frozen=True)
class Decoded:
    observations: Observations
    navigation: Navigation


class LogDecoder:
    """Takes one station's stream in chunks cut anywhere. Bad data are counted in `skipped`, never raised.

    `near_s` is a GPS time within three days of the stream's start, for one that gives no week. With `interval_s`,
    only the first epoch of each interval is decoded; losses of lock between are still seen. `glonass_channels`
    serve MSM4 and MSM6 where the stream has no GLONASS ephemerides.
    """

    def __init__(
        self,
        station: str,
        near_s: float | None = None,
        interval_s: float = 0.0,
        glonass_channels: Mapping[str, int] | None = None,
    ) -> None:
        self.station, self.clock = station, LogClock(near_s)
        self.messages: Counter[str] = Counter()  # by name, such as "1077", "RXM-RAWX" or "GNGGA"
        self._heard = Heard(self.clock, interval_s, dict(glonass_channels or {}))
        self._splitter = Splitter()
        self._rtcm3, self._ubx = rtcm3.Rtcm3Reader(self._heard), ubx.UbxReader(self._heard)
        self._positions_m: dict[str, np.ndarray] = {}
        self._has_own_measurements = False
        self._roughly_s = near_s

    @property
    def skipped(self) -> dict[str, int]:
        """How many of what have been left out so far."""
        return dict(self._heard.skipped + Counter({"frames with a bad checksum": self._splitter.damaged}))

    @property
    def station_number(self) -> int | None:
        """RTCM 3's reference station ID."""
        return self._rtcm3.station_number

    def feed(self, chunk: bytes) -> None:
        for start in range(0, len(chunk), _CHUNK_BYTES):
            self._read(self._splitter.feed(chunk[start : start + _CHUNK_BYTES]))

    def take(self, final: bool = False) -> Decoded:
        """The whole epochs and the ephemerides that have come since the last call; either may be empty.

        What cannot be dated yet waits for a later call. `final` says that the stream has ended.
        """
        if final:
            self._read(self._splitter.flush())
        return Decoded(self._observations(final), self._navigation(final))

    def _read(self, pieces: Iterable[tuple[str, bytes]]) -> None:
        for protocol, frame in pieces:
            try:
                if protocol == RTCM3:
                    self.messages[rtcm3.message_name(frame[3:-3])] += 1
                    self._rtcm3.read(frame[3:-3])
                elif protocol == UBX:
                    self.messages[ubx.message_name(frame)] += 1
                    self._ubx.read(frame)
                elif protocol == NMEA:
                    self._sentence(frame)
            except (ValueError, IndexError):
                self._heard.skipped["messages that contradict themselves"] += 1

    def _sentence(self, sentence: bytes) -> None:
        self.messages[sentence[1:].replace(b"*", b",").partition(b",")[0][:8].decode()] += 1
        of_day_s, day_s = sentence_time(sentence)
        if of_day_s is not None and day_s is not None:
            self.clock.hear_date(day_s + of_day_s)

    def _observations(self, final: bool) -> Observations:
        heard, ready, times_s, waiting = self._heard, [], [], list[Block]()
        self._has_own_measurements |= any(block.rank == ubx.RANK for block in heard.blocks)
        open_s = self.clock.now.seconds if self.clock.now and heard.epoch_is_open and not final else None
        for block in heard.blocks:
            time_s = self.clock.gps_seconds(block.moment)
            if self._has_own_measurements and block.rank != ubx.RANK:  # they may well be a base station's
                heard.skipped["RTCM 3 observation messages beside the receiver's own"] += 1
            elif time_s is None or (open_s is not None and abs(block.moment.seconds - open_s) < 1e-4):
                waiting.append(block)
            else:
                ready.append(block)
                times_s.append(time_s)
        heard.blocks = [] if final else waiting[-_MOST_WAITING:]
        heard.skipped[_UNDATED] += len(waiting) - len(heard.blocks)
        self._positions_m |= heard.positions_m
        heard.positions_m = {}
        own = [UBX, RTCM3] if self._has_own_measurements or self.station_number is None else [RTCM3]
        position_m = next((self._positions_m[protocol] for protocol in own if protocol in self._positions_m), None)
        return tabulate(self.station, ready, np.array(times_s), position_m, heard.channels)

    def _navigation(self, final: bool) -> Navigation:
        """In a stream of ephemerides alone, each one tells the next what time it roughly is."""
        heard, clock, records = self._heard, self.clock, []
        now_s = clock.gps_seconds(clock.now) if clock.now else None
        if clock.now and now_s is None and not final:
            return Navigation()
        for key, ephemeris in sorted(heard.ephemerides.items(), key=lambda item: item[1].satellite[0] not in "CE"):
            heard_s = clock.gps_seconds(ephemeris.heard) if ephemeris.heard else None
            near_s = heard_s or (clock.first and clock.gps_seconds(clock.first)) or self._roughly_s
            if near_s is None and ephemeris.satellite[0] == "R" and not final:
                continue
            del heard.ephemerides[key]
            if (record := ephemeris.record(clock, heard_s, near_s)) is None:
                heard.skipped["ephemerides with no possible orbit or no date"] += 1
                continue
            records.append(record)
            if ephemeris.satellite[0] != "R":
                self._roughly_s = max(self._roughly_s or 0.0, float(record["toe_s"]))
        klobuchars = [
            (day_start((moment and clock.gps_seconds(moment)) or now_s or self._roughly_s or 0.0), terms)
            for terms, moment in heard.klobuchars.items()
        ]
        heard.klobuchars = {}
        return Navigation(np.array(records, dtype=RECORD), klobuchars)


def read_log(
    document: Document,
    near_s: float | None = None,
    interval_s: float = 0.0,
    glonass_channels: Mapping[str, int] | None = None,
) -> Decoded:
    """A whole log; the options are `LogDecoder`'s. Says what it read and skipped, and refuses what has no date."""
    if document.kind not in LOG_KINDS - {Kind.RTCM2}:
        raise InputError("is not a UBX, RTCM 3 or NMEA log", document.name)
    decoder = LogDecoder(station_name(document.name), near_s, interval_s, glonass_channels)
    decoder.feed(document.data)
    decoded = decoder.take(final=True)
    epochs_s = decoded.observations.epochs_s
    if _UNDATED in decoder.skipped:
        raise InputError("gives times of week but never the week; give its date, or orbits for it", document.name)
    skipped = "".join(f"; skipped {count} {what}" for what, count in decoder.skipped.items())
    log.info("%s: read %d epochs and %d ephemerides%s", document.name, len(epochs_s), len(decoded.navigation), skipped)
    if len(epochs_s) and (decoder.clock.era_is_guessed or not decoder.clock.has_week):
        lack = "its week only modulo 1,024" if decoder.clock.has_week else "no week"
        log.warning("%s: gives %s, and is taken to start at %s", document.name, lack, format_time(epochs_s[0]))
    return decoded


def station_name(file_name: str) -> str:
    """A log does not name its station, so its file does."""
    return ObservationHeader().station(file_name)
