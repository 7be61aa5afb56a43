"""The service by the wall clock, for which the tests stand in."""

import os
import time
import tty
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from firmware_host import Corrector, wire
from ionocorr.errors import InputError
from ionocorr.formats.rinex.writer import navigation_bytes, observation_bytes
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import format_time, gps_seconds
from ionocorr.service.answers import ntrip_answer
from ionocorr.service.clock import wall_clock_s
from ionocorr.service.config import Port
from ionocorr.service.listeners import Listener, event_loop
from ionocorr.sets.frames import Header, read_frames
from ionocorr.simulate.scenario import EUROPE, USER, Scenario
from tests.support.rtcm_stream import station_stream
from tests.support.service import (
    Sender,
    Served,
    archived,
    connect,
    running,
    wait_for,
    write_config,
    write_piece,
)

START_S = gps_seconds(2021, 3, 17, 23)  # the sets run over midnight
WORLD = Scenario(EUROPE[:4], START_S, hours=4, systems="G")
SETTINGS = 'watch = "in"\n[sets]\nforecast_minutes = 15\nregion = [42, 56, -2, 22]\n'


@pytest.fixture(scope="module")
def seen():
    return {station.name: WORLD.observations(station) for station in WORLD.stations}


class Site:
    """A folder to serve from, and a clock to set."""

    def __init__(self, folder, seen, settings=SETTINGS):
        self.folder, self._seen, self.now_s = folder, seen, START_S
        self.config = write_config(folder, settings)
        (folder / "in").mkdir()
        (folder / "in/orbits").write_bytes(navigation_bytes(WORLD.navigation, "Simulated"))

    def deliver(self, first_min, end_min, names=None, tag=""):
        for name in names or self._seen:
            path = self.folder / "in" / f"{name}-{first_min}{tag}.rnx"
            write_piece(self._seen[name], START_S + 60 * first_min, START_S + 60 * end_min, path)

    def running(self, minute):
        self.now_s = START_S + 60 * minute
        return running(self.config, wall_s=lambda: self.now_s)

    def move(self, service, minute):
        self.now_s = START_S + 60 * minute
        self.settle(service)

    def settle(self, service):
        wait_for(lambda: service.status() and not service.is_due())

    def splines(self):
        """By their starts in minutes, and the age of their data."""
        sets = archived(self.folder).of_kind(wire.SPLINE)
        return {(one.start_min - int(START_S // 60), one.age_min): one for one in sets}


def zenith(service_sets, minute):
    return service_sets.delay(Sightlines.of([START_S + 60 * minute], USER.lat_deg, USER.lon_deg))


def test_sets_come_before_they_are_due_then_forecasts_then_silence_then_sets_again(tmp_path, seen):
    site = Site(tmp_path, seen)
    site.deliver(0, 43)
    with site.running(31) as service:
        site.settle(service)
        site.move(service, 42.9)
        assert set(site.splines()) == {(30, 1), (45, 16)}
        site.move(service, 43)
        assert {key: one.forecast for key, one in site.splines().items() if key[0] >= 45} == {
            (45, 3): False,
            (45, 16): True,
            (60, 18): True,
        }
        status = service.status()
        assert status["state"] == "live"
        assert status["last_set"]["start"] == format_time(START_S + 45 * 60)
        assert {one["age_s"] for one in status["stations"].values()} == {30}
        assert all(0 < one["residual_tecu"] < 1 for one in status["stations"].values())

        for minute in (58, 73):
            site.move(service, minute)
        assert service.status()["state"] == "forecast"
        for minute in (208, 223, 226):
            site.move(service, minute)
        assert service.status()["state"] == "silent"
        assert max(site.splines()) == (210, 168)
        assert zenith(archived(tmp_path), 217)[1] > 1.2 * zenith(archived(tmp_path), 52)[1]
        assert sorted(path.name for path in tmp_path.glob("state/archive/*.ioc")) == [
            "2021-03-17.ioc",
            "2021-03-18.ioc",
        ]

        site.move(service, 230)
        site.deliver(200, 230)
        wait_for(lambda: service.status()["state"] == "live")
    delay_m, sigma_m = zenith(archived(tmp_path), 232)
    assert abs(delay_m - 0.1624 * WORLD.truth.slant_tec(Sightlines.of([START_S + 232 * 60], 47.6, 4.9))) < 3 * sigma_m
    assert archived(tmp_path).klobuchar(START_S + 232 * 60).alpha == pytest.approx(
        WORLD.navigation.klobuchar.alpha, rel=0.1
    )


def test_late_repeated_and_disordered_files_and_a_restart_change_nothing(tmp_path, seen):
    tidy, messy = Site(tmp_path / "tidy", seen), Site(tmp_path / "messy", seen)
    tidy.deliver(0, 58)
    with tidy.running(58) as service:
        tidy.settle(service)

    messy.deliver(20, 43, ["SIMA", "SIMB"])
    with messy.running(43) as service:
        messy.settle(service)
    before = messy.splines()
    for path in (tmp_path / "messy/in").iterdir():  # from here on, only the state holds them
        path.unlink()
    messy.deliver(40, 58)
    messy.deliver(0, 25)
    messy.deliver(25, 45, ["SIMC", "SIMD"])
    messy.deliver(0, 25, ["SIMC"], "-again")
    (tmp_path / "messy/in/notes.txt").write_text("not data")
    (tmp_path / "messy/in/cut.rnx").write_bytes((tmp_path / "messy/in/SIMA-0.rnx").read_bytes()[:400])
    with messy.running(58) as service:
        messy.settle(service)
        assert service.status()["files"] == {"read": 11, "refused": 1}
    after = messy.splines()
    assert after[60, 3].frames == tidy.splines()[60, 3].frames
    assert {key: one.frames for key, one in after.items() if key[0] <= 45} == {
        key: one.frames for key, one in before.items() if key[0] <= 45
    }


def test_stations_with_wrong_times_are_left_out(tmp_path, seen, caplog):
    site = Site(tmp_path, seen)
    site.deliver(0, 28, ["SIMA", "SIMB"])
    for name, days in (("SIMC", 7), ("SIMD", -7)):
        wrong = replace(seen[name], epochs_s=seen[name].epochs_s + days * 86_400)
        write_piece(wrong, wrong.epochs_s[0], wrong.epochs_s[10], tmp_path / "in" / name)
    with site.running(28) as service:
        site.settle(service)
        stations = service.status()["stations"]
    assert stations["SIMC"]["left_out"] == {"epochs from the future": 10}
    assert stations["SIMD"]["left_out"] == {"epochs that came too late": 10}
    assert "use [replay] for recorded data" in caplog.text
    assert max(site.splines()) == (45, 18)


def test_a_stream_that_drops_and_repeats_itself_is_taken_once(tmp_path, seen):
    epochs = [data for time_s, data in station_stream(seen["SIMA"].select(seen["SIMA"].epoch < 56), WORLD.navigation)]
    sends = iter([epochs[:30], epochs[20:]])

    def chunks():
        yield from (sent := next(sends))
        if len(sent) == 30:
            yield b"\xd3\x00\x40 cut off"
            raise ConnectionAbortedError

    with Sender(chunks) as sender:
        site = Site(tmp_path, seen, f'[[stream]]\nstation = "sima00gbr"\naddress = "tcp://{sender.address}"\n')
        with site.running(27.75) as service:
            wait_for(lambda: service.status()["stations"]["SIMA"]["age_s"] == 15)
            site.move(service, 28)
            station = service.status()["stations"]["SIMA"]
    assert (station["stream"]["openings"], station["stream"]["state"]) == (2, "open")
    assert not site.splines()[30, 3].forecast


def test_stations_by_ntrip_and_by_serial_port_and_no_password_in_log_or_status(tmp_path, seen, caplog):
    def epochs(name):
        return [data for _, data in station_stream(seen[name].select(seen[name].epoch < 56), WORLD.navigation)]

    caster, (receiver, port) = Port(0, login="me:hunter2"), os.openpty()
    tty.setraw(port)
    answer = partial(ntrip_answer, port=caster, region=None)
    with (
        event_loop() as loop,
        Listener(loop, caster, answer) as listener,
        open(port, "rb"),
        open(receiver, "wb") as end,
    ):
        listener.send(b"", b"".join(epochs("SIMA")))
        addresses = {"SIMA": f"ntrip://me:hunter2@{listener.name}/IONO", "SIMB": os.ttyname(port)}
        addresses["SHUT"] = f"ntrip://me:hunter2-old@{listener.name}/IONO"
        tables = (f'[[stream]]\nstation = "{name}"\naddress = "{address}"\n' for name, address in addresses.items())
        site = Site(tmp_path, seen, "[sets]\nforecast_minutes = 0\n" + "".join(tables))
        with site.running(27.75) as service:
            wait_for(lambda: service.status()["stations"]["SIMB"]["stream"]["openings"])
            end.write(b"".join(epochs("SIMB")))
            end.flush()
            wait_for(lambda: [one["age_s"] for one in service.status()["stations"].values()] == [None, 15, 15])
            wait_for(lambda: "refused" in (service.status()["stations"]["SHUT"]["stream"]["fault"] or ""))
            site.move(service, 28)
            status = service.status()
    assert [bool(one["residual_tecu"]) for one in status["stations"].values()] == [False, True, True]
    assert "refused the user name or password" in caplog.text
    assert "hunter2" not in caplog.text + repr(status)


def test_a_file_that_grows_is_read_again_and_two_sites_may_share_a_name(tmp_path, seen):
    site = Site(tmp_path, seen)
    whole = observation_bytes(replace(seen["SIMA"].select(seen["SIMA"].epoch < 86), station="BASE"), "Simulated")
    (tmp_path / "in/growing").write_bytes(whole[: len(whole) // 2])
    write_piece(replace(seen["SIMB"], station="BASE"), START_S + 60, START_S + 600, tmp_path / "in/other")
    with site.running(42) as service:
        site.settle(service)
        assert service.status()["data_end"] < format_time(START_S + 25 * 60)
        (tmp_path / "in/growing").write_bytes(whole)
        site.move(service, 43)
        status = service.status()
    assert status["data_end"] == format_time(START_S + 42.5 * 60)
    assert {name: one["age_s"] for name, one in status["stations"].items()} == {"BASE": 30, "BASE-2": 33 * 60 + 30}


def test_a_disk_that_takes_nothing_does_not_end_the_broadcast(tmp_path, seen, caplog):
    site = Site(tmp_path, seen)
    site.deliver(0, 43)
    with site.running(10) as service:
        site.settle(service)
        (tmp_path / "state").rename(tmp_path / "away")
        site.move(service, 28)
        assert service.status()["state"] == "live"
        assert set(service.status()["faults"]) == {"write the archive", "save the state"}
        (tmp_path / "away").rename(tmp_path / "state")
        site.move(service, 43)
        assert service.status()["faults"] == {}
    assert {30, 45} <= {start for (start, _), one in site.splines().items() if not one.forecast}
    assert "cannot write the archive" in caplog.text


def test_a_clock_set_back_and_forth_reissues_nothing(tmp_path, seen):
    site = Site(tmp_path, seen, SETTINGS + "late_minutes = 0\n")
    site.deliver(0, 43)
    with site.running(43) as service:
        site.settle(service)
        before = archived(tmp_path).to_bytes()
        for minute in (-500_000, 5, 43, 500_000, 44):
            site.move(service, minute)
        assert service.status()["state"] == "live"
        assert archived(tmp_path).to_bytes() == before
        site.deliver(43, 58)
        site.move(service, 58)
    assert not site.splines()[60, 3].forecast


@pytest.mark.parametrize(("every_s", "updates_min"), [(None, []), (420, [52, 59, 67])])
def test_satellite_terms_follow_the_sets_and_each_new_ephemeris(tmp_path, every_s, updates_min):
    world = replace(WORLD, broadcast_error_m=1.0, hours=1.2)
    world.write(tmp_path / "in")
    (tmp_path / "key").write_text("sixteen or more characters")
    settings = SETTINGS + 'satellite_terms = true\ncoordinates = "in/stations.csv"\nkey_file = "key"\n'
    settings += f"terms_every_s = {every_s}\n" if every_s else ""
    with running(write_config(tmp_path, settings + "[replay]\nwait_seconds = 0.1\n")) as service:
        wait_for(lambda: (service.status()["time"] or "") >= format_time(START_S + 70 * 60))
    corrector = Corrector(b"sixteen or more characters")
    corrector.feed(archived(tmp_path).to_bytes())
    assert corrector.link.refused == 0
    minutes = sorted(one.start_min - START_S // 60 for one in archived(tmp_path).of_kind(wire.FURTHER_TERMS))
    assert [minute for minute in minutes if 45 <= minute < 70] == updates_min
    names = np.unique(world.observations("SIMA").satellite).tolist()
    for minute in (50, 65):  # GPS moves to new ephemerides at minute 60
        terms = [corrector.range_term(int(START_S) + 60 * minute, 47.6, 4.9, name) for name in names]
        terms_m = [term[0] for term in terms if term]
        assert len(terms_m) >= 6
        assert 0.3 < np.std(terms_m) < 2


def test_a_real_process_by_the_real_clock_feeds_a_radio_and_a_client_at_once(tmp_path):
    now_s = wall_clock_s()
    assert abs(now_s - (time.time() - 315_964_800 + 18)) < 60
    world = Scenario(EUROPE[:3], now_s // 900 * 900 - 1800, hours=0.5, systems="G")
    world.write(tmp_path / "in")
    radio, port = os.openpty()
    tty.setraw(port)
    outputs = "[tcp]\nport = 0\nbit_rate = 4800\n[status]\nport = 0\n"
    outputs += f'[[radio]]\naddress = "{os.ttyname(port)}@9600"\nbit_rate = 4800\n'
    config = write_config(tmp_path, 'watch = "in"\n[sets]\nforecast_minutes = 15\n' + outputs)
    with Served(config) as served, open(radio, "rb", 0) as radio_end, open(port, "rb"):
        served.until(lambda: served.status()["last_set"])
        with connect(served.address("tcp")) as client:
            for read in (radio_end.read, client.recv):
                heard = b""
                while not (sets := [one for one in read_frames(heard)[0] if one.kind == wire.SPLINE]):
                    heard += read(4096)
                assert Header.of(sets[0]).end_s > now_s
        assert served.address("tcp").startswith("127.0.0.1:")
        with pytest.raises(InputError, match="in use by another"), running(config):
            pass
        served.stop()
    assert sets[0].frames in archived(tmp_path).to_bytes()
