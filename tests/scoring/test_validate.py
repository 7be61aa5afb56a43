import json
import os
import shutil
import signal
import subprocess
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr.formats.rinex.writer import observation_bytes
from ionocorr.observe import ray_store
from ionocorr.observe.rays import Station
from ionocorr.scoring import scores
from ionocorr.scoring.ray_errors import dstec_errors_tecu
from tests.support.command import run
from tests.support.true_maps import saved, true_maps


@pytest.fixture(scope="module")
def short(scenario):
    return replace(scenario, hours=1.5, systems="G")


@pytest.fixture(scope="module")
def folder(short, tmp_path_factory):
    return short.write(tmp_path_factory.mktemp("short")).folder


@pytest.fixture(scope="module")
def figures(folder):
    return json.loads(run("validate", folder, "--station", "simf", "--json").stdout)


def test_sets_beat_klobuchar_and_nothing_at_a_station_left_out(figures):
    assert list(figures["stations"]) == ["SIMF"]
    own = figures["stations"]["SIMF"]
    for errors in (own["dstec_tecu"], own["position_m"]):
        assert errors["ionocorr"] < 0.6 * min(errors["Klobuchar"], errors["none"])
    assert own["covered"] == own["solved"]["ionocorr"] == 1
    assert own["within_two_sigma"] > 0.85
    assert figures["mean"]["dstec_tecu"] == own["dstec_tecu"]


def test_neither_the_station_nor_its_twin_reaches_the_fit(short, folder, figures, tmp_path):
    """Whatever the two measure, the sets stay the same: so the other models' errors change as ours do."""
    changed = shutil.copytree(folder, tmp_path / "changed")
    own = next(station for station in short.stations if station.name == "SIMF")
    short.write_station(Station("TWIN", own.lat_deg + 0.001, own.lon_deg, own.height_m), changed / "twin.rnx")
    stormy = replace(short, activity=3.0).observations("SIMF")
    next(changed.glob("SIMF*")).write_bytes(observation_bytes(stormy, "simulated"))
    first, second = (ionocorr.validate(given, stations=["SIMF"]).stations[0] for given in (folder, changed))
    modelled = [score.dstec_errors_tecu["none"] - score.dstec_errors_tecu["ionocorr"] for score in (first, second)]
    assert modelled[0] == pytest.approx(modelled[1], abs=1e-3)
    assert second.dstec_tecu("ionocorr") > 3 * figures["stations"]["SIMF"]["dstec_tecu"]["ionocorr"]
    assert second.nearest_km > 100


def test_the_table_names_maps_and_stations_that_the_sets_do_not_reach(folder, tmp_path):
    run("fit", folder, "-o", tmp_path / "all.ioc", "--ionex", tmp_path / "maps.21i", "--bytes", 64)
    stations = [*folder.glob("SIM[CEF]*"), *folder.glob("BRDC*")]
    run("validate", *stations, tmp_path / "maps.21i", "--bytes", 64, "-o", tmp_path / "scores.txt")
    lines = (tmp_path / "scores.txt").read_text().splitlines()
    assert lines[2].split()[:5] == ["station", "none", "Klobuchar", "IONEX", "ionocorr"]
    assert [line.split()[0] for line in lines[3:7]] == ["SIMC", "SIME", "SIMF", "mean"]
    assert lines[5].split()[1:5] == lines[6].split()[1:]
    assert lines[-1].endswith("do not reach them: SIMC SIME")
    assert not any("positions" in line for line in lines)  # there are no coordinates


def test_dstec_is_counted_from_each_arcs_highest_ray(short):
    rays = replace(short, noise=0.0, stations=short.stations[:1]).rays()
    truth = short.truth.slant_tec(rays.lines)
    assert np.abs(dstec_errors_tecu(rays, truth + 7 * rays.arc)).max() < 1e-3
    errors = dstec_errors_tecu(rays, truth + rays.elevation_deg)
    highest_deg = np.array([rays.elevation_deg[rays.arc == arc].max() for arc in range(rays.arc.max() + 1)])
    assert errors == pytest.approx(highest_deg[rays.arc] - rays.elevation_deg, abs=1e-3)


def test_what_cannot_be_validated_is_refused(folder):
    one, nav = next(folder.glob("SIMA*")), next(folder.glob("BRDC*"))
    assert "no station NOPE; the input has SIMA" in run("validate", folder, "--station", "SIMA,nope", status=1).stderr
    assert "two sites or more" in run("validate", one, nav, status=1).stderr
    assert "no station has a slip-free arc" in run("validate", one, nav, "--start", "2022-01-01", status=1).stderr
    assert "cannot resume" in run("validate", folder, "--resume", one, status=1).stderr
    assert "input" in run("validate", folder, "-o", one, status=1).stderr
    assert "every station" in run("validate", folder, "--folds", 1, status=1).stderr
    assert "--folds cannot apply" in run("validate", folder, "--sets", one, "--folds", 2, status=2).stderr
    with pytest.raises(ionocorr.InputError, match="whole number from 1"):
        ionocorr.validate(folder, folds=0)


SCRIPT = """
import logging, ionocorr
logging.basicConfig(level=logging.INFO)
print("begun")
validation = ionocorr.validate(".", ionocorr.FitOptions(region=ionocorr.Region(0, 5, 0, 5)), folds=2, smooth=False)
print(validation.table(), validation.to_dict()["folds"])
"""


def test_a_script_with_no_guard_gets_folds_and_each_warning_once(folder, tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    (temporary := tmp_path / "temporary").mkdir()
    environment = os.environ | {"TMPDIR": str(temporary)}
    done = subprocess.run([sys.executable, script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("begun") == 1
    assert "left out in 2 folds" in done.stdout
    assert "km from any station: its sets are a guess" in done.stderr
    assert len(set(done.stderr.splitlines())) == len(done.stderr.splitlines())
    assert not list(temporary.iterdir())


def test_many_days_keep_a_sample_of_the_errors_and_exact_figures(short, tmp_path, monkeypatch):
    first = replace(short, stations=short.stations[:1], hours=0.75)
    maps = []
    for number, one in enumerate((first, replace(first, start_s=first.start_s + 86_400))):
        one.write(tmp_path / "in" / str(number))
        maps.append(saved(true_maps(one), tmp_path / f"map{number}"))
    with zipfile.ZipFile(sets := tmp_path / "maps.zip", "w") as archive:
        for path in maps:
            archive.write(path, path.name)
    whole = ionocorr.validate(tmp_path / "in", sets=sets)
    assert np.ptp(whole.stations[0].lines.gps_seconds) > 86_400
    monkeypatch.setattr(scores, "_MOST_RAYS", 100)
    monkeypatch.setattr(scores, "_MOST_EPOCHS", 100)
    monkeypatch.setattr(ray_store, "_MOST_BYTES", 1000)  # so the files are read again, too
    sampled = ionocorr.validate(tmp_path / "in", sets=sets)
    assert sampled.to_dict() == whole.to_dict()
    [few], [every] = sampled.stations, whole.stations
    assert len(few.lines) == len(few.dstec_errors_tecu["map"]) < len(every.lines) == few.ray_count
    assert few.dstec_tecu("map") == pytest.approx(np.sqrt(np.mean(every.dstec_errors_tecu["map"] ** 2)))
    assert len(few.positions["map"].error_m) < len(errors_m := every.positions["map"].error_m)
    assert few.position_m("map") == pytest.approx(np.sqrt(3 * np.mean(errors_m**2)))


@pytest.mark.slow
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_leaves_no_traceback_worker_or_file(network, tmp_path, number, status):
    words = sys.executable, "-m", "ionocorr", "validate", network.folder
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(words, env=environment, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "fitting without SIMC" in line)
        process.send_signal(number)
        rest = process.stderr.read()  # the workers share this pipe, so it ends only when they have
    assert process.returncode == status
    assert "Traceback" not in rest
    assert not list(tmp_path.iterdir())
