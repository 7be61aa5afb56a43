"""The package as a board gets it: run by real MicroPython in a process of its own."""

import os
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import pytest

from firmware_host.bridge import Bridge
from firmware_host.corrector import Corrector
from firmware_host.rtcm2 import Rtcm2
from firmware_host.store import Store
from ionocorr.geodesy.timescales import parse_time
from ionocorr.sets.satellite_terms_set import Term, term_frames
from ionocorr.sets.signing import sign
from ionocorr.simulate.scenario import USER
from ionocorr.simulate.ubx_stream import ubx_stream
from tests.support import streams
from tests.support.board import PACKAGE, compile_package, correct_on_device, micropython_command, packaged_modules
from tests.support.ptys import Cable, wait_until
from tests.support.rtcm_stream import station_stream
from tests.support.streams import bridged, handheld, sets_around
from tests.support.true_sets import AROUND_USER

KEY = b"a key of sixteen bytes or more"

# The unix port has no UART, so this stands in for one, on a pty that the process inherits; then main.py runs.
LAUNCHER = """
import sys

class machine:
    Pin = int

    class UART:
        def __init__(self, number, baud, *, rx, tx, rxbuf, txbuf, timeout):
            pty = open(int(sys.argv[1 + number]), "r+b")
            self.read, self.write = pty.read, lambda data: pty.write(data[:txbuf])

sys.modules["machine"] = machine
import main
main.KEY, main.RTCM2_TYPE = sys.argv[3].encode(), 1
main.main()
"""


@pytest.fixture(scope="module")
def library(program, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lib")
    compile_package(program("mpy-cross"), folder)
    (folder / "main.py").write_text((PACKAGE / "main.py").read_text())
    return folder


@pytest.fixture(scope="module")
def mixed(scenario):
    """A stream of all three protocols, and its sets."""
    short = replace(scenario, hours=3 / 60)
    rtcm = b"".join(data for _, data in station_stream(short.observations(USER), short.navigation))
    stream = rtcm + b"noise\x00\xb5" + ubx_stream(short, USER) + handheld(short.start_s + 180, 5)
    terms = term_frames([Term("G02", 7, 1.5), Term("E05")], AROUND_USER, short.start_s)
    return stream, sign(terms + sets_around(USER.lat_deg, USER.lon_deg, short.start_s, 1), KEY)


@contextmanager
def board(micropython, library, flash, on_air):
    """main.py, running in the folder `flash`; gives the cables of the receiver and the radio."""
    with ExitStack() as stack:
        cables = [stack.enter_context(Cable()) for _ in range(2)]
        numbers = [cable.fileno() for cable in cables]
        for number in numbers:
            os.set_blocking(number, False)
        cables[1].send(on_air)
        command = micropython_command(micropython, library, 192, "-c", LAUNCHER, *numbers, KEY.decode())
        process = stack.enter_context(subprocess.Popen(**command, cwd=flash, pass_fds=numbers))
        stack.callback(process.kill)
        yield cables


def test_micropython_on_ptys_gives_the_bytes_of_cpython_and_keeps_its_sets_over_a_reboot(
    program, library, mixed, tmp_path
):
    stream, frames = mixed
    bridge = Bridge(Corrector(KEY), "klobuchar")
    rtcm2 = Rtcm2(bridge)
    bridge.corrector.feed(frames)
    wanted, wanted_rtcm2 = bridge.feed(stream), rtcm2.take()
    assert bridge.counts["corrected"] == 12 + 6 + 20
    assert len(wanted_rtcm2) > 500
    for on_air in (frames, b""):
        with board(program("micropython"), library, tmp_path, on_air) as (receiver, radio):
            wait_until((tmp_path / "sets.ioc").exists)
            receiver.send(stream)
            wait_until(lambda: len(receiver.heard) >= len(wanted) and len(radio.heard) >= len(wanted_rtcm2))
            assert (receiver.heard, radio.heard) == (wanted, wanted_rtcm2)


@pytest.mark.slow
def test_the_hour_long_log_runs_in_128_kb_with_no_growth(program, library, data, tmp_path):
    log = streams.GALWAY_HOUR
    stream, start_s = log.read(data), parse_time(log.time)
    frames = sets_around(log.lat_deg, log.lon_deg, start_s - 15 * 900, 21)  # about all that a board holds
    out, report = correct_on_device(program("micropython"), library, 128, frames, stream, tmp_path)
    assert report["seconds"] > 3600
    assert report["counts"].pop("corrected") > 11_000
    assert set(report["counts"]) <= {"no_directions", "withheld"}
    used = report["used_bytes"]
    assert max(used) - min(used) < report["seconds"]  # under a byte an epoch: it varies with the satellites in view
    assert out[:400_000] == bridged(stream[:410_000], frames)[0][:400_000]


@pytest.mark.parametrize(
    "log", [streams.HIROSHIMA_RTCM, streams.HIROSHIMA_UBX, streams.DUNEDIN_NMEA], ids=lambda log: log.name
)
def test_real_logs_give_the_same_bytes_as_under_cpython(program, library, data, tmp_path, log):
    out, _ = correct_on_device(program("micropython"), library, 160, log.sets(), log.read(data), tmp_path)
    assert out == bridged(log.read(data), log.sets(), receiver_model="klobuchar")[0] != log.read(data)


def test_a_protocol_whose_module_is_not_installed_passes_through(program, library, tmp_path):
    bare = tmp_path / "firmware_host"
    bare.mkdir()
    for name in (
        "__init__",
        "bits",
        "bridge",
        "clock",
        "corrector",
        "epoch",
        "site",
        "sky",
        "splitter",
        "transport",
        "wire",
    ):
        (bare / f"{name}.mpy").write_bytes((library / f"firmware_host/{name}.mpy").read_bytes())
    out, report = correct_on_device(program("micropython"), tmp_path, 64, b"", handheld(), tmp_path)
    assert (out, report["counts"]) == (handheld(), {"unsupported": 21})


def test_the_package_lists_every_module_of_the_device():
    assert packaged_modules() == sorted({path.stem for path in PACKAGE.glob("*.py")} - {"__main__", "main"})


def test_a_store_outlives_damage_and_a_full_disk_and_spares_the_flash(tmp_path):
    path, (first, second) = tmp_path / "sets.ioc", (sets_around(48, 5, 900 * n, 1) for n in (1_400_000, 1_400_001))
    path.write_bytes(first[:-5])
    corrector = Corrector()
    store = Store(corrector, str(path), pause_s=3600)
    assert len(corrector.held()) == 1
    corrector.feed(first)
    store.poll()
    corrector.feed(second)
    store.poll()
    assert path.read_bytes() == first
    (tmp_path / "sets.ioc.new").mkdir()
    store.save()
    assert (store.faults, path.read_bytes()) == (1, first)
