"""An Android log as a kind of file: its observations, with what was read and skipped."""

import logging
from collections import Counter

import numpy as np

from ionocorr.errors import InputError
from ionocorr.formats.android.measurements import observations_of
from ionocorr.formats.android.raw import RawLog, read_raw
from ionocorr.formats.document import Document
from ionocorr.formats.facts import Facts, observation_facts
from ionocorr.formats.observations import Observations, Recording, Wanted
from ionocorr.formats.rinex.obs_header import ObservationHeader
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S

log = logging.getLogger(__name__)

_COARSEST_BIAS_NS = 10**7


def read_android(document: Document) -> Observations:
    """Every signal of the Raw rows; empty if none of them gives a pseudorange."""
    raw, observations, skipped = _read(document)
    others = ", ".join(f"{count} {name}" for name, count in raw.counts.items() if name != "Raw")
    notes = [f"read {len(observations.epochs_s)} epochs from {raw.counts['Raw']} Raw rows"]
    notes += [f"skipped {count} {what}" for what, count in skipped.items()]
    log.info("%s: %s", document.name, "; ".join([*notes, f"other rows: {others}"] if others else notes))
    return observations


def read_recording(document: Document, wanted: Wanted, near_s: float | None) -> Recording:
    """Every signal is read, wanted or not. The log gives its dates in full, and its Nav rows are not decoded."""
    return Recording(read_android(document), Navigation())


def android_facts(document: Document) -> Facts:
    raw, observations, skipped = _read(document)
    return {**observation_facts(observations), "rows": dict(raw.counts), "skipped": dict(skipped)}


def _read(document: Document) -> tuple[RawLog, Observations, Counter[str]]:
    raw = read_raw(document)
    observations, skipped = observations_of(ObservationHeader().station(document.name), raw.rows)
    if not any(code[0] == "C" for code in observations.values):
        observations = observations.select(np.zeros(0, int))
    if step_ns := raw.rounded_ns.get("FullBiasNanos"):
        if step_ns > _COARSEST_BIAS_NS and not len(observations):
            cause = f"FullBiasNanos is rounded to {step_ns / 1e9:g} s, as by a spreadsheet; give the original file"
            raise InputError(cause, document.name)
        notice = "%s: FullBiasNanos is rounded to %d ns, which shifts the receiver's clock but no position"
        log.info(notice, document.name, step_ns)
    if step_ns := raw.rounded_ns.get("ReceivedSvTimeNanos"):
        notice = "%s: ReceivedSvTimeNanos is rounded to %d ns, so the pseudoranges come in steps of %.0f m"
        log.warning(notice, document.name, step_ns, step_ns * SPEED_OF_LIGHT_M_S / 1e9)
    return raw, observations, skipped
