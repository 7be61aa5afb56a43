"""A user's files, opened: the sets, the receiver's data and the orbits."""

import logging
import os
from collections.abc import Callable, Iterable

import numpy as np

from firmware_host.splitter import OTHER, Splitter
from ionocorr.errors import InputError
from ionocorr.formats.container import Source, list_sources, only_document
from ionocorr.formats.document import HEAD_BYTES, Document
from ionocorr.formats.kinds import Holds, Kind, detect, holding, kind_of, names_of
from ionocorr.formats.signatures import SET_FRAMES, protocol_of
from ionocorr.geodesy.orbits import Orbits
from ionocorr.inputs.gathering import Inputs, sort_files
from ionocorr.inputs.spans import orbit_times_s
from ionocorr.output import AnyPath
from ionocorr.sets.collection import Sets
from ionocorr.sets.loading import load_sets

log = logging.getLogger(__name__)

_PRODUCTS = (Holds.NAVIGATION, Holds.PRECISE_ORBITS, Holds.RAW_STREAM, Holds.BIASES)
_MAP_AS_SETS = "to correct with a map, give it in the place of sets (`position --sets MAP`, `correct MAP INPUT`)"
_NOT_FOR_NAV = {
    Holds.OBSERVATIONS: "--nav takes no observations",
    Holds.MAPS: f"--nav takes no IONEX map; {_MAP_AS_SETS}",
    Holds.SETS: "--nav takes no sets; they go in `position --sets`, `correct SETS INPUT` or `field --corrections`",
    Holds.COORDINATES: "--nav takes no station coordinates; they are for `fit` and `validate`",
    Holds.SOLAR_FLUX: "--nav takes no solar flux; it is for `fit`",
    Holds.ALTIMETRY: "--nav takes no netCDF file; an altimeter's TEC is for `fit`",
    Holds.TOPSIDE_TEC: "--nav takes no CDF file; Swarm's TEC is for `fit`",
    Holds.FILTER_STATE: "--nav takes no filter state; it is for `fit --resume`",
}
_NO_BIASES = {Holds.BIASES: "`correct` leaves code biases to the solver; give them to `position`"}


def as_sets(sets: Sets | AnyPath) -> Sets:
    """From `Sets`, or the path or http(s) address of sets or of IONEX maps. An address must be a `str`."""
    return sets if isinstance(sets, Sets) else load_sets(sets)


def open_receiver_data(
    path: AnyPath, serves: Callable[[Kind], object], products: Inputs | None = None
) -> tuple[Kind, Document]:
    """The one document of a kind that `serves` in a file, which may be an archive that holds others too.

    Given the `products` of the same command, it names those others that are not among them.
    """
    heads = [(source, source.peek()) for source in list_sources(path)]
    usable = [(kind, source) for source, head in heads if (kind := detect(head)) and serves(kind)]
    if len(usable) > 1:
        names = ", ".join(str(source.member) for _, source in usable[:4])
        raise InputError(f"holds {len(usable)} receiver files ({names}); unpack it and give one at a time", path)
    if not usable:
        raise InputError(f"{holding(head for _, head in heads)}, but this needs one of: {names_of(serves)}", path)
    kind, source = usable[0]
    if products is not None and len(heads) > 1:
        _name_other_members([other for other, _ in heads if other != source], products)
    return kind, source.open()


def _name_other_members(members: list[Source], products: Inputs) -> None:
    from ionocorr.inputs.unused import listed

    used = {(os.path.realpath(one.path), one.member) for _, one in products.holding_any(*_PRODUCTS)}
    if names := [one.name for one in members if (os.path.realpath(one.path), one.member) not in used]:
        advice = "for orbits or corrections in it, give the archive as --nav or as the sets too"
        log.info("%s: not read as the receiver's data; %s", listed(names), advice)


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


def open_products(
    nav: AnyPath | Iterable[AnyPath], beside: Iterable[Sets | AnyPath | None] = (), takes_biases: bool = True
) -> Inputs:
    """What `--nav` names. Strays may lie among the orbits and biases, but may not be all that there is.

    They are named, unless they are `beside`: the command's other inputs, which may share a folder with the orbits.
    """
    products = sort_files(nav)
    if products.given and not products.holding_any(*_PRODUCTS):
        advice = f"; {_MAP_AS_SETS}" if products.holding_any(Holds.MAPS) else ""
        cause = f"{products.holding()}, but --nav needs a navigation, SP3 or code bias file{advice}"
        raise InputError(cause, products.name)
    reasons = _NOT_FOR_NAV if takes_biases else _NOT_FOR_NAV | _NO_BIASES
    if products.strays or products.holding_any(*reasons):
        from ionocorr.inputs.unused import name_unused

        name_unused(products, reasons, (one for one in beside if not isinstance(one, Sets)), briefly=True)
    return products


def middle_s(orbits: Orbits) -> float | None:
    """The time that the orbits are for, which dates a log that gives no week."""
    return float(np.median(orbit_times_s(orbits))) if orbits else None
