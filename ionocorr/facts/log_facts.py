"""What a receiver's log, a recorded stream or a track holds."""

import re
from collections import Counter
from contextlib import suppress
from typing import Any

from pynmeagps import calc_checksum
from pyubx2 import UBXReader, UBXTypeError

from firmware_host.splitter import UBX, Splitter
from ionocorr.facts.description import epoch_facts, observation_facts, span
from ionocorr.formats.container import Document
from ionocorr.formats.detect import Kind
from ionocorr.formats.logs import rtcm2, ubx
from ionocorr.formats.logs.decoder import LogDecoder, station_name
from ionocorr.formats.logs.nmea import sentence_time
from ionocorr.formats.tracks.gpx import read_gpx
from ionocorr.geodesy.timescales import DAY_S, WEEK_S, gps_seconds, nearest_repeat, utc_to_gps

_SENTENCE = re.compile(rb"\$[A-Z]{5},[ -#%-~]*")
_SSR = re.compile(r"105[7-9]|106[0-8]|12[4-6]\d|1270|4076_\d+")
_SSR_IONOSPHERE = ("1264", "4076_201")


def log_facts(document: Document) -> dict[str, Any]:
    """`epochs` are those of raw measurements where there are any, and else those of the receiver's solutions."""
    decoder = LogDecoder(station_name(document.name))
    decoder.feed(document.data)
    undated = not decoder.clock.has_week
    if undated:  # any week will do to count by
        decoder.clock.near_s = decoder.clock.in_era(0.0)
    decoded, messages = decoder.take(final=True), decoder.messages
    if len(decoded.observations):
        facts = observation_facts(decoded.observations) | (span([]) if undated else {})
        del facts["corrected"]
    else:
        facts = _sentence_facts(document.data)
        facts = _solution_facts(document.data) if not facts["epochs"] and document.kind is Kind.UBX else facts
    ssr = {name: count for name, count in messages.items() if _SSR.fullmatch(name)}
    return {
        **facts,
        "ephemerides": len(decoded.navigation),
        **(
            {"ssr_messages": sum(ssr.values()), "ssr_maps": sum(map(messages.__getitem__, _SSR_IONOSPHERE))}
            if ssr
            else {}
        ),
        "messages": dict(sorted(messages.items())),
        "skipped": decoder.skipped,
    }


def _sentence_facts(data: bytes) -> dict[str, Any]:
    """Times run on from the first date, or from no day in particular where there is none."""
    times = [
        time for found in _SENTENCE.findall(data) if _sound(found) and (time := sentence_time(found))[0] is not None
    ]
    dated_s = next((day_s + (second or 0) for second, day_s in times if day_s is not None), None)
    now_s, epochs_s = dated_s or 0.0, []
    for second, day_s in times:
        now_s = nearest_repeat(second or 0, DAY_S, now_s) if day_s is None else day_s + (second or 0)
        epochs_s.append(round(utc_to_gps(now_s), 3))
    return epoch_facts(epochs_s) | (span([]) if dated_s is None else {})


def _solution_facts(data: bytes) -> dict[str, Any]:
    """The epochs of a u-blox receiver's own solutions."""
    epochs_s = []
    for protocol, frame in Splitter().feed(data):
        if protocol == UBX and (name := ubx.message_name(frame)) in ("NAV-PVT", "NAV-TIMEGPS"):
            with suppress(ValueError, AttributeError, UBXTypeError):  # a poll, or an impossible date
                solution = UBXReader.parse(frame)
                if name == "NAV-TIMEGPS" and solution.weekValid:
                    epochs_s.append(solution.week * WEEK_S + solution.iTOW / 1000)
                elif name == "NAV-PVT" and solution.validDate:
                    noon_s = gps_seconds(solution.year, solution.month, solution.day, 12)
                    epochs_s.append(nearest_repeat(solution.iTOW / 1000, WEEK_S, noon_s))
    return epoch_facts(epochs_s)


def _sound(sentence: bytes) -> bool:
    """Its checksum is right, or it has none."""
    text, star, checksum = sentence[1:].decode().partition("*")
    return not star or calc_checksum(text) == checksum[:2].upper()


def rtcm2_facts(document: Document) -> dict[str, Any]:
    """RTCM 2 gives only the second of the hour, so there is no span. `epochs` are those of GPS in types 18 and 19."""
    messages = list(rtcm2.messages(document.data))
    epochs_s = [message.gps_epoch_s for message in messages if message.gps_epoch_s is not None]
    return {
        **span([]),
        "epochs": sum(now_s != before_s for now_s, before_s in zip(epochs_s, [None, *epochs_s], strict=False)),
        "station_numbers": sorted({message.station for message in messages}),
        "messages": {str(number): count for number, count in sorted(Counter(m.type for m in messages).items())},
    }


def gpx_facts(document: Document) -> dict[str, Any]:
    points = read_gpx(document)
    kinds = Counter(point.element for point in points)
    return {**span([point.gps_seconds for point in points]), "points": len(points), "kinds": dict(kinds)}
