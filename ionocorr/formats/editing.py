"""The ways in which a file is corrected, and what its format must offer for each."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.formats.document import Document
from ionocorr.formats.observations import Observations


class RangeEditor(Protocol):
    """A copy of a file of observations, to write values into."""

    def write(self, code: str, rows: Ints, values: Floats) -> None:
        """Replace the values that `rows` of the observations have for `code`. NaN removes one."""

    def finish(self, comments: Iterable[str]) -> bytes:
        """The file, with `comments` that say what was done."""


class EditableTrack(Protocol):
    """A file's positions, one row each. A row whose time or place is NaN is never moved."""

    @property
    def gps_seconds(self) -> Floats: ...
    @property
    def lat_deg(self) -> Floats: ...
    @property
    def lon_deg(self) -> Floats: ...
    @property
    def height_m(self) -> Floats: ...

    @property
    def is_moved(self) -> bool:
        """Whether `moved` wrote this file."""

    @property
    def solved_with_model(self) -> bool:
        """Whether the file says that an ionosphere model went into its positions."""

    def moved(self, rows: Bools, lat_deg: Floats, lon_deg: Floats, height_m: Floats) -> bytes:
        """The file with new places on `rows`, marked so that `is_moved` knows it."""


@dataclass(frozen=True)
class RewriteRanges:
    """The delays are taken from the observations that the kind's `read` gives."""

    editor: Callable[[Document, Observations], RangeEditor]


@dataclass(frozen=True)
class ConvertToRinex:
    """The format cannot hold corrected ranges, so its observations are written as RINEX, and that is corrected."""

    read: Callable[[Document], Observations]
    source: str  # such as "an Android log"


@dataclass(frozen=True)
class MovePositions:
    """The ionosphere's error is taken from each position of the `EditableTrack` that the kind's `read` gives."""


@dataclass(frozen=True)
class ThroughBridge:
    """The stream goes through the device's own code."""


Correction = RewriteRanges | ConvertToRinex | MovePositions | ThroughBridge
