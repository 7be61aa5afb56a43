"""The live service at full size. Name trials to run just those: europe, week, kills, clients, radio.

Unlike a timing, these targets do not depend on the machine, so a miss makes the exit status 1.
"""

import shutil
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import psutil

import ionocorr
from firmware_host import wire
from ionocorr.formats.container import Source
from ionocorr.formats.logs.decoder import read_log
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.geodesy.frames import geodetic
from ionocorr.geodesy.timescales import DAY_S, parse_time
from ionocorr.inputs.gathering import gather
from ionocorr.observe.extract import extract_rays
from ionocorr.service.carousel import Carousel
from ionocorr.sets.frames import read_frames
from ionocorr.simulate.scenario import EUROPE, USER, Scenario
from tests.benchmarks.common import data_folder, show
from tests.support import service_trials as trials
from tests.support.rtcm_stream import station_stream
from tests.support.service import Sender, Served, archived, connect, stream_tables, write_config

WITHHELD = "BRUX"
MISSED = []


def target(name, value, unit="", at_most=None, at_least=None):
    show(name, value, unit, at_most, at_least)
    if not (-np.inf if at_least is None else at_least) <= value <= (np.inf if at_most is None else at_most):
        MISSED.append(name)


def rtcm(observations, navigation):
    return b"".join(data for _, data in station_stream(observations, navigation))


def europe(folder):
    """Real stations as MSM7 streams of GPS L1 and L2, with the ephemerides as the satellites sent them."""
    data = data_folder("europe-2020-303")
    inputs = gather([data / "obs", data / "products/brdc3030.20n", data / "products/igs22P2223.ssc"])
    codes, seen = {"C1C", "L1C", "C2W", "L2W"}, {}
    for file in inputs.observation_files:
        whole = read_observations(file.source.open(), lambda system, code: system == "G" and code in codes)
        seen[file.station] = whole.select(whole.system == "G")
    user = seen.pop(WITHHELD)
    streams, day_s = {name: rtcm(one, inputs.navigation) for name, one in seen.items()}, user.epochs_s[0]
    first_band = rtcm(replace(user, values={code: user.values[code] for code in ("C1C", "L1C")}), inputs.navigation)
    truth = ",".join(map(str, map(float, geodetic(inputs.coordinates.antenna_m(WITHHELD, day_s)))))
    _, printed = trials.through_str2str_and_field(
        folder, streams, day_s + DAY_S - 120, first_band, shutil.which("str2str"), ["--truth", truth]
    )
    print(printed[printed.rindex("GPS time:") :])
    causal = ionocorr.fit(inputs.without(WITHHELD), ionocorr.FitOptions(causal=True)).sets
    served_tecu, causal_tecu = trials.dstec_tecu(extract_rays(user, inputs.orbits), archived(folder), causal)
    show(f"{WITHHELD} withheld: dSTEC error of fit --causal", causal_tecu, "TECU")
    show(f"{WITHHELD} withheld: dSTEC error of serve", served_tecu, "TECU")
    target(f"{WITHHELD} withheld: serve is worse by", 100 * (served_tecu / causal_tecu - 1), "%", at_most=5)
    before, after = (read_log(Source(folder / name).open(), day_s).observations for name in ("user.log", "corrected"))
    changed = np.abs(before.values["C1C"] - after.values["C1C"]) > 0.01
    target(f"{WITHHELD} withheld: pseudoranges that field corrected", 100 * changed.mean(), "%", at_least=95)


def week(folder):
    """Three simulated stations as streams, over the end of a GPS week."""
    scenario = Scenario(EUROPE[:3], hours=7 * 24, systems="G")
    seen = {station.name: scenario.observations(station) for station in scenario.stations}
    resident_mb = {day: [] for day in range(7)}

    def epochs(name):
        return (data for _, data in station_stream(seen[name], scenario.navigation if name == "SIMA" else None))

    with ExitStack() as stack:
        senders = {name: stack.enter_context(Sender(partial(epochs, name))) for name in seen}
        tables = '[sets]\nforecast_minutes = 15\nlate_minutes = 0\n[replay]\nwait_seconds = 600\ndate = "2021-03-17"\n'
        tables += f"[status]\nport = 0\n[tcp]\nport = 0\n{stream_tables(senders)}"
        served = stack.enter_context(Served(write_config(folder, tables)))
        process, now_s = psutil.Process(served.process.pid), scenario.start_s
        while now_s < scenario.end_s - 60:
            time.sleep(0.5)
            now_s = parse_time(told) if (told := served.status()["time"]) else now_s
            resident_mb[int((now_s - scenario.start_s) // DAY_S)].append(process.memory_info().rss / 1e6)
        served.stop()
    for day, samples in resident_mb.items():
        show(f"seven days: median resident memory on day {day + 1}", np.median(samples), "MB")
    growth = np.median(resident_mb[6]) / np.median(resident_mb[1]) - 1
    target("seven days: growth from day 2 to day 7", 100 * growth, "%", at_most=5)
    fresh = [one for one in archived(folder).of_kind(wire.SPLINE) if not one.forecast]
    target("seven days: windows with a set of their own", len(fresh), at_least=7 * 96)
    show("seven days: size of the state", (folder / "state/service.state").stat().st_size / 1e6, "MB")


def folder_replay(folder, more=""):
    Scenario(EUROPE[:3], hours=16, systems="G").write(folder / "in")
    tables = f'watch = "in"\n[sets]\nlate_minutes = 0\n[tcp]\nport = 0\n{more}\n'
    return write_config(folder, tables + "[replay]\nwait_seconds = 0.5\nstop_at_end = true\n")


@cache
def undisturbed():
    with tempfile.TemporaryDirectory() as scratch, Served(folder_replay(Path(scratch))) as served:
        served.says("the replay has ended")
        return archived(Path(scratch))


def kills(folder):
    hits, seen = trials.killed_at_random(folder_replay(folder), 20)
    kept, wanted = ({one.frames for one in sets} for sets in (archived(folder), undisturbed()))
    target("kill -9: kills while it was making sets", hits, at_least=20)
    target("kill -9: sets issued and then lost", len(seen - kept), at_most=0)
    target("kill -9: sets contradicted", trials.contradictions(seen | kept), at_most=0)
    target(f"kill -9: sets unlike the {len(wanted)} of an undisturbed run", len(kept ^ wanted), at_most=0)


def clients(folder):
    config = folder_replay(folder, "[status]\nport = 0")
    (folder / "in").rename(folder / "later")
    (folder / "in").mkdir()
    config.write_text(config.read_text().replace("stop_at_end = true", ""))
    with Served(config) as served, ExitStack() as stack:
        stalled = stack.enter_context(connect(served.address("tcp"), receive_bytes=1024))
        others = [stack.enter_context(connect(served.address("tcp"))) for _ in range(199)]
        served.until(lambda: served.status()["outputs"][0]["clients"] == 200)
        (folder / "later").rename(folder / "in")
        with ThreadPoolExecutor(1) as reader:
            reading = reader.submit(trials.read_all, others)
            served.until(lambda: (served.status()["time"] or "") >= "2021-03-17T15:59:00")
            output = served.status()["outputs"][0]
            served.stop()
        received = reading.result()
        show("200 clients: bytes that the stalled one had been sent", len(trials.read_to_end(stalled)))
    show("200 clients: bytes to each of the others", len(received[0]))
    target("200 clients: those that got the very same bytes", received.count(received[0]), at_least=199)
    target("200 clients: dropped as slow", output["dropped_as_slow"], at_least=1, at_most=1)
    heard = {one.frames for one in read_frames(received[0])[0]}
    due = [one for one in archived(folder).of_kind(wire.SPLINE) if not one.forecast]
    target("200 clients: windows' sets that they missed", sum(one.frames not in heard for one in due), at_most=0)


def radio(folder):
    """Sixteen hours' sets, on a modelled link of 50 bit/s to the device's own Corrector."""
    issues, place = trials.issues_of(undisturbed()), (USER.lat_deg, USER.lon_deg)
    first_s, last_s = min(issues) + 120, max(issues)
    sent = trials.on_the_air(Carousel(50), issues, last_s + 300)
    rate = 8 * sum(len(frame) for _, frame in sent) / (sent[-1][0] - min(issues))
    target("radio: bit rate", rate, "bit/s", at_most=50.001)
    target(
        "radio: longest wait for a first correction", trials.longest_wait_s(sent, 50, place, first_s, last_s), "s", 60
    )
    shares = np.array([trials.with_losses(sent, 0.3, place, first_s, last_s, seed) for seed in range(5)])
    target("radio, 30% of frames lost: seconds with a correction", 100 * shares[:, 0].min(), "%", at_least=99)
    show("radio, 30% of frames lost: of which not from a forecast", 100 * shares[:, 1].min(), "%")


def main():
    known = {trial.__name__: trial for trial in (europe, week, kills, clients, radio)}
    if unknown := set(sys.argv[1:]) - known.keys():
        sys.exit(f"there is no trial {', '.join(unknown)}; there are {', '.join(known)}")
    for name in sys.argv[1:] or known:
        with tempfile.TemporaryDirectory() as scratch:
            known[name](Path(scratch))
    if MISSED:
        sys.exit(f"missed: {'; '.join(MISSED)}")


if __name__ == "__main__":
    main()
