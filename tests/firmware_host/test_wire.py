"""From link bytes to whole sets."""

import io
import random
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyrtcm import RTCMReader

from firmware_host import transport, wire
from firmware_host.bits import BitReader
from ionocorr import InputError, Sets
from ionocorr.sets.bit_writer import BitWriter
from ionocorr.sets.frames import MAX_BODY_BYTES, Header, read_frames
from tests.support.decoder import answers
from tests.support.made_up import EUROPE, START_S, random_lines
from tests.support.packed import each_frame, fed, level, level_at, packed

NMEA = b"$GPGGA,120000.00,5000.0,N,01000.0,E,1,08,1.0,100.0,M,47.0,M,,*5C\r\n"
SPLIT = level(7, padding=bytes(range(200)) * 3)
headers = st.builds(
    Header,
    st.just(wire.SPLINE),
    st.integers(0, 2**27 - 1).map(lambda minutes: 60 * minutes),
    st.integers(1, 2**27 - 1).map(lambda minutes: 60 * minutes),
    st.integers(0, 2**27).map(lambda minutes: 60 * minutes),
    st.booleans(),
)


def damaged(data, chance):
    """With one stretch cut off, flipped, dropped or repeated."""
    at, count = chance.randrange(len(data)), chance.choice((1, 1, 2, 9, 60))
    flipped = data[:at] + bytes([data[at] ^ 1 << chance.randrange(8)]) + data[at + 1 :]
    return chance.choice((data[:at], flipped, data[:at] + data[at + count :], data[: at + count] + data[at:]))


def in_chunks(data, chance):
    cuts = sorted(chance.randrange(len(data) + 1) for _ in range(chance.choice((0, 3, 40))))
    return [data[start:end] for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True)]


def test_the_crc_is_crc24q():
    assert transport.crc24q(b"123456789") == 0xCDE703


def test_an_rtcm_library_carries_our_frames():
    frames = packed() + SPLIT
    read = list(RTCMReader(io.BytesIO(frames), quitonerror=2))
    assert b"".join(raw for raw, _ in read) == frames
    assert {message.identity for _, message in read} == {"73"}


@given(st.lists(st.tuples(st.integers(0, 2**20), st.integers(0, 5), st.integers(-(2**12), 2**12 - 1))))
def test_bit_fields_come_back(fields):
    writer = BitWriter()
    for number, order, signed in fields:
        writer.golomb(number, order)
        writer.signed(signed, 13)
    reader = BitReader(writer.to_bytes())
    assert [(reader.golomb(order), order, reader.signed(13)) for _, order, _ in fields] == fields


@given(headers, st.integers(0, MAX_BODY_BYTES))
def test_any_header_and_body_come_back(header, size):
    body = random.Random(size).randbytes(size)
    frames = header.frames(body)
    (framed,), _ = read_frames(frames)
    assert (Header.of(framed), framed.body()) == (header, body)
    assert max(map(len, each_frame(frames))) <= 255


@given(headers, st.integers(40, 1100))
def test_body_room_is_exact(header, budget_bytes):
    room = header.body_room(budget_bytes)
    assert len(header.frames(bytes(room))) <= budget_bytes < len(header.frames(bytes(room + 1)))


@pytest.mark.parametrize(("start_s", "validity_s"), [(START_S + 1, 900), (START_S, 90), (-60, 900), (START_S, 0)])
def test_times_that_the_wire_cannot_hold_are_refused(start_s, validity_s):
    with pytest.raises(InputError):
        Header(wire.SPLINE, start_s, validity_s)


def test_bytes_may_come_one_at_a_time_among_other_traffic():
    stream = NMEA + b"\xd3\x00\xf0\x04" + transport.frame(b"\x3e\xd0" + bytes(17)) + SPLIT + NMEA
    corrector = fed(*(memoryview(bytearray([byte])) for byte in stream))
    assert level_at(corrector) == 7
    assert (corrector.link.frames, corrector.link.damaged) == (3, 0)


def test_parts_join_in_any_order_and_only_when_all_are_there():
    for parts in permutations(each_frame(SPLIT)):
        corrector = fed(*parts[:2], parts[0])
        assert level_at(corrector) is None
        corrector.feed(parts[2])
        assert corrector.held() == [SPLIT]


def test_parts_of_two_sets_for_one_window_stay_apart():
    other = level(9, padding=bytes(600))
    mixed = [frame for pair in zip(each_frame(SPLIT), each_frame(other), strict=True) for frame in pair]
    assert fed(*mixed[::3], mixed[4]).held() == []
    assert sorted(fed(*mixed).held()) == sorted([SPLIT, other])


@pytest.mark.parametrize("tag_version_kind", [0x9F, 0x95, 0xA0, 0x10])
def test_unknown_kinds_and_versions_are_skipped(tag_version_kind):
    payload = bytearray(level(9)[3:-3])
    payload[2] = tag_version_kind
    corrector = fed(transport.frame(bytes(payload)))
    assert (level_at(corrector), corrector.link.unknown) == (None, 1)
    corrector.feed(level(3))
    assert level_at(corrector) == 3


def test_a_damaged_length_delays_no_good_frame():
    bad = bytearray(level(9))
    bad[2] = 240
    corrector = fed(bad + level(3))
    assert (level_at(corrector), corrector.link.damaged) == (3, 1)


def test_no_flipped_bit_gets_through():
    frame = level(9)
    for bit in range(8 * len(frame)):
        flipped = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
        assert fed(flipped, level(3)).held() == [level(3)]


def test_damage_never_applies_and_the_next_frame_is_found():
    chance, sent, last = random.Random(1), [*each_frame(packed(windows=3)), SPLIT], level(3, START_S + 86_400)
    for _ in range(400):
        pieces = [damaged(one, chance) if chance.random() < 0.5 else one for one in sent]
        held = set(fed(*in_chunks(b"".join(pieces) + last, chance)).held())
        assert {last, *set(pieces) & set(sent)} <= held <= {last, *sent}


@given(st.lists(st.sampled_from([b"\xd3", b"\xd3\x00", b"\x04\x9b", b"\xd3\x00\x02\x04\x9b"]) | st.binary(max_size=9)))
def test_noise_gives_no_set_and_hides_none(noise):
    assert fed(*noise, level(3)).held() == [level(3)]


def test_nonsense_under_a_good_crc_raises_nothing_and_is_judged_alike_on_both_sides():
    chance, lines, payload = random.Random(2), random_lines(EUROPE, 3), packed(budget_bytes=64)[3:-3]
    answered = 0
    for _ in range(400):
        frame = transport.frame(damaged(payload, chance))
        on_device = answers(fed(frame), lines)
        with np.errstate(over="ignore"):
            on_server = np.array(Sets.from_bytes(frame).delay(lines))
        assert not (on_device <= 0)[0].any()
        sane = np.isnan(on_server).all() or (on_server < 100).all()
        if sane:
            np.testing.assert_allclose(on_device, on_server, rtol=0.01, atol=0.05)
        answered += sane and np.isfinite(on_device).all()
    assert 20 < answered < 380
