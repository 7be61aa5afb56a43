"""The package as a board gets it: run by real MicroPython in a process of its own."""

import pytest

from firmware_host.corrector import Corrector
from firmware_host.store import Store
from ionocorr.geodesy.timescales import parse_time
from tests.support import streams
from tests.support.board import PACKAGE, correct_on_device, packaged_modules
from tests.support.streams import bridged, handheld, sets_around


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
