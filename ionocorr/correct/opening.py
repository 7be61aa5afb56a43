"""A user's files, opened: the sets, the receiver's data and the orbits."""

from collections.abc import Callable, Iterable

import numpy as np

from firmware_host.splitter import OTHER, Splitter
from ionocorr.errors import InputError
from ionocorr.formats.container import list_sources, only_document
from ionocorr.formats.document import HEAD_BYTES, Document
from ionocorr.formats.kinds import Holds, Kind, detect, holding, kind_of, names_of
from ionocorr.formats.signatures import SET_FRAMES, protocol_of
from ionocorr.geodesy.orbits import Orbits
from ionocorr.inputs.gathering import Inputs, gather
from ionocorr.inputs.spans import orbit_times_s
from ionocorr.output import AnyPath
from ionocorr.sets.collection import Sets, load_sets

_PRODUCTS = (Holds.NAVIGATION, Holds.PRECISE_ORBITS, Holds.RAW_STREAM, Holds.BIASES)


def as_sets(sets: Sets | AnyPath) -> Sets:
    return sets if isinstance(sets, Sets) else load_sets(sets)


def open_receiver_data(path: AnyPath, serves: Callable[[Kind], object]) -> tuple[Kind, Document]:
    """The one document of a kind that `serves` in a file, which may be an archive that holds others too."""
    heads = [(source, source.peek()) for source in list_sources(path)]
    usable = [(kind, source) for source, head in heads if (kind := detect(head)) and serves(kind)]
    if len(usable) > 1:
        names = ", ".join(str(source.member) for _, source in usable[:4])
        raise InputError(f"holds {len(usable)} receiver files ({names}); unpack it and give one at a time", path)
    if not usable:
        raise InputError(f"{holding(head for _, head in heads)}, but this needs one of: {names_of(serves)}", path)
    kind, source = usable[0]
    return kind, source.open()


def open_log(path: AnyPath, or_sets: bool = False) -> Document:
    """A recorded stream, in which any amount of noise or of sets may come before the receiver's first message."""
    document = only_document(path)
    kind = kind_of(document)
    is_known = kind and (kind.holds.is_stream or (or_sets and kind.holds is Holds.SETS))
    if not (is_known or _has_messages(document.data)):
        held = holding([document.data[:HEAD_BYTES]])
        raise InputError(f"{held}, but this needs a log of UBX, RTCM 3 or NMEA messages", path)
    return document


def _has_messages(data: bytes) -> bool:
    splitter = Splitter()
    pieces = (piece for at in range(0, len(data), HEAD_BYTES) for piece in splitter.feed(data[at : at + HEAD_BYTES]))
    return any(protocol_of(*piece) not in (OTHER, SET_FRAMES) for piece in pieces)


def open_products(nav: AnyPath | Iterable[AnyPath]) -> Inputs:
    """What `--nav` names. Strays may lie among the orbits and biases, but may not be all that there is."""
    products = gather(nav)
    if products.given and not products.holding_any(*_PRODUCTS):
        raise InputError(f"{products.holding()}, but --nav needs a navigation, SP3 or code bias file", products.name)
    return products


def middle_s(orbits: Orbits) -> float | None:
    """The time that the orbits are for, which dates a log that gives no week."""
    return float(np.median(orbit_times_s(orbits))) if orbits else None
