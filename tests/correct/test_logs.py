"""`ionocorr correct` on UBX, RTCM 3 and NMEA logs."""

import gzip
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from firmware_host.bits import BitReader
from ionocorr.formats.container import open_documents
from ionocorr.formats.logs.decoder import read_log
from ionocorr.formats.rinex.writer import navigation_bytes
from ionocorr.sets.satellite_terms_set import Term, term_frames
from ionocorr.simulate.scenario import USER
from ionocorr.simulate.ubx_stream import ubx_stream
from tests.support import streams
from tests.support.command import run
from tests.support.fourier_sets import fourier_frames
from tests.support.made_up import START_S
from tests.support.rtcm_stream import station_stream
from tests.support.streams import bridged, fix_sentences, handheld, pieces, satellite_sentences, sets_around, shifts_m
from tests.support.true_sets import AROUND_USER, true_sets


@pytest.fixture
def correct(tmp_path):
    """Gives the output's bytes, if there is an output, and the messages."""

    def corrected(stream, frames, *words, status=0):
        sets, source, output = (tmp_path / name for name in ("sets.ioc", "receiver.txt", "out.log"))
        sets.write_bytes(frames)
        source.write_bytes(stream)
        output.unlink(missing_ok=True)
        result = run("correct", sets, source, "-o", output, *words, status=status)
        assert source.read_bytes() == stream
        assert output.exists() == (status == 0)
        return output.read_bytes() if status == 0 else None, result.stderr

    return corrected


@pytest.fixture(scope="module")
def brief(quiet):
    return replace(quiet, start_s=quiet.start_s + 600, hours=2 / 60)


def msm_stream(scenario, without=()):
    stream = b"".join(data for _, data in station_stream(scenario.observations(USER), scenario.navigation))
    return b"".join(piece for _, piece in pieces(stream) if BitReader(piece, 24).unsigned(12) not in without)


def ranges_m(path):
    return read_log(next(open_documents(path))).observations


@pytest.mark.parametrize("protocol", ["ubx", "rtcm"])
def test_a_corrected_log_solves_to_the_true_place(quiet, brief, correct, tmp_path, protocol):
    stream, nav = ubx_stream(brief, USER) if protocol == "ubx" else msm_stream(brief), tmp_path / "brdc.rnx"
    nav.write_bytes(navigation_bytes(quiet.navigation, "simulated"))
    correct(gzip.compress(stream), true_sets(quiet).to_bytes(), "--nav", nav)
    options = ionocorr.PositionOptions(ionosphere="none")
    before, after = (
        np.linalg.norm(
            ionocorr.position(tmp_path / name, None, nav, options).position_m - quiet.position_m(USER), axis=1
        )
        for name in ("receiver.txt", "out.log")
    )
    assert len(after) == 4
    assert after.max() < 0.4 < 2 < before.min()


def test_it_gives_the_devices_bytes_and_corrects_the_first_fixes_too(correct):
    frames, stream = sets_around(47.6, 4.9, START_S), handheld()
    live = bridged(stream, frames, receiver_model="klobuchar")[0]
    assert correct(stream, frames, "--receiver-model", "klobuchar")[0] == live
    from_first_gga = stream[stream.index(b"$GPGGA") :]
    corrected, messages = correct(from_first_gga, frames, "--receiver-model", "klobuchar")
    assert corrected == live[live.index(b"$GPGGA") :]
    assert "11 messages corrected, 0 left" in messages


def test_a_log_with_no_week_or_place_takes_them_from_the_orbits_given(quiet, brief, correct, tmp_path):
    bare, frames, nav = msm_stream(brief, (1005, 1019, 1046)), true_sets(quiet).to_bytes(), tmp_path / "brdc.rnx"
    nav.write_bytes(navigation_bytes(quiet.navigation, "simulated"))
    assert "--date" in correct(bare, frames, status=1)[1]
    assert "--nav" in correct(bare, frames, "--date", "2021-03-17", status=1)[1]
    messages = correct(bare, frames, "--nav", nav)[1]
    assert "start at 2021-03-17T10:10:00" in messages
    assert "8 messages corrected, 0 left" in messages
    assert (
        "none of its satellites has an orbit"
        in correct(bare, frames, "--nav", nav, "--date", "2021-03-24", status=1)[1]
    )


def test_the_term_is_that_of_the_ephemeris_that_the_solver_will_use(quiet, brief, correct, tmp_path):
    stream, sets, nav = msm_stream(brief), true_sets(quiet).to_bytes(), tmp_path / "brdc.rnx"
    nav.write_bytes(navigation_bytes(quiet.navigation, "simulated"))
    name, records = (
        next(name for name in brief.observations(USER).satellite if name[0] == "G"),
        quiet.navigation.records,
    )
    nearest, newest = (
        int(records["iode"][quiet.navigation.select([name], brief.start_s, rule)[0]]) for rule in ("nearest", "newest")
    )
    assert nearest != newest
    frames = sets + term_frames(
        [Term(str(name), nearest, 1.0), Term(str(name), newest, -2.0)], AROUND_USER, quiet.start_s
    )

    def range_m(*words):
        correct(stream, frames, *words)
        seen = ranges_m(tmp_path / "out.log")
        return seen.values["C1C"][seen.satellite == name]

    plain_m = range_m("--no-satellite-terms")
    np.testing.assert_allclose(plain_m - range_m("--nav", nav), 1.0, atol=0.005)
    np.testing.assert_allclose(plain_m - range_m("--ephemeris", "newest"), -2.0, atol=0.005)


def test_fixes_with_no_satellites_take_a_fourier_set_for_their_model(correct):
    stream, frames = fix_sentences(START_S), fourier_frames(START_S, (48, 5), (1.0, -2.0, 4.0), "klobuchar")
    corrected, _ = correct(stream, frames, "--receiver-model", "klobuchar")
    np.testing.assert_allclose(shifts_m(stream, corrected)[1], (-1, 2, -4), atol=0.03)
    assert "other --receiver-model" in correct(stream, frames, "--receiver-model", "none", status=1)[1]
    assert "--receiver-model klobuchar" in correct(stream, frames, status=1)[1]
    assert "Fourier" in correct(stream, sets_around(47.6, 4.9, START_S), "--receiver-model", "none", status=1)[1]


def test_what_cannot_be_corrected_is_said(correct):
    frames, model = sets_around(47.6, 4.9, START_S), ("--receiver-model", "none")
    assert "What the sets cover" in correct(handheld(START_S + 86_400), frames, *model, status=1)[1]
    assert "no valid fix" in correct(satellite_sentences() * 3, frames, *model, status=1)[1]
    assert "4 messages are unchanged: no set" in correct(handheld(START_S + 2698), frames, *model)[1]
    assert "bad checksum pass as they are: 1" in correct(handheld().replace(b"4736", b"4737", 1), frames, *model)[1]
    differential = handheld(quality=2, mode="D")
    corrected, messages = correct(differential, frames, *model)
    assert corrected == differential
    assert "12 messages are unchanged: SBAS, DGPS" in messages


def test_sets_may_be_mixed_into_the_log(correct):
    frames, model = sets_around(47.6, 4.9, START_S), ("--receiver-model", "none")
    assert correct(frames + handheld(), frames, *model)[0] == frames + correct(handheld(), frames, *model)[0]


def test_a_real_log_is_corrected_from_its_first_epoch(data, correct):
    log = streams.HIROSHIMA_RTCM
    corrected, messages = correct(log.read(data), log.sets())
    assert "479 messages corrected, 0 left" in messages
    assert len(corrected) == len(log.read(data))
