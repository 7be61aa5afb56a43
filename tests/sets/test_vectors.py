"""The frozen test vectors. Add to them, but never change one: sets already sent must stay readable."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from ionocorr import Sets, Sightlines
from ionocorr.sets.frames import Header
from ionocorr.sets.klobuchar_terms_set import klobuchar_frames
from ionocorr.sets.spline_set import SplineSet
from tests.support import from_the_manual
from tests.support.made_up import START_S
from tests.support.packed import fed

DOCS = Path(__file__).parents[2] / "docs/reference"
VECTORS = json.loads((DOCS / "wire-vectors.json").read_text())
each_vector = pytest.mark.parametrize("vector", VECTORS, ids=lambda vector: vector["name"])


def in_the_manual(kind):
    return bytes.fromhex(re.search(rf"d300..049b9{kind}\w+", (DOCS / "wire-format.md").read_text())[0])


@each_vector
def test_the_server_reads(vector):
    rays = np.array(vector["rays"], float).T
    delays = Sets.from_bytes(bytes.fromhex(vector["frames"])).delay(Sightlines.of(*rays[:5]))
    np.testing.assert_allclose(delays, rays[5:], atol=1e-4)


@each_vector
def test_the_device_reads(vector):
    corrector = fed(bytes.fromhex(vector["frames"]))
    for *ray, delay_m, sigma_m in vector["rays"]:
        assert corrector.delay(*ray) == (delay_m and pytest.approx((delay_m, sigma_m), rel=1e-4, abs=2e-4))


@each_vector
def test_a_decoder_written_from_the_manual_reads(vector):
    for *ray, delay_m, sigma_m in vector["rays"]:
        answer = from_the_manual.delay(bytes.fromhex(vector["frames"]), *ray)
        assert answer == (delay_m and pytest.approx((delay_m, sigma_m), abs=1e-4))


@pytest.mark.parametrize("vector", [one for one in VECTORS if "key" not in one], ids=lambda vector: vector["name"])
def test_the_encoder_writes_the_same_bytes_again(vector):
    (framed,) = Sets.from_bytes(bytes.fromhex(vector["frames"]))
    assert Header.of(framed).frames(SplineSet.decode(framed).encode()).hex() == vector["frames"]


def test_the_manuals_spline_example():
    assert fed(in_the_manual(0)).delay(START_S + 600, 50.8, 4.4, 135, 30) == pytest.approx((4.4573, 0.2179), abs=2e-4)


def test_the_manuals_klobuchar_example():
    midnight_s, sets = START_S - 43_200, Sets.from_bytes(in_the_manual(3))
    model = sets.klobuchar(START_S)
    assert model.alpha == pytest.approx((1.1176e-8, -7.4506e-9, -5.9605e-8, 1.1921e-7), rel=1e-4)
    assert model.beta == (116_736, -131_072, -131_072, 851_968)
    assert klobuchar_frames(model, midnight_s) == in_the_manual(3)
    assert sets.klobuchar(midnight_s - 1) is sets.klobuchar(midnight_s + 86_400) is None
    assert fed(in_the_manual(3)).delay(START_S, 50, 10, 0, 90) is None
