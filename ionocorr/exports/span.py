"""The time that an export covers."""

from firmware_host import wire
from ionocorr.errors import InputError
from ionocorr.sets.collection import Sets

MAX_INTERVALS = 10_000


def delay_spans(sets: Sets, interval_s: float) -> list[tuple[float, float]]:
    """The time spans of the spline sets. Fourier sets last for days, so theirs count only if there is no spline set."""
    spans = sets.spans(wire.SPLINE) or sets.spans()
    if not sets.regions():
        raise InputError(f"no set gives delays to export; there are {sets.coverage()}")
    if sum(end_s - start_s for start_s, end_s in spans) > MAX_INTERVALS * interval_s:
        raise InputError(f"the sets span more than {MAX_INTERVALS:,} intervals; export a part, with --start and --end")
    return spans
