"""`position` on what `correct` wrote: it reads from the header what was applied, and where."""

import textwrap
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr.correct.marks import Marks, uncorrected_notices
from ionocorr.formats.rinex.writer import navigation_bytes
from ionocorr.sets.collection import Sets
from ionocorr.sets.satellite_terms_set import Term, term_frames
from ionocorr.simulate.scenario import USER
from tests.support.android_text import android_log
from tests.support.rinex_text import document
from tests.support.rtklib import rms_m
from tests.support.true_sets import AROUND_USER, true_sets

both_solvers = pytest.mark.parametrize("solver", ["robust", "epoch"])


@pytest.fixture(scope="module")
def folder(quiet, tmp_path_factory):
    """An hour of a receiver, with five epochs in each quarter of an hour."""
    folder, sparse = tmp_path_factory.mktemp("rover"), replace(quiet, interval_s=180.0)
    sparse.write_station(USER, folder / "rinex")
    (folder / "android").write_text(android_log(sparse.observations(USER)))
    (folder / "nav").write_bytes(navigation_bytes(quiet.navigation, "simulated"))
    return folder


def sets_for(quiet, quarters, with_terms=False):
    """With terms of zero, which are the true ones."""
    frames = Sets(framed for at, framed in enumerate(true_sets(quiet)) if at in quarters).to_bytes()
    records = quiet.navigation.records
    for start_s in [quiet.start_s + 900 * quarter for quarter in quarters if with_terms]:
        names = np.unique(records["satellite"])
        rows = np.unique([quiet.navigation.select(names, np.full(len(names), start_s + s)) for s in (0, 899)])
        terms = [Term(name, iode, 0.0) for name, iode in records[["satellite", "iode"]][rows].tolist()]
        frames += term_frames(terms, AROUND_USER, start_s)
    return Sets.from_bytes(frames)


def solved_both_ways(source, sets, solver, output):
    """The corrected file alone, and the original with the sets."""
    nav, options = source.with_name("nav"), ionocorr.PositionOptions(solver=solver)
    ionocorr.correct_file(sets, source, output, nav)
    return ionocorr.position(output, None, nav, options), ionocorr.position(source, sets, nav, options)


def comment_lines(text):
    return "".join(f"{line:60}COMMENT\n" for line in textwrap.wrap(text, 60))


@both_solvers
@pytest.mark.parametrize(("name", "applied"), [("rinex", "sets"), ("rinex", "sets+terms"), ("android", "sets")])
def test_a_corrected_file_solves_as_the_original_does_with_the_sets(quiet, folder, tmp_path, solver, name, applied):
    sets = sets_for(quiet, range(4), "terms" in applied)
    fixes, expected = solved_both_ways(folder / name, sets, solver, tmp_path / "out.rnx")
    assert fixes.corrected.all()
    assert fixes.applied.tolist() == expected.applied.tolist() == [applied] * 20
    assert rms_m(fixes.position_m - quiet.position_m(USER)) < 0.4
    ratio = fixes.sigma_m / expected.sigma_m  # the file does not keep the sigmas, and those assumed are twice these
    assert 0.9 < ratio.min() <= ratio.max() < 2


@both_solvers
@pytest.mark.parametrize("quarters", [(1, 2, 3), (0, 1), (1, 2), (0, 3)], ids=["start", "end", "both", "middle"])
def test_epochs_that_were_left_uncorrected_are_marked(quiet, folder, tmp_path, solver, quarters):
    fixes, expected = solved_both_ways(folder / "rinex", sets_for(quiet, quarters, True), solver, tmp_path / "out.rnx")
    covered = np.isin(np.arange(20) // 5, quarters)
    assert fixes.corrected.tolist() == expected.corrected.tolist() == covered.tolist()
    assert fixes.applied.tolist() == np.where(covered, "sets+terms", "none").tolist()


def test_one_span_around_all_uncorrected_epochs_is_read_as_earlier_versions_wrote_it(quiet):
    text = "60 of 120 epochs have no set or no orbits and are left uncorrected, within "
    header = comment_lines(text + "2021-03-17T10:00:00 to 2021-03-17T10:59:30.250")
    marks = Marks.of(document((comment_lines("Satellite terms applied for the newest ephemerides") + header).encode()))
    assert (marks.rule, marks.term_systems) == ("newest", "GE")
    assert (marks.uncorrected_s - quiet.start_s).tolist() == [[0, 3570.25]]


def test_however_many_spans_there_are_they_hold_every_uncorrected_epoch(quiet):
    seen = quiet.observations(USER)
    [notice] = uncorrected_notices(seen, seen.epoch % 3 == 1)
    spans_s = Marks.of(document(comment_lines(notice).encode())).uncorrected_s
    within = ((seen.epochs_s[:, None] >= spans_s[:, 0]) & (seen.epochs_s[:, None] <= spans_s[:, 1])).any(axis=1)
    assert within[1::3].all()
    assert within[:30].tolist() == [False, True, False] * 10
