import random
import struct
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pynmeagps import calc_checksum

from firmware_host import transport
from firmware_host.splitter import ubx_checksum
from ionocorr.errors import InputError
from ionocorr.formats.logs.decoder import LogDecoder, read_log
from ionocorr.formats.observations import merge_observations
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S, frequency_hz
from ionocorr.geodesy.timescales import DAY_S, ROLLOVER_S, WEEK_S, gps_seconds
from tests.support.rinex_text import document
from tests.support.rtcm_stream import ephemeris_frame, message, msm_frame, station_frame, station_stream

WEEK_END_S = gps_seconds(2021, 3, 21)
NOON_S = WEEK_END_S - 3.5 * DAY_S


@pytest.fixture(scope="module")
def night(scenario):
    return replace(scenario, start_s=WEEK_END_S - 180, hours=0.1)


@pytest.fixture(scope="module")
def seen(night):
    return night.observations("SIMA")


@pytest.fixture(scope="module")
def stream(night, seen):
    return b"".join(data for _, data in station_stream(seen, night.navigation))


def decode(*parts, **options):
    decoder = LogDecoder("TEST", **options)
    decoder.feed(b"".join(parts))
    return decoder.take(final=True).observations, decoder


def epoch(time_s, lock_s=500, system="G", **options):
    return msm_frame(system, time_s, {(7, "2I" if system == "C" else "1C"): (2.1e7, 2.1e7 + 3, lock_s)}, **options)


def date(time_s, leap_s=18):
    return message(1013, DF051=44_244 + time_s // DAY_S, DF052=time_s % DAY_S, DF054=leap_s)


def ubx(kind, payload):
    body = kind + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + ubx_checksum(body)


def rawx(time_s, *cells, count=None, leap_s=18):
    """Each cell is a gnssId, svId, sigId and trkStat."""
    head = struct.pack("<dHbBB3x", time_s % WEEK_S, int(time_s // WEEK_S), leap_s, count or len(cells), 1)
    blocks = (
        struct.pack("<ddfBBBBHBBBBBx", 2.1e7, 1.1e8, -5.5, *cell[:3], 3, 900, 44, 0xF5, 2, 7, cell[3]) for cell in cells
    )
    return ubx(b"\x02\x15", head + b"".join(blocks))


def sentence(text):
    return f"${text}*{calc_checksum(text)}\r\n".encode()


@pytest.mark.parametrize(("level", "step_m"), [(4, 0.018), (5, 0.018), (6, 0.0006), (7, 0.0006)])
def test_every_level_across_the_end_of_the_week(night, seen, level, step_m):
    ours = read_log(document(b"".join(data for _, data in station_stream(seen, night.navigation, level))))
    got, seen = ours.observations, merge_observations([seen])
    assert_array_equal([got.gps_seconds, got.satellite], [seen.gps_seconds, seen.satellite])
    assert_allclose(got.position_m, seen.position_m, rtol=0, atol=1e-4)
    for code in ("C1C", "C2W", "C5Q"):
        assert_allclose(got.values[code], seen.values[code], rtol=0, atol=step_m / 2)
    assert np.abs((got.values["L1C"] - seen.values["L1C"] + 0.5) % 1 - 0.5).max() < 0.002
    orbits_m = [
        part.states(part.select(got.satellite, got.gps_seconds, "newest"), got.gps_seconds)[0]
        for part in (ours.navigation, night.navigation)
    ]
    assert np.abs(orbits_m[0] - orbits_m[1]).max() < 0.2


@settings(max_examples=10)
@given(st.lists(st.floats(0, 1), max_size=30))
def test_chunks_cut_anywhere_give_whole_epochs_and_the_same_data(stream, shares):
    cuts, decoder, pieces = [0, *sorted(int(share * len(stream)) for share in shares), None], LogDecoder("TEST"), []
    for start, end in pairwise(cuts):
        decoder.feed(stream[start:end])
        pieces.append(decoder.take(final=end is None))
    whole, _ = decode(stream)
    joined = merge_observations([piece.observations for piece in pieces if len(piece.observations)])
    assert_array_equal(np.concatenate([piece.observations.epochs_s for piece in pieces]), whole.epochs_s)
    assert_array_equal([joined.values["L2W"], joined.lost_lock["L2W"]], [whole.values["L2W"], whole.lost_lock["L2W"]])


def test_cell_masks_with_gaps_and_invalid_phases():
    cells = {(3, "1C"): (2.0e7, 2.0e7, 9), (3, "5Q"): (2.0e7 + 4, np.nan, 0), (30, "2L"): (2.4e7, 2.4e7, 9)}
    got, _ = decode(msm_frame("G", NOON_S, cells), near_s=NOON_S)
    assert got.satellite.tolist() == ["G03", "G30"]
    assert_allclose(
        [got.values[code] for code in ("C1C", "C2L", "C5Q")],
        [[2e7, np.nan], [np.nan, 2.4e7], [2e7 + 4, np.nan]],
        atol=1e-3,
        rtol=0,
    )
    assert "L5Q" not in got.values


def test_epochs_wait_for_a_date_and_the_wall_clock_is_never_asked():
    decoder = LogDecoder("TEST")
    decoder.feed(epoch(NOON_S))
    assert not len(decoder.take().observations)
    decoder.feed(date(NOON_S) + epoch(NOON_S + 1))
    assert decoder.take().observations.epochs_s.tolist() == [NOON_S, NOON_S + 1]
    with pytest.raises(InputError, match="never the week"):
        read_log(document(epoch(NOON_S)))


def test_the_users_date_serves_until_the_stream_knows_better(caplog):
    assert read_log(document(epoch(NOON_S)), NOON_S + 2 * DAY_S).observations.epochs_s == [NOON_S]
    assert "gives no week, and is taken to start at 2021-03-17T12:00:00" in caplog.text
    assert decode(epoch(NOON_S), date(NOON_S), near_s=NOON_S + 30 * DAY_S)[0].epochs_s == [NOON_S]
    rmc = sentence("GNRMC,115942.00,A,5000.0,N,00500.0,E,0,0,170321,,,A")
    assert decode(rmc, epoch(NOON_S))[0].epochs_s == [NOON_S]


@pytest.mark.parametrize("years", [0, -10])
def test_a_ten_bit_week_gets_its_era_from_the_leap_seconds_or_the_user(night, years):
    record = night.navigation.records[-1].copy()
    for name in ("toe_s", "toc_s", "transmitted_s"):
        record[name] += 2 * DAY_S + 52 * years * WEEK_S
    time_s, heard = float(record["toe_s"]), ephemeris_frame(record)
    assert decode(heard, epoch(time_s, more=True), epoch(time_s, system="R"))[0].epochs_s == [time_s]
    assert decode(epoch(time_s), heard, near_s=time_s + 2e8)[0].epochs_s == [time_s]


def test_a_date_1024_weeks_early_is_put_right():
    assert decode(rawx(NOON_S - ROLLOVER_S, (0, 7, 0, 3)))[0].epochs_s == [NOON_S]


def test_lost_messages_that_mimic_old_leap_seconds_do_not_overrule_a_date():
    got, _ = decode(date(NOON_S, 255), epoch(NOON_S, more=True), epoch(NOON_S + 5, system="R"))
    assert got.epochs_s[0] == NOON_S


def test_a_gap_of_weeks_is_dated_anew():
    later_s = NOON_S + 2 * WEEK_S + DAY_S
    assert decode(date(NOON_S), epoch(NOON_S), epoch(later_s), date(later_s))[0].epochs_s.tolist() == [NOON_S, later_s]


def test_systems_share_an_epoch_whatever_their_time_scale():
    time_s = gps_seconds(2013, 5, 5, 0, 0, 5)  # 16 leap seconds; BeiDou is still in the old week
    got, _ = decode(*(epoch(time_s, system=system, more=system != "G") for system in "RCG"), near_s=time_s)
    assert (got.epochs_s.tolist(), got.satellite.tolist()) == ([time_s], ["C07", "G07", "R07"])


def test_glonass_phases_need_the_channel():
    cycles = (2.1e7 + 3) * frequency_hz("R", 1, -4) / SPEED_OF_LIGHT_M_S
    plain, extended = (epoch(NOON_S, system="R", level=level, channels={"R07": -4}) for level in (6, 7))
    assert "L1C" not in decode(plain, near_s=NOON_S)[0].values
    assert decode(plain, near_s=NOON_S, glonass_channels={"R07": -4})[0].values["L1C"] == pytest.approx(
        cycles, abs=0.001
    )
    assert decode(extended, near_s=NOON_S)[0].values["L1C"] == pytest.approx(cycles, abs=0.001)


@pytest.mark.parametrize("level", [4, 7])
def test_thinning_still_sees_a_loss_of_lock(level):
    epochs = [epoch(NOON_S + n, lock_s=300 + n if n < 40 else n - 40, level=level) for n in range(100)]
    got, _ = decode(*epochs, near_s=NOON_S, interval_s=30)
    assert (got.epochs_s - NOON_S).tolist() == [0, 30, 60, 90]
    assert got.lost_lock["L1C"].tolist() == [False, False, True, False]


def test_late_and_repeated_epochs_are_no_slips():
    got, _ = decode(*(epoch(NOON_S + n, lock_s=9 + n) for n in (0, 2, 1, 2, 3)), near_s=NOON_S)
    assert (got.epochs_s - NOON_S).tolist() == [0, 1, 2, 3]
    assert not got.lost_lock["L1C"].any()


def test_a_stream_of_ephemerides_alone(night):
    decoder = LogDecoder("ORBITS")
    decoder.feed(b"".join(map(ephemeris_frame, night.navigation.records)))
    got = decoder.take().navigation
    assert_array_equal(got.records[["satellite", "toe_s"]], night.navigation.records[["satellite", "toe_s"]])


@pytest.mark.parametrize(("number", "field"), [(1045, "DF291"), (1046, "DF286")])
@pytest.mark.parametrize(("index", "accuracy_m", "row"), [(107, 3.12, 0), (255, -1, -1)])
def test_galileo_with_no_accuracy_prediction_is_not_ranged_to(number, field, index, accuracy_m, row):
    orbit = {"DF252": 11, "DF289": NOON_S // WEEK_S - 1024, "DF303": 5440.6, "DF304": NOON_S % WEEK_S}
    decoder = LogDecoder("ORBITS")
    decoder.feed(message(number, **orbit, **{field: index}))
    got = decoder.take().navigation
    assert (got.records["accuracy_m"][0], got.select("E11", NOON_S)[0]) == (pytest.approx(accuracy_m), row)


def sfrbx(gnss, number, signal, words):
    return ubx(b"\x02\x13", struct.pack(f"<BBBBB3x{len(words)}I", gnss, number, signal, 0, len(words), *words))


@pytest.mark.parametrize(("gnss", "signal", "satellite"), [(0, 4, "G07"), (0, 6, "G07"), (0, 0, "G07"), (5, 8, "J07")])
def test_cnav_delays_apply_from_when_they_are_heard(gnss, signal, satellite):
    terms = "".join(f"{steps % 2**13:013b}" for steps in (160, -12, -87, -4096, 250))  # TGD, L1 C/A, L2C, L5I, L5Q
    bits = f"{0x8B:08b}{7:06b}{30:06b}".ljust(127, "1") + terms.ljust(193, "1")
    frame = sfrbx(gnss, 7, signal, [int(bits[at : at + 32], 2) for at in range(0, 320, 32)])
    decoder = LogDecoder("TEST")
    decoder.feed(rawx(NOON_S, (0, 7, 0, 3)) + rawx(NOON_S + 9, (0, 7, 0, 3)) + frame)
    assert decoder.take(final=True).navigation.signal_delays.entries == (
        (satellite, "C2L", NOON_S + 9, 247 * 2.0**-35),
        (satellite, "C5Q", NOON_S + 9, -90 * 2.0**-35),
    )


def test_a_real_receiver_s_cnav_delays_are_those_of_a_rinex_file(data):
    decoder = LogDecoder("TEST")
    decoder.feed((data / "receivers/f9p-gpsd/ublox-x20p.log").read_bytes())
    got_ns = {one[:2]: one.delay_s * 1e9 for one in decoder.take(final=True).navigation.signal_delays.entries}
    # From BRD400DLR of 2023-071.
    published_ns = {("G04", "C2L"): -7.97, ("G04", "C5I"): -3.23, ("G04", "C5Q"): -3.26, ("G17", "C2L"): -17.96}
    assert {key: got_ns[key] for key in published_ns} == pytest.approx(published_ns, abs=0.3)
    assert ("G17", "C5Q") not in got_ns  # a Block IIR-M satellite


def test_another_station_is_skipped_and_counted():
    here, there = [4e6, 3e5, 4.95e6], [3e5, 4e6, 4.95e6]
    parts = epoch(NOON_S, station=5), station_frame(there, 6), station_frame(here, 5), epoch(NOON_S + 1, station=6)
    got, decoder = decode(*parts, near_s=NOON_S)
    assert (got.epochs_s.tolist(), got.position_m.tolist()) == ([NOON_S], here)
    assert decoder.skipped == {"messages of another station than number 5": 2}


def test_signal_ids_and_validity_in_a_stream_mixed_with_nmea_and_a_bases_rtcm():
    cells = (0, 7, 0, 3), (0, 7, 3, 1), (2, 11, 6, 2), (3, 20, 7, 3), (6, 255, 0, 3), (6, 2, 2, 3), (1, 136, 0, 3)
    got, decoder = decode(sentence("GNTXT,01,01,02,hi"), epoch(NOON_S), b"\0\xd3\xb5$", rawx(NOON_S, *cells))
    held = {
        (name, code)
        for code, column in got.values.items()
        for name in got.satellite[np.isfinite(column)]
        if code[0] in "CL"
    }
    assert held == {
        *(("G07", code) for code in ("C1C", "L1C", "C2L")),
        ("E11", "L7Q"),
        *((name, kind + signal) for name, signal in (("C20", "5P"), ("R02", "2C"), ("S36", "1C")) for kind in "CL"),
    }
    assert got.glonass_channels == {"R02": -4}
    assert dict(decoder.messages) == {"GNTXT": 1, "1077": 1, "RXM-RAWX": 1}
    assert sorted(decoder.skipped.values()) == [1, 1]


def test_stated_sigmas_and_half_cycles():
    got, _ = decode(rawx(NOON_S, (0, 7, 0, 7), (0, 8, 0, 3), (0, 9, 0, 1)))
    assert_allclose([got.sigmas[code][0] for code in ("C1C", "L1C", "D1C")], [0.32, 0.008, 0.256], rtol=1e-6)
    assert np.isnan(got.sigmas["L1C"][2])
    assert got.half_cycle["L1C"].tolist() == [False, True, False]
    got, _ = decode(msm_frame("G", NOON_S, {(n, "1C"): (2e7, 2e7, 9) for n in (7, 8)}, halved=[8]), near_s=NOON_S)
    assert (got.half_cycle["L1C"].tolist(), got.sigmas) == ([False, True], {})


def test_a_count_that_disagrees_with_the_length():
    short = transport.frame(epoch(NOON_S)[3:-8])
    got, decoder = decode(short, rawx(NOON_S, (0, 7, 0, 3), count=2), rawx(NOON_S + 1, (0, 7, 0, 3)))
    assert got.epochs_s.tolist() == [NOON_S + 1]
    assert decoder.skipped == {"messages that contradict themselves": 2}


@pytest.mark.parametrize(("make", "length_at"), [(epoch, 1), (lambda time_s: rawx(time_s, (0, 7, 0, 3)), 5)])
def test_a_damaged_length_swallows_no_good_frame(make, length_at):
    damaged = bytearray(make(NOON_S))
    damaged[length_at] = 3
    assert len(decode(damaged, *(make(NOON_S + n) for n in range(1, 6)), near_s=NOON_S)[0].epochs_s) == 5


def test_nonsense_with_good_checksums_never_raises():
    chance, decoder = random.Random(1), LogDecoder("TEST", near_s=NOON_S)
    numbers = 1002, 1004, 1005, 1012, 1013, 1019, 1020, 1042, 1044, 1045, 1046, 1074, 1087, 1127, 1137, 4076
    for _ in range(150):
        for number in numbers:
            noise = bytes(chance.getrandbits(8) & chance.choice([255, 17, 0]) for _ in range(chance.choice([0, 5, 90])))
            decoder.feed(transport.frame((number << 12).to_bytes(3) + noise))
        for kind, size in (
            (b"\x02\x15", 48),
            (b"\x02\x10", 32),
            (b"\x02\x11", 42),
            (b"\x02\x13", 48),
            (b"\x01\x07", 92),
        ):
            decoder.feed(ubx(kind, chance.randbytes(chance.choice([size, 3]))))
        decoder.take()
    assert decoder.skipped["messages that contradict themselves"] > 100
