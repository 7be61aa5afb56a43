"""IONEX maps with no observations beside them, packed into sets as they are."""

import logging
import math

import numpy as np

from firmware_host.wire import SPLINE
from ionocorr.errors import InputError
from ionocorr.fitting.options import FitOptions, flags_beside, needs_observations
from ionocorr.fitting.result import Fit
from ionocorr.formats.kinds import Holds
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import WINDOW_S
from ionocorr.inputs.gathering import Inputs
from ionocorr.inputs.spans import span_text
from ionocorr.models.applied_maps import AppliedMaps
from ionocorr.models.estimate import Estimate
from ionocorr.packing.given import pack_given
from ionocorr.packing.users import Users
from ionocorr.sets.collection import Sets, what_is_covered
from ionocorr.sets.map_sets import MapSets

log = logging.getLogger(__name__)

_CHECK_RAYS = 200  # in each window
_CHECK_MASK_DEG = 10.0


def packs_maps(inputs: Inputs, options: FitOptions) -> bool:
    """A background or a saved state stands without observations too, and then maps are only for comparison."""
    return bool(inputs.holding_any(Holds.MAPS)) and not inputs.observation_files and needs_observations(options)


def no_observations(inputs: Inputs, flags: list[str]) -> InputError:
    """The error for flags that have no meaning when maps are packed."""
    cause = f"holds no observations, so its maps are packed as they are, and {', '.join(flags)} cannot apply"
    return InputError(cause, inputs.name)


def fit_maps(inputs: Inputs, options: FitOptions) -> Fit:
    """Where maps overlap, the first given that has a value is packed."""
    if flags := flags_beside(options, "budget_bytes", "region", "start_s", "end_s"):
        raise no_observations(inputs, flags)
    if (region := options.region) is None:
        cause = "holds maps but no observations. To pack the maps into sets, say where they are to serve: "
        raise InputError(f"{cause}--region S,N,W,E. To fit, add the stations' files", inputs.name)
    maps = MapSets(AppliedMaps(*inputs.maps), str(inputs.name))
    asked = maps.between(options.start_s or -math.inf, options.end_s or math.inf)
    spans = (range(int(start_s // WINDOW_S), math.ceil(end_s / WINDOW_S)) for start_s, end_s in asked.spans())
    windows = sorted({window for span in spans for window in span})
    sets = pack_given(maps.maps, region, windows, options.budget_bytes, inputs.navigation)
    if not sets:
        cause = f"no map covers all of the region {region} for 15 minutes of the span asked for"
        raise InputError(f"{cause}. {what_is_covered(maps)}", inputs.name)
    packed = sorted(60 * framed.start_min // WINDOW_S for framed in sets.of_kind(SPLINE))
    if gaps := sorted({*windows} - {*packed}):
        span = span_text(gaps[0] * WINDOW_S, (gaps[-1] + 1) * WINDOW_S)
        log.warning("the maps do not cover the region in %d of %d windows, within %s", len(gaps), len(windows), span)
    note = f"the sets differ from the maps by {_packing_error_m(sets, maps, region, packed):.3f} m RMS"
    note += f" on L1, above {_CHECK_MASK_DEG:g} degrees; a smaller --region or more --bytes lessens that"
    return Fit(sets, options, region, (), (), notes=(note,), from_maps=True)


def _packing_error_m(sets: Sets, estimate: Estimate, region: Region, windows: list[int]) -> float:
    """The RMS over users all across the region."""
    users = Users.across(region, _CHECK_RAYS)
    squares_tecu2 = []
    for window in windows:
        lines = users.during(window * WINDOW_S, WINDOW_S)[users.lines.elevation_deg >= _CHECK_MASK_DEG]
        squares_tecu2.append(np.nanmean((sets.slant_tec(lines) - estimate.slant_tec(lines)) ** 2))
    return math.sqrt(np.mean(squares_tecu2)) * L1_M_PER_TECU
