"""Packing with a helper."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from ionocorr.models.filter.method import Filtering
from ionocorr.models.filter.tracker import Tracker
from ionocorr.packing.issuer import Issuer
from ionocorr.packing.sharing import shared_frames


class Broken(ThreadPoolExecutor):
    def submit(self, *job):
        return super().submit(open, "/")


@pytest.mark.parametrize(
    ("lag", "kind"),
    [(0, ThreadPoolExecutor), (7, ThreadPoolExecutor), (7, Broken)],
    ids=["hindsight", "lead", "broken"],
)
def test_a_helper_changes_no_byte(scenario, lag, kind):
    rays = scenario.rays()
    estimate, first = Filtering(Tracker(), lag).solve(rays).estimate, int(scenario.start_s // 900)
    windows, (alone, shared) = range(first, first + 12), (Issuer(64, lag=lag) for _ in range(2))
    alone.note(rays)
    shared.note(rays)
    with kind(1) as helper:
        frames = list(shared_frames(shared, estimate, windows, scenario.navigation, helper))
    assert frames == [alone.frames(estimate, window, scenario.navigation) for window in windows]
    assert sum(map(bool, frames)) == 12 - lag
