"""main.py as it stands, under real MicroPython, on a stand-in chip with simulated receivers."""

import socket
from dataclasses import replace

import pytest

from firmware_host.bridge import Bridge
from firmware_host.corrector import Corrector
from firmware_host.rtcm2 import Rtcm2
from ionocorr.sets.satellite_terms_set import Term, term_frames
from ionocorr.sets.signing import sign
from ionocorr.simulate.scenario import USER
from ionocorr.simulate.ubx_stream import ubx_stream
from tests.support.board import PACKAGE
from tests.support.made_up import START_S
from tests.support.receivers import RANGE_M, Mediatek, Receiver, f9p, m8t, proprietary, ranges_m
from tests.support.rig import RADIO_BAUD, WIRES
from tests.support.rtcm_stream import station_stream
from tests.support.streams import KLOBUCHAR, LAT_DEG, LON_DEG, PLACE, SKY, frames_of, handheld, klobuchar_m, sets_around
from tests.support.true_sets import AROUND_USER

KEY = b"a key of sixteen bytes or more"
EDGE_S = int(START_S) // 900 * 900 + 900  # where one set ends and the next begins


@pytest.fixture(scope="module")
def frames():
    return sets_around(LAT_DEG, LON_DEG, EDGE_S, 1)


def reports(rig, from_s=0.0):
    """The source and the outcome in each status sentence."""
    return [(fields[1], fields[3]) for fields in proprietary(rig.heard(from_s), "PIONS")]


def notes(rig):
    return [text for (text,) in proprietary(rig.heard(), "PIONT")]


def spline_m(frames, gps_seconds):
    corrector = Corrector()
    corrector.feed(frames)
    return corrector.delay(gps_seconds, LAT_DEG, LON_DEG, *SKY[2])[0]


def test_from_a_factory_receiver_through_a_lapse_of_the_link_and_a_power_cut(rig, frames, tmp_path):
    earlier, start_s = sets_around(LAT_DEG, LON_DEG, EDGE_S - 900, 1), EDGE_S - 20
    rig = rig(m8t(), start_s)
    rig.run(0.5)
    rig.broadcast(earlier)
    rig.run(45)
    rig.broadcast(frames)
    rig.run(70.5)
    assert notes(rig) == ["u-blox NEO-M8T is set up at 115200 baud"] * 2
    taken_m = {second - start_s: RANGE_M - range_m for second, range_m in ranges_m(rig.heard()).items()}
    assert list(taken_m)[-67:] == list(range(4, 71))
    for second in range(4, 71):
        if 20 <= second <= 45:
            wanted_m = klobuchar_m(KLOBUCHAR, start_s + second)
        else:
            wanted_m = spline_m(earlier + frames, start_s + second)
        assert taken_m[second] == pytest.approx(wanted_m, abs=0.002), second
    set_, stand_in = ("spline", "corrected"), ("klobuchar", "fallback")
    assert reports(rig) == [set_, set_, stand_in, stand_in, set_, set_, set_]
    assert (rig.lit_share(10, 20), rig.lit_share(30, 40)) == pytest.approx((1, 1 / 8), abs=0.02)
    assert PLACE.encode() not in rig.heard(5, 19)  # the fixes are moved too, while there is a set

    rig.receiver.power_on()
    rig.boot()
    rig.run(85)
    taken_m = {second: RANGE_M - range_m for second, range_m in ranges_m(rig.heard(75)).items()}
    wanted_m = {second: spline_m(frames, second) for second in range(EDGE_S + 55, EDGE_S + 65)}
    assert taken_m == pytest.approx(wanted_m, abs=0.002)
    assert proprietary(rig.heard(), "PIONS")[-1][1:] == ["spline", "60", "corrected", *"0000000"]
    assert len(rig.events["flash"]) == 2
    assert not rig.events["lost"]
    assert not rig.events["reset"]
    assert not rig.receiver.other
    assert b"".join(piece for _, piece in frames_of(rig.heard(3, 70))) == rig.heard(3, 70)
    assert (tmp_path / "main.py").read_bytes() == (PACKAGE / "main.py").read_bytes()


def test_it_gives_the_bytes_of_cpython_with_the_constants_of_an_edited_main(rig, scenario, tmp_path):
    short = replace(scenario, hours=3 / 60)
    rtcm = b"".join(data for _, data in station_stream(short.observations(USER), short.navigation))
    stream = rtcm + b"noise\x00\xb5" + ubx_stream(short, USER) + handheld(short.start_s + 180, 5)
    terms = term_frames([Term("G02", 7, 1.5), Term("E05")], AROUND_USER, short.start_s)
    frames = sign(terms + sets_around(USER.lat_deg, USER.lon_deg, short.start_s, 1), KEY)
    bridge = Bridge(Corrector(KEY), "klobuchar")
    rtcm2 = Rtcm2(bridge)
    bridge.corrector.feed(frames)
    wanted, wanted_rtcm2 = bridge.feed(stream), rtcm2.take()
    assert bridge.counts["corrected"] == 12 + 6 + 20
    assert len(wanted_rtcm2) > 500

    source = (PACKAGE / "main.py").read_text().replace("bytes | None = None", f"bytes | None = {KEY}")
    (tmp_path / "main.py").write_text(source.replace("int | None = None", "int | None = 1"))
    silent = Receiver()
    silent.on.clear()
    rig = rig(silent, 0, "configure = false\nstatus_seconds = 0")
    rig.run(0.5)
    rig.broadcast(frames + sets_around(USER.lat_deg, USER.lon_deg, short.start_s, 1, vertical_tecu=60.0))  # unsigned
    rig.run(3)
    silent.line.send(stream, 115_200, rig.now_s)
    rig.run(8)
    assert (rig.heard(), b"".join(data for *_, data in rig.dgps)) == (wanted, wanted_rtcm2)


@pytest.mark.parametrize("chip", WIRES)
def test_each_chip_runs_on_its_preset_and_sends_rtcm2_at_the_receivers_own_rate(rig, chip):
    lora = 'link = "lora"\nlora_khz = 869525\n' if WIRES[chip][3] is None else ""
    terms = term_frames([Term(f"G{number:02d}", 7, 0.5) for number in SKY], AROUND_USER, EDGE_S)
    rig = rig(Mediatek(), EDGE_S, lora + "rtcm2 = 1\nstatus_seconds = 5", chip)
    rig.run(0.5)
    frames = terms + sets_around(LAT_DEG, LON_DEG, EDGE_S, 1)
    for at in range(0, len(frames), 200):
        (rig.transmit if lora else rig.broadcast)(frames[at : at + 200])
        rig.run(rig.now_s + 0.3)
    rig.run(12)
    assert notes(rig)[0] == "MediaTek AXN_2.31_3339_13101700 is set up at 115200 baud"
    assert reports(rig)[-1] == ("spline", "corrected")
    assert rig.receiver.takes_rtcm2
    assert rig.receiver.other.startswith(b"fAB")
    assert len(rig.receiver.other) > 200
    if not lora:
        assert {baud for _, baud, _ in rig.dgps} == {RADIO_BAUD}
        assert b"".join(data for *_, data in rig.dgps) == rig.receiver.other
    assert b"fAB" not in rig.heard()
    assert not rig.events["lost"]
    assert rig.lit_share(8, 12) == pytest.approx(0 if chip in ("ESP32C3", "RP2350") else 1)  # inverted, or none


def test_a_receiver_that_comes_late_or_loses_its_power_alone_is_set_up_again(rig, frames):
    receiver = f9p()
    receiver.hear, receiver.on = lambda *_: None, set()  # not plugged in
    rig = rig(receiver, EDGE_S)
    rig.run(0.5)
    rig.broadcast(frames)
    rig.run(18)
    assert notes(rig) == ["no receiver is heard"]
    assert reports(rig) == [("none", "no_receiver")]
    assert rig.lit_share(14, 18) == pytest.approx(0.5, abs=0.02)
    del receiver.hear
    for _ in range(2):
        receiver.power_on()
        rig.run(rig.now_s + 16)
        assert 0 < RANGE_M - [*ranges_m(rig.heard(rig.now_s - 1)).values()][-1] < 10
    assert notes(rig)[1:] == ["u-blox ZED-F9P is set up at 115200 baud"] * 2
    assert not rig.events["reset"]


def test_sets_are_saved_only_in_a_real_gap_and_a_cut_in_mid_save_keeps_the_old_ones(rig, frames, tmp_path):
    earlier = sets_around(LAT_DEG, LON_DEG, EDGE_S - 900, 1)
    (tmp_path / "sets.ioc").write_bytes(earlier)
    rig = rig(Receiver(115_200), EDGE_S - 100, "configure = false")

    def five_hertz():
        for fifth in range(1, 5):
            rig.receiver.line.send(handheld(seconds=1)[:200], 115_200, int(rig.now_s) + fifth / 5)

    rig.each_second.append(five_hertz)
    rig.run(1.5)
    rig.broadcast(frames)
    rig.run(8)
    assert not rig.events["flash"]
    rig.each_second.clear()
    rig.run(30, lambda: rig.events["flash"])
    ((saved_s, _),) = rig.events["flash"]
    assert 0.05 < saved_s % 1 < 0.75
    rig.boot()
    rig.run(31)
    assert (tmp_path / "sets.ioc").read_bytes() == earlier
    assert reports(rig)[-1] == ("spline", "corrected")
    assert not rig.events["lost"]


def test_the_watchdog_ends_a_hang_but_lets_a_person_at_the_prompt_work(rig):
    rig = rig(Receiver(115_200), EDGE_S, "configure = false")
    rig.run(1)
    rig.order("hang")
    rig.run(24)
    assert [cause for _, cause in rig.events["reset"]] == ["watchdog"]
    assert notes(rig) == ["restarted by the watchdog or a lack of memory"]
    rig.order("ctrl-c")
    rig.run(40)
    assert len(rig.events["reset"]) == 2
    rig.order("ctrl-c")
    rig.run(110)
    assert (len(rig.events["reset"]), len(rig.events["prompt"])) == (2, 2)


def test_a_full_heap_is_counted_and_passes_and_one_that_lasts_ends_in_a_reset(rig, frames):
    starve = (
        "import firmware_host.epoch as e\nstate.trace = e.Epoch.trace\ne.Epoch.trace = lambda *_: bytearray(1 << 30)"
    )
    rig = rig(Receiver(115_200), EDGE_S, "configure = false\nstatus_seconds = 2")
    rig.run(0.5)
    rig.broadcast(frames)
    rig.order(starve)
    rig.run(7)
    assert reports(rig)[-1] == ("none", "no_memory")
    assert int(proprietary(rig.heard(), "PIONS")[-1][6]) >= 12
    assert rig.lit_share(5, 7) == pytest.approx(0.5, abs=0.02)
    assert rig.heard(5, 6).count(PLACE.encode()) == 3  # the stream still flows
    rig.order("import firmware_host.epoch as e\ne.Epoch.trace = state.trace")
    rig.run(12)
    assert reports(rig)[-1] == ("spline", "corrected")
    rig.order(starve)
    rig.run(80)
    assert [(round(at_s), cause) for at_s, cause in rig.events["reset"]] == [(72, "asked for")]
    assert reports(rig)[-1] == ("spline", "corrected")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ('kye = "a key of sixteen bytes or more"', "settings.toml: line 1: there is no setting kye"),
        ("command_pin = 17", "bad TX pin"),
        ('link = "lora"\nlora_khz = 433000\nlora_chip = "SX1278"', "install lora-sync and lora-sx127x"),
    ],
)
def test_a_mistake_in_the_settings_stops_the_board_which_blinks_and_says_why(rig, settings, cause):
    rig = rig(m8t(), EDGE_S, settings)
    rig.run(4)
    assert cause in rig.events["print"][0][1]
    assert rig.lit_share(0, 4) == pytest.approx(0.5, abs=0.04)
    assert not rig.user
    assert not rig.events["watchdog"]


@pytest.mark.parametrize(("chip", "modem"), [("RP2040", "SX1262"), ("ESP32", "SX1276"), ("ESP32C6", "SX1262")])
def test_lora_brings_sets_after_a_damaged_packet_and_a_failed_modem(rig, frames, chip, modem):
    settings = f'configure = false\nlink = "lora"\nlora_khz = 869525\nlora_spreading = 9\nlora_chip = "{modem}"'
    rig = rig(Receiver(115_200), EDGE_S, settings, chip)
    for at_s, packet in ((1, b"damaged"), (2, b"brown-out"), (13, frames[:100]), (14, frames[100:])):
        rig.run(at_s)
        rig.transmit(packet)
    rig.run(21)
    assert [options for _, options in rig.events["modem"]] == [{"freq_khz": 869_525, "sf": 9, "bw": 125}] * 2
    assert "the LoRa modem fails: BUSY timeout" in notes(rig)
    assert reports(rig) == [("none", "no_set"), ("spline", "corrected")]
    assert proprietary(rig.heard(), "PIONS")[-1][-2] == "2"


def test_the_references_lora_sender_puts_each_frame_in_a_packet(rig, frames, tmp_path):
    page = (PACKAGE.parent / "docs/reference/board.md").read_text()
    (tmp_path / "main.py").write_text(page.partition("```python\n")[2].partition("```")[0])
    server = Receiver()
    server.on.clear()
    rig = rig(server, 0, page.partition("```toml\n")[2].partition("```")[0])
    server.line.send(b"noise" + frames, RADIO_BAUD, 0.5)
    rig.run(2)
    assert [bytes.fromhex(text) for _, text in rig.events["packet"]] == [frame for _, frame in frames_of(frames)]


def test_ntrip_brings_sets_once_there_is_wifi_and_the_stream_never_waits(rig, frames):
    with socket.create_server(("127.0.0.1", 0)) as caster:
        address = f'ntrip_host = "127.0.0.1"\nntrip_port = {caster.getsockname()[1]}'
        settings = f'configure = false\nlink = "ntrip"\nwifi_name = "barn"\nwifi_password = "a #1"\n{address}'
        rig = rig(Receiver(115_200), EDGE_S, settings, "ESP32C3")
        rig.run(11)
        rig.order("wifi")
        rig.run(12)
        caster.settimeout(60)
        with caster.accept()[0] as client:
            assert client.recv(1000).startswith(b"GET /IONO HTTP/1.0\r\n")
            client.sendall(b"ICY 200 OK\r\n" + frames)
            rig.run(21.5)
    assert rig.events["wifi"][0][1:] == ("barn", "a #1")
    assert notes(rig) == ["joining Wi-Fi", "NTRIP is connected"]
    assert reports(rig) == [("none", "no_set"), ("spline", "corrected")]
    assert rig.heard(1).count(b"RMC") == 21
