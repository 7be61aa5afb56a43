import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_host import Corrector, wire
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.packing.pack import Packer
from ionocorr.sets.collection import Sets
from ionocorr.sets.frames import Header, read_frames
from ionocorr.sets.satellite_terms_set import Term, range_terms, read_terms, term_frames, update_frames
from tests.support.made_up import EUROPE, START_S, Waves

ROOT = Path(__file__).parents[2]
VECTOR = [
    Term("G07", 44, -1.25, 0.14, (0, 4)),
    Term("G07", 45, -0.9, 0.14, (5, 15)),
    Term("G13"),
    Term("E11", 1023, 0.3, 0.08, (0, 0)),
]
FRAMES = term_frames(VECTOR, EUROPE, START_S)
FURTHER_VECTOR = [
    Term("G07", 45, -0.75, 0.14),
    Term("C21", 60, 0.4, 0.24, (0, 2)),
    Term("C21", 65, 0.55, 0.24, (3, 5)),
    Term("J02"),
    Term("R09", 61, -3.1, 0.67),
]
FURTHER_FRAMES = update_frames(FURTHER_VECTOR, EUROPE, START_S + 300, 300)


def fed(*frames):
    corrector = Corrector()
    corrector.feed(b"".join(frames))
    return corrector


@pytest.mark.parametrize("frames", [FRAMES, FURTHER_FRAMES], ids=["kind 2", "kind 4"])
def test_the_documented_vector_is_what_is_sent(frames):
    assert frames.hex() in (ROOT / "docs/reference/wire-format.md").read_text()


@pytest.mark.parametrize(
    ("elapsed_s", "place", "satellite", "iode", "expected"),
    [
        (899, (50, 4), "G07", 44, (-1.25, 0.141, 44)),
        (0, (50, 4), "G07", 45, (-0.9, 0.141, 45)),
        (0, (50, 4), "E11", 1023, (0.3, 0.084, 1023)),
        (0, (50, 4), "G07", 46, None),  # another ephemeris
        (239, (50, 4), "G07", None, (-1.25, 0.141, 44)),
        (240, (50, 4), "G07", None, None),  # the minute of the change
        (300, (50, 4), "G07", None, (-0.9, 0.141, 45)),
        (0, (50, 4), "E11", None, None),  # for file solvers only
        (0, (50, 4), "G13", 9, (None, None, 9)),
        (0, (50, 4), "G13", None, (None, None, None)),
        (0, (50, 4), "G11", 1023, None),
        (0, (50, 4), "R07", 44, None),
        (900, (50, 4), "G07", 44, None),
        (-1, (50, 4), "G07", 44, None),
        (0, (57, 4), "G07", 44, None),
        (0, (50, 39), "G13", 44, None),
        (0, (None, None), "G07", 44, None),
    ],
)
def test_the_device_answers(elapsed_s, place, satellite, iode, expected):
    answer = fed(FRAMES).range_term(START_S + elapsed_s, *place, satellite, iode)
    assert answer == (expected and pytest.approx(expected, abs=1e-3))


def test_a_later_set_overrules_which_ephemeris_is_on_the_air():
    news = term_frames([Term("G07", 99, 2.0, 0.14, (2, 8))], EUROPE, START_S + 420, 480)
    for corrector in (fed(FRAMES, news), fed(news, FRAMES)):
        answers = [corrector.range_term(START_S + elapsed_s, 50, 4, "G07") for elapsed_s in (400, 450, 600)]
        assert [answer and answer[2] for answer in answers] == [45, None, 99]
        assert corrector.range_term(START_S + 600, 50, 4, "G07", 45)[0] == pytest.approx(-0.9)


@pytest.mark.parametrize(
    ("elapsed_s", "satellite", "iode", "expected"),
    [
        (299, "G07", 45, (-0.9, 0.141, 45)),
        (300, "G07", 45, (-0.75, 0.141, 45)),
        (600, "G07", 45, (-0.9, 0.141, 45)),  # the next update was lost
        (300, "E11", 1023, (0.3, 0.084, 1023)),
        (300, "C21", None, (0.4, 0.238, 60)),
        (599, "C21", None, (0.55, 0.238, 65)),
        (300, "J02", None, (None, None, None)),
        (300, "R09", 61, (-3.1, 0.673, 61)),
        (300, "R09", 63, None),
        (300, "S23", None, None),
    ],
)
def test_an_update_overrules_the_windows_terms_while_it_lasts(elapsed_s, satellite, iode, expected):
    for corrector in (fed(FRAMES, FURTHER_FRAMES), fed(FURTHER_FRAMES, FRAMES)):
        answer = corrector.range_term(START_S + elapsed_s, 50, 4, satellite, iode)
        assert answer == (expected and pytest.approx(expected, abs=1e-3))


def test_a_decoder_that_knows_kind_2_alone_gets_the_same_bytes_and_holds_no_more(monkeypatch):
    frames = term_frames([*VECTOR, *FURTHER_VECTOR[1:]], EUROPE, START_S) + FURTHER_FRAMES
    assert Sets.from_bytes(frames).coverage().startswith("3 satellite-term sets")
    monkeypatch.delitem(wire.KINDS, wire.FURTHER_TERMS)
    older = fed(frames)
    assert (older.held(), older.link.unknown, older.link.damaged) == ([FRAMES], 2, 0)


NAMES = ["G01", "G02", "G32", "E01", "E36", "C01", "C63", "J10", "R32"]
ISSUES = [0, 1, 2, 4, 5, 126, 127]
satellites = st.sampled_from(NAMES)
issues = st.sampled_from(ISSUES)
tables = st.dictionaries(st.tuples(satellites, issues), st.none() | st.integers(-399, 399), max_size=20)


@given(st.lists(tables, min_size=1, max_size=2))
def test_server_and_device_read_back_what_was_written(sets):
    pacific, frames = Region(-20, 5, 170, -160), b""
    for age, table in enumerate(sets):
        terms = [Term(name, iode, None if steps is None else steps * 0.05) for (name, iode), steps in table.items()]
        frames += term_frames(terms, pacific, START_S, age_s=60 * age)
    asked = [(name, iode) for name in NAMES for iode in (*ISSUES, -1)]
    names, iodes = map(np.array, zip(*asked, strict=True))
    lines = Sightlines.of(np.full(len(asked), START_S + 10), -5, -175)
    found, corrector = (
        range_terms(Sets.from_bytes(frames).of_kind(*wire.TERM_KINDS), lines, names, iodes),
        fed(frames),
    )
    for row, (name, iode) in enumerate(asked):
        expected = "none"
        for table in reversed(sets):
            flagged = any(steps is None for (own, _), steps in table.items() if own == name)
            expected = (
                "faulty" if flagged else round(0.05 * table[name, iode], 2) if (name, iode) in table else expected
            )
        answer = corrector.range_term(START_S + 10, -5, -175, name, iode)
        assert expected == ("none" if not answer else "faulty" if answer[0] is None else round(answer[0], 2))
        known = "none" if np.isnan(found.term_m[row]) else round(found.term_m[row], 2)
        assert expected == ("faulty" if found.faulty[row] else known)


@pytest.mark.parametrize(
    ("satellite", "iodes"), [("G01", (255, 0)), ("C01", (235, 0)), ("J01", (253, 1)), ("R01", (95, 1))]
)
def test_issues_of_data_wrap_round(satellite, iodes):
    (framed,) = Sets.from_bytes(term_frames([Term(satellite, iode, 1.0) for iode in iodes], EUROPE, START_S))
    assert tuple(term.iode for term in read_terms(framed)[1]) == iodes


@given(st.binary(max_size=60), st.booleans(), st.sampled_from(wire.TERM_KINDS))
def test_no_body_makes_a_decoder_raise(noise, good_region, kind):
    body = read_frames(FRAMES)[0][0].body()[: 5 * good_region] + noise
    frames = Header(kind, START_S).frames(body)
    answer = fed(frames).range_term(START_S, 50, 4, "G07", 44)
    found = range_terms(read_frames(frames)[0], Sightlines.of([START_S], 50, 4), np.array(["G07"]), np.array([44]))
    assert bool(answer) == (found.faulty[0] or np.isfinite(found.term_m[0]))


def test_every_satellite_fits_in_a_split_set():
    terms = [Term(f"{s}{n:02d}", 7 * k + n, 0.05 * n * k) for s in "GE" for n in range(1, 33) for k in range(3)]
    frames = term_frames(terms, EUROPE, START_S)
    region, back = read_terms(read_frames(frames)[0][0])
    assert len(frames) > wire.MAX_FRAME_BYTES
    assert region == EUROPE
    assert [(t.satellite, t.iode, round(t.term_m, 2)) for t in back] == [
        (t.satellite, t.iode, round(t.term_m, 2)) for t in terms
    ]


def test_delay_stays_the_ionosphere_alone_and_older_decoders_skip_the_terms(monkeypatch):
    spline, ray = Packer(EUROPE, 64).pack(Waves(), START_S), (START_S, 50, 4, 120, 30)
    expected = fed(spline).delay(*ray)
    assert expected
    assert fed(FRAMES, spline).delay(*ray) == expected
    monkeypatch.delitem(wire.KINDS, wire.SATELLITE_TERMS)
    older = fed(FRAMES, spline)
    assert (older.delay(*ray), older.link.unknown, older.link.damaged) == (expected, 1, 0)


def test_micropython_loads_the_module_only_when_needed_and_agrees(program):
    script = f"""
import sys
from firmware_host import Corrector
c = Corrector()
print(c.range_term({START_S}, 50.0, 4.0, "G07"), "firmware_host.satellite_terms" in sys.modules)
c.feed({FRAMES!r})
term_m, sigma_m, iode = c.range_term({START_S + 400}, 50.0, 4.0, "G07")
print("%.2f %.2f" % (term_m, sigma_m), iode, c.range_term({START_S}, 50.0, 4.0, "G13", 3))
"""
    done = subprocess.run([program("micropython"), "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["None False", "-0.90 0.14 45 (None, None, 3)"], done.stderr
