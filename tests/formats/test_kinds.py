"""A new format is one module and one row. Here are two made-up formats, and every command on them."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr.formats import facts, kinds
from ionocorr.formats.editing import MovePositions, RewriteRanges
from ionocorr.formats.kinds import Holds, Kind
from ionocorr.formats.observations import Observations, Recording
from ionocorr.formats.signatures import starts_with
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.simulate.scenario import USER
from tests.support.command import run
from tests.support.fourier_sets import fourier_frames
from tests.support.true_sets import true_sets


def raw_bytes(seen):
    columns = {"epochs_s": seen.epochs_s, "epoch": seen.epoch, "satellite": seen.satellite, **seen.values}
    return b"RAW\n" + json.dumps({name: column.tolist() for name, column in columns.items()}, indent=0).encode()


def read_raw(document, wanted=None):
    columns = {name: np.array(column) for name, column in json.loads(document.data[4:]).items()}
    rows = [columns.pop(name) for name in ("epochs_s", "epoch", "satellite")]
    return Observations("MADE", *rows, values=columns, lost_lock={})


class RawEditor:
    def __init__(self, document, seen):
        self.seen = replace(seen, values={code: column.copy() for code, column in seen.values.items()})

    def write(self, code, rows, values):
        self.seen.values[code][rows] = values

    def finish(self, comments):
        return raw_bytes(self.seen)


class Walk:
    is_moved = solved_with_model = False

    def __init__(self, document):
        self.gps_seconds, self.lat_deg, self.lon_deg, self.height_m = np.array(json.loads(document.data[5:])).T

    def moved(self, rows, *places):
        return b"WALK\n" + json.dumps(np.column_stack([self.gps_seconds, *places]).tolist()).encode()


@pytest.fixture(autouse=True)
def _two_more_rows(monkeypatch):
    raw = Kind(
        "made-up-raw",
        Holds.OBSERVATIONS,
        detect=starts_with(b"RAW\n"),
        read=read_raw,
        describe=facts.observation_facts,
        solve=lambda document, wanted, near_s: Recording(read_raw(document), Navigation()),
        correct=RewriteRanges(RawEditor),
    )
    walk = Kind("made-up-walk", Holds.TRACK, detect=starts_with(b"WALK\n"), read=Walk, correct=MovePositions())
    monkeypatch.setattr(kinds, "KINDS", [raw, walk, *kinds.KINDS])


@pytest.fixture
def raw_file(quiet, tmp_path):
    (tmp_path / "raw").write_bytes(raw_bytes(quiet.observations(USER)))
    return tmp_path / "raw"


def test_a_format_of_observations_is_described_solved_and_corrected(quiet, network, raw_file, tmp_path):
    described = ionocorr.describe(raw_file)
    assert (described["kind"], described["epochs"]) == ("made-up-raw", 120)
    sets, nav = true_sets(quiet), network.navigation
    fixes = ionocorr.position(raw_file, sets, nav)
    assert np.linalg.norm(fixes.position_m - quiet.position_m(USER), axis=1).mean() < 3

    ionocorr.correct_file(sets, raw_file, tmp_path / "corrected", nav)
    # The epoch solver leaves the whole delay in its positions, where the default one estimates much of it.
    bare = ionocorr.PositionOptions(ionosphere="none", solver="epoch")
    corrected, raw = (ionocorr.position(path, None, nav, bare) for path in (tmp_path / "corrected", raw_file))
    apart_m = [np.linalg.norm(each.position_m - fixes.position_m, axis=1).mean() for each in (corrected, raw)]
    assert apart_m[0] < 0.5 < 2 < apart_m[1]


def test_a_format_of_observations_is_fitted(network, raw_file, tmp_path):
    shutil.copy(network.navigation, tmp_path)
    result = ionocorr.fit(tmp_path)
    assert [station.name for station in result.stations] == ["MADE"]
    assert result.sets.gives_delays()


def test_a_format_of_tracks_is_corrected_and_refused_by_name_where_its_row_has_nothing(quiet, tmp_path):
    walk, moved = tmp_path / "walk", tmp_path / "moved"
    walk.write_bytes(b"WALK\n" + json.dumps([[quiet.start_s, 48.0, 5.0, 300.0]]).encode())
    sets = ionocorr.Sets.from_bytes(fourier_frames(quiet.start_s, (48, 5), (0.0, 0.0, 4.0)))
    ionocorr.correct_file(sets, walk, moved, options=ionocorr.CorrectOptions(receiver_model="none"))
    assert json.loads(moved.read_bytes()[5:]) == [pytest.approx([quiet.start_s, 48, 5, 296], abs=0.03)]
    assert "holds made-up-walk, but this needs one of: made-up-raw, rinex-obs" in run("position", walk, status=1).stderr
