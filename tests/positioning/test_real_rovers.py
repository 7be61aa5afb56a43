"""The batch and the causal solver on public logs of real receivers."""

import gzip
import json

import numpy as np
import pytest

import ionocorr
from ionocorr.correct.position_options import PositionOptions
from ionocorr.geodesy.frames import east_north_up

pytestmark = pytest.mark.filterwarnings("error")


def horizontal_errors_m(folder, truth, fixes):
    """East and north, and their sigmas, at the fixes that have a truth: a point, or a file of times and places."""
    known = np.ones(len(fixes), bool)
    if isinstance(truth, str):
        track = np.loadtxt(folder / truth, delimiter=",", skiprows=1)
        known = np.abs(fixes.gps_seconds[:, None] - track[:, 0]).min(axis=1) < 0.02
        truth = np.column_stack([np.interp(fixes.gps_seconds[known], track[:, 0], axis) for axis in track[:, 1:].T])
    return east_north_up(truth, fixes.position_m[known])[:, :2], fixes.sigma_m[known, :2]


@pytest.mark.parametrize("causal", [False, True], ids=["batch", "causal"])
@pytest.mark.parametrize(("name", "epochs", "most_m"), [("f9p-car", 205, 2.5), ("nexus-static", 223, 1.5)])
def test_a_real_log_is_solved_with_honest_sigmas(data, name, epochs, most_m, causal):
    """With Klobuchar's model alone. The score is the mean of the horizontal error's median and 95th percentile."""
    folder = data / "rovers" / name
    about = json.loads((folder / "rover.json").read_text())
    navigation = [folder / each for each in about["nav"]]
    fixes = ionocorr.position(folder / about["log"], None, navigation, PositionOptions(causal=causal))
    errors_m, sigmas_m = horizontal_errors_m(folder, about["truth"], fixes)
    assert len(fixes) >= 0.99 * epochs
    assert np.percentile(np.linalg.norm(errors_m, axis=1), [50, 95]).mean() < most_m
    assert np.mean(np.abs(errors_m) < 2 * sigmas_m) > 0.85


def test_cutting_a_log_with_its_own_ephemerides_changes_no_earlier_causal_position(data, tmp_path):
    log = gzip.decompress((data / "rovers/m8p-static/rover-20181004-1237.ubx.gz").read_bytes())

    def solve(size):
        (path := tmp_path / f"{size}.ubx").write_bytes(log[:size])
        return ionocorr.position(path, options=PositionOptions(causal=True))

    longer, cut = solve(250_000), solve(105_000)
    assert 40 < len(cut) < len(longer)
    np.testing.assert_array_equal(cut.position_m, longer.position_m[: len(cut)])
