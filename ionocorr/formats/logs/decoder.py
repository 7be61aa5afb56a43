"""A receiver's log or live stream to observations and ephemerides."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from firmware_host.splitter import RTCM3, Splitter
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.logs.clock import LogClock
from ionocorr.formats.logs.heard import Heard
from ionocorr.formats.logs.measurements import OWN_RANK, Block, tabulate
from ionocorr.formats.logs.nmea import holds_fixes
from ionocorr.formats.logs.protocols import PROTOCOLS
from ionocorr.formats.observations import Observations, Recording
from ionocorr.formats.rinex.obs_header import ObservationHeader
from ionocorr.geodesy.ephemerides import RECORD, Navigation
from ionocorr.geodesy.signal_delays import SignalDelay, SignalDelays
from ionocorr.geodesy.timescales import day_start, format_time

log = logging.getLogger(__name__)

_MOST_WAITING = 20_000  # messages held for a date: an hour at 1 Hz
_CHUNK_BYTES = 2**16
_UNDATED = "messages that could not be dated"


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
        self._readers = {name: protocol.reader(self._heard) for name, protocol in PROTOCOLS.items()}
        self._positions_m: dict[str, np.ndarray] = {}
        self.has_own_measurements = False  # in the maker's protocol: RTCM 3 observations may be a base's
        self._roughly_s = near_s
        self.dates_terms_as_heard = False  # Klobuchar's; by default they apply from the start of that day

    @property
    def skipped(self) -> dict[str, int]:
        """How many of what have been left out so far."""
        return dict(self._heard.skipped + Counter({"frames with a bad checksum": self._splitter.damaged}))

    @property
    def station_number(self) -> int | None:
        """RTCM 3's reference station ID."""
        return self._heard.station_number

    def feed(self, chunk: bytes) -> None:
        for start in range(0, len(chunk), _CHUNK_BYTES):
            self._read(self._splitter.feed(chunk[start : start + _CHUNK_BYTES]))

    def take(self, final: bool = False) -> Recording:
        """The whole epochs and the ephemerides that have come since the last call; either may be empty.

        What cannot be dated yet waits for a later call. `final` says that the stream has ended.
        """
        if final:
            self._read(self._splitter.flush())
        return Recording(self._observations(final), self._navigation(final))

    def _read(self, pieces: Iterable[tuple[str, bytes]]) -> None:
        for protocol, frame in pieces:
            if protocol in PROTOCOLS:
                try:
                    self.messages[PROTOCOLS[protocol].message_name(frame)] += 1
                    self._readers[protocol].read(frame)
                except (ValueError, IndexError):
                    self._heard.skipped["messages that contradict themselves"] += 1

    def _observations(self, final: bool) -> Observations:
        heard, ready, times_s, waiting = self._heard, [], [], list[Block]()
        self.has_own_measurements |= any(block.rank == OWN_RANK for block in heard.blocks)
        open_s = self.clock.now.seconds if self.clock.now and heard.epoch_is_open and not final else None
        for block in heard.blocks:
            time_s = self.clock.gps_seconds(block.moment)
            if self.has_own_measurements and block.rank != OWN_RANK:  # they may well be a base station's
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
        return tabulate(self.station, ready, np.array(times_s), self._position_m(), heard.channels)

    def _position_m(self) -> np.ndarray | None:
        """The receiver's own, unless the observations are those of a station that RTCM 3 names."""
        own_m = [position_m for protocol, position_m in self._positions_m.items() if protocol != RTCM3]
        if own_m and (self.has_own_measurements or self.station_number is None):
            return own_m[0]
        return self._positions_m.get(RTCM3)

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
        first_s = (clock.first and clock.gps_seconds(clock.first)) or self._roughly_s or 0.0
        klobuchars = []
        for terms, moment in heard.klobuchars.items():
            at_s = moment and clock.gps_seconds(moment)
            day_s = day_start(at_s or now_s or self._roughly_s or 0.0)
            klobuchars.append(((at_s or first_s) if self.dates_terms_as_heard else day_s, terms))
        delays = SignalDelays(
            SignalDelay(satellite, code, (moment and clock.gps_seconds(moment)) or first_s, delay_s)
            for (satellite, code, delay_s), moment in heard.signal_delays.items()
        )
        heard.klobuchars, heard.signal_delays = {}, {}
        return Navigation(np.array(records, dtype=RECORD), klobuchars, delays)


def read_log(
    document: Document,
    near_s: float | None = None,
    interval_s: float = 0.0,
    glonass_channels: Mapping[str, int] | None = None,
) -> Recording:
    """A whole log; the options are `LogDecoder`'s. Says what it read and skipped, and refuses what has no date."""
    return _read_whole(LogDecoder(station_name(document.name), near_s, interval_s, glonass_channels), document)


def read_to_solve(document: Document, near_s: float | None) -> Recording:
    """As `read_log`, with a warning if the pseudoranges may be another receiver's."""
    decoder = LogDecoder(station_name(document.name), near_s)
    decoder.dates_terms_as_heard = True
    recording = _read_whole(decoder, document)
    if len(recording.observations) and not decoder.has_own_measurements and holds_fixes(document.data):
        notice = "%s: solving its RTCM 3 pseudoranges, not its NMEA fixes. In a rover's log they are the base's"
        log.warning(notice, document.name)
    return recording


def _read_whole(decoder: LogDecoder, document: Document) -> Recording:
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
