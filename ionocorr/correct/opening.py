"""A user's files, opened: the sets, the receiver's data and the orbits."""

from collections.abc import Collection, Iterable

import numpy as np

from firmware_host.splitter import OTHER, RTCM3, Splitter
from firmware_host.wire import SIGNATURE
from ionocorr.errors import InputError
from ionocorr.formats.container import Document, list_sources, only_document
from ionocorr.formats.detect import HEAD_BYTES, LOG_KINDS, Kind, detect, holding
from ionocorr.geodesy.orbits import Orbits
from ionocorr.inputs.gathering import Inputs, gather
from ionocorr.inputs.spans import orbit_times_s
from ionocorr.output import AnyPath
from ionocorr.sets.collection import Sets, load_sets

_PRODUCTS = (Kind.NAVIGATION, Kind.SP3, Kind.UBX, Kind.RTCM3, Kind.CODE_DCB, Kind.BIAS_SINEX)


def as_sets(sets: Sets | AnyPath) -> Sets:
    return sets if isinstance(sets, Sets) else load_sets(sets)


def open_receiver_data(path: AnyPath, kinds: Collection[Kind]) -> Document:
    """The one document of the given kinds in a file, which may be an archive that holds others too."""
    heads = [(source, source.peek()) for source in list_sources(path)]
    usable = [source for source, head in heads if detect(head) in kinds]
    if len(usable) > 1:
        names = ", ".join(str(source.member) for source in usable[:4])
        raise InputError(f"holds {len(usable)} receiver files ({names}); unpack it and give one at a time", path)
    if not usable:
        raise InputError(f"{holding(head for _, head in heads)}, but this needs one of: {', '.join(kinds)}", path)
    return usable[0].open()


def open_log(path: AnyPath, or_sets: bool = False) -> Document:
    """A recorded stream, in which any amount of noise or of sets may come before the receiver's first message."""
    document = only_document(path)
    if not (document.kind in LOG_KINDS or (or_sets and document.kind is Kind.SETS) or _has_messages(document.data)):
        held = holding([document.data[:HEAD_BYTES]])
        raise InputError(f"{held}, but this needs a log of UBX, RTCM 3 or NMEA messages", path)
    return document


def _has_messages(data: bytes) -> bool:
    splitter = Splitter()
    pieces = (piece for at in range(0, len(data), HEAD_BYTES) for piece in splitter.feed(data[at : at + HEAD_BYTES]))
    return any(kind != OTHER and not (kind == RTCM3 and piece[3:].startswith(SIGNATURE)) for kind, piece in pieces)


def open_products(nav: AnyPath | Iterable[AnyPath]) -> Inputs:
    """What `--nav` names. Strays may lie among the orbits and biases, but may not be all that there is."""
    products = gather(nav)
    if products.given and not any(kind in _PRODUCTS for kind, _ in products.sources):
        raise InputError(f"{products.holding()}, but --nav needs a navigation, SP3 or code bias file", products.name)
    return products


def middle_s(orbits: Orbits) -> float | None:
    """The time that the orbits are for, which dates a log that gives no week."""
    return float(np.median(orbit_times_s(orbits))) if orbits else None
