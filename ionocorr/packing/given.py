"""Sets from an estimate that was not fitted here, such as a global map or Klobuchar's model."""

from collections.abc import Sequence

from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.region import Region
from ionocorr.models.estimate import Estimate
from ionocorr.packing.issuer import Issuer
from ionocorr.progress import track
from ionocorr.sets.collection import Sets


def pack_given(
    estimate: Estimate, region: Region, windows: Sequence[int], budget_bytes: int, navigation: Navigation | None
) -> Sets:
    """One set for each of the windows that the estimate covers, and the Klobuchar terms of `navigation`."""
    issuer = Issuer(budget_bytes, region)
    frames = (issuer.frames(estimate, window, navigation) for window in track(windows, "Packing", len(windows)))
    return Sets.from_bytes(b"".join(frames))
