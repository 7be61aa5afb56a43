"""The warning that sets lack the day's Klobuchar terms, which a bridge needs to correct most receivers' fixes."""

import logging
import math

from firmware_host.wire import SPLINE
from ionocorr.fitting.result import Fit
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.timescales import DAY_S, format_time
from ionocorr.inputs.unused import listed
from ionocorr.packing.pack import MIN_BUDGET_BYTES
from ionocorr.sets.klobuchar_terms_set import klobuchar_frames

log = logging.getLogger(__name__)

_LOSS = "so a device cannot correct NMEA fixes from a receiver that applies Klobuchar's model, as most do"
_ADD = "GPS navigation file whose header has them (ION ALPHA, or GPSA)"


def warn_of_missing_klobuchar(fit: Fit, navigation: Navigation | None) -> None:
    """Only spline sets need the terms: a Fourier set is fitted for the receiver's model."""
    sets, budget_bytes = fit.sets, fit.options.budget_bytes
    starts_s: dict[int, int] = {}  # of each day's first set, with which the terms go out
    for start_s in sorted(60 * framed.start_min for framed in sets.of_kind(SPLINE)):
        starts_s.setdefault(start_s // DAY_S, start_s)
    if not starts_s:
        return
    if navigation is None:
        log.warning("the sets carry no Klobuchar terms, %s: there is no navigation file. Add a %s", _LOSS, _ADD)
    elif not (terms := navigation.klobuchar):
        log.warning("the sets carry no Klobuchar terms, %s: the navigation data hold none. Add a %s", _LOSS, _ADD)
    elif bare_s := [start_s for start_s in starts_s.values() if not sets.klobuchar(start_s)]:
        least = MIN_BUDGET_BYTES + max(len(klobuchar_frames(terms, at_s, DAY_S - at_s % DAY_S)) for at_s in bare_s)
        notice = "the sets carry no Klobuchar terms%s, %s: %d bytes leave no room for them. Give --bytes %d or more"
        log.warning(notice, f" on {_dates(bare_s)}" if len(bare_s) < len(starts_s) else "", _LOSS, budget_bytes, least)
    elif borrowed_s := _without_own_terms(list(starts_s.values()), fit, navigation):
        log.warning(
            "the sets carry another day's Klobuchar terms on %s, so NMEA fixes are corrected wrongly if the broadcast "
            "terms had changed: the navigation data hold none for then. Add each day's %s",
            _dates(borrowed_s),
            _ADD,
        )


def _without_own_terms(starts_s: list[int], fit: Fit, navigation: Navigation) -> list[int]:
    """A forecast past the data's last day can have none yet."""
    days = {start_s // DAY_S for start_s, _ in navigation.klobuchars}
    if 0 in days:  # a header with no ephemerides gives its terms no date, so they may be any day's
        return []
    end_s = fit.days[-1].day_s + DAY_S if fit.days else math.inf
    return [start_s for start_s in starts_s if start_s // DAY_S not in days and start_s < end_s]


def _dates(times_s: list[int]) -> str:
    return listed([format_time(time_s)[:10] for time_s in times_s])
