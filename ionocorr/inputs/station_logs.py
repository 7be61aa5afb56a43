"""Receivers' logs among a network's files. A log has no header, so one quick pass over it stands in for one."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ionocorr.errors import InputError
from ionocorr.formats.container import Source
from ionocorr.formats.logs.decoder import LogDecoder, station_name
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.progress import track

log = logging.getLogger(__name__)

_LONGEST_LENDING_S = 6 * DAY_S  # inputs that span more leave a time of week ambiguous


@dataclass(frozen=True)
class LogSurvey:
    station: str
    start_s: float | None  # None if it holds no observations
    position_m: tuple[float, ...] | None
    navigation: Navigation
    near_s: float | None  # the date that it had to borrow


def survey_logs(sources: Sequence[Source], starts_s: list[float], orbits: Callable[[], Orbits]) -> list[LogSurvey]:
    """Each log's first epoch and ephemerides.

    A log that lacks its date borrows it: from the other logs and `starts_s`, or else from the `orbits` given.
    Logs with the same RTCM station number and position are one station, named after the first.
    """
    decoders = []
    for source in track(sources, "Looking through logs", len(sources)):
        decoders.append(LogDecoder(station_name(source.name), interval_s=math.inf))
        decoders[-1].feed(source.open().data)
    clocks = [decoder.clock for decoder in decoders]
    known_s = [clock.gps_seconds(clock.first) for clock in clocks if clock.first and not clock.era_is_guessed]
    times_s = [*starts_s, *filter(None, known_s)]
    names: dict[tuple, str] = {}
    surveys = []
    for source, decoder, clock in zip(sources, decoders, clocks, strict=True):
        undated = clock.first is not None and not clock.has_week
        if undated or clock.era_is_guessed:
            times_s = times_s or _span_s(orbits())
            if undated and not (times_s and max(times_s) - min(times_s) <= _LONGEST_LENDING_S):
                cause = "gives times of week but never the week; fit it with orbits and other inputs of that week alone"
                raise InputError(cause, source.name)
            clock.near_s = (min(times_s) + max(times_s)) / 2 if times_s else None
        decoded = decoder.take(final=True)
        seen = decoded.observations
        if not len(seen):
            log.info("%s: holds no observations, and %d ephemerides", source.name, len(decoded.navigation))
        position_m = None if seen.position_m is None else tuple(seen.position_m.tolist())
        if position_m and len(seen) and decoder.station_number is not None:
            decoder.station = names.setdefault((decoder.station_number, position_m), decoder.station)
        start_s = float(seen.epochs_s[0]) if len(seen) else None
        surveys.append(LogSurvey(decoder.station, start_s, position_m, decoded.navigation, clock.near_s))
    return surveys


def _span_s(orbits: Orbits) -> list[float]:
    """Navigation files hold a few stale ephemerides, so the outermost are left out."""
    times_s = orbits.precise.samples["gps_seconds"].tolist() if orbits.precise else []
    times_s = sorted(times_s + (orbits.navigation.records["toe_s"].tolist() if orbits.navigation else []))
    return times_s and [times_s[len(times_s) // 20], times_s[-1 - len(times_s) // 20]]
