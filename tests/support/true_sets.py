"""Sets packed straight from a scenario's truth, for tests of what applies them."""

from functools import cache

from ionocorr.geodesy.region import Region
from ionocorr.packing.pack import Packer
from ionocorr.sets.collection import Sets

AROUND_USER = Region(42, 53, -4, 14)


@cache
def true_sets(scenario, windows=None):
    """For the scenario's first `windows` quarters of an hour, or for all."""
    packer, starts_s = Packer(AROUND_USER, 128), range(int(scenario.start_s), int(scenario.end_s), 900)
    return Sets.from_bytes(b"".join(packer.pack(scenario.truth, start_s) for start_s in starts_s[:windows]))
