"""Sets in formats that other people's software reads."""

from collections.abc import Callable

from ionocorr.errors import InputError
from ionocorr.exports.klobuchar import refit_klobuchar, rinex2_lines, rinex3_lines, ubx_message
from ionocorr.exports.maps import ionex_bytes
from ionocorr.exports.ssr import ssr_bytes
from ionocorr.sets.collection import Sets

FORMATS: dict[str, Callable[[Sets], bytes]] = {
    "ionex": ionex_bytes,
    "igs-ssr": ssr_bytes,
    "klobuchar": lambda sets: rinex3_lines(refit_klobuchar(sets)),
    "klobuchar-rinex2": lambda sets: rinex2_lines(refit_klobuchar(sets)),
    "klobuchar-ubx": lambda sets: ubx_message(refit_klobuchar(sets)),
}


def export_sets(sets: Sets, format: str) -> bytes:
    """The content of a file in one of `FORMATS`. `Sets.between` chooses a part of the sets first."""
    if format not in FORMATS:
        raise InputError(f"there is no export format {format!r}; choose from {', '.join(FORMATS)}")
    data = FORMATS[format](sets) if sets.gives_delays() else b""
    if not data:
        raise InputError(f"no set gives delays to export. The sets given: {sets.coverage()}")
    return data
