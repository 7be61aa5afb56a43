import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr.formats.rinex.writer import observation_bytes
from ionocorr.observe.rays import Station
from ionocorr.scoring.validate import dstec_errors_tecu
from tests.support.command import run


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
