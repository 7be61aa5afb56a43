"""What a file holds, in a few facts."""

import logging
from collections.abc import Callable
from typing import Any

from ionocorr.errors import InputError
from ionocorr.formats.container import open_documents
from ionocorr.formats.document import Document
from ionocorr.formats.facts import Facts, span
from ionocorr.formats.kinds import Holds, Kind, kind_of
from ionocorr.geodesy.timescales import WINDOW_S
from ionocorr.info.set_facts import set_facts
from ionocorr.info.spacecraft_facts import altimetry_facts, swarm_facts
from ionocorr.output import AnyPath

log = logging.getLogger(__name__)


def describe(path: AnyPath) -> Facts:
    """Facts about any input or set file, as values that JSON can hold.

    There are always `kind`, `start` and `end` (ISO 8601 in GPS time, or None); observations have `epochs`.
    A zip of several files has the kind "archive", with each file's facts under `members`.
    """
    found, strays = [], []
    for document in open_documents(path):
        if (kind := kind_of(document)) and (facts := _facts(kind, document)):
            found.append({"file": document.name, "kind": kind.name, **facts})
        else:
            strays.append(document.name)
    if not found:
        raise InputError("is not a kind of file that ionocorr reads", path)
    for name in strays:
        log.warning("%s: skipped, as it is not a kind of file that ionocorr reads", name)
    if len(found) == 1:
        return found[0]
    times = sorted(facts[end] for facts in found for end in ("start", "end") if facts[end]) or [None]
    return {"file": str(path), "kind": "archive", "start": times[0], "end": times[-1], "members": found}


def _facts(kind: Kind, document: Document) -> Facts | None:
    describer = kind.describe or _DESCRIBED_HERE.get(kind.holds)
    return describer(kind.read(document)) if describer else None


def _filter_state(document: Document) -> Facts:
    from ionocorr.models.filter.state_file import read_content  # it needs scipy, which is slow to import

    content = read_content(document.data, document.name)
    facts = {"stations": len(content["stations"]), "biases": len(content["biases"])}
    return {**span([(content["step"] + 1) * WINDOW_S]), **facts, "background": content["background"]}


# Contents whose facts need the packages above formats/, so that a row of `KINDS` cannot name their describer.
_DESCRIBED_HERE: dict[Holds, Callable[[Any], Facts]] = {
    Holds.ALTIMETRY: altimetry_facts,
    Holds.TOPSIDE_TEC: swarm_facts,
    Holds.SETS: set_facts,
    Holds.FILTER_STATE: _filter_state,
}
