"""The eight terms of the GPS broadcast model, refitted to what the sets give their region."""

import logging

import numpy as np
from scipy.optimize import least_squares

from firmware_host.klobuchar_terms import UNIT_EXPONENTS
from ionocorr.arrays import Floats
from ionocorr.broadcast.export_span import delay_spans
from ionocorr.broadcast.klobuchar_set import klobuchar_bytes
from ionocorr.broadcast.sets import Sets
from ionocorr.broadcast.users import Users
from ionocorr.errors import InputError
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.timescales import DAY_S

log = logging.getLogger(__name__)

_UNITS = 2.0 ** np.array(UNIT_EXPONENTS)
_LEAST, _MOST = -128, 127
_RAYS = 3_000
_PULL_TECU = 0.002  # toward zero, for each unit: a region is too narrow to tell a cubic's terms apart
# The model is flat wherever its amplitude or period is at its floor, so one start could stall there.
_STARTS = [(amplitude, 0, 0, 0, period, 0, 0, 0) for amplitude in (5, 40) for period in (40, 70, 120)]
_ROUNDING_ORDER = (3, 7, 2, 6, 1, 5, 4, 0)
_MGA_CLASS, _MGA_GPS_ID, _IONO_TYPE = b"\x13", b"\x00", b"\x06"


def refit_klobuchar(sets: Sets) -> Klobuchar:
    """One model for all the sets' span, in whole units of the broadcast.

    Terms are rounded one at a time, and those still free make up for each error.
    """
    spans = np.array(delay_spans(sets, DAY_S))
    users = Users.across_all(sets.regions(), _RAYS)
    elapsed_s = np.concatenate([[0], np.cumsum(np.diff(spans))])
    into_s = users.lines.gps_seconds * elapsed_s[-1]
    span = np.searchsorted(elapsed_s, into_s, side="right") - 1
    lines = users.at(spans[span, 0] + into_s - elapsed_s[span])
    slant_tecu = sets.slant_tec(lines)
    answered = np.isfinite(slant_tecu)
    if not answered.any():
        raise InputError(f"no set gives delays to export; there are {sets.coverage()}")
    if elapsed_s[-1] > 2 * DAY_S:
        log.warning(
            "one Klobuchar model is fitted to %.0f days; choose a day with --start and --end", elapsed_s[-1] / DAY_S
        )
    lines, slant_tecu, root_weights = lines[answered], slant_tecu[answered], np.sqrt(users.weights[answered])

    def improved(counts: Floats, free: list[int]) -> tuple[float, Floats]:
        def misfit(values: Floats) -> Floats:
            counts[free] = values
            return np.append(root_weights * (_model(counts).slant_tec(lines) - slant_tecu), _PULL_TECU * counts)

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
