"""A receiver's file to single-point positions."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.broadcast.sets import Sets
from ionocorr.correct.opening import as_sets, no_orbits, not_covered, open_receiver_data, span_text
from ionocorr.errors import InputError
from ionocorr.formats.container import Document
from ionocorr.formats.detect import Kind
from ionocorr.formats.fixes import Fixes
from ionocorr.formats.observations import Observations, Wanted, merge_observations
from ionocorr.formats.rinex_obs import read_observations
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_M_PER_TECU, SYSTEM_NAMES
from ionocorr.models.estimate import Estimate
from ionocorr.observe.inputs import Inputs, gather
from ionocorr.observe.positioning import MASK_DEG, Delays, solve_positions
from ionocorr.observe.pseudoranges import BANDS, EphemerisRule, Pseudoranges, band_signals, best_signal, pseudoranges
from ionocorr.output import AnyPath

log = logging.getLogger(__name__)

# For each kind of file, its observations and the ephemerides that it carries itself.
_READERS: dict[Kind, Callable[[Document, Wanted, Inputs], tuple[Observations, Navigation]]] = {
    Kind.OBSERVATIONS: lambda document, wanted, _: (read_observations(document, wanted), Navigation()),
}


@dataclass(frozen=True)
class PositionOptions:
    """Choices for `position`."""

    band: int = 1  # 1 is L1 and E1, 2 is L2, 5 is L5 and E5a
    systems: str = "GE"  # GPS, Galileo or both
    ionosphere: Literal["klobuchar", "none"] | None = None  # in place of sets; by default Klobuchar where it is given
    mask_deg: float = MASK_DEG
    ephemeris: EphemerisRule = "nearest"

    def __post_init__(self) -> None:
        if self.band not in BANDS:
            raise InputError(f"the band must be 1, 2 or 5, not {self.band}")
        if self.systems not in ("G", "E", "GE", "EG"):
            raise InputError(f"the systems must be G (GPS), E (Galileo) or GE, not {self.systems!r}")
        if self.ionosphere not in (None, "klobuchar", "none"):
            raise InputError(f"the ionosphere model must be klobuchar or none, not {self.ionosphere!r}")
        if self.ephemeris not in ("nearest", "newest"):
            raise InputError(f"the ephemeris must be nearest or newest, not {self.ephemeris!r}")
        if not 0 <= self.mask_deg < 90:
            raise InputError(f"the elevation mask must be from 0 to under 90 degrees, not {self.mask_deg:g}")


def position(
    source: AnyPath,
    sets: Sets | AnyPath | None = None,
    nav: AnyPath | Iterable[AnyPath] = (),
    options: PositionOptions | None = None,
) -> Fixes:
    """The receiver's position at each epoch of `source`. `nav` names navigation, SP3 or code bias files."""
    options, products = options or PositionOptions(), gather(nav)
    sets, document = None if sets is None else as_sets(sets), open_receiver_data(source, _READERS)
    assert document.kind
    observations, carried = _READERS[document.kind](document, band_signals(options.band), products)
    orbits = Orbits(Navigation.join([products.navigation or Navigation(), carried]), products.precise)
    observations = merge_observations([observations])  # in order of time, each epoch once
    ranges = _pseudoranges(observations, orbits, products, options, document.name)
    delays, model = _ionosphere(observations, orbits, sets, options, document.name)
    fixes = solve_positions(ranges, delays, options.mask_deg)
    if not len(fixes):
        raise InputError("no epoch has four sound satellites above the mask, so there is no position", document.name)
    if sets is not None and not fixes.corrected.any():
        lat_deg, lon_deg, _ = geodetic(fixes.position_m[0])
        raise not_covered(sets, *fixes.gps_seconds[[0, -1]], float(lat_deg), float(lon_deg), document.name)
    log.info("%s: solved %d of %d epochs with %s", document.name, len(fixes), len(observations.epochs_s), model)
    if delays and not fixes.corrected.all():
        bare_s = fixes.gps_seconds[~fixes.corrected]
        notice = "%s: %d positions have no set and are not corrected, within %s"
        log.warning(notice, document.name, len(bare_s), span_text(bare_s[0], bare_s[-1]))
    return fixes


def _pseudoranges(
    observations: Observations, orbits: Orbits, products: Inputs, options: PositionOptions, name: str
) -> Pseudoranges:
    observed = np.isfinite(best_signal(observations, "C", options.band, options.systems)[0])
    if not observed.any():
        systems = " or ".join(SYSTEM_NAMES[system] for system in options.systems)
        raise InputError(f"holds no {systems} pseudoranges on L{options.band}", name)
    ranges = pseudoranges(
        observations, orbits, options.band, systems=options.systems, rule=options.ephemeris, biases=products.biases
    )
    if not len(ranges):
        raise no_orbits(orbits, observations.epochs_s[0], observations.epochs_s[-1], name)
    if left_out := np.setdiff1d(observations.satellite[observed], ranges.satellite).tolist():
        log.info("%s: no healthy orbit and clock for %s", name, " ".join(left_out))
    if not (orbits.navigation or products.biases):
        log.warning("SP3 files hold no group delays, which costs metres: add a navigation or bias file with --nav")
    return ranges


def _ionosphere(
    observations: Observations, orbits: Orbits, sets: Sets | None, options: PositionOptions, name: str
) -> tuple[Delays | None, str]:
    """The delays to take out, and what to call them."""
    if sets is not None and options.ionosphere:
        raise InputError(f"give either sets or the ionosphere model {options.ionosphere}, not both")
    if observations.corrected:
        if sets is not None or options.ionosphere == "klobuchar":
            raise InputError("has been corrected by ionocorr already, and must not be corrected twice", name)
        return None, "no ionosphere model, as the file is corrected"
    if sets is not None:
        return sets.delay, "the sets"
    klobuchar = orbits.navigation.klobuchar_at(observations.epochs_s[0]) if orbits.navigation else None
    if klobuchar and options.ionosphere != "none":
        return delays_of(klobuchar), "Klobuchar's model"
    if options.ionosphere == "klobuchar":
        raise InputError("the navigation data hold no Klobuchar terms")
    return None, "no ionosphere model"


def delays_of(estimate: Estimate) -> Delays:
    """Any model of the ionosphere, as the solver takes it. One with no sigma is taken to be good to a fifth."""

    def delays(lines: Sightlines) -> tuple[Floats, Floats]:
        tecu, sigma_tecu = estimate.slant_tec(lines), estimate.slant_sigma(lines)
        return tecu * L1_M_PER_TECU, np.where(np.isnan(sigma_tecu), tecu / 5, sigma_tecu) * L1_M_PER_TECU

    return delays
