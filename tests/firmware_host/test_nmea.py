"""Fixes through the bridge, read back by pynmeagps and held to a least-squares solution made here."""

import numpy as np
import pytest

from firmware_host.bridge import Bridge
from firmware_host.clock import ERA_S
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.sets.collection import Sets
from ionocorr.sets.frames import read_frames
from ionocorr.sets.satellite_terms_set import Term, term_frames
from tests.support.fourier_sets import fourier_frames
from tests.support.made_up import START_S
from tests.support.streams import (
    KLOBUCHAR,
    SKY,
    bridged,
    fix_sentences,
    frames_of,
    handheld,
    satellite_sentences,
    sentence,
    sets_around,
    shifts_m,
)
from tests.support.true_sets import AROUND_USER

HERE = 47 + 36.123456 / 60, 4 + 54.654321 / 60


@pytest.fixture(scope="module")
def frames():
    return sets_around(*HERE, START_S)


def expected_m(frames, place=HERE, model="none", terms_m=0.0, held=False):
    azimuth_deg, elevation_deg = np.array(list(SKY.values()), float).T
    lines = Sightlines.of(START_S, *place, azimuth_deg, elevation_deg)
    error_m = Sets.from_bytes(frames).delay(lines)[0] + terms_m
    error_m -= KLOBUCHAR.slant_tec(lines) * L1_M_PER_TECU * (model == "klobuchar")
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    towards = np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation) * (not held)
    root = np.sqrt(np.sin(elevation) / (1 + np.sin(elevation)))
    design = np.column_stack([*towards, np.ones(len(SKY))])
    return np.linalg.lstsq(design * root[:, None], error_m * root)[0][:3]


def assert_moved(stream, corrected, shift_m, within_m=0.01):
    misses = np.abs(shifts_m(stream, corrected) - shift_m)
    assert len(misses)
    assert np.nanmax(misses) < within_m


@pytest.mark.parametrize("model", ["none", "klobuchar"])
def test_every_kind_of_fix_moves_by_the_projected_delays(frames, model):
    stream = handheld()
    corrected, bridge = bridged(stream, frames, receiver_model=model)
    assert bridge.counts == {"corrected": 12}
    assert_moved(stream, corrected, expected_m(frames, model=model), 0.02)
    assert len(corrected) == len(stream)


def test_the_ionosphere_lifts_a_fix_so_the_correction_lowers_it(frames):
    stream = handheld()
    assert np.nanmax(shifts_m(stream, bridged(stream, frames, receiver_model="none")[0])[:, 2]) < -5


@pytest.mark.parametrize(
    ("place", "lat_deg", "lon_deg"),
    [
        ("0000.000050,N,17959.999950,E", 0, 180),
        ("0000.000050,S,17959.999950,W", 0, 180),
        ("3359.999990,S,00000.000010,W", -34, 0),
        ("3400.000010,S,00000.000010,E", -34, 0),
    ],
)
def test_a_fix_may_cross_a_degree_the_equator_or_a_meridian(place, lat_deg, lon_deg):
    stream = fix_sentences(START_S, place, height="-0.5")
    for error_m in ((2.0, 2.0, -3.0), (-2.0, -2.0, 3.0)):
        frames = fourier_frames(START_S, (lat_deg, 179 if lon_deg else 0), error_m)
        assert_moved(stream, bridged(stream, frames, receiver_model="none")[0], -np.array(error_m), 0.06)


def test_coarse_fields_gain_the_decimals_that_the_correction_needs():
    frames = fourier_frames(START_S, (48, 5), (0.0, -1.0, 2.5))
    stream = fix_sentences(START_S, "4736.12,N,00454.65,E", height="00176")
    assert b",4736.1205,N,00454.6500,E,1,07,1.0,00173.5,M" in bridged(stream, frames, receiver_model="none")[0]


@pytest.mark.parametrize(("quality", "mode"), [(2, "D"), (4, "R"), (5, "F"), (6, "E"), (7, "M"), (8, "S"), (0, "N")])
def test_differential_and_dead_reckoned_fixes_are_left_alone(frames, quality, mode):
    stream = handheld(quality=quality, mode=mode)
    assert bridged(stream, frames, receiver_model="none")[0] == stream


def test_gga_speaks_for_an_rmc_that_has_no_mode(frames):
    rmc = sentence("GPRMC,115942,A,4736.1234,N,00454.6543,E,0.0,,291020,,")
    for quality, moved in ((1, True), (2, False)):
        stream = (
            satellite_sentences() + sentence(f"GPGGA,115942,4736.1234,N,00454.6543,E,{quality},07,1,33,M,,,,") + rmc
        )
        assert bridged(stream, frames, receiver_model="none")[0].endswith(rmc) != moved


def test_a_fix_is_left_alone_until_the_receivers_model_and_its_terms_are_known(frames):
    stream, splines = handheld(), b"".join(one.frames for one in read_frames(frames)[0] if one.kind == 0)
    for model, held, outcome in ((None, frames, "no_model"), ("klobuchar", splines, "no_klobuchar")):
        corrected, bridge = bridged(stream, held, receiver_model=model)
        assert (corrected, list(bridge.counts)) == (stream, [outcome])
    with pytest.raises(ValueError, match="none or klobuchar"):
        Bridge(receiver_model="sbas")


def test_a_stale_or_distant_set_never_moves_a_fix(frames):
    for stream in (handheld(START_S + 2700), handheld(START_S - 86_400), handheld(place="3000.0000,N,00454.0000,E")):
        corrected, bridge = bridged(stream, frames, receiver_model="none")
        assert (corrected, list(bridge.counts)) == (stream, ["no_set"])


def test_a_two_dimensional_fix_keeps_its_height(frames):
    stream = satellite_sentences(mode=2) + fix_sentences(START_S)
    assert_moved(stream, bridged(stream, frames, receiver_model="none")[0], expected_m(frames, held=True))


def test_satellite_terms_move_the_fix_too(frames):
    stream, terms = handheld(seconds=1), term_frames([Term("G05", 44, 2.5)], AROUND_USER, START_S)
    wanted_m = expected_m(frames, terms_m=2.5 * (np.array(list(SKY)) == 5))
    assert_moved(stream, bridged(stream, frames + terms, receiver_model="none")[0], wanted_m)


def test_with_no_satellite_data_the_fourier_set_for_the_right_model_serves(frames):
    stream, frames = fix_sentences(START_S), frames + fourier_frames(START_S, (48, 5), (1.0, -2.0, 4.0), "klobuchar")
    assert_moved(stream, bridged(stream, frames, receiver_model="klobuchar")[0], (-1, 2, -4), 0.03)
    corrected, bridge = bridged(stream, frames, receiver_model="none")
    assert (corrected, bridge.counts) == (stream, {"wrong_model": 4})


def test_an_old_list_of_satellites_is_not_used(frames):
    late = fix_sentences(START_S + 120)
    assert bridged(handheld() + late, frames, receiver_model="none")[0].endswith(late)


def test_the_date_may_be_1024_weeks_early_and_the_day_may_end():
    midnight_s = START_S + 43_200 + 18
    frames = sets_around(*HERE, midnight_s - 900)
    bridge = bridged(handheld(midnight_s - 1 - ERA_S - 5, 1), frames, receiver_model="none")[1]  # 13 leap seconds then
    assert abs(bridge.epoch.clock.now - midnight_s) < 10
    bridge.feed(sentence("GPGGA,000003,4736.1234,N,00454.6543,E,1,07,1,33,M,,,,"))
    assert (bridge.epoch.clock.now, bridge.counts) == (midnight_s + 3, {"corrected": 5})


def test_several_gsa_and_each_makers_numbers_make_one_list(frames):
    bodies = (
        "GNGSA,A,3,02,05,,,,,,,,,,,1.9,1.0,1.6,1",
        "GPGSA,A,3,02,05,46,193,,,,,,,,,1.9,1.0,1.6",
        "GNGSA,A,3,66,,,,,,,,,,,,1.9,1.0,1.6",
        "GNGSA,A,3,02,,,,,,,,,,,,1.9,1.0,1.6,3",
        "GNGSA,A,3,208,,,,,,,,,,,,1.9,1.0,1.6,4",
        "BDGSA,A,3,11,12,13,14,15,16,17,18,19,20,21,22,23,24,1.9,1.0,1.6",
        "GAGSV,1,1,01,102,28,167,41,B",
        "GLGSV,1,1,02,66,40,075,,67,,,12,1",
    )
    sky = bridged(fix_sentences(START_S) + b"".join(map(sentence, bodies)), frames)[1].epoch.sky
    assert sky.in_use == {"G02", "G05", "S33", "J01", "R02", "E02", "C08"} | {f"C{n}" for n in range(11, 25)}
    assert {name: sky.reported_deg(name) for name in sky.satellites()} == {"E02": (167, 28), "R02": (75, 40)}


def test_all_else_passes_byte_for_byte(frames):
    others = (
        b"\x00\xff noise $ \xb5\x62\xd3\r\n$GPGGA,no checksum\r\n",
        sentence("PGRMC,A,218.8,100,,,,,,A,3,1,2,4,30") + sentence("GPTXT," + "long," * 80),
        sentence("GPGGA,,,,,,0,00,,,,,,,") + sentence("GPRMC,,V,,,,,,,,,,N") + sentence("GPGLL,,,,,,V,N"),
        fix_sentences(START_S).replace(b"4736", b"4737"),
        sentence("GPGGA,115942,47x6.1,N,00454.6,E,1,07,1,33,M,,,,") + sentence("GPGGA"),
    )
    stream, corrected = handheld(), bridged(handheld(), frames, receiver_model="none")[0]
    for other in others:
        assert bridged(stream + other + stream, frames, receiver_model="none")[0] == corrected + other + corrected
    for ending in (b"\n", b"\r", b""):
        assert bridged(stream.replace(b"\r\n", ending), frames, receiver_model="none")[0] == corrected.replace(
            b"\r\n", ending
        )


def test_the_logs_of_many_handhelds_change_in_their_fixes_alone(data):
    moved = 0
    for path in sorted((data / "receivers/nmea-gpsd").glob("*.log")):
        stream = path.read_bytes()[:20_000]
        unchanged, scout = bridged(stream, b"", receiver_model="none")
        assert unchanged == stream
        assert "malformed" not in scout.counts, path.name
        if (site := scout.epoch.sky.site) and (now := scout.epoch.clock.now):
            centre_deg = round(site.lat_deg), round(site.lon_deg)
            corrected, _ = bridged(stream, fourier_frames(now // 60 * 60 - 3600, centre_deg), receiver_model="none")
            changed = [(a[1], b[1]) for a, b in zip(frames_of(stream), frames_of(corrected), strict=True) if a != b]
            changed = [pair for pair in changed if pair[0].startswith(b"$")]
            for before, after in changed:
                fields = (text.partition(b"*")[0].split(b",") for text in (before, after))
                assert before[3:6] in (b"GGA", b"RMC", b"GLL", b"GNS")
                assert sum(a != b for a, b in zip(*fields, strict=True)) <= 3
            moved += bool(changed)
    assert moved >= 45
