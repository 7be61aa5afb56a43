"""The service driven by the data's time: against a causal fit, through other programs, and killed."""

import gc
import shutil
import time
import tracemalloc
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from firmware_host import wire
from ionocorr.formats.logs.decoder import LogDecoder
from ionocorr.geodesy.frames import azimuth_elevation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import WEEK_S, format_time, gps_seconds
from ionocorr.observe.extract import extract_rays
from ionocorr.service.clock import DataClock
from ionocorr.service.producer import Producer
from ionocorr.sets.frames import Header
from ionocorr.simulate.scenario import EUROPE, USER, Scenario
from tests.support import service_trials as trials
from tests.support.command import run
from tests.support.rtcm_stream import station_stream
from tests.support.service import Sender, archived, running, stream_tables, wait_for, write_config, write_piece

# It runs over the end of a GPS week.
WORLD = Scenario(start_s=gps_seconds(2021, 3, 20, 22, 30), hours=2.25, interval_s=60, systems="G")
QUICK = "forecast_minutes = 15\nlate_minutes = 0\n"
TO_THE_END = "[replay]\nwait_seconds = 0.2\nstop_at_end = true\n"


def rtcm(observations):
    return [data for _, data in station_stream(observations, WORLD.navigation)]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return WORLD.write(tmp_path_factory.mktemp("world"))


def from_folder(folder, source, more=""):
    return write_config(folder, f"watch = '{source}'\n[sets]\n{QUICK}{TO_THE_END}{more}")


@pytest.mark.slow
def test_stations_to_corrected_output_through_str2str_and_field(tmp_path, program, files):
    streams = {station.name: b"".join(rtcm(WORLD.observations(station))) for station in WORLD.stations}
    user = WORLD.observations(USER)
    stream = b"".join(rtcm(user.select(user.gps_seconds >= WORLD.start_s + 3600)))
    corrected, _ = trials.through_str2str_and_field(
        tmp_path, streams, WORLD.end_s - 120, stream, program("str2str"), settings=QUICK
    )

    causal = ionocorr.fit(files.folder, ionocorr.FitOptions(causal=True)).sets
    served_tecu, causal_tecu = trials.dstec_tecu(
        extract_rays(user, Orbits(WORLD.navigation)), archived(tmp_path), causal
    )
    assert served_tecu < 1.15 * causal_tecu  # two hours say less than the benchmark's day, which is held to 5%

    decoders = LogDecoder("before"), LogDecoder("after")
    for decoder, data in zip(decoders, (stream, corrected), strict=True):
        decoder.feed(data)
    before, after = (decoder.take(final=True).observations for decoder in decoders)
    satellites_m = Orbits(WORLD.navigation).positions_m(before.satellite, before.gps_seconds)
    azimuth_deg, elevation_deg = azimuth_elevation(WORLD.position_m(USER), satellites_m)
    lines = Sightlines.of(before.gps_seconds, USER.lat_deg, USER.lon_deg, azimuth_deg, elevation_deg)
    true_m, high = WORLD.truth.slant_tec(lines) * L1_M_PER_TECU, elevation_deg > 15
    left_m = (before.values["C1C"] - after.values["C1C"] - true_m)[high]
    assert np.isfinite(left_m).mean() > 0.99
    assert np.nanmean(left_m**2) < 0.3**2 * np.mean(true_m[high] ** 2)
    for name in ("serve.log", "field.txt"):
        assert trials.PASSWORD not in (tmp_path / name).read_text()
        assert trials.KEY not in (tmp_path / name).read_text()


@pytest.mark.slow
def test_kill_9_loses_and_changes_nothing(tmp_path):
    world = replace(WORLD, stations=EUROPE[:3], hours=6, interval_s=30)
    world.write(tmp_path / "in")
    run("serve", from_folder(tmp_path / "calm", tmp_path / "in"))
    hits, seen = trials.killed_at_random(from_folder(tmp_path / "killed", tmp_path / "in", "[tcp]\nport = 0\n"), 3)
    assert hits
    assert seen
    assert trials.contradictions(seen) == 0
    assert archived(tmp_path / "killed").to_bytes() == archived(tmp_path / "calm").to_bytes()
    assert len(archived(tmp_path / "calm").of_kind(wire.SPLINE)) == 2 * 24
    assert not list(tmp_path.glob("killed/state/**/*.partial"))


def test_sets_depend_neither_on_the_senders_pace_nor_on_a_station_a_day_ahead(tmp_path):
    short = replace(WORLD, stations=EUROPE[:3], hours=1, interval_s=30)
    epochs = {station.name: rtcm(short.observations(station)) for station in short.stations}
    ahead = short.observations(USER)
    ahead = replace(ahead, epochs_s=ahead.epochs_s + 86_400)
    wrong = [data for _, data in station_stream(ahead)]

    def slowly():
        for data in epochs["SIMA"]:
            time.sleep(0.01)
            yield data

    even = {name: lambda one=one: one for name, one in epochs.items()}
    for name, chunks in (("even", even), ("uneven", even | {"SIMA": slowly, "WRONG": lambda: wrong})):
        with ExitStack() as stack:
            senders = {station: stack.enter_context(Sender(one)) for station, one in chunks.items()}
            settings = f'[sets]\n{QUICK}[replay]\nwait_seconds = 600\ndate = "2021-03-21"\n{stream_tables(senders)}'
            service = stack.enter_context(running(write_config(tmp_path / name, settings)))
            wait_for(lambda service=service: service.status()["time"] == format_time(short.end_s - 60))
    assert len(archived(tmp_path / "even")) == 8
    assert archived(tmp_path / "uneven").to_bytes() == archived(tmp_path / "even").to_bytes()


def test_the_data_clock_waits_for_talkers_and_never_follows_one_station_alone(monkeypatch):
    moment = [0.0]
    monkeypatch.setattr("ionocorr.service.clock.time", type("Time", (), {"monotonic": lambda: moment[0]}))
    clock = DataClock(10, ["A", "B", "C", "mute"])
    for name, front_s in (("A", 100), ("B", 200), ("C", 9e6)):
        clock.hear_stream(name, front_s)
    assert clock.reading() == (-np.inf, True)
    moment[0] = 11
    clock.hear_stream("A", 130)
    assert clock.reading() == (130, True)
    assert [clock.pauses(name, 130) for name in "ABC"] == [False, False, True]
    moment[0] = 22
    assert clock.reading() == (200, False)


def test_a_gap_of_weeks_is_jumped_and_a_lone_file_from_the_future_is_not_followed(tmp_path):
    first = replace(WORLD, stations=EUROPE[:2], hours=0.5)
    second = replace(first, start_s=first.start_s + 5 * WEEK_S, stations=EUROPE[1:3])
    for world in (first, second):
        world.write(tmp_path / "in")
    stray = first.observations("SIMA")
    write_piece(replace(stray, station="ODD", epochs_s=stray.epochs_s + 500 * WEEK_S), 0, np.inf, tmp_path / "in/odd")
    result = run("serve", write_config(tmp_path, f'watch = "in"\n[sets]\n{QUICK}outage_minutes = 30\n{TO_THE_END}'))
    assert "no set, nor any more until data return" in result.stderr
    spans_s = [(first.start_s + 900, first.end_s + 1800), (second.start_s + 900, second.end_s + 1800)]
    assert archived(tmp_path).spans() == spans_s


@pytest.mark.slow
def test_memory_stays_flat(tmp_path, monkeypatch):
    """Once the first hours have filled the buffers, twelve more windows add next to nothing."""
    world = replace(WORLD, stations=EUROPE[:2], hours=5.5)
    (tmp_path / "in").mkdir()
    shutil.copy(world.write(tmp_path / "whole").navigation, tmp_path / "in")
    for station in world.stations:
        seen = world.observations(station)
        for start_s in np.arange(world.start_s, world.end_s, 1800):
            write_piece(seen, start_s, start_s + 1800, tmp_path / "in" / f"{station.name}{start_s:.0f}")
    held, save = [], Producer.save

    def save_and_measure(producer, now_s):
        save(producer, now_s)
        if len(held) == 5:
            tracemalloc.start()
        if len(held) in (9, 21):  # the two that are compared
            gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])

    monkeypatch.setattr(Producer, "save", save_and_measure)
    try:
        run(
            "serve",
            write_config(tmp_path, f'watch = "in"\n[sets]\nforecast_minutes = 0\nlate_minutes = 0\n{TO_THE_END}'),
        )
    finally:
        tracemalloc.stop()
    assert len(held) == 22
    assert held[-1] - held[9] < 0.03 * held[9]


def test_assimilate_resumes_only_as_itself(tmp_path, monkeypatch):
    monkeypatch.setattr("ionocorr.fitting.background.Iri", lambda f107: WORLD.truth)  # IRI itself takes seconds
    replace(WORLD, stations=EUROPE[:2], hours=0.5).write(tmp_path / "in")
    settings = f'watch = "in"\n{TO_THE_END}[sets]\n{QUICK}'
    run("serve", write_config(tmp_path, settings + 'method = "assimilate"\nf107 = 70\n'))
    assert [Header.of(one).forecast for one in archived(tmp_path).of_kind(wire.SPLINE)] == [False, False, True, True]
    assert "move it away to start afresh" in run("serve", write_config(tmp_path, settings), status=1).stderr
