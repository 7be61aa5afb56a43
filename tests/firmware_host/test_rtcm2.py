"""RTCM 2.3 output, read back by gpsd's decoder and held to the server's delays."""

import json
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from firmware_host.bridge import Bridge
from firmware_host.rtcm2 import Rtcm2
from ionocorr.geodesy.frames import azimuth_elevation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.troposphere import tropospheric_delay_m
from ionocorr.sets.collection import Sets
from ionocorr.sets.satellite_terms_set import Term, term_frames
from ionocorr.simulate.scenario import USER
from tests.support.made_up import START_S
from tests.support.rtcm_stream import station_stream
from tests.support.single_precision import with_floats32
from tests.support.streams import handheld, sets_around
from tests.support.true_sets import AROUND_USER


@pytest.fixture
def read_back(program):
    def read(stream, frames, floats32=False, **options):
        bridge = (with_floats32("bridge").Bridge if floats32 else Bridge)()
        rtcm2 = (with_floats32("rtcm2").Rtcm2 if floats32 else Rtcm2)(bridge, **options)
        bridge.corrector.feed(frames)
        bridge.feed(stream)
        done = subprocess.run(program("gpsdecode"), input=rtcm2.take(), capture_output=True, check=True)
        messages = [json.loads(line) for line in done.stdout.splitlines()]
        assert len(messages) == rtcm2.messages
        return messages, rtcm2

    return read


@pytest.mark.parametrize("floats32", [False, True])
@pytest.mark.parametrize(("message_type", "troposphere"), [(1, True), (1, False), (9, True)])
def test_gpsdecode_reads_back_the_delays(scenario, read_back, message_type, troposphere, floats32):
    short = replace(scenario, start_s=scenario.start_s + 900, hours=3 / 60, systems="G")
    seen, navigation, here_m = short.observations(USER), short.navigation, short.position_m(USER)
    stream = b"".join(data for _, data in station_stream(seen, navigation))
    frames = sets_around(USER.lat_deg, USER.lon_deg, short.start_s)
    messages, _ = read_back(stream, frames, floats32, message_type=message_type, troposphere=troposphere, station=731)
    assert {(one["type"], one["station_id"], one["station_health"]) for one in messages} == {(message_type, 731, 0)}
    assert [one["seqnum"] for one in messages] == [number % 8 for number in range(len(messages))]
    assert max(len(one["satellites"]) for one in messages) <= (3 if message_type == 9 else 18)
    rows = [(one["zcount"], row) for one in messages for row in one["satellites"]]
    times_s, names = (
        scenario.start_s + np.array([z for z, _ in rows]),
        [f"G{row['ident'] or 32:02d}" for _, row in rows],
    )
    azimuth_deg, elevation_deg = azimuth_elevation(here_m, Orbits(navigation).positions_m(names, times_s))
    excess_m = Sets.from_bytes(frames).delay(
        Sightlines.of(times_s, USER.lat_deg, USER.lon_deg, azimuth_deg, elevation_deg)
    )[0]
    excess_m += troposphere * tropospheric_delay_m(USER.lat_deg, USER.height_m, elevation_deg)
    np.testing.assert_allclose([row["prc"] for _, row in rows], -excess_m, atol=0.025)
    iodes = navigation.records["iode"][navigation.select(names, times_s, "newest")]
    assert [row["iod"] for _, row in rows] == (iodes % 256).tolist()
    assert np.unique(times_s).tolist() == seen.epochs_s.tolist()
    assert len(rows) >= 6 * len(seen.epochs_s)


def test_with_nmea_alone_the_satellite_terms_name_the_ephemerides(read_back):
    stream, frames = handheld(seconds=5), sets_around(47.6, 4.9, START_S)
    messages, rtcm2 = read_back(stream, frames)
    assert (messages, rtcm2.unnamed) == ([], 21)

    def corrections(term_m):
        terms = [Term("G02", 200, term_m), Term("G05", 7, 0.0), Term("G13")]
        return read_back(stream, frames + term_frames(terms, AROUND_USER, START_S))[0][0]["satellites"]

    plain, termed = corrections(0.0), corrections(1.5)
    assert [(row["ident"], row["iod"]) for row in termed[:2]] == [(2, 200), (5, 7)]
    assert termed[0]["prc"] - plain[0]["prc"] == pytest.approx(-1.5, abs=0.021)
    assert (termed[2]["ident"], termed[2]["prc"], termed[2]["rrc"]) == (13, -655.36, -0.256)  # "do not use"


def test_nothing_is_sent_with_a_stale_set(read_back):
    terms = term_frames([Term("G02", 200, 1.0)], AROUND_USER, START_S)
    assert read_back(handheld(), sets_around(47.6, 4.9, START_S - 2700) + terms)[0] == []
