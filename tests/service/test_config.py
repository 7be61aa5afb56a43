"""The configuration file, the stored state, and the manual's word on both."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pytest

from ionocorr.errors import InputError
from ionocorr.geodesy.region import Region
from ionocorr.service import state
from ionocorr.service.config import Port, Radio, Replay, SetOptions, read_config
from tests.support.command import run
from tests.support.service import running, write_config

MANUAL = (Path(__file__).parents[2] / "docs/reference/serve.md").read_text()
EXAMPLE = re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]
WATCH = 'watch = "incoming"\n'


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "incoming").mkdir()
    (tmp_path / "broadcast.key").write_text("hunter2 and some more\n")
    return tmp_path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_manuals_example(folder, encoding):
    (path := folder / "serve.toml").write_text(EXAMPLE, encoding, newline="\r\n")
    config = read_config(path)
    assert (config.watch, config.archive_folder) == ((folder / "incoming",), folder / "state/archive")
    assert [stream.station for stream in config.streams] == ["NORD", "ROOF"]
    assert (config.sets.region, config.sets.key) == (Region(44, 56, -2, 20), b"hunter2 and some more")
    assert config.radios == (Radio("/dev/ttyUSB0@9600", 50),)
    assert (config.tcp, config.status) == (Port(2102, "127.0.0.1"), Port(8101, "127.0.0.1", 20))
    assert config.ntrip == Port(2101, "0.0.0.0", login="rover:another secret")
    assert config.replay is None
    assert not re.search("secret|hunter2", repr(config))
    assert "no mistakes" in run("serve", path, "--check").stdout
    assert not (folder / "state").exists()


def test_the_manual_gives_the_defaults(folder):
    config = read_config(write_config(folder, WATCH + "[replay]\n"))
    assert config.replay == Replay(10, None, False)
    for key in ("bytes", "lead_minutes", "forecast_minutes", "late_minutes", "outage_minutes"):
        name = key.replace("bytes", "budget_bytes")
        assert f"| `{key}` | {getattr(config.sets, name)} |" in MANUAL
        assert getattr(config.sets, name) == getattr(SetOptions, name)


def test_the_manual_names_every_field_of_the_status(folder):
    outputs = '[tcp]\nport = 0\n[[radio]]\naddress = "loop://"\n[[stream]]\nstation = "A"\naddress = "loop://"\n'
    with running(write_config(folder, outputs)) as service:
        status = json.loads(json.dumps(service.status(), allow_nan=False))
    assert (status["state"], status["last_set"], status["stations"]["A"]["age_s"]) == ("waiting", None, None)
    station = status["stations"]["A"]
    for table in (status, station, station["stream"], status["files"], *status["outputs"]):
        assert [name for name in table if f"`{name}`" not in MANUAL] == []


def stream(address):
    return f'[[stream]]\nstation = "A"\naddress = "{address}"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no data"),
        ("version = 2\nnew = 1", "version is 2; this release reads up to 1"),
        (WATCH + "[ntrip]\npassword = hunter2", "line 3: is not valid TOML"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ('wacth = "incoming"', "wacth is unknown; did you mean watch?"),
        ('watch = "nowhere"', "nowhere, which is not a folder"),
        ("watch = [1]", "watch must be a path or a list of paths"),
        ('watch = "."', "state_folder lies inside the watched folder"),
        ('watch = "C:\\\\a\\new"', "single quotes"),
        (WATCH + "[sets]\nbytes = 12", "bytes in [sets] must be from 40 to 3400, not 12"),
        (WATCH + "[sets]\nlead_minutes = true", "lead_minutes in [sets] must be a whole number"),
        (WATCH + "[sets]\nregion = [1, 2]", "must be the numbers [south, north, west, east]"),
        (WATCH + "[sets]\nregion = [60, 40, 0, 9]", "region in [sets] is wrong: latitudes must rise"),
        (WATCH + '[sets]\nmethod = "fourier"', "must be bspline or assimilate"),
        (WATCH + "[sets]\nf107 = 70", "is for the method assimilate"),
        (WATCH + "[sets]\nterms_every_s = 90", "terms_every_s in [sets] must be 60 to 900 seconds, in whole minutes"),
        (WATCH + "[sets]\nterms_every_s = 300", "terms_every_s in [sets] needs satellite_terms = true"),
        (WATCH + "[sets]\nsatellite_terms = true", "coordinates in [sets] must name a SINEX or CSV file"),
        (WATCH + '[sets]\nkey_file = "absent.key"', "absent.key: No such file"),
        (WATCH + "[tcp]", "port in [tcp] is missing"),
        (WATCH + "[tcp]\nport = 1\nbit_rate = nan", "bit_rate in [tcp] must be from 2 to 115200"),
        (WATCH + '[tcp]\nport = 1\npassword = "hunter2"', "password in [tcp] is unknown"),
        (WATCH + "[tcp]\nport = 1\n[status]\nport = 1", "each need a port of their own"),
        (WATCH + '[ntrip]\nport = 1\npassword = "hunter2"', "user in [ntrip] is missing"),
        (WATCH + '[ntrip]\nport = 1\nuser = "a"\npassword = ["hunter2"]', "password in [ntrip] must be text"),
        (WATCH + '[ntrip]\nport = 1\nmountpoint = "A;B"', "may hold only letters"),
        (WATCH + '[radio]\naddress = "COM3"', "radio must be tables, each headed [[radio]]"),
        (WATCH + '[[radio]]\naddress = "ntrip://a:hunter2@localhost/M"', "[ntrip] offers a mountpoint"),
        (WATCH + '[replay]\ndate = "soon"', "date in [replay] must be written like"),
        (stream("COM1") + stream("COM2"), "station in [[stream]] 2 is A a second time"),
        (stream("a:hunter2@localhost:2101/M"), "must start with ntrip://"),
        (stream("http://a:hunter2@localhost/M"), "must start with ntrip://"),
        (stream("ntrip://a:hunter2/M"), "address in [[stream]] 1 is wrong: write it as"),
        (stream("ntrip://a:hunter2#x@localhost/M"), "percent-encoded"),
    ],
    ids=lambda value: value[-24:],
)
def test_mistakes_are_named_and_passwords_are_not(folder, text, message):
    said = run("serve", write_config(folder, text), "--check", status=1).stderr
    assert message in said
    assert "hunter2" not in said


def first_version(**changes):
    """A state as the manual lays it out. Every later release must read it."""
    station = {"station": "A", "position_m": [4e6, 3e5, 4.9e6], "antenna_offset_m": [0, 0, 0.5]}
    station |= {"glonass_channels": {"R01": 1}, "values": ["C1C", "L1C"], "lost_lock": ["L1C"]}
    klobuchars = [[1.3e9, {"alpha": [1, 2, 3, 4], "beta": [5, 6, 7, 8]}]]
    index = {"version": 1, "time_s": 1.3e9, "klobuchars": klobuchars, "stations": [station]} | changes
    columns = {"epochs_s": [1.3e9], "epoch": [0], "satellite": ["G07"], "values/C1C": [2e7], "values/L1C": [1e8]}
    np.savez(
        stream := io.BytesIO(),
        index=np.frombuffer(json.dumps(index).encode(), np.uint8),
        filter=np.zeros(0, np.uint8),
        ephemerides=np.array([("G07", 1.3e9, 44)], [("satellite", "U3"), ("toe_s", "f8"), ("iode", "i4")]),
        **{f"0/{name}": column for name, column in (columns | {"lost_lock/L1C": [True]}).items()},
    )
    return stream.getvalue()


def test_a_state_of_version_1_is_read_and_written(tmp_path):
    (path := tmp_path / "state").write_bytes(first_version())
    for _ in range(2):
        saved = state.read_saved(path, None)
        (station,) = saved.stations
        assert (saved.time_s, saved.tracker.step, saved.navigation.records["iode"].tolist()) == (1.3e9, None, [44])
        assert saved.navigation.klobuchar.beta == (5, 6, 7, 8)
        assert (station.values["L1C"][0], station.lost_lock["L1C"][0], station.antenna_offset_m[2]) == (1e8, True, 0.5)
        path.write_bytes(state.saved_bytes(saved))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (first_version(version=2), "version 2; this release reads up to 1"),
        (first_version()[:-30], "damaged"),
        (first_version().replace(b'"time_s"', b'"time_x"'), "damaged"),
        (b"", "damaged"),
    ],
    ids=["newer", "cut", "altered", "empty"],
)
def test_a_state_that_cannot_be_used_is_refused_and_kept(folder, data, message):
    (folder / "state").mkdir()
    (folder / "state/service.state").write_bytes(data)
    with pytest.raises(InputError, match=message + ".*move it away"), running(write_config(folder, WATCH)):
        pass
    assert (folder / "state/service.state").read_bytes() == data
