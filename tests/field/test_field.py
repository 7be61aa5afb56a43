"""`ionocorr field`, `ionocorr replay` and `python -m firmware_host`, on ptys and files."""

import io
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console

import ionocorr
from ionocorr.cli.field_view import panel
from ionocorr.field.playback import schedule
from ionocorr.sets.signing import sign
from ionocorr.simulate.scenario import USER
from ionocorr.simulate.ubx_stream import ubx_stream
from tests.support.command import run
from tests.support.made_up import START_S
from tests.support.ptys import PATIENCE_S, Cable, wait_until
from tests.support.rtcm_stream import station_stream
from tests.support.streams import bridged, handheld, pieces, sets_around, shifts_m
from tests.support.true_sets import true_sets

TRUTH = 47 + 36.123456 / 60, 4 + 54.654321 / 60, 330.0


@pytest.fixture(scope="module")
def frames():
    return sets_around(47.6, 4.9, START_S)


@pytest.fixture
def sets(frames, tmp_path):
    (tmp_path / "sets.ioc").write_bytes(frames)
    return tmp_path / "sets.ioc"


@pytest.fixture
def cable():
    with ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(Cable(*arguments))


@contextmanager
def running(receiver, corrections, **options):
    """A field test in a thread. Gives the list of its statuses, whose last item is the summary once the block ends."""
    statuses, stop = [], threading.Event()
    options = ionocorr.FieldOptions(receiver_model="none", **{"silence_s": 10 * PATIENCE_S} | options)
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(ionocorr.field_test, receiver, corrections, options, statuses.append, stop)
        try:
            wait_until(lambda: statuses or result.done())
            yield statuses
        finally:
            stop.set()
        statuses.append(result.result())


def fact(status, label):
    return dict(status.facts)[label]


def test_a_live_test_corrects_logs_and_replays_to_the_same_bytes(frames, cable, tmp_path):
    receiver, radio, user, log = cable(), cable(), cable(), tmp_path / "raw.log"
    early, late = handheld(seconds=2), handheld(START_S + 2, 3)
    with running(receiver.path, radio.path, out=user.path, log=log, truth=TRUTH) as statuses:
        receiver.send(early)
        wait_until(lambda: user.heard == early)
        radio.send(frames[:20] + frames)
        wait_until(lambda: fact(statuses[-1], "Correction frames").startswith("4 good, 1 damaged"))
        receiver.send(late)
        wait_until(lambda: statuses[-1].received_bytes == len(early + late) == len(user.heard))
    status, summary = statuses[-2:]
    assert user.heard == early + bridged(late, frames, receiver_model="none")[0]
    assert log.read_bytes() == early + late
    assert summary.counts == {"no_set": 8, "corrected": 12}
    np.testing.assert_allclose(summary.tracks["fix before"].error_m, np.zeros((3, 3)), atol=1e-4)
    np.testing.assert_allclose(
        summary.tracks["fix after"].error_m, shifts_m(late, bytes(user.heard[len(early) :]))[1::4], atol=0.002
    )
    screen = Console(file=io.StringIO(), width=100)
    screen.print(panel(status))
    for shown in (
        "47.602058, 4.910905",
        "spline, 0 min old",
        "G30",
        f"{status.satellites[0].delay_m:.2f}",
        "1 damaged",
    ):
        assert shown in screen.file.getvalue()

    words = "--out", tmp_path / "again", "--receiver-model", "none", "--truth", ",".join(map(str, TRUTH))
    printed = run("field", "--receiver", log, "--corrections", f"{log}.link", *words).stdout
    assert (tmp_path / "again").read_bytes() == user.heard
    assert printed.splitlines()[-4:] == summary.text().splitlines()[-4:]
    assert "4 good, 1 damaged" in printed


def test_a_silent_or_unplugged_port_is_reported_and_reopened(frames, sets, cable, tmp_path, caplog):
    first, second, user, port = cable(), cable(), cable(), tmp_path / "ttyUSB0"
    port.symlink_to(first.path)

    def comes_through(sender):
        """A port drops what comes while it is being reopened, so a receiver keeps sending."""
        sender.send(handheld(seconds=1))
        return bridged(handheld(seconds=1), frames, receiver_model="none")[0] in user.heard

    with running(str(port), sets, out=user.path, silence_s=0.3):
        wait_until(lambda: "silent for 0.3 s; reopening" in caplog.text)
        wait_until(lambda: comes_through(first))
        port.unlink()
        first.unplug()
        wait_until(lambda: "No such file" in caplog.text)
        user.heard.clear()
        port.symlink_to(second.path)
        wait_until(lambda: comes_through(second))
    assert "working again" in caplog.text


def test_one_port_may_carry_the_receiver_and_the_sets_and_take_rtcm2_back(quiet, cable):
    brief, receiver = replace(quiet, hours=3 / 60), cable()
    stream = b"".join(data for _, data in station_stream(brief.observations(USER), brief.navigation))
    stream, truth = true_sets(quiet).to_bytes() + stream, (USER.lat_deg, USER.lon_deg, USER.height_m)
    with running(receiver.path, None, rtcm2=1, truth=truth) as statuses:
        receiver.send(stream)
        wait_until(lambda: statuses[-1].received_bytes == len(stream) and len(receiver.heard) > 300)
    summary = statuses[-1]
    assert fact(summary, "RTCM 2") == "6 messages"
    assert receiver.heard.startswith(b"fAB")
    assert [len(track.gps_seconds) for track in summary.tracks.values()] == [6, 6]
    assert summary.tracks["after"].rms_m[2] < 0.4 < 2 < summary.tracks["before"].rms_m[2]
    assert [minute.source for minute in summary.sets_in_use] == ["spline"] * 3


def test_a_key_refuses_unsigned_sets(frames, sets, tmp_path):
    log, key = tmp_path / "log", tmp_path / "key"
    log.write_bytes(handheld())
    key.write_text("a key of sixteen bytes or more\n")
    words = "field", "--receiver", log, "--corrections", sets, "--key-file", key, "--receiver-model", "none"
    assert "4 refused by the key" in run(*words).stdout
    sets.write_bytes(sign(frames, key.read_bytes().strip()))
    assert "12 messages\n" in run(*words).stdout


def test_mistakes_are_refused_before_anything_is_written(sets, tmp_path):
    log, link = tmp_path / "log", tmp_path / "bad.link"
    log.write_bytes(handheld())
    link.write_text('{"ionocorr_link_log": 1}\n{"after": 0, "hex": "zz"}\n\n')
    for words, cause in (
        (("--receiver", tmp_path / "ttyNONE", "--log", tmp_path / "new"), "cannot be opened"),
        (("--receiver", log, "--corrections", tmp_path / "none.ioc"), "cannot be opened"),
        (("--receiver", log, "--corrections", log), "holds no correction sets"),
        (("--receiver", log, "--corrections", link), "bad.link, line 2"),
        (("--receiver", log, "--corrections", "ftp://127.0.0.1/x"), "is not a serial port"),
        (("--receiver", log, "--out", log), "is also an input"),
        (("--receiver", log, "--log", sets), "never overwritten"),
        (("--receiver", log, "--rtcm2", "1"), "--rtcm2-port"),
    ):
        assert cause in run("field", *words, status=1).stderr
    for words in (("--truth", "91,0,0"), ("--rtcm2", "3"), ("--duration", "0")):
        run("field", "--receiver", log, *words, status=2)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bad.link", "log", "sets.ioc"]


@pytest.mark.parametrize("program", [("ionocorr", "field"), ("firmware_host",)], ids=" ".join)
def test_replay_feeds_a_bridge_in_another_process_until_ctrl_c(frames, sets, cable, tmp_path, program):
    stream, receiver, user = handheld(seconds=40), cable(), cable()
    (tmp_path / "log").write_bytes(stream)
    words = "--receiver", receiver.path, "--corrections", sets, "--out", user.path, "--receiver-model", "none"
    patience = ("--silence", str(10 * PATIENCE_S)) * (program[0] == "ionocorr")
    command = sys.executable, "-m", *program, *words, *patience
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr.readline().startswith("Reading")
            run("replay", tmp_path / "log", "--port", cable(receiver.send).path, "--speed", "200")
            wait_until(lambda: len(user.heard) == len(stream))
            process.send_signal(signal.SIGINT)
            printed = "".join(process.communicate(timeout=PATIENCE_S))
        finally:
            process.kill()
    assert (process.returncode, user.heard) == (0, bridged(stream, frames, receiver_model="none")[0])
    assert "160" in printed


def test_the_bare_bridge_needs_nothing_but_pyserial(frames, sets, tmp_path):
    import serial

    import firmware_host

    for package in (serial, firmware_host):
        (tmp_path / package.__name__).symlink_to(os.path.dirname(package.__file__))
    (tmp_path / "log").write_bytes(handheld())
    command = sys.executable, "-E", "-S", "-m", "firmware_host", "--receiver", "log", "--receiver-model", "none"
    for words in (("--corrections", sets), ("--store", sets)):
        done = subprocess.run([*command, *words], cwd=tmp_path, capture_output=True, check=True)
        assert done.stdout == bridged(handheld(), frames, receiver_model="none")[0]
    done = subprocess.run([*command, "--corrections", "ttyNONE"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)


def test_each_protocol_sets_the_pace_of_its_log(quiet):
    brief = replace(quiet, hours=2 / 60)
    rtcm = b"".join(data for _, data in station_stream(brief.observations(USER)))
    midnight = handheld(START_S + 43_216, 4)
    for stream, wanted_s in (
        (ubx_stream(brief, USER), [0, 30, 60, 90]),
        (rtcm, [0, 30, 60, 90]),
        (midnight + handheld(START_S + 50_000, 1) + handheld(START_S + 49_000, 2), [0, 1, 2, 3, 63, 64]),
        (b"no frames", [0]),
    ):
        bursts = schedule(pieces(stream))
        assert [due_s for due_s, _ in bursts] == wanted_s
        assert b"".join(data for _, data in bursts) == stream


def test_replay_waits_for_each_epoch(cable, tmp_path, monkeypatch):
    port, naps_s = cable(), []
    (tmp_path / "log").write_bytes(handheld(seconds=4))
    monkeypatch.setattr("ionocorr.field.playback.time", type("Clock", (), {"monotonic": float, "sleep": naps_s.append}))
    run("replay", tmp_path / "log", "--port", port.path, "--speed", "2")
    wait_until(lambda: port.heard == handheld(seconds=4))
    assert naps_s == [0, 0.5, 1, 1.5]
    assert "cannot be opened" in run("replay", tmp_path / "log", "--port", tmp_path / "ttyNONE", status=1).stderr
