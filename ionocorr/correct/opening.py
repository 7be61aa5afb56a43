"""A user's files, opened: the sets, the receiver's data and the orbits."""

from collections.abc import Collection
from statistics import median

from ionocorr.broadcast.sets import Sets, load_sets
from ionocorr.errors import InputError
from ionocorr.formats.container import Document, list_sources
from ionocorr.formats.detect import Kind, detect
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.timescales import format_time
from ionocorr.output import AnyPath


def as_sets(sets: Sets | AnyPath) -> Sets:
    return sets if isinstance(sets, Sets) else load_sets(sets)


def open_receiver_data(path: AnyPath, kinds: Collection[Kind]) -> Document:
    """The one document of the given kinds in a file, which may be an archive that holds others too."""
    found = [(source, detect(source.peek())) for source in list_sources(path)]
    usable = [source for source, kind in found if kind in kinds]
    if len(usable) > 1:
        names = ", ".join(str(source.member) for source in usable[:4])
        raise InputError(f"holds {len(usable)} receiver files ({names}); unpack it and give one at a time", path)
    if not usable:
        held = ", ".join(sorted({kind for _, kind in found if kind})) or "nothing that ionocorr recognises"
        raise InputError(f"holds {held}, but this needs one of: {', '.join(kinds)}", path)
    return usable[0].open()


def span_text(first_s: float, last_s: float) -> str:
    return f"{format_time(first_s)} to {format_time(last_s)}"


def middle_s(orbits: Orbits) -> float | None:
    """The time that the orbits are for, which dates a log that gives no week."""
    return float(median(_times_s(orbits))) if orbits else None


def _times_s(orbits: Orbits) -> list[float]:
    broadcast_s = orbits.navigation.records["toe_s"].tolist() if orbits.navigation else []
    return broadcast_s + (orbits.precise.samples["gps_seconds"].tolist() if orbits.precise else [])


def no_orbits(orbits: Orbits, first_s: float, last_s: float, name: str) -> InputError:
    """The error for observations of which no satellite has an orbit, with what the orbits do cover."""
    if not orbits:
        return InputError("the satellites' orbits are needed: give a navigation or SP3 file with --nav", name)
    times = _times_s(orbits)
    return InputError(
        f"none of its satellites has an orbit: it runs from {span_text(first_s, last_s)}, "
        f"and the orbits given from {span_text(min(times), max(times))}",
        name,
    )


def not_covered(sets: Sets, first_s: float, last_s: float, lat_deg: float, lon_deg: float, name: str) -> InputError:
    """The error for data that no set applies to, with what the sets do cover."""
    return InputError(
        f"no set covers it: it runs from {span_text(first_s, last_s)} at latitude {lat_deg:.1f}, "
        f"longitude {lon_deg:.1f}. The sets cover {sets.coverage()}",
        name,
    )
