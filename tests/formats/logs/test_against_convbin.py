"""Public logs, decoded by us and by RTKLIB."""

import random
import struct
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyubx2 import UBXReader

from firmware_host import transport
from firmware_host.splitter import Splitter, ubx_checksum
from ionocorr.formats.container import open_documents
from ionocorr.formats.logs.decoder import read_log
from ionocorr.formats.logs.rtcm3 import message_name
from ionocorr.formats.observations import satellite_keys
from ionocorr.formats.rinex.nav import read_navigation
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.geodesy.timescales import WEEK_S, format_time, parse_time
from tests.support.rinex_text import document


@pytest.fixture
def convbin(program, tmp_path):
    def convert(stream, form, start):
        """RTKLIB has to be told the date."""
        (tmp_path / "in").write_bytes(stream)
        options = ["-r", form, "-tr", *start.replace("-", "/").split("T"), "-v", "3.04", "-f", "6", "-od", "-os", "-oi"]
        subprocess.run(
            [program("convbin"), *options, "-o", "obs", "-n", "nav", "in"], cwd=tmp_path, capture_output=True
        )
        return read_observations(next(open_documents(tmp_path / "obs"))), read_navigation(
            next(open_documents(tmp_path / "nav"))
        )

    return convert


def public(data, name):
    return next(open_documents(data / "receivers" / name)).data


def frames_of(stream):
    return [frame for protocol, frame in Splitter().feed(stream) if protocol != "other"]


def epoch_ms(frame):
    return int.from_bytes(frame[6:10]) >> 2


def with_beidou_time(frames, mend):
    """RTKLIB cannot bear the faulty BeiDou times of two logs, so it gets them mended. We get them as they are."""

    def mended(frame):
        field = mend(epoch_ms(frame)) % (1000 * WEEK_S) << 2 | frame[9] & 3
        return transport.frame(frame[3:6] + field.to_bytes(4) + frame[10:-3])

    return b"".join(mended(frame) if message_name(frame) == "1127" else frame for frame in frames)


def assert_same_observations(ours, theirs):
    keys = [
        np.round(seen.gps_seconds * 1000).astype(int) * 2600 + satellite_keys(seen.satellite) for seen in (ours, theirs)
    ]
    order = np.argsort(keys[1])
    assert_array_equal(keys[0], keys[1][order])
    assert set(ours.values) == {code for code, column in theirs.values.items() if np.isfinite(column).any()}
    for code, column in ours.values.items():
        assert_allclose(column, theirs.values[code][order], rtol=0, atol=0.001, err_msg=code)  # RINEX's last digit
    for code, half in ours.half_cycle.items():
        assert_array_equal(half & np.isfinite(ours.values[code]), theirs.half_cycle[code][order], err_msg=code)


def assert_same_ephemerides(ours, theirs, systems="GRECJ"):
    ours, theirs = (
        part.records[np.isin(part.records["satellite"].astype("U1"), list(systems))] for part in (ours, theirs)
    )
    assert ours["satellite"].tolist() == theirs["satellite"].tolist() != []
    for name in set(ours.dtype.names) - {"satellite", "transmitted_s", "second_delay_s"}:
        assert_allclose(ours[name], theirs[name], rtol=1e-11, err_msg=name)
    stated = np.isfinite(theirs["second_delay_s"])  # RINEX 3.04 has no field for GLONASS's
    assert_allclose(ours["second_delay_s"][stated], theirs["second_delay_s"][stated], rtol=1e-11)


@pytest.mark.parametrize(
    ("name", "form", "start", "systems"),
    [
        ("qzsl6tool/20221213-010900.rtcm", "rtcm3", "2022-12-13T01:09:22", "GRECJ"),
        ("rtklib/testglo.rtcm3", "rtcm3", "2009-12-18T23:07:00", "GR"),
        ("qzsl6tool/20230919-114418.ubx", "ubx", "2023-09-19T11:44:40.992", "GRCJ"),
        ("f9-rawx-30min/pygpsdata_testobsnavdata.log", "ubx", "2026-04-13T14:28:07.999", "GRC"),
    ],
)
def test_observations_ephemerides_and_the_date(data, convbin, name, form, start, systems):
    ours = read_log(document(stream := public(data, name)))
    observations, navigation = convbin(stream, form, start)
    assert format_time(ours.observations.epochs_s[0]) == start
    assert_same_observations(ours.observations, observations)
    assert_same_ephemerides(ours.navigation, navigation, systems)
    assert bool(ours.navigation.klobuchar) == bool(navigation.klobuchar)
    if navigation.klobuchar:
        assert_allclose(ours.navigation.klobuchar.alpha, navigation.klobuchar.alpha, rtol=1e-3)
        assert_allclose(ours.navigation.klobuchar.beta, navigation.klobuchar.beta, rtol=1e-3)


def test_across_the_week_rollover(data, convbin):
    """Three minutes around the end of week 2009, in whose first 14 s BeiDou's time has wrapped at 2**30 ms."""
    frames = frames_of(public(data, "rtcm3-msm-static/week-rollover-STR17.rtcm3"))
    starts = {epoch_ms(frame): at for at, frame in enumerate(frames) if message_name(frame) == "1077"}
    frames = frames[starts[1000 * WEEK_S - 90_000] : starts[90_000]]
    ours = read_log(document(b"".join(frames))).observations
    theirs, _ = convbin(with_beidou_time(frames, lambda ms: ms - 2**30 * (ms > 10**9)), "rtcm3", "2018-07-14T23:58:00")
    assert_array_equal(ours.epochs_s, 2010 * WEEK_S + np.arange(-90, 90))
    assert_same_observations(ours, theirs)
    ours, theirs = (seen.select(np.lexsort([seen.epoch, seen.satellite])) for seen in (ours, theirs))
    for code, lost in ours.lost_lock.items():  # RTKLIB flags each first phase too, and we a settled half cycle
        goes_on = np.isfinite(np.diff(ours.values[code], prepend=np.nan)) & (np.diff(ours.epoch, prepend=-9) == 1)
        assert lost[goes_on & theirs.lost_lock[code]].all()
        assert lost[goes_on].mean() < 0.005


def test_a_rollover_in_an_earlier_era_with_beidou_tagged_in_gps_time(data, convbin):
    frames = frames_of(public(data, "rtklib/GMSD7_20121014.rtcm3"))
    ours = read_log(document(b"".join(frames)))
    observations, navigation = convbin(with_beidou_time(frames, lambda ms: ms - 14_000), "rtcm3", "2012-10-13T23:59:44")
    assert_array_equal(ours.observations.epochs_s, parse_time("2012-10-13T23:59:44") + np.arange(257))
    assert_same_observations(ours.observations, observations)
    assert_same_ephemerides(ours.navigation, navigation)


def test_early_u_blox_messages(data, convbin):
    ours = read_log(document(stream := public(data, "rtklib/ubx_20080526.ubx")))
    observations, navigation = convbin(stream, "ubx", "2008-05-26T06:00:00")
    assert len(ours.observations.epochs_s) == 242
    shared = np.isin(ours.observations.gps_seconds.round(2), observations.epochs_s.round(2))  # RTKLIB loses five
    assert_same_observations(ours.observations.select(shared), observations)
    assert_same_ephemerides(ours.navigation, navigation)


def test_galileo_orbits_from_subframes_explain_the_ranges(data):
    """RTKLIB reads none from this receiver, so the measurements are the judge."""
    decoded = read_log(document(public(data, "qzsl6tool/20230919-114418.ubx")))
    seen = decoded.observations.select(
        (decoded.observations.epoch == 35) & np.isin(decoded.observations.system, ["G", "E"])
    )
    sent_s = seen.gps_seconds - seen.values["C1C"] / SPEED_OF_LIGHT_M_S
    satellites_m, clocks_s = decoded.navigation.states(decoded.navigation.select(seen.satellite, sent_s), sent_s)
    hiroshima_m = np.array([-3551876.8, 3887786.9, 3586946.4])
    excess_m = seen.values["C1C"] + clocks_s * SPEED_OF_LIGHT_M_S - np.linalg.norm(satellites_m - hiroshima_m, axis=1)
    assert np.isfinite(excess_m[seen.system == "E"]).sum() >= 4
    assert np.nanmax(excess_m) - np.nanmin(excess_m) < 100  # the Earth's turn and the atmosphere are left in


@pytest.mark.parametrize("name", ["qzsl6tool/20221213-010900.rtcm", "qzsl6tool/20230919-114418.ubx"])
def test_glonass_g2_delays_are_within_a_step_of_a_rinex_file_s(data, name):
    records = read_log(document(public(data, name))).navigation.records
    glonass = records[records["satellite"].astype("U1") == "R"]
    steps = dict(zip(glonass["satellite"].tolist(), (glonass["second_delay_s"] * 2**30).tolist(), strict=True))
    published = {"R01": 9, "R02": 6, "R03": -3, "R04": -3, "R07": 2, "R08": -4, "R09": -4, "R12": 8, "R13": 6, "R24": 4}
    shared = steps.keys() & published.keys()  # those are from BRD400DLR of 2023-071
    assert len(shared) >= 2
    assert {name: steps[name] for name in shared} == pytest.approx({name: published[name] for name in shared}, abs=1)


def test_geostationary_beidou_subframes(data, convbin):
    """No public log has them. The pages are random bits, but for what makes a possible orbit (B1I ICD, figure 5-14)."""
    week, toe, sqrt_a = f"{924:013b}", f"{212_400 // 8:017b}", f"{round(6493.4 * 2**19):032b}"  # 2023-09-19T11:00
    fixed = {  # by page, at each place among the 300 bits
        1: {46: "0", 60: "0001", 64: week, 77: toe[:5], 90: toe[5:]},
        5: {124: "0" * 10},
        6: {76: sqrt_a[:6], 90: sqrt_a[6:28], 120: sqrt_a[28:]},
        7: {80: toe[:2], 90: toe[2:]},
    }
    stream, chance = b"".join(frames_of(public(data, "qzsl6tool/20230919-114418.ubx"))), random.Random(1)
    for page in range(1, 11):
        bits, seconds = f"{chance.getrandbits(300):0300b}", f"{215_100 + 3 * (page - 1):020b}"
        head = {0: "11100010010", 15: "001", 18: seconds[:8], 30: seconds[8:], 42: f"{page:04b}"}
        for at, field in (head | fixed.get(page, {})).items():
            bits = bits[:at] + field + bits[at + len(field) :]
        words = (int(bits[at : at + 30], 2) for at in range(0, 300, 30))
        body = b"\x02\x13" + struct.pack("<H8B10I", 48, 3, 3, 1, 0, 10, 0, 2, 0, *words)
        stream += b"\xb5\x62" + body + ubx_checksum(body)
    ours = read_log(document(stream)).navigation
    assert "C03" in ours.records["satellite"]
    assert_same_ephemerides(ours, convbin(stream, "ubx", "2023-09-19T11:44:40")[1], "C")


def test_raw_measurements_are_what_pyubx2_reads(data):
    frame = frames_of(public(data, "f9-rawx-30min/pygpsdata_testobsdata.log")[:9000])[0]
    ours, theirs = read_log(document(frame)).observations, UBXReader.parse(frame)
    codes_m = np.concatenate([column for code, column in ours.values.items() if code[0] == "C"])
    assert ours.epochs_s.tolist() == [pytest.approx(theirs.week * WEEK_S + theirs.rcvTow, abs=1e-6)]
    assert sorted(codes_m[np.isfinite(codes_m)]) == sorted(
        getattr(theirs, f"prMes_{n + 1:02d}") for n in range(theirs.numMeas)
    )
