"""The repeating of sets at a bit rate, heard by the device's own Corrector over a modelled link."""

from functools import cache

import pytest

from firmware_host import wire
from ionocorr.geodesy.region import Region
from ionocorr.packing.pack import Packer
from ionocorr.service.carousel import Carousel
from ionocorr.service.config import SetOptions
from ionocorr.service.outputs import Air, RadioOutput
from ionocorr.sets.frames import Header, read_frames
from ionocorr.sets.klobuchar_terms_set import klobuchar_frames
from tests.support import service_trials as trials
from tests.support.made_up import START_S, Waves
from tests.support.streams import KLOBUCHAR

PLACE, WINDOWS = (50.0, 5.0), 12
FIRST_S, LAST_S = START_S, START_S + 900 * (WINDOWS - 1)


@cache
def issues(budget_bytes=SetOptions.budget_bytes):
    """What the service offers with its default settings. Each set fills its budget."""
    body = read_frames(Packer(Region(45, 55, 0, 10), 100).pack(Waves(20), START_S))[0][0].body()

    def spline(window, ahead):
        header = Header(wire.SPLINE, START_S + 900 * (window + ahead), 900, 120 + 900 * ahead, ahead > 0)
        return header.frames(body.ljust(header.body_room(budget_bytes), b"\0"))

    frames, offered = klobuchar_frames(KLOBUCHAR, START_S), {}
    for window in range(WINDOWS):
        frames += b"".join(spline(window, ahead) for ahead in range(5))
        at_s = float(START_S + 900 * window - 120)
        offered[at_s] = [one for one in read_frames(frames)[0] if Header.of(one).end_s > at_s]
    return offered


@pytest.fixture(scope="module")
def sent():
    return trials.on_the_air(Carousel(50), issues(), LAST_S + 300)


def test_the_rate_is_used_and_never_passed(sent):
    assert 8 * sum(len(frame) for _, frame in sent) / (LAST_S + 300 - min(issues())) == pytest.approx(50, rel=0.003)


def test_a_receiver_that_has_just_started_has_a_correction_within_60_s_at_50_bit_s(sent):
    stated_s = Carousel(50).longest_wait_s(issues()[FIRST_S + 780])
    assert stated_s - 1 < trials.longest_wait_s(sent, 50, PLACE, FIRST_S, LAST_S) <= stated_s + 0.11 < 60


def test_each_set_arrives_before_it_is_due_and_the_forecasts_too(sent):
    assert trials.with_losses(sent, 0, PLACE, FIRST_S, LAST_S) == (1, 1)
    until_outage = [arrival for arrival in sent if arrival[0] < FIRST_S + 1500]
    assert trials.with_losses(until_outage, 0, PLACE, FIRST_S, FIRST_S + 5400)[0] == 1
    assert any(read_frames(frame)[0][0].kind == wire.KLOBUCHAR for _, frame in until_outage)


@pytest.mark.parametrize("seed", range(3))
def test_with_30_percent_of_frames_lost_a_correction_is_at_hand_99_percent_of_the_time(sent, seed):
    any_set, fresh_set = trials.with_losses(sent, 0.3, PLACE, FIRST_S, LAST_S, seed)
    assert any_set >= 0.99
    assert fresh_set >= 0.95


def test_a_radio_gets_a_split_set_one_frame_at_a_time():
    sent = trials.on_the_air(Carousel(300), issues(600), FIRST_S + 300)
    assert all(len(frame) == frame[2] + 6 <= 255 for _, frame in sent)
    assert trials.with_losses(sent, 0, PLACE, FIRST_S, FIRST_S + 300) == (1, 1)


def test_one_who_joins_a_trickle_has_the_present_set_at_once_and_loses_no_frame():
    carousel, sets = Carousel(50, trickle=True), issues()[FIRST_S - 120]
    pieces = [carousel.take(sets, FIRST_S + second) for second in range(30)]
    assert max(map(len, pieces)) <= 14
    greeting = carousel.greeting(sets, FIRST_S + 29)
    assert [one.start_min * 60 for one in read_frames(greeting)[0]] == [FIRST_S]
    stream = greeting + carousel.take(sets, FIRST_S + 200)
    assert stream.startswith(b"".join(one.frames for one in read_frames(stream)[0]))


def test_nothing_is_sent_once_the_sets_have_expired_and_no_burst_follows():
    carousel, sets = Carousel(50), issues()[FIRST_S - 120]
    assert carousel.take(sets, FIRST_S + 4500) == carousel.greeting(sets, FIRST_S + 4500) == b""
    assert len(carousel.take(issues()[LAST_S - 120], LAST_S)) <= 120


def test_a_rate_too_low_is_reported_once_and_a_stuck_radio_holds_nothing_up(caplog):
    air, radio = Air(), RadioOutput("loop://", backlog=2)  # nothing takes from its queue
    air.add("radio", radio, Carousel(25))
    for _ in range(2):
        air.offer(issues()[FIRST_S - 120])
    for second in range(0, 900, 10):
        air.advance(FIRST_S + second)
    assert caplog.text.count("may wait 115 s") == 1
    assert air.status()[0]["bytes_dropped"] > 2000


def test_terms_each_minute_do_not_crowd_out_what_older_decoders_read():
    """At 50 bit/s, with more updates than the link can carry."""
    end_s, offered, sets = FIRST_S + 2700, {}, []
    for at_s in range(FIRST_S - 120, end_s, 60):
        frames = Header(wire.FURTHER_TERMS, at_s + 60, 60, 60).frames(bytes(140))
        if at_s in issues():
            frames += b"".join(Header(kind, at_s + 120, 900, 120).frames(bytes(100)) for kind in wire.TERM_KINDS)
        sets = list({one.frames: one for one in (*sets, *issues().get(at_s, ()), *read_frames(frames)[0])}.values())
        offered[float(at_s)] = sets
    heard = [
        (at_s, Header.of(read_frames(frame)[0][0])) for at_s, frame in trials.on_the_air(Carousel(50), offered, end_s)
    ]
    for kind in (wire.SPLINE, wire.SATELLITE_TERMS):
        early = {one.start_s for at_s, one in heard if one.kind == kind and not one.forecast and at_s < one.start_s}
        assert early >= {FIRST_S + 900, FIRST_S + 1800}
    others = [one.kind for _, one in heard[1::2]]
    assert len(others) / 4 < others.count(wire.FURTHER_TERMS) <= len(others) / 2
