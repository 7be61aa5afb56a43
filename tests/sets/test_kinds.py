"""A new kind of set is one row, and one module on each side. Here is a made-up kind: one delay in every direction."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

import ionocorr
from firmware_host import wire
from ionocorr.sets import kinds
from ionocorr.sets.frames import Header
from tests.support.made_up import START_S
from tests.support.packed import ZENITH, fed, level

FLAT = 9


class OnDevice:
    def __init__(self, framed):
        self.delay_m = float(framed.body()[0])

    def delay(self, *ray):
        return self.delay_m, 0.5


class OnServer(OnDevice):
    region = ionocorr.Region(36, 56, -1, 38)

    def describe(self):
        return "everywhere alike"

    def delay(self, elapsed_s, lines):
        return np.full(len(lines), self.delay_m), np.full(len(lines), 0.5)


@pytest.fixture
def add_row(monkeypatch):
    monkeypatch.setitem(sys.modules, "firmware_host.flat", SimpleNamespace(decode=OnDevice))
    monkeypatch.setitem(sys.modules, "ionocorr.sets.flat_set", SimpleNamespace(TITLE="flat", decode=OnServer))
    return lambda precedence: monkeypatch.setitem(wire.KINDS, FLAT, ("flat", precedence))


def test_a_new_kind_answers_on_both_sides_under_its_own_name(add_row, tmp_path):
    add_row(3)
    frames = Header(FLAT, START_S).frames(bytes([7]))
    corrector, sets = fed(frames), ionocorr.Sets.from_bytes(frames)
    assert (corrector.delay(START_S, *ZENITH), corrector.source()) == ((7, 0.5), "flat")
    assert sets.delay(ionocorr.Sightlines.of(START_S, *ZENITH))[0] == [7]
    sets.save(tmp_path / "flat.ioc")
    assert ionocorr.describe(tmp_path / "flat.ioc")["kinds"] == {"flat": 1}


@pytest.mark.parametrize(("precedence", "source"), [(0.5, "flat"), (3, "spline"), (0, "spline")])
def test_its_row_says_whether_it_is_tried_before_a_spline_set(add_row, precedence, source):
    add_row(precedence)
    frames = Header(FLAT, START_S).frames(bytes([7])) + level(3)
    corrector = fed(frames)
    on_device_m, _ = corrector.delay(START_S, *ZENITH)
    [on_server_m], _ = ionocorr.Sets.from_bytes(frames).delay(ionocorr.Sightlines.of(START_S, *ZENITH))
    assert corrector.source() == source
    assert on_device_m == pytest.approx(on_server_m, abs=1e-3)


def test_every_kind_has_its_module_on_the_server():
    assert [kinds.title(kind) for kind in range(4)] == ["spline", "Fourier", "satellite-term", "Klobuchar"]
    assert all(kinds.title(kind) for kind in wire.KINDS)
