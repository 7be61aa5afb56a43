"""What a correction of any kind of file is given, and what it gives back."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal

from firmware_host.wire import FOURIER
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.inputs.gathering import Inputs
from ionocorr.output import AnyPath
from ionocorr.positioning.bands import check_systems
from ionocorr.positioning.pseudoranges import EphemerisRule, check_rule
from ionocorr.sets.collection import Sets


@dataclass(frozen=True)
class CorrectOptions:
    """Choices for `correct_file`."""

    place: tuple[float, float, float] | None = None  # latitude and longitude in degrees, and height in metres
    phase: bool = False  # RINEX: take the ionosphere out of the carrier phases too
    keep_uncorrected: bool = False  # let pseudoranges that cannot be corrected stand beside corrected ones
    receiver_model: Literal["none", "klobuchar"] | None = None  # fixes: the model that the receiver has applied
    satellite_terms: bool = True  # apply them if the sets hold them
    ephemeris: EphemerisRule = "nearest"  # the one that the solver will use, whose term is applied
    near_s: float | None = None  # logs: a GPS time near the truth, for one that gives no date
    _: KW_ONLY
    systems: str | None = None  # fixes that name no satellites: the letters of the systems that the receiver used

    def __post_init__(self) -> None:
        if self.place and not (abs(self.place[0]) <= 90 and abs(self.place[1]) <= 360 and abs(self.place[2]) <= 1e5):
            raise InputError(f"{self.place} is not a latitude and longitude in degrees and a height in metres")
        if self.receiver_model not in (None, "none", "klobuchar"):
            raise InputError(f"the receiver's model must be none or klobuchar, not {self.receiver_model!r}")
        check_systems(self.systems)
        check_rule(self.ephemeris)


@dataclass(frozen=True)
class Job:
    """One file to correct."""

    document: Document
    sets: Sets
    products: Inputs  # the orbits and the like that came with it
    options: CorrectOptions
    output: AnyPath  # only its name matters here: the caller writes it

    @cached_property
    def detailed_sets(self) -> Sets:
        """All but the Fourier sets, which move a fix by their curves of its error and not by their delays."""
        if not self.sets.of_kind(FOURIER):
            return self.sets  # which may answer with no frames
        return Sets(framed for framed in self.sets if framed.kind != FOURIER)


@dataclass(frozen=True)
class CorrectSummary:
    """What was done to a file."""

    items: str  # what is counted, such as "positions"
    corrected: int
    unchanged: int
    removed: int = 0

    def __str__(self) -> str:
        return f"{self.corrected} {self.items} corrected, {self.unchanged} left as they were, {self.removed} removed"
