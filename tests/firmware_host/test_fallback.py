"""What a bridge does when its sets lapse, and what it says about that."""

from pathlib import Path

import numpy as np
import pytest
from pynmeagps import NMEAReader

from firmware_host import nmea, ubx
from firmware_host.bridge import Bridge
from firmware_host.corrector import Corrector
from firmware_host.relay import Relay
from firmware_host.rtcm2 import Rtcm2
from ionocorr.formats.document import Document
from ionocorr.formats.logs.decoder import read_log
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.sets.klobuchar_terms_set import klobuchar_frames
from ionocorr.sets.satellite_terms_set import Term, term_frames
from tests.support import streams
from tests.support.fourier_sets import fourier_frames
from tests.support.made_up import START_S
from tests.support.receivers import RANGE_M, ionosphere_page, proprietary, ranges_m, rawx
from tests.support.streams import KLOBUCHAR, LAT_DEG, LON_DEG, SKY, bridged, handheld, klobuchar_m, sets_around
from tests.support.true_sets import AROUND_USER

NOW_S = int(START_S) // 900 * 900
OWN = Klobuchar((20 * 2**-30, 2 * 2**-27, -(2**-24), -(2**-23)), (44 * 2**11, 2 * 2**14, -3 * 2**16, -(2**16)))
SPLINE = sets_around(LAT_DEG, LON_DEG, NOW_S, 1).removesuffix(klobuchar_frames(KLOBUCHAR, NOW_S))
FOURIER = fourier_frames(NOW_S, (LAT_DEG, LON_DEG))


def raw(start_s, seconds=1):
    times_s = range(start_s, start_s + seconds)
    return b"".join(streams.fix_sentences(at_s) + streams.satellite_sentences() + rawx(at_s) for at_s in times_s)


def taken_m(stream, frames, **options):
    return [RANGE_M - range_m for range_m in ranges_m(bridged(stream, frames, fallback=True, **options)[0]).values()]


def corrector_m(frames, gps_seconds):
    corrector = Corrector()
    corrector.feed(frames)
    return corrector.delay(gps_seconds, LAT_DEG, LON_DEG, *SKY[2])[0]


def test_each_source_gives_way_to_the_next():
    late_s, terms = NOW_S + 8 * DAY_S, klobuchar_frames(KLOBUCHAR, NOW_S + 8 * DAY_S)
    stream = raw(NOW_S) + raw(NOW_S + 1000) + raw(late_s) + ionosphere_page() + raw(late_s + 1)
    stream += raw(late_s + 3 * DAY_S) + raw(late_s + 8 * DAY_S)
    wanted_m = [corrector_m(SPLINE, NOW_S), corrector_m(FOURIER, NOW_S + 1000)]
    wanted_m += [klobuchar_m(KLOBUCHAR, late_s), klobuchar_m(KLOBUCHAR, late_s + 1), klobuchar_m(OWN, late_s), 0]
    assert taken_m(stream, SPLINE + FOURIER + terms) == pytest.approx(wanted_m, abs=0.002)
    assert np.diff(wanted_m)[[0, 1, 3, 4]].round(1).all()


def test_expired_terms_serve_for_a_week_and_future_ones_not_at_all():
    stream = b"".join(raw(NOW_S + days * DAY_S) for days in (-1, 6, 8))
    wanted_m = 0, klobuchar_m(KLOBUCHAR, NOW_S), 0
    assert taken_m(stream, klobuchar_frames(KLOBUCHAR, NOW_S)) == pytest.approx(wanted_m, abs=0.002)


def test_only_the_ionosphere_page_of_gps_is_taken():
    for page in (ionosphere_page(gnss_id=5), ionosphere_page(page_id=57)):
        assert taken_m(page + raw(NOW_S), b"") == [0]
    assert taken_m(ionosphere_page() + raw(NOW_S), b"") == pytest.approx([klobuchar_m(OWN, NOW_S)], abs=0.002)


def test_a_real_receivers_terms_are_those_that_the_server_reads(data):
    stream = streams.GALWAY_HOUR.read(data)[:1_500_000]
    bridge = bridged(stream, b"", fallback=True)[1]
    now = bridge.epoch.clock.now
    wanted = read_log(Document(Path("log"), "log", stream), now).navigation.klobuchar
    assert bridge.epoch.fallback.terms(now) == (list(wanted.alpha), list(wanted.beta))
    assert bridge.counts["fallback"] > 100


def test_a_bridge_without_the_options_gives_the_stream_as_it_came():
    stream = ionosphere_page() + raw(NOW_S, 30)
    out, bridge = bridged(stream, klobuchar_frames(KLOBUCHAR, NOW_S), receiver_model="none")
    assert (out, bridge.counts) == (stream, {"no_set": 150})


def test_satellite_terms_do_not_go_with_the_fallback_but_a_fault_flag_does():
    terms = term_frames([Term("G02", 7, 1.5), Term("G05")], AROUND_USER, NOW_S)
    out, bridge = bridged(ionosphere_page() + raw(NOW_S), terms, fallback=True)
    assert RANGE_M - ranges_m(out)[NOW_S] == pytest.approx(klobuchar_m(OWN, NOW_S), abs=0.002)
    assert bridge.counts["faulty"] == 1


def test_a_fix_gets_the_fallback_only_if_the_receiver_has_no_model_and_rtcm2_never_does():
    stream, terms = handheld(NOW_S), term_frames([Term(f"G{n:02d}", 7, 0.0) for n in SKY], AROUND_USER, NOW_S)
    frames = klobuchar_frames(KLOBUCHAR, NOW_S) + terms
    assert bridged(stream, frames, receiver_model="klobuchar", fallback=True)[0] == stream
    bridge = Bridge(receiver_model="none", fallback=True)
    rtcm2 = Rtcm2(bridge)
    bridge.corrector.feed(frames)
    up_m = streams.shifts_m(stream, bridge.feed(stream))[1::4, 2]
    assert ((up_m < -klobuchar_m(KLOBUCHAR, NOW_S, 20)) & (up_m > -klobuchar_m(KLOBUCHAR, NOW_S, 30))).all()
    assert (bridge.counts, rtcm2.take()) == ({"fallback": 12}, b"")


def test_a_receivers_own_terms_let_its_fixes_be_moved():
    stream = ionosphere_page() + handheld(NOW_S)
    wanted = bridged(stream, SPLINE + klobuchar_frames(OWN, NOW_S), receiver_model="klobuchar")[0]
    assert bridged(stream, SPLINE, receiver_model="klobuchar", fallback=True)[0] == wanted != stream


def test_the_status_names_each_source_and_adds_nothing_else():
    stream = raw(NOW_S + 890, 21) + b"$GPGGA,damaged*00\r\n" + raw(NOW_S + 8 * DAY_S, 11)
    stream += ionosphere_page() + raw(NOW_S + 8 * DAY_S + 11, 10)
    frames = SPLINE[:-1] + b"\x00" + SPLINE + FOURIER
    out = bridged(stream, frames, fallback=True, status_s=10)[0]
    reports = proprietary(out, "PIONS")
    assert reports[0] == ["121442", "spline", "899", "corrected", *"0001000"]
    assert reports[1][1:4] == ["fourier", "909", "corrected"]
    assert reports[-2][1:5] == ["none", "", "no_set", "1"]
    assert reports[-1][1:4] == ["klobuchar", "9", "fallback"]
    rest = b"".join(piece for _, piece in streams.pieces(out) if not piece.startswith(b"$PIONS"))
    assert rest == bridged(stream, frames, fallback=True)[0]
    bridge = Bridge(fallback=True, status_s=10)
    bridge.corrector.feed(frames)
    assert b"".join(bridge.take(*piece) for piece in bridge.splitter.feed(stream)).count(b"$PIONS") == len(reports)


def test_the_longest_status_is_a_valid_sentence_of_82_characters_at_most():
    bridge = bridged(raw(NOW_S + 6 * DAY_S, 2), klobuchar_frames(KLOBUCHAR, NOW_S), fallback=True, status_s=1)[1]
    status, link = bridge.status, bridge.corrector.link
    status.overruns = status.link_faults = status.store_faults = link.damaged = link.refused = 19_999
    bridge.splitter.damaged = bridge.counts["no_memory"] = 19_999
    text = status.sentence()
    assert b"klobuchar,518400,fallback,9999," in text
    assert len(text) <= 82
    assert NMEAReader.parse(text, validate=1).identity.startswith("PION")
    with pytest.raises(ValueError, match="status_s"):
        Bridge(status_s=-1)


@pytest.mark.parametrize("module", [nmea, ubx])
def test_a_handler_that_found_no_memory_is_built_at_the_next_frame(module, monkeypatch):
    def starved(epoch):
        monkeypatch.undo()
        raise MemoryError

    stream, wanted = raw(NOW_S, 3), bridged(raw(NOW_S, 3), SPLINE)[0]
    monkeypatch.setattr(module, "Handler", starved)
    out, bridge = bridged(stream, SPLINE)
    assert bridge.counts["no_memory"] == 1
    assert out[len(out) // 2 :] == wanted[len(wanted) // 2 :] != stream[len(stream) // 2 :]


def test_a_relay_outlives_a_port_that_finds_no_memory():
    chunks, out = [MemoryError, raw(NOW_S)], bytearray()

    class Port:
        def read(self, size):
            if isinstance(chunk := chunks.pop(0), type):
                raise chunk
            return chunk

        def write(self, data):
            out.extend(data)
            return len(data)

    bridge = Bridge()
    relay = Relay(bridge, Port(), Port())
    assert [relay.step(), relay.step()] == [False, True]
    assert (bridge.counts["no_memory"], out) == (1, raw(NOW_S))
