"""RXM-RAWX and MSM through the bridge, read back by pyubx2 and pyrtcm and held to the server's own evaluator."""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from firmware_host import transport
from firmware_host.bits import BitReader
from firmware_host.bridge import Bridge
from firmware_host.clock import ERA_S, WEEK_S
from firmware_host.corrector import Corrector
from firmware_host.splitter import RTCM3, UBX, ubx_frame
from ionocorr.formats.document import Document
from ionocorr.formats.logs.decoder import read_log
from ionocorr.geodesy.frames import azimuth_elevation, geodetic
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_HZ, frequency_hz
from ionocorr.sets.collection import Sets
from ionocorr.sets.satellite_terms_set import Term, term_frames
from ionocorr.sets.signing import sign
from ionocorr.simulate.scenario import USER
from ionocorr.simulate.ubx_stream import ubx_stream
from tests.support import streams
from tests.support.rtcm_stream import message, msm_frame, station_stream
from tests.support.streams import bridged, pieces, sets_around
from tests.support.true_sets import AROUND_USER


@pytest.fixture(scope="module")
def short(scenario):
    return replace(scenario, hours=2 / 60)


@pytest.fixture(scope="module")
def frames(short):
    return sets_around(USER.lat_deg, USER.lon_deg, short.start_s)


def msm_stream(scenario, level=7):
    epochs = station_stream(scenario.observations(USER), scenario.navigation, level)
    return b"".join(data for _, data in epochs)


def decoded(stream, near_s):
    return read_log(Document(Path("log"), "log", stream), near_s)


def misses_m(stream, corrected, frames, near_s, position_m=None, navigation=None):
    """By code, what was taken from each pseudorange less what should have been; and the satellites of the rows."""
    log, after = decoded(stream, near_s), decoded(corrected, near_s).observations
    before, navigation = log.observations, navigation or log.navigation
    position_m = before.position_m if position_m is None else position_m
    index = {key: row for row, key in enumerate(zip(before.gps_seconds, before.satellite, strict=True))}
    rows = [index[key] for key in zip(after.gps_seconds, after.satellite, strict=True)]
    satellite_m = Orbits(navigation).positions_m(after.satellite, after.gps_seconds)
    lines = Sightlines.of(after.gps_seconds, *geodetic(position_m)[:2], *azimuth_elevation(position_m, satellite_m))
    delay_m, channels = Sets.from_bytes(frames).delay(lines)[0], navigation.glonass_channels | before.glonass_channels
    misses = {}
    for code, column in after.values.items():
        if code[0] == "C":
            hz = np.array([frequency_hz(name[0], code[1], channels.get(name)) for name in after.satellite.tolist()])
            misses[code] = before.values[code][rows] - column - delay_m * (L1_HZ / hz) ** 2
        elif code[0] == "L":
            np.testing.assert_allclose(column, before.values[code][rows], rtol=0, atol=1e-5)
    return misses, after


@pytest.mark.parametrize(("level", "step_m"), [(4, 0.018), (5, 0.018), (6, 0.0006), (7, 0.0006)])
def test_each_msm_level_loses_the_delay_on_each_band(short, frames, level, step_m):
    stream = msm_stream(short, level)
    corrected, bridge = bridged(stream, frames)
    misses, after = misses_m(stream, corrected, frames, short.start_s)
    assert bridge.counts == {"corrected": 8}
    assert len(after) == len(short.observations(USER))
    assert sorted(code[1] for code in misses) == ["1", "2", "5"]
    assert all(np.nanmax(np.abs(miss)) < step_m / 2 + 0.004 for miss in misses.values())


def test_a_storm_that_overflows_the_fine_range_moves_the_rough_one(short):
    stream, storm = msm_stream(short), sets_around(USER.lat_deg, USER.lon_deg, short.start_s, vertical_tecu=250.0)
    corrected, _ = bridged(stream, storm)
    misses, after = misses_m(stream, corrected, storm, short.start_s)
    before = short.observations(USER)
    assert np.nanmax(before.values["C2W"] - after.values["C2W"]) > 150
    assert all(np.isfinite(misses[code]).sum() == np.isfinite(before.values[code]).sum() for code in misses)
    assert all(np.nanmax(np.abs(miss)) < 0.03 for miss in misses.values())


def test_a_cell_mask_with_gaps_keeps_each_signal_its_own_band(short, frames):
    seen = short.observations(USER)
    rows = np.flatnonzero((seen.epoch == 3) & (seen.system == "G"))
    patterns = (["1C", "5Q"], ["2W"], ["1C", "2W", "5Q"], ["5Q"])
    cells = {
        (int(seen.satellite[row][1:]), signal): (seen.values["C1C"][row], np.nan, 0)
        for number, row in enumerate(rows)
        for signal in patterns[number % 4]
    }
    stream = msm_stream(short) + msm_frame("G", short.start_s + 120, cells)
    misses, after = misses_m(stream, bridged(stream, frames)[0], frames, short.start_s)
    last = np.concatenate([miss[after.gps_seconds == short.start_s + 120] for miss in misses.values()])
    assert np.isfinite(last).sum() == len(cells)
    assert np.nanmax(np.abs(last)) < 0.005


def test_rawx_takes_its_directions_from_nav_sat(short, frames):
    stream = ubx_stream(short, USER)
    corrected, bridge = bridged(stream, frames)
    misses, _ = misses_m(stream, corrected, frames, short.start_s, short.position_m(USER), short.navigation)
    assert bridge.counts == {"corrected": 4}
    assert np.abs(misses["C1C"]).max() < 0.2  # whole degrees
    assert np.abs(misses["C1C"]).mean() < 0.06


@pytest.mark.parametrize(
    ("log", "size", "systems", "from_s"),
    [
        (streams.GALWAY_HOUR, 110_000, "GR", 50),
        (streams.HIROSHIMA_UBX, None, "CEGJR", 33),
        (streams.HIROSHIMA_RTCM, None, "CEGJR", 50),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_real_ephemerides_of_every_system_give_the_servers_delays(data, log, size, systems, from_s):
    stream, frames = log.read(data)[:size], log.sets()
    corrected, bridge = bridged(stream, frames)
    site = bridge.epoch.sky.station or bridge.epoch.sky.site
    misses, after = misses_m(stream, corrected, frames, bridge.epoch.clock.now, np.array(site.position_m))
    late = (after.gps_seconds >= after.epochs_s[0] + from_s) & np.isin(after.satellite, list(bridge.epoch.sky.orbits))
    worst_m = np.fmax.reduce(np.abs(np.array(list(misses.values()))[:, late]))
    assert "".join(np.unique(after.system[late][np.isfinite(worst_m)])) == systems
    assert np.nanmax(worst_m) < 0.02
    others = [(a, b) for a, b in zip(pieces(stream), pieces(corrected), strict=True) if not is_observation(*a)]
    assert all(before == after for before, after in others)


def is_observation(protocol, piece):
    number = BitReader(piece, 24).unsigned(12) if protocol == RTCM3 else 0
    return 1071 <= number <= 1137 or (protocol == UBX and piece[2:4] == b"\x02\x15")


def test_the_clock_runs_through_the_end_of_a_week(data):
    log = streams.CANBERRA_RTCM
    stream = log.read(data)
    bridge, times_s = Bridge(), []
    bridge.corrector.feed(log.sets())
    bridge.watchers.append(lambda: times_s.append(bridge.epoch.clock.now))
    bridge.feed(stream[1_130_000:1_260_000])
    assert times_s[0] < 2010 * WEEK_S < times_s[-1]
    assert set(np.diff(times_s)) == {1}


def test_a_raw_stream_with_no_fix_finds_its_own_place(short, frames):
    stream = b"".join(piece for _, piece in pieces(msm_stream(short)) if BitReader(piece, 24).unsigned(12) != 1005)
    corrected, bridge = bridged(stream, frames)
    misses, _ = misses_m(stream, corrected, frames, short.start_s, short.position_m(USER))
    assert np.linalg.norm(bridge.epoch.sky.site.position_m - short.position_m(USER)) < 2000
    assert np.nanmax(np.abs(misses["C1C"])) < 0.01


def with_rawx(stream, change):
    """`change` alters each RAWX payload in place."""
    changed = []
    for _, piece in pieces(stream):
        payload = bytearray(piece[6:-2])
        if piece[2:4] == b"\x02\x15":
            change(payload)
        changed.append(ubx_frame(int.from_bytes(piece[2:4]), bytes(payload)))
    return b"".join(changed)


def test_a_receiver_date_1024_weeks_early_is_corrected_alike(short, frames):
    def early(payload):
        struct.pack_into("<H", payload, 8, int(short.start_s - ERA_S) // WEEK_S)

    stream = ubx_stream(short, USER)
    assert bridged(with_rawx(stream, early), frames)[0] == with_rawx(bridged(stream, frames)[0], early)


def test_a_count_that_disagrees_with_the_length_passes_unchanged(short, frames):
    stream = with_rawx(ubx_stream(short, USER), lambda payload: payload.__setitem__(11, payload[11] + 1))
    cut = transport.frame(pieces(msm_stream(short))[-1][1][3:-40])
    corrected, bridge = bridged(stream + cut, frames)
    assert corrected == stream + cut
    assert bridge.counts == {"malformed": 5}


@pytest.mark.parametrize(
    ("lat_deg", "start_s"), [(USER.lat_deg, -2700), (USER.lat_deg, -WEEK_S), (USER.lat_deg, 900), (34.0, 0)]
)
def test_a_stale_early_or_distant_set_is_never_applied(short, lat_deg, start_s):
    frames = sets_around(lat_deg, USER.lon_deg, short.start_s + start_s)
    for stream in (ubx_stream(short, USER), msm_stream(short)):
        corrected, bridge = bridged(stream, frames)
        assert corrected == stream
        assert list(bridge.counts) == ["no_set"]


def test_a_stream_with_no_week_waits_for_the_users_date(short, frames):
    stream = msm_stream(short)
    directions = streams.satellite_sentences()
    undated = directions + b"".join(p for _, p in pieces(stream) if BitReader(p, 24).unsigned(12) not in (1019, 1046))
    assert list(bridged(undated, frames)[1].counts) == ["no_time"]
    assert bridged(undated, frames, near_s=int(short.start_s) + 200_000)[1].epoch.clock.now == short.start_s + 90
    dated = message(1013, DF051=59290, DF052=35_000, DF054=18) + undated
    assert bridged(dated, frames)[1].epoch.clock.now == short.start_s + 90


def test_a_satellite_with_no_direction_is_marked_invalid_unless_kept(short, frames):
    def renamed(payload):
        payload[16 + 20 : 16 + 22] = 3, 40  # a BeiDou satellite that NAV-SAT does not list

    stream = with_rawx(ubx_stream(short, USER), renamed)
    withheld = decoded(bridged(stream, frames)[0], None).observations
    kept, before = decoded(bridged(stream, frames, keep_uncorrected=True)[0], None), decoded(stream, None)
    assert np.isnan(withheld.values.get("C2I", np.nan)).all()
    np.testing.assert_array_equal(kept.observations.values["C2I"], before.observations.values["C2I"])


def test_terms_apply_to_their_own_ephemeris_alone(short, frames):
    stream, seen = msm_stream(short), short.observations(USER)
    names = np.unique(seen.satellite).tolist()
    own, other, faulty = names[0], *names[-2:]
    iodes = short.navigation.records["iode"][short.navigation.select([own, other], short.start_s, "newest")].tolist()
    terms = [Term(own, iodes[0], -1.25), Term(other, (iodes[1] + 100) % 256, 2.0), Term(faulty)]
    corrected, _ = bridged(stream, frames + term_frames(terms, AROUND_USER, short.start_s), keep_uncorrected=True)
    misses, after = misses_m(stream, corrected, frames, short.start_s)
    for code in ("C1C", "C5Q"):
        np.testing.assert_allclose(misses[code][after.satellite == own], -1.25, atol=0.005)
    np.testing.assert_allclose(misses["C1C"][after.satellite == other], 0, atol=0.005)
    assert np.isnan(misses["C1C"][after.satellite == faulty]).all()


def test_sets_mixed_into_the_stream_are_taken_and_passed_on(short, frames):
    stream = ubx_stream(short, USER)
    assert bridged(frames + stream, b"")[0] == frames + bridged(stream, frames)[0]


def test_with_a_key_only_signed_sets_are_applied(short, frames):
    stream, key = ubx_stream(short, USER), b"sixteen bytes long"
    assert bridged(frames + stream, frames, corrector=Corrector(key))[0] == frames + stream
    assert bridged(stream, sign(frames, key), corrector=Corrector(key))[0] == bridged(stream, frames)[0] != stream
