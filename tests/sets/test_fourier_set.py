"""The Fourier set on the wire, on the server and on the device, and its place as the last resort."""

import re
from pathlib import Path

import numpy as np
import pytest

from firmware_host import Corrector, wire
from firmware_host.fourier import WrongReceiverModel, position_error
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import DAY_S, WEEK_S, gps_seconds, parse_time
from ionocorr.models.fourier.harmonics import Harmonics
from ionocorr.packing.pack import Packer
from ionocorr.sets.collection import Sets
from ionocorr.sets.fourier_set import FourierSet
from ionocorr.sets.frames import Header
from tests.support.decoder import CORE, answers, compile_modules, rays_of, run_script
from tests.support.fourier_sets import fourier_frames
from tests.support.true_sets import AROUND_USER

START_S = int(gps_seconds(2021, 3, 15))


def fullest(centre_deg=(51, 4), scale=1.0):
    """With as many harmonics as a fit ever takes, and no term zero."""
    random = np.random.default_rng(1)
    position = Harmonics(START_S, 85_260, scale * random.uniform(-4, 4, (7, 3)), scale * np.array([0.3, 0.5, 0.9]))
    vertical = Harmonics(
        START_S, DAY_S, scale * np.r_[4, random.uniform(-0.5, 0.5, 6)][:, None], scale * np.array([0.4])
    )
    return FourierSet(centre_deg, 1500, "klobuchar", position, vertical, -25 / 1024)


def frames_of(made):
    return Header(wire.FOURIER, START_S, WEEK_S).frames(made.encode())


def fed(frames):
    corrector = Corrector()
    corrector.feed(frames)
    return corrector


def around(centre_deg, count=300):
    low = START_S - 20_000, centre_deg[0] - 15, centre_deg[1] - 25, 0, 0
    high = START_S + WEEK_S + 20_000, min(centre_deg[0] + 15, 90), centre_deg[1] + 25, 360, 90
    times_s, lat_deg, lon_deg, *direction = np.random.default_rng(2).uniform(low, high, (count, 5)).T
    return Sightlines(times_s.round(), lat_deg, (lon_deg + 180) % 360 - 180, *direction)


@pytest.mark.parametrize("scale", [0.01, 1, 15])
def test_the_fullest_set_takes_64_bytes_at_most_and_keeps_its_terms(scale):
    made = fullest(scale=scale)
    frames = Header(wire.FOURIER, START_S, 720 * DAY_S, age_s=360 * DAY_S).frames(made.encode())
    assert len(frames) <= 64
    read = FourierSet.decode(*Sets.from_bytes(frames))
    assert (read.centre_deg, read.radius_km, read.receiver_model) == ((51, 4), 1500, "klobuchar")
    assert (read.gradient, read.position.period_s) == (made.gradient, 85_260)
    assert read.position.terms_m == pytest.approx(made.position.terms_m, abs=0.025 * scale)
    assert read.vertical.terms_m == pytest.approx(made.vertical.terms_m, abs=0.025 * scale)


@pytest.mark.parametrize("centre_deg", [(51, 4), (-17, 179), (86, -60)])
def test_the_device_and_the_server_agree_also_on_where_there_is_no_answer(centre_deg):
    frames, lines = frames_of(fullest(centre_deg)), around(centre_deg)
    sets, corrector = Sets.from_bytes(frames), fed(frames)
    delays_m = np.array(sets.delay(lines))
    assert 0.2 < np.isfinite(delays_m).mean() < 0.9
    np.testing.assert_allclose(answers(corrector, lines), delays_m, atol=1e-6)
    on_device = [position_error(corrector, *ray[:3], "klobuchar") or [np.nan] * 3 for ray in rays_of(lines)]
    expected_m = np.where(np.isnan(delays_m[0])[:, None], np.nan, FourierSet.decode(*sets).position_error_m(lines))
    np.testing.assert_allclose(on_device, expected_m, atol=1e-6)


def test_the_device_refuses_the_other_receiver_model():
    with pytest.raises(WrongReceiverModel, match="for receiver model klobuchar, not none"):
        position_error(fed(frames_of(fullest())), START_S, 51, 4, "none")


def test_a_cut_body_gives_no_answer():
    frames = Header(wire.FOURIER, START_S, WEEK_S).frames(fullest().encode()[:20])
    corrector = fed(frames)
    assert corrector.delay(START_S, 51, 4, 0, 90) is None
    assert corrector.unreadable == 1
    assert np.isnan(Sets.from_bytes(frames).delay(Sightlines.of(START_S, 51, 4))[0]).all()


def test_the_corrector_falls_back_to_a_forecast_to_fourier_and_to_nothing(scenario, program, tmp_path):
    now_s, packer = int(scenario.start_s), Packer(AROUND_USER, 64)
    frames = fourier_frames(START_S, (48, 5), vertical_m=9.0) + packer.pack(scenario.truth, now_s)
    frames += packer.pack(scenario.truth, now_s, 1800, age_s=900, forecast=True)
    script = f"""
import json
from firmware_host import Corrector
from firmware_host.fourier import position_error
corrector = Corrector()
corrector.feed({frames!r})
for time_s in {[now_s, now_s + 900, now_s + 1800, START_S + WEEK_S]}:
    delay = corrector.delay(time_s, 48, 5, 0, 90)
    print(json.dumps([corrector.source(), delay, position_error(corrector, time_s, 48, 5, "none")]))
"""
    compile_modules(program("mpy-cross"), tmp_path, (*CORE, "fourier"))
    sources, delays, errors = zip(*run_script(program("micropython"), tmp_path, script), strict=True)
    assert sources == ("spline", "forecast", "fourier", None)
    assert max(delays[0][0], delays[1][0]) < 6
    assert delays[2][0] == pytest.approx(9, abs=0.05)
    assert errors[2] == pytest.approx([1, -2, 4], abs=0.03)
    assert delays[3] is errors[3] is None


def test_the_test_vector_in_the_docs():
    text = (Path(__file__).parents[2] / "docs/background/fourier.md").read_text().partition("### Test vector")[2]
    corrector = fed(bytes.fromhex(text.split("```")[1]))
    rows = [re.split(r" *\| *", line.strip("| ")) for line in text.splitlines() if line.startswith("| 20")]
    assert len(rows) == 3
    for time, *cells in rows:
        ray, expected = (int(parse_time(time)), *map(float, cells[:4])), list(map(float, cells[4:]))
        found = *corrector.delay(*ray), *position_error(corrector, *ray[:3], "none")
        assert found == pytest.approx(expected, abs=0.0006)
