"""Errors against a point or a reference track, and the files that give one."""

import numpy as np
import pytest
from pyubx2 import GET, UBXMessage

from ionocorr.errors import InputError
from ionocorr.formats.tracks.writers import WRITERS
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.timescales import WEEK_S
from ionocorr.scoring.track import Track
from ionocorr.scoring.track_files import read_track
from ionocorr.scoring.truth import error_table, open_truth
from tests.support.streams import sentence
from tests.support.tracks import START_S, made_fixes

PLACE = 48.25, 5.5, 300.0
NORTH_DEG = 1 / 111_200.4  # a metre there


def track(seconds, north_m=0.0, up_m=0.0):
    return Track.of(made_fixes(seconds, PLACE[0] + NORTH_DEG * np.array(north_m), PLACE[1], PLACE[2] + up_m))


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "truth").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "truth"

    return write


def test_the_figures_from_a_point():
    """Of the 42 errors, the east ones and two of the north ones are within a metre."""
    ours = track(range(21), north_m=0.7 * np.arange(21), up_m=-3)
    _, row = error_table(open_truth(PLACE, ours).errors({"ours": ours}))
    assert row == ["ours", "21", "7.00", "13.30", "8.18", "3.00", "55%"]


def test_a_track_is_interpolated_over_short_gaps_only():
    reference = track([0, 1, 10, 11], north_m=[0, 10, 100, 110])
    north_m = track([-1, 0.25, 1.01, 5, 10.5, 12], north_m=5).offsets_m(reference)[:, 1]
    assert north_m == pytest.approx([np.nan, 2.5, -5.1, np.nan, -100, np.nan], abs=0.01, nan_ok=True)


@pytest.mark.parametrize("form", ["csv", "gpx", "nmea"])
def test_what_position_writes_is_a_truth(file, form):
    ours, path = track([0, 1], north_m=2, up_m=1), file(WRITERS[form](made_fixes([1, 0], *PLACE)))
    (errors,) = open_truth(path, ours).errors({"": ours}).values()
    assert errors.error_m == pytest.approx(np.array([[0, 2, 1]] * 2), abs=0.005)


@pytest.mark.parametrize(
    ("content", "height_m"),
    [
        ("gps_seconds,x_m,y_m,z_m\r\n{},{},{},{}\r\n".format(START_S, *earth_fixed(*PLACE)), 300),
        ("utc;lat;lon\n2021-03-17 12:00:00;48,25;5,5\n", np.nan),
        (sentence("GPRMC,120000.00,A,4815.0,N,00530.0,E,,,170321,,,A"), np.nan),
        (
            '<gpx><trk><trkseg><trkpt lat="48.25" lon="5.5"><ele>253</ele><time>2021-03-17T12:00:00Z</time>'
            "<geoidheight>47</geoidheight><fix>dgps</fix></trkpt></trkseg></trk></gpx>",
            300,
        ),
    ],
)
def test_other_peoples_tracks_and_their_heights(file, content, height_m):
    known, _ = read_track(file(content), START_S)
    expected_m = [0, 2, 301 - height_m]
    assert track([0], north_m=2, up_m=1).offsets_m(known)[0] == pytest.approx(expected_m, abs=0.002, nan_ok=True)


def test_an_undated_nmea_truth_gives_its_rtk_fixed_epochs_alone(file):
    lines = [f"GNGGA,12000{at}.00,4815.0,N,00530.0,E,{grade},20,0.7,253,M,47,M,," for at, grade in enumerate("45241")]
    ours = track(range(5))
    truth = open_truth(file(b"".join(map(sentence, lines))), ours)
    assert "Only its 2 RTK-fixed epochs of 5" in truth.description
    (errors,) = truth.errors({"": ours}).values()
    assert (errors.gps_seconds - START_S).tolist() == [0, 3]
    assert np.abs(errors.error_m).max() < 0.001


def test_nav_pvt_gives_the_valid_fixes(file):
    fields = {"year": 2021, "month": 3, "day": 17, "validDate": 1, "fixType": 3, "lat": 48.25, "lon": -5.5}
    fields |= {"height": 300_000, "hMSL": 253_000, "velN": 3000, "velE": -4000, "velD": 9000}
    frames = [
        UBXMessage("NAV", "NAV-PVT", GET, iTOW=int(START_S % WEEK_S + at) * 1000, gnssFixOk=ok, **fields).serialize()
        for at, ok in enumerate([1, 0, 1])
    ]
    own, _ = read_track(file(b"".join(frames)), 0.0)
    assert (own.gps_seconds - START_S).tolist() == [0, 2]
    assert own.position_m[0] == pytest.approx(earth_fixed(48.25, -5.5, 300), abs=0.001)
    assert own.speed_m_s.tolist() == [5, 5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("some words\n", "nor a CSV with lat_deg"),
        ("gps_time,lat_deg,lon_deg\n,48,5\n", "no position that has a time"),
        ("gps_time,lat_deg,lon_deg\n2020-01-01T00:00:00,48,5\n", "it covers 2020-01-01.* they cover 2021-03-17"),
    ],
)
def test_a_useless_truth_is_refused_with_the_cause(file, content, cause):
    with pytest.raises(InputError, match=cause):
        open_truth(file(content), track([0]))
