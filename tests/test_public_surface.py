"""The public names, signatures, commands and flags may only grow."""

import pytest

from tests.support.surface import breaks, members, offered, snapshot


def test_all_that_was_offered_still_is():
    assert list(breaks(snapshot(), offered())) == []


def test_all_that_is_offered_is_pinned():
    assert offered() == snapshot(), "add it with `python -m tests.support.surface`"


def released(source, sets=None, *, smooth=False): ...


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (lambda source=None, sets=None, nav=(), *, smooth=False, causal=False: ..., []),
        (lambda source, nav=(), sets=None, *, smooth=False: ..., ["f lost or moved a positional argument"]),
        (lambda source, *, sets=None, smooth=False: ..., ["f lost or moved a positional argument"]),
        (lambda source, sets=None: ..., ["f no longer takes smooth"]),
        (lambda source, sets, *, smooth=False: ..., ["f now requires sets"]),
        (lambda source, sets=None, *, nav, smooth=False: ..., ["f now requires nav"]),
    ],
)
def test_a_changed_signature_is_told_from_a_grown_one(changed, expected):
    assert list(breaks(dict(members("f", released)), dict(members("f", changed)))) == expected


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ({"--form": {"takes_value": True, "choices": ["csv", "gpx", "kml"]}, "--new": {}}, []),
        ({"--form": {"takes_value": True}}, []),
        ({"--form": {"takes_value": True, "choices": ["csv"]}}, ["--form takes fewer values"]),
        ({"--form": {}}, ["--form is written another way"]),
        ({}, ["--form is gone"]),
    ],
)
def test_a_changed_flag_is_told_from_a_grown_one(changed, expected):
    assert list(breaks({"--form": {"takes_value": True, "choices": ["csv", "gpx"]}}, changed)) == expected
