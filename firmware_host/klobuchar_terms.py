"""The set that carries the GPS broadcast ionosphere terms, in the satellites' own units (IS-GPS-200, table 20-X)."""

from firmware_host.bits import BitReader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware_host.wire import FramedSet

UNIT_EXPONENTS = (-30, -27, -24, -24, 11, 14, 16, 16)


def read_terms(body: bytes) -> tuple[list[float], list[float]]:
    """Alpha and beta, in seconds and semicircles."""
    bits = BitReader(body)
    terms = [bits.signed(8) * 2.0**exponent for exponent in UNIT_EXPONENTS]
    return terms[:4], terms[4:]


def decode(framed: "FramedSet") -> tuple[list[float], list[float]]:
    return read_terms(framed.body())
