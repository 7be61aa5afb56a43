"""The eight terms of the GPS broadcast model, refitted to what the sets give their region."""

import logging

import numpy as np
from scipy.optimize import least_squares

from firmware_host.klobuchar_terms import UNIT_EXPONENTS
from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.exports.span import delay_spans
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.packing.users import Users
from ionocorr.sets.collection import Sets
from ionocorr.sets.klobuchar_terms_set import klobuchar_bytes

log = logging.getLogger(__name__)

_UNITS = 2.0 ** np.array(UNIT_EXPONENTS)
_LEAST, _MOST = -128, 127
_RAYS = 3_000
_HALF_PASS_S = 3.5 * 3600
_TOP_SPREAD = 0.7  # the higher ray lies within this share of the lower one's angle from the zenith
_LEVEL_WEIGHT = 0.1  # of the error itself, beside its change
# Terms are listed as alpha 0 to 3, then beta 0 to 3, in the broadcast's units.
_PLAIN = np.array([0, 0, 0, 0, 44, 0, 0, 0])  # no daytime amplitude, and a period of 25 hours
_PULL_TECU = 0.002  # toward those, for each unit: a region is too narrow to tell a cubic's terms apart
# The model is flat wherever its amplitude or period is at its floor, so one start could stall there.
_STARTS = [(amplitude, 0, 0, 0, period, 0, 0, 0) for amplitude in (5, 40) for period in (40, 70, 120)]
_ROUNDING_ORDER = (3, 7, 2, 6, 1, 5, 4, 0)  # the highest powers first, and alpha 0 last
_MGA_CLASS, _MGA_GPS_ID, _IONO_TYPE = b"\x13", b"\x00", b"\x06"


def refit_klobuchar(sets: Sets) -> Klobuchar:
    """One model for all the sets' span, in whole units of the broadcast.

    The model's night-time delay is fixed, so it cannot follow the level anyway, and a receiver's clock absorbs what
    its rays share. So the fit is mainly to how the delay changes as a satellite rises or sets.
    Terms are rounded one at a time, and those still free make up for each error.
    """
    lines, weights = _passes(sets)
    slant_tecu = sets.slant_tec(lines).reshape(2, -1)
    root_weights = np.sqrt(weights) * np.isfinite(slant_tecu).all(axis=0)
    if not root_weights.any():
        raise InputError(f"no set gives delays to export; there are {sets.coverage()}")

    def improved(counts: Floats, free: list[int]) -> tuple[float, Floats]:
        def misfit(values: Floats) -> Floats:
            counts[free] = values
            low, high = root_weights * np.nan_to_num(_model(counts).slant_tec(lines).reshape(2, -1) - slant_tecu)
            return np.concatenate([low - high, _LEVEL_WEIGHT * low, _PULL_TECU * (counts - _PLAIN)])

        found = least_squares(misfit, counts[free], bounds=(_LEAST, _MOST), ftol=1e-4, max_nfev=40)
        counts[free] = found.x
        return found.cost, counts

    free = list(_ROUNDING_ORDER)
    counts = min((improved(np.array(start, float), free) for start in _STARTS), key=lambda found: found[0])[1]
    while free:
        term = free.pop(0)
        counts[term] = round(counts[term])
        counts = improved(counts, free)[1] if free else counts
    return _model(counts)


def _passes(sets: Sets) -> tuple[Sightlines, Floats]:
    """Imaginary users' rays all through the sets' span, then for each a higher ray of the same pass; and weights."""
    spans = np.array(delay_spans(sets, DAY_S))
    elapsed_s = np.concatenate([[0], np.cumsum(np.diff(spans))])
    days = elapsed_s[-1] / DAY_S
    if days > 2:
        log.warning("one Klobuchar model is fitted to %.0f days; choose a day with --start and --end", days)
    users = Users.across_all(sets.regions(), _RAYS)
    low, into_s = users.lines, users.lines.gps_seconds * elapsed_s[-1]
    span = np.searchsorted(elapsed_s, into_s, side="right") - 1
    times_s = spans[span, 0] + into_s - elapsed_s[span]
    later, turn, rise = np.random.default_rng(0).uniform(size=(3, len(low)))
    pairs = Sightlines.of(
        [times_s, np.clip(times_s + _HALF_PASS_S * (2 * later - 1), spans[span, 0], spans[span, 1] - 1)],
        low.lat_deg,
        low.lon_deg,
        [low.azimuth_deg, 360 * turn],
        [low.elevation_deg, 90 - (90 - low.elevation_deg) * _TOP_SPREAD * rise],
    )
    return pairs, users.weights


def _model(counts: Floats) -> Klobuchar:
    terms = (counts * _UNITS).tolist()
    return Klobuchar(tuple(terms[:4]), tuple(terms[4:]))


def rinex3_lines(model: Klobuchar) -> bytes:
    """For the header of a RINEX 3 navigation file."""
    return _lines(model, ("GPSA ", "GPSB "), ("IONOSPHERIC CORR",) * 2)


def rinex2_lines(model: Klobuchar) -> bytes:
    """For the header of a RINEX 2 navigation file."""
    return _lines(model, ("  ", "  "), ("ION ALPHA", "ION BETA"))


def _lines(model: Klobuchar, leads: tuple[str, ...], labels: tuple[str, ...]) -> bytes:
    numbers = ("".join(f"{term:12.4E}" for term in terms) for terms in (model.alpha, model.beta))
    return "".join(
        f"{lead + text:60}{label:20}\n" for lead, text, label in zip(leads, numbers, labels, strict=True)
    ).encode()


def ubx_message(model: Klobuchar) -> bytes:
    """UBX-MGA-GPS-IONO, for a u-blox receiver's port."""
    from pyubx2 import SET, UBXMessage

    payload = _IONO_TYPE + bytes(3) + klobuchar_bytes(model) + bytes(4)
    return UBXMessage(_MGA_CLASS, _MGA_GPS_ID, SET, payload=payload).serialize()
