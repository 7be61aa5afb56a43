"""Seeded property tests and a short fuzz run of the bridge's parsers."""

import random
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_host import transport
from firmware_host.bridge import Bridge
from firmware_host.rtcm2 import Rtcm2
from firmware_host.splitter import NMEA, OTHER, RTCM3, UBX, Splitter, ubx_frame
from ionocorr.simulate.scenario import USER
from ionocorr.simulate.ubx_stream import ubx_stream
from tests.support import streams
from tests.support.rtcm_stream import station_stream
from tests.support.streams import bridged, frames_of, handheld, pieces, sentence, sets_around


@pytest.fixture(scope="module")
def mixed(scenario):
    """A stream of all three protocols, and its sets."""
    short = replace(scenario, hours=1 / 60, systems="G")
    rtcm = b"".join(data for _, data in station_stream(short.observations(USER), short.navigation))
    stream = rtcm + ubx_stream(short, USER) + handheld(short.start_s + 60, 2)
    return stream, sets_around(USER.lat_deg, USER.lon_deg, short.start_s)


def damaged(piece, how, at, bit):
    at %= len(piece.rstrip(b"\r\n")) - 1 if piece[:1] == b"$" else len(piece) - 1
    head, byte, tail = piece[:at], piece[at], piece[at + 1 :]
    return {
        "cut": head,
        "flip": head + bytes([byte ^ 1 << bit]) + tail,
        "drop": head + tail,
        "repeat": head + bytes([byte, byte]) + tail,
    }[how]


@given(st.lists(st.integers(1, 700), min_size=1, max_size=20))
def test_where_the_chunks_are_cut_changes_nothing(mixed, sizes):
    stream, frames = mixed
    bridge, out, at = Bridge(receiver_model="none"), b"", 0
    bridge.corrector.feed(frames)
    while at < len(stream):
        size = sizes[at % len(sizes)]
        out, at = out + bridge.feed(stream[at : at + size]), at + size
    assert out + bridge.flush() == bridged(stream, frames, receiver_model="none")[0] != stream


@given(st.integers(0, 999), st.sampled_from(["cut", "flip", "drop", "repeat"]), st.integers(0, 999), st.integers(0, 7))
def test_a_damaged_frame_passes_as_it_is_and_the_next_is_found(mixed, which, how, at, bit):
    stream, frames = mixed
    whole = pieces(stream)
    which %= len(whole)
    head, tail = (b"".join(piece for _, piece in part) for part in (whole[:which], whole[which + 1 :]))
    bad = damaged(whole[which][1], how, at, bit)
    if whole[which][1].upper().rstrip() in bad.upper():  # a repeated first byte, or a checksum's case, harms nothing
        return
    assert frames_of(head + bad + tail) == whole[:which] + whole[which + 1 :]
    without = bridged(head + tail, frames, receiver_model="none")[0]
    first = len(bridged(head, frames, receiver_model="none")[0])
    assert bridged(head + bad + tail, frames, receiver_model="none")[0] == without[:first] + bad + without[first:]


@given(st.lists(st.binary(max_size=12) | st.sampled_from([b"$", b"*", b"\xb5\x62", b"\xd3\x00", b"$GPGGA,", b"\r\n"])))
def test_noise_passes_through(parts):
    noise = b"".join(parts)
    assert bridged(noise, b"")[0] == noise


@pytest.mark.parametrize("start", [b"\xb5\x62\x02\x15\xf0\x1f", b"\xb5\x62\x01\x07\x00\x10", b"\xd3\x03\xff"])
def test_a_damaged_length_swallows_nothing(mixed, start):
    stream = 3 * mixed[0]
    splitter = Splitter()
    assert [piece for piece in splitter.feed(start + stream) if piece[0] != OTHER] == pieces(stream)
    assert splitter.damaged == 1


def test_the_longest_rawx_is_one_frame():
    frame = ubx_frame(0x0215, bytes(16 + 32 * 255))
    assert pieces(frame) == [(UBX, frame)]


def mutant(protocol, piece, chance):
    """Other content behind a good checksum."""
    content = bytearray({NMEA: piece[1 : piece.rfind(b"*")], UBX: piece[6:-2], RTCM3: piece[3:-3]}[protocol])
    for _ in range(chance.choice([1, 1, 2, 8])):
        at = chance.randrange(min(len(content), chance.choice([24, 9999])) + 1)
        new = chance.choice(b"0123456789,,.-+NSEWVeinf_ ") if protocol == NMEA else chance.choice([0, 255, *range(256)])
        content[at : at + chance.choice([1, 1, 1, 1, 0, 2, 999])] = bytes([new]) * chance.choice([1, 1, 1, 1, 1, 0, 4])
    if protocol == NMEA:
        return sentence(content.decode())
    return ubx_frame(int.from_bytes(piece[2:4]), bytes(content)) if protocol == UBX else transport.frame(content[:1023])


def fuzz(stream, frames, rounds, seed=1):
    chance, whole = random.Random(seed), frames_of(stream)
    bridge = Bridge(receiver_model="klobuchar")
    rtcm2 = Rtcm2(bridge)
    bridge.corrector.feed(frames)
    for number in range(rounds):
        protocol, piece = whole[number % len(whole)]
        given = mutant(protocol, piece, chance) if chance.random() < 0.5 else piece
        out = bridge.feed(given) + bridge.flush()
        assert [kind for kind, _ in pieces(out)] == [kind for kind, _ in pieces(given)]
        assert protocol == NMEA or len(out) == len(given)
        rtcm2.take()
    assert bridge.counts["malformed"] > 10 < bridge.counts["corrected"]
    return bridge


def test_no_content_makes_the_bridge_raise_and_it_recovers(mixed):
    stream, frames = mixed
    bridge = fuzz(stream, frames, 5000)
    bridge.feed(stream)
    assert bridge.feed(stream) == bridged(2 * stream, frames, receiver_model="klobuchar")[0][len(stream) :]


@pytest.mark.parametrize(
    "log", [streams.HIROSHIMA_UBX, streams.HIROSHIMA_RTCM, streams.GALWAY_HOUR], ids=lambda log: log.name
)
def test_nor_does_any_change_to_real_messages(data, log):
    fuzz(log.read(data)[:150_000], log.sets(), 2000)
