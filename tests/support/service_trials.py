"""Trials of the service as real processes. The tests run them small, and the benchmark at full size."""

import os
import random
import re
import selectors
import threading
import time
import tty
from contextlib import ExitStack, suppress

import numpy as np

from firmware_host import Corrector, wire
from ionocorr.field.ports import file_arrivals
from ionocorr.geodesy.timescales import format_time
from ionocorr.scoring.ray_errors import dstec_errors_tecu
from ionocorr.sets.frames import Header, read_frames
from tests.support.service import IONOCORR, Process, Sender, Served, archived, connect, stream_tables, write_config

KEY, PASSWORD = "a key for the tests, and no secret", "open-sesame"


def through_str2str_and_field(folder, streams, last_s, user_stream, str2str, field_words=(), settings=""):
    """Stations' `streams`, by name, go into `serve`; its mountpoint through str2str and a pty to `field`.

    The replay is followed to `last_s`. Returns the corrected `user_stream`, and what `field` printed.
    """
    go, key, log = threading.Event(), folder / "key", folder / "user.log"
    key.write_text(KEY)
    with ExitStack() as stack:
        senders = {name: stack.enter_context(Sender(lambda one=one: [one], go)) for name, one in streams.items()}
        tables = f'[sets]\nkey_file = "key"\n{settings}\n[replay]\nwait_seconds = 600\n[status]\nport = 0\n'
        tables += f'[ntrip]\nport = 0\nuser = "rover"\npassword = "{PASSWORD}"\n{stream_tables(senders)}'
        served = stack.enter_context(Served(write_config(folder, tables)))
        (radio, radio_port), (receiver, receiver_port) = _pty(stack), _pty(stack)
        words = "--receiver", receiver_port, "--corrections", radio_port, "--key-file", key, "--silence", 3600
        words += "--log", log, "--out", folder / "corrected", *field_words
        field = stack.enter_context(Process(folder / "field.txt", *IONOCORR, "field", *words))
        field.says("Reading")
        mountpoint = f"ntrip://rover:{PASSWORD}@{served.address('ntrip')}/IONO"
        stack.enter_context(Process(folder / "str2str.txt", str2str, "-in", mountpoint, "-s", 0, stdout=radio))
        served.until(lambda: served.status()["outputs"][0]["clients"])
        go.set()
        served.until(lambda: (served.status()["time"] or "") >= format_time(last_s), 3600)
        last = archived(folder).between(last_s - 1, last_s).of_kind(wire.SPLINE)[0].frames
        field.until(lambda: last in b"".join(data for _, data in file_arrivals(f"{log}.link")))
        with open(receiver, "wb", closefd=False) as port:
            port.write(user_stream)
        field.until(lambda: log.stat().st_size == len(user_stream))
        field.stop()
        served.stop()
    return (folder / "corrected").read_bytes(), field.log.read_text()


def _pty(stack):
    ends = os.openpty()
    tty.setraw(ends[1])
    for end in ends:
        stack.callback(os.close, end)
    return ends[0], os.ttyname(ends[1])


def dstec_tecu(rays, *all_sets):
    """Each one's RMS error at a withheld station, on the rays above 15 degrees that all of them answer."""
    answers = [sets.slant_tec(rays.lines) for sets in all_sets]
    keep = np.isfinite(answers).all(axis=0) & (rays.elevation_deg >= 15)
    return [float(np.sqrt(np.mean(dstec_errors_tecu(rays.select(keep), tecu[keep]) ** 2))) for tecu in answers]


def killed_at_random(config, kills, seed=0):
    """Kill a replay again and again while it is making sets, then let it end.

    Returns how many kills found it running, and every set that was on the air or in the archive at some kill.
    """
    chance, seen, hits = random.Random(seed), set(), 0
    for _ in range(kills):
        with Served(config) as served, connect(served.address("tcp")) as client:
            times = []
            for count in (1, 2):  # the time between two windows tells how long a window takes on this machine
                served.until(lambda count=count: len(re.findall("a set from", served.log.read_text())) >= count)
                times.append(time.monotonic())
            time.sleep(chance.uniform(0, 1.5) * (times[1] - times[0]))
            hits += served.process.poll() is None
            served.process.kill()
            served.process.wait()
            heard = read_frames(read_to_end(client))[0]
        on_disk = {one.frames for one in archived(config.parent)}
        seen |= {one.frames for one in heard} | on_disk
        assert seen <= on_disk, "a set that had been issued is not in the archive"
    with Served(config) as served:
        served.says("the replay has ended")
    return hits, seen


def contradictions(frames):
    """How many sets share their header with another that says something else."""
    sets = read_frames(b"".join(set(frames)))[0]
    return len(sets) - len(set(map(Header.of, sets)))


def read_to_end(client):
    data = bytearray()
    with suppress(ConnectionResetError):
        while chunk := client.recv(65_536):
            data += chunk
    return bytes(data)


def read_all(clients):
    """What each client receives until it is hung up on."""
    received = {client: bytearray() for client in clients}
    with selectors.DefaultSelector() as selector:
        for client in clients:
            selector.register(client, selectors.EVENT_READ)
        while selector.get_map():
            ready = selector.select(600)
            assert ready, "waited in vain"
            for key, _ in ready:
                received[key.fileobj] += (chunk := key.fileobj.recv(65_536))
                if not chunk:
                    selector.unregister(key.fileobj)
    return [bytes(data) for data in received.values()]


def on_the_air(carousel, issues, end_s):
    """`(arrival_s, frame)` for each frame of a radio link. `issues` maps each time of issue to its sets."""
    sent, sets, free_s = [], [], 0.0
    for now_s in np.arange(min(issues), end_s, 0.1).round(1).tolist():
        sets = issues.get(now_s, sets)
        if frame := carousel.take(sets, now_s):
            free_s = max(free_s, now_s) + 8 * len(frame) / carousel.bit_rate
            sent.append((free_s, frame))
    return sent


def issues_of(sets, lead_s=120):
    """An archive's spline sets, as they were on offer after each issue."""
    splines = [(one, Header.of(one)) for one in sets.of_kind(wire.SPLINE)]
    times_s = sorted({header.start_s - lead_s for _, header in splines if not header.forecast})
    return {
        float(at_s): [one for one, header in splines if header.start_s - header.age_s <= at_s < header.end_s]
        for at_s in times_s
    }


def longest_wait_s(sent, bit_rate, place, first_s, last_s):
    """From the worst moments to start, each just after a frame has begun, to the first correction."""
    longest_s = 0.0
    for number, (arrival_s, frame) in enumerate(sent):
        if first_s <= (start_s := arrival_s - 8 * len(frame) / bit_rate) <= last_s:
            corrector, coming, now_s = Corrector(), iter(sent[number + 1 :]), start_s
            next_s, data = next(coming)
            while not corrector.delay(int(now_s), *place, 0, 90):
                now_s = min(next_s, (now_s // 60 + 1) * 60)
                if now_s == next_s:
                    corrector.feed(data)
                    next_s, data = next(coming)
            longest_s = max(longest_s, now_s - start_s)
    return longest_s


def with_losses(sent, loss, place, first_s, last_s, seed=0):
    """The shares of seconds with any correction, and with one that is no forecast, for a board's small memory."""
    chance, corrector, sources = random.Random(seed), Corrector(capacity_bytes=8192), []
    coming = [arrival for arrival in reversed(sent) if chance.random() >= loss]
    for now_s in range(int(first_s), int(last_s)):
        while coming and coming[-1][0] <= now_s:
            corrector.feed(coming.pop()[1])
        corrector.delay(now_s, *place, 0, 90)
        sources.append(corrector.source())
    return 1 - sources.count(None) / len(sources), sources.count("spline") / len(sources)
