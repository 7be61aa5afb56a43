"""What a receiver's log or a recorded stream holds, whether or not it can be dated."""

import re

from firmware_host.splitter import Splitter
from ionocorr.formats.document import Document
from ionocorr.formats.facts import Facts, epoch_facts, observation_facts, span
from ionocorr.formats.logs.decoder import LogDecoder, station_name
from ionocorr.formats.logs.nmea import timed_sentences
from ionocorr.formats.logs.protocols import PROTOCOLS
from ionocorr.geodesy.timescales import DAY_S, nearest_repeat, utc_to_gps

_SSR = re.compile(r"105[7-9]|106[0-8]|12[4-6]\d|1270|4076_\d+")
_SSR_IONOSPHERE = ("1264", "4076_201")


def log_facts(document: Document) -> Facts:
    """`epochs` are those of raw measurements where there are any, and else those of the receiver's solutions."""
    decoder = LogDecoder(station_name(document.name))
    decoder.feed(document.data)
    undated = not decoder.clock.has_week
    if undated:  # any week will do to count by
        decoder.clock.near_s = decoder.clock.in_era(0.0)
    recording, messages = decoder.take(final=True), decoder.messages
    if len(recording.observations):
        facts = observation_facts(recording.observations) | (span([]) if undated else {})
        del facts["corrected"]
    else:
        facts = _sentence_facts(document.data)
        if not facts["epochs"]:
            facts = _solution_facts(document.data)
    facts["ephemerides"] = len(recording.navigation)
    if ssr_messages := sum(count for name, count in messages.items() if _SSR.fullmatch(name)):
        facts |= {"ssr_messages": ssr_messages, "ssr_maps": sum(messages[name] for name in _SSR_IONOSPHERE)}
    return facts | {"messages": dict(sorted(messages.items())), "skipped": decoder.skipped}


def _sentence_facts(data: bytes) -> Facts:
    """Times run on from the first date, or from no day in particular where there is none."""
    times = [(second, sentence.day_s()) for second, sentence in timed_sentences(data)]
    dated_s = next((day_s + second for second, day_s in times if day_s is not None), None)
    now_s, epochs_s = dated_s or 0.0, []
    for second, day_s in times:
        now_s = nearest_repeat(second, DAY_S, now_s) if day_s is None else day_s + second
        epochs_s.append(round(utc_to_gps(now_s), 3))
    return epoch_facts(epochs_s) | (span([]) if dated_s is None else {})


def _solution_facts(data: bytes) -> Facts:
    """The epochs of the receiver's own solutions in a binary protocol."""
    readers = {name: protocol.solution_time_s for name, protocol in PROTOCOLS.items() if protocol.solution_time_s}
    times_s = (readers[protocol](frame) for protocol, frame in Splitter().feed(data) if protocol in readers)
    return epoch_facts([time_s for time_s in times_s if time_s is not None])
