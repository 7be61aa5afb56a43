"""`ionocorr field`: its receiver set-up, its fallback, and the height that it shows."""

import itertools
import subprocess
import sys
import termios
import threading
import time

import pytest
from pyubx2 import GET, UBXMessage

import ionocorr
from ionocorr.links.link import Link
from ionocorr.sets.klobuchar_terms_set import klobuchar_frames
from tests.support.command import run
from tests.support.made_up import START_S
from tests.support.ptys import PATIENCE_S, Cable, wait_until
from tests.support.receivers import RANGE_M, as_heard, f9p, proprietary, ranges_m, rawx
from tests.support.streams import KLOBUCHAR, LAT_DEG, LON_DEG, PLACE, handheld, klobuchar_m, sentence


def baud_of(cable):
    speed = termios.tcgetattr(cable.fileno())[5]
    return next(int(name[1:]) for name in dir(termios) if name[1:].isdigit() and getattr(termios, name) == speed)


def test_configure_brings_a_factory_receiver_to_the_ports_rate(monkeypatch):
    monkeypatch.setattr("firmware_host.receiver_setup.BAUDS", (38_400,))
    receiver, lock, stop, statuses = f9p(), threading.Lock(), threading.Event(), []
    seconds = itertools.count(START_S, 6)  # each with the ionosphere page

    def hear(data):
        with lock:
            receiver.hear(data, baud_of(cable), time.monotonic())

    def has_pseudoranges():
        with lock:
            if receiver.line.free_s < time.monotonic() - 0.3:
                receiver.epoch(next(seconds), time.monotonic())
            for baud, data in receiver.line.take(time.monotonic()):
                cable.send(as_heard(data, baud, baud_of(cable)))
        return (
            statuses and "fallback" in statuses[-1].counts and "set up" in dict(statuses[-1].facts)["Receiver set-up"]
        )

    with Cable(hear) as cable:
        options = ionocorr.FieldOptions(configure=True, silence_s=PATIENCE_S)
        test = threading.Thread(target=ionocorr.field_test, args=(cable.path, None, options, statuses.append, stop))
        test.start()
        try:
            wait_until(has_pseudoranges)
        finally:
            stop.set()
            test.join()
        assert baud_of(cable) == receiver.baud == 115_200
    assert dict(statuses[-1].facts)["Receiver set-up"] == "u-blox ZED-F9P is set up at 115200 baud"


def test_a_set_up_ends_with_the_test_and_needs_a_receiver_that_can_listen(tmp_path):
    with Cable() as silent:
        printed = run("field", "--receiver", silent.path, "--configure", "--duration", "0.2").stdout
    assert "Receiver set-up:   looking for the receiver" in printed
    (tmp_path / "log").write_bytes(handheld())
    for source in (tmp_path / "log", "ntrip://me:secret@127.0.0.1:1/RAW"):
        printed = run("field", "--receiver", source, "--configure", status=1).stderr
        assert "takes no commands" in printed
        assert "secret" not in printed


def test_a_links_new_rate_outlasts_its_reopening():
    with Cable() as cable, Link(f"{cable.path}@9600", silence_s=0.01).open() as link:
        link.set_baud(57_600)
        assert baud_of(cable) == 57_600
        wait_until(lambda: link.read() or link.openings > 1)
        assert baud_of(cable) == 57_600


def test_the_fallback_is_the_default_and_is_reported(tmp_path):
    log, sets, out = tmp_path / "log", tmp_path / "sets.ioc", tmp_path / "out"
    log.write_bytes(handheld(seconds=1) + rawx(START_S))
    sets.write_bytes(klobuchar_frames(KLOBUCHAR, START_S // 60 * 60))
    words = "field", "--receiver", log, "--corrections", sets, "--out", out
    printed = run(*words, "--report", tmp_path / "page.html").stdout
    assert RANGE_M - ranges_m(out.read_bytes())[START_S] == pytest.approx(klobuchar_m(KLOBUCHAR, START_S), abs=0.002)
    for shown in ("Set in use:        klobuchar, ", "1 message has only Klobuchar's model", "Corrected:         0 "):
        assert shown in printed
    assert "no set covers" in run(*words, "--no-fallback").stdout
    assert out.read_bytes() == log.read_bytes()


def test_the_bare_bridge_has_the_fallback_and_the_status_on_request(tmp_path):
    log, sets = tmp_path / "log", tmp_path / "sets.ioc"
    log.write_bytes(b"".join(handheld(START_S + second, 1) + rawx(START_S + second) for second in range(3)))
    sets.write_bytes(klobuchar_frames(KLOBUCHAR, START_S // 60 * 60))
    command = sys.executable, "-m", "firmware_host", "--receiver", log, "--corrections", sets
    assert subprocess.run(command, capture_output=True).stdout == log.read_bytes()
    out = subprocess.run([*command, "--fallback", "--status", "1"], capture_output=True).stdout
    assert [fields[1] for fields in proprietary(out, "PIONS")] == ["klobuchar"] * 2
    refused = subprocess.run([*command, "--status", "-1"], capture_output=True, text=True)
    assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)


GGA = sentence(f"GPGGA,120000.00,{PLACE},1,07,1.0,283.0,M,47.0,M,,")
BARE_GGA = sentence(f"GPGGA,120000.00,{PLACE},1,07,1.0,283.0,M,,,,")
RMC = sentence(f"GPRMC,120001.00,A,{PLACE.replace('456', '457')},0.0,,291020,,,A")
PVT = UBXMessage("NAV", "NAV-PVT", GET, fixType=3, gnssFixOk=1, lat=LAT_DEG, lon=LON_DEG, height=330_000).serialize()


@pytest.mark.parametrize(
    ("stream", "height"),
    [
        (GGA + PVT, "330.0 m above the ellipsoid"),
        (PVT + GGA, "330.0 m above the ellipsoid"),
        (GGA + PVT + RMC, "330.0 m above the ellipsoid"),
        (PVT + BARE_GGA + RMC, "330.0 m above the ellipsoid"),
        (BARE_GGA + RMC, "283.0 m above sea level"),
        (RMC, "no height"),
    ],
    ids=range(6),
)
def test_the_height_of_the_fix_stays_on_one_surface(tmp_path, stream, height):
    (tmp_path / "log").write_bytes(stream)
    assert dict(ionocorr.field_test(tmp_path / "log").facts)["Fix"] == f"47.602058, 4.910905, {height}"
