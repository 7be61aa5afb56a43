"""The whole path with 32-bit floats forced, beside the same path with 64."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from firmware_host.bridge import Bridge
from ionocorr.formats.document import Document
from ionocorr.formats.logs.decoder import read_log
from ionocorr.simulate.scenario import USER
from ionocorr.simulate.ubx_stream import ubx_stream
from tests.support import streams
from tests.support.fourier_sets import fourier_frames
from tests.support.made_up import START_S
from tests.support.rtcm_stream import station_stream
from tests.support.single_precision import run_with_floats32, with_floats32
from tests.support.streams import bridged, fix_sentences, handheld, sets_around, shifts_m


def test_the_forced_arithmetic_does_lose_what_a_board_loses():
    module = run_with_floats32(
        "from math import sin\nlost = 20200000.0 + 0.7\nlate = 1288008001 / 1\nsine = sin(1)\nlost += 0.5", "probe"
    )
    assert (module.lost, module.late, module.sine) == (20_200_000.0, 1_288_008_064.0, float(np.float32(np.sin(1))))


def both(stream, frames, model=None):
    """The outputs with 64 and 32 bits."""
    runs = [bridged(stream, frames, made, receiver_model=model) for made in (Bridge, with_floats32("bridge").Bridge)]
    assert runs[0][1].counts == runs[1][1].counts
    assert runs[0][0] != stream
    return runs[0][0], runs[1][0]


def assert_same_ranges(stream, frames, near_s):
    double, single = (read_log(Document(Path("log"), "log", out), near_s).observations for out in both(stream, frames))
    for code, column in double.values.items():
        np.testing.assert_allclose(single.values[code], column, rtol=0, atol=0.002)


def test_pseudoranges_agree_within_2_mm(scenario):
    short = replace(scenario, hours=2 / 60)
    frames, seen = sets_around(USER.lat_deg, USER.lon_deg, short.start_s), short.observations(USER)
    assert_same_ranges(ubx_stream(short, USER), frames, short.start_s)
    for observations in (seen, replace(seen, position_m=None)):
        stream = b"".join(data for _, data in station_stream(observations, short.navigation))
        assert_same_ranges(stream, frames, short.start_s)


@pytest.mark.parametrize("log", [streams.HIROSHIMA_UBX, streams.HIROSHIMA_RTCM], ids=lambda log: log.name)
def test_so_do_those_of_real_logs(data, log):
    assert_same_ranges(log.read(data)[: 200_000 if log.name.endswith("ubx") else 60_000], log.sets(), None)


@pytest.mark.parametrize("place", ["4736.1234567,N,00454.6543217,E", "4552.6539512,S,17030.0066789,E"])
def test_fixes_agree_within_2_mm(place):
    centre_deg = (48, 5) if "N" in place else (-46, 170)
    frames = sets_around(*centre_deg, START_S) + fourier_frames(START_S, centre_deg, receiver_model="klobuchar")
    stream = fix_sentences(START_S, place) + handheld(START_S + 1, place=place, height="8848.861")
    assert np.nanmax(np.abs(shifts_m(*both(stream, frames, "klobuchar")))) < 0.002
