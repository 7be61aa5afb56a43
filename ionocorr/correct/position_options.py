"""The choices for solving a receiver's file."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

from ionocorr.errors import InputError
from ionocorr.positioning.bands import BANDS, SYSTEMS, check_systems
from ionocorr.positioning.pseudoranges import EphemerisRule, check_rule
from ionocorr.positioning.single_point import MASK_DEG


@dataclass(frozen=True)
class PositionOptions:
    """Choices for `position`."""

    band: int = 1  # 1 is L1, E1, B1 and G1; 2 is L2 and G2; 5 is L5, E5a and B2a
    systems: str | None = None  # letters of GECJR; by default all, or GE for the epoch solver
    ionosphere: Literal["klobuchar", "none"] | None = None  # in place of sets; by default Klobuchar where it is given
    mask_deg: float = MASK_DEG
    ephemeris: EphemerisRule = "nearest"
    satellite_terms: bool = True  # apply them if the sets hold them
    smooth: bool = False  # the epoch solver smooths the pseudoranges with the phase, which the robust one uses anyway
    receiver_model: Literal["none", "klobuchar"] | None = None  # NMEA: the model that the receiver has applied
    near_s: float | None = None  # GPS seconds near the start of a log that gives no date
    _: KW_ONLY
    solver: Literal["robust", "epoch"] = "robust"
    causal: bool = False  # each position from its epoch and earlier ones alone
    static: bool = False  # the antenna stood still

    def __post_init__(self) -> None:
        if self.band not in BANDS:
            raise InputError(f"the band must be 1, 2 or 5, not {self.band}")
        check_systems(self.systems)
        if self.ionosphere not in (None, "klobuchar", "none"):
            raise InputError(f"the ionosphere model must be klobuchar or none, not {self.ionosphere!r}")
        check_rule(self.ephemeris)
        if not 0 <= self.mask_deg < 90:
            raise InputError(f"the elevation mask must be from 0 to under 90 degrees, not {self.mask_deg:g}")
        if self.solver not in ("robust", "epoch"):
            raise InputError(f"the solver must be robust or epoch, not {self.solver!r}")
        if self.solver == "epoch" and (self.causal or self.static):
            raise InputError("--causal and --static need the robust solver: the epoch solver joins no epochs")


def systems_used(options: PositionOptions) -> str:
    return options.systems or ("GE" if options.solver == "epoch" else SYSTEMS)
