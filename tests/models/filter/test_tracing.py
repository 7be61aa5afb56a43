"""Steps traced together give what each gives alone."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import WINDOW_S
from ionocorr.models.filter.field import Field
from ionocorr.models.filter.prior import DEFAULT
from ionocorr.models.filter.timeline import State
from ionocorr.models.filter.tracing import Traced, layers_tecu, trace_steps

FIRST = 1_431_000
COUNTS = 300, 0, 2000, 2500, 1, 40, 0  # some batches hold several steps, and some steps no line


@pytest.fixture(scope="module")
def field():
    return Field.over(DEFAULT, np.array([[48.0, 5.0], [44.0, 15.0]]), None)


@pytest.fixture(scope="module")
def steps():
    random = np.random.default_rng(1)
    return [
        (step, Sightlines.of(WINDOW_S * (step + share), 46, 10, 360 * random.random(count), 10 + 80 * share))
        for step, count in enumerate(COUNTS, FIRST)
        for share in [random.random(count)]
    ]


def test_designs(field, steps):
    with ThreadPoolExecutor(1) as beside:
        together = list(trace_steps(field, steps, beside))
    for (step, lines), traced in zip(steps, together, strict=True):
        assert np.array_equal(traced.lines.gps_seconds, lines.gps_seconds)
        if len(lines):
            alone = Traced.of(field, lines, step)
            for name in ("tecu", "design", "traits"):
                np.testing.assert_allclose(getattr(traced, name), getattr(alone, name), atol=1e-5)


def test_slant_tec(field, steps):
    estimates = np.random.default_rng(2).normal(size=(len(steps), 2 * len(field.layer_of)))
    together = layers_tecu(field, FIRST, estimates, [lines for _, lines in steps])
    for (step, lines), estimate, tecu in zip(steps, estimates, together, strict=True):
        state = State(field, step, estimate[:, None], np.ones(len(field.bases)), 0.1)
        np.testing.assert_allclose(tecu, state.layers_tecu(lines), atol=1e-4)


def test_steps_with_no_line_at_all(field, steps):
    _, lines = steps[1]
    (tecu,) = layers_tecu(field, FIRST, np.zeros((1, 2 * len(field.layer_of))), [lines])
    assert tecu.shape == (0,)
