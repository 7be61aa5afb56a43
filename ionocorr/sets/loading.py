"""A file or an address to its sets, or to the maps that stand for them."""

import logging
import re

from firmware_host.wire import FramedSet
from ionocorr.errors import InputError
from ionocorr.formats.container import Source, list_sources
from ionocorr.formats.document import Document
from ionocorr.formats.kinds import Holds, detect, holding
from ionocorr.output import AnyPath
from ionocorr.sets.collection import Sets
from ionocorr.sets.frames import read_frames
from ionocorr.sets.map_sets import MapSets

log = logging.getLogger(__name__)


def load_sets(path: AnyPath) -> Sets:
    """The sets in a file or at an http(s) address; with none, its IONEX maps.

    The file may be compressed, a zip of several, or a capture of a link with other traffic on it.
    """
    found: list[FramedSet] = []
    maps, others = [], []
    for source in _sources(path):
        if (kind := detect(head := source.peek())) and kind.holds is Holds.MAPS:
            maps.append((kind, source))
        elif framed := _sets_in(source.open()):
            found += framed
        else:
            others.append((source.name, head))
    if not (found or maps):
        held = holding(head for _, head in others)
        raise InputError(f"holds no correction sets or IONEX map (it {held}); `ionocorr fit` makes sets", path)
    for name, _ in others:
        log.info("%s: gives no corrections, as it holds neither sets nor a map", name)
    if not found:
        from ionocorr.models.applied_maps import AppliedMaps

        return MapSets(AppliedMaps(*(kind.read(source.open()) for kind, source in maps)), str(path))
    for _, source in maps:
        log.warning("%s: skipped, as the sets beside it are used; unpack it to use the map", source.name)
    return Sets(found)


def _sources(path: AnyPath) -> list[Source]:
    if isinstance(path, str) and re.match(r"[A-Za-z][\w+.-]+://", path):
        from ionocorr.inputs.address import sources_at  # urllib is slow to import

        return sources_at(path)
    return list_sources(path)


def _sets_in(document: Document) -> list[FramedSet]:
    framed, reader = read_frames(document.data)
    if reader.unknown:
        log.warning("%s: skipped %d frames of a newer kind or version", document.name, reader.unknown)
    stray_bytes = len(document.data) - sum(len(one.frames) for one in framed)
    if framed and stray_bytes:
        log.warning("%s: skipped %d bytes that are no part of a whole, undamaged set", document.name, stray_bytes)
    return framed
