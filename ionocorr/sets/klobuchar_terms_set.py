"""The GPS broadcast ionosphere terms as a set, for receivers that have already applied them."""

from firmware_host import wire
from firmware_host.klobuchar_terms import UNIT_EXPONENTS
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.sets.frames import Header

TITLE = "Klobuchar"


def klobuchar_bytes(model: Klobuchar) -> bytes:
    """The eight terms as the satellites send them, one signed byte each. RINEX only rounds these."""
    counts = (round(term / 2.0**power) for term, power in zip((*model.alpha, *model.beta), UNIT_EXPONENTS, strict=True))
    return bytes(min(max(count, -128), 127) % 256 for count in counts)


def klobuchar_frames(model: Klobuchar, start_s: float, validity_s: float = DAY_S) -> bytes:
    return Header(wire.KLOBUCHAR, start_s, validity_s).frames(klobuchar_bytes(model))
