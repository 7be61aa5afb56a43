import gzip
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ionocorr.errors import InputError
from ionocorr.formats.rinex.writer import navigation_bytes
from ionocorr.geodesy.timescales import WEEK_S
from ionocorr.inputs.gathering import gather
from ionocorr.observe.network import read_days
from tests.support.command import run
from tests.support.rtcm_stream import station_stream


@pytest.fixture(scope="module")
def short(scenario):
    return replace(scenario, hours=0.5, slips_per_hour=0)


def write(path, short, name, navigation, epochs=slice(None)):
    pieces = [data for _, data in station_stream(short.observations(name), navigation)]
    path.write_bytes(gzip.compress(b"".join(pieces[epochs])))
    return path


def test_logs_alone_give_the_rays_of_rinex_files_and_can_be_fitted(short, tmp_path):
    (logs := tmp_path / "logs").mkdir()
    write(logs / "sima.1.rtcm3", short, "SIMA", short.navigation, slice(20))
    write(logs / "the-rest", short, "SIMA", short.navigation, slice(20, None))
    write(logs / "simb.log", short, "SIMB", None)  # its date comes from the others
    [ours] = read_days(gather(logs))
    files = short.write(tmp_path / "rinex")
    [theirs] = read_days(gather([files.observations["SIMA"], files.observations["SIMB"], files.navigation]))
    assert [station.name for station in ours.stations] == ["SIMA", "SIMB"]
    assert_array_equal([ours.gps_seconds, ours.starts_arc], [theirs.gps_seconds, theirs.starts_arc])
    assert_allclose(ours.code_tecu, theirs.code_tecu, atol=0.02)
    assert_allclose(*(np.diff(rays.phase_tecu)[~rays.starts_arc[1:]] for rays in (ours, theirs)), atol=0.01)
    run("fit", logs, "-o", tmp_path / "sets.ioc")
    assert "2021-03-17T10:00:00" in run("info", tmp_path / "sets.ioc").stdout


def test_a_log_with_no_week_needs_orbits_of_its_own_week(short, tmp_path, caplog):
    log = write(tmp_path / "base", short, "SIMA", None)
    with pytest.raises(InputError, match="base: gives times of week but never the week"):
        gather(log)
    (tmp_path / "orbits").write_bytes(navigation_bytes(short.navigation, ""))
    assert next(read_days(gather(tmp_path))).gps_seconds.min() == short.start_s + 30
    assert "gives no week, and is taken to start at 2021-03-17T10:00:00" in caplog.text
    (tmp_path / "orbits").write_bytes(
        navigation_bytes(replace(short, start_s=short.start_s + 5 * WEEK_S).navigation, "")
    )
    with pytest.raises(InputError, match="no station gave any rays"):
        list(read_days(gather(tmp_path)))


def test_a_public_stream_gives_rays_on_both_sides_of_the_week(data):
    days = list(read_days(gather(data / "receivers/rtcm3-msm-static")))
    assert [int(rays.gps_seconds[0] // WEEK_S) for rays in days] == [2009, 2010]
    assert {pair[0] for pair in days[1].pairs} == set("GER")
    assert days[0].stations[0].lat_deg == pytest.approx(-35.316, abs=0.001)
    assert all(np.abs(np.diff(rays.phase_tecu)[np.diff(rays.arc) == 0]).max() < 0.5 for rays in days)
