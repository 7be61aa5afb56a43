"""The server's side of each kind of set. The one table is the device's, `wire.KINDS`.

For a kind named NAME there, `NAME_set.py` here has its `TITLE` and, if it gives delays, `decode`.
"""

from importlib import import_module
from types import ModuleType
from typing import Protocol

from firmware_host import wire
from firmware_host.wire import FramedSet
from ionocorr.arrays import Floats
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines


class DelaySet(Protocol):
    """A decoded set of a kind that gives delays."""

    @property
    def region(self) -> Region:
        """A box that holds every place where the set applies."""

    def describe(self) -> str:
        """Where it applies, as a phrase for messages."""

    def delay(self, elapsed_s: Floats, lines: Sightlines) -> tuple[Floats, Floats]:
        """Delay and sigma in metres for lines inside `region` and the validity; NaN where it has no answer."""


def delay_kinds() -> list[int]:
    return [kind for kind, (_, precedence) in wire.KINDS.items() if precedence]


def title(kind: int) -> str:
    """What messages and `info` call a kind."""
    return _module(kind).TITLE


def kinds_by_title() -> dict[str, list[int]]:
    """Kinds that share a module share its title, and are described as one."""
    titles = {kind: title(kind) for kind in wire.KINDS}
    return {name: [kind for kind in titles if titles[kind] == name] for name in titles.values()}


def decode_delays(framed: FramedSet) -> DelaySet:
    """The array form of a set of one of the `delay_kinds`. Raises ValueError or IndexError for a bad body."""
    return _module(framed.kind).decode(framed)


def _module(kind: int) -> ModuleType:
    name, _ = wire.KINDS[kind]
    return import_module(f"{__package__}.{name}_set")
