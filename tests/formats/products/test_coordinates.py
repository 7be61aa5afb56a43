"""Station coordinates from SINEX and from CSV."""

import numpy as np
import pytest

from ionocorr.formats.products.sinex import read_sinex
from ionocorr.formats.products.station_csv import read_station_csv
from ionocorr.geodesy.frames import earth_fixed, east_north_up, geodetic
from ionocorr.geodesy.timescales import gps_seconds
from tests.support.documents import document, opened, refusal

SINEX = """\
%=SNX 2.02 XXX 21:001:00000 XXX 10:001:00000 21:001:00000 P 00009 2 S
+SOLUTION/EPOCHS
 SIMA  A    1 P 10:001:00000 15:001:00000 12:001:00000
 SIMA  A    2 P 15:001:00000 00:000:00000 18:001:00000
-SOLUTION/EPOCHS
+SOLUTION/ESTIMATE
     1 STAX   SIMA  A    1 10:001:00000 m    2  4.00000100000000e+06 1.00000e-03
     2 STAY   SIMA  A    1 10:001:00000 m    2  3.00002000000000e+05 1.00000e-03
     3 STAZ   SIMA  A    1 10:001:00000 m    2  4.94000300000000e+06 1.00000e-03
     4 STAX   SIMA  A    2 10:001:00000 m    2  4.00000200000000e+06 1.00000e-03
     5 STAY   SIMA  A    2 10:001:00000 m    2  3.00002000000000e+05 1.00000e-03
     6 STAZ   SIMA  A    2 10:001:00000 m    2  4.94000300000000e+06 1.00000e-03
     7 VELX   SIMA  A    2 10:001:00000 m/y  2 -2.00000000000000e-02 1.00000e-04
-SOLUTION/ESTIMATE
%ENDSNX
"""


def test_real_sinex_gives_the_estimate_not_the_prior_and_agrees_with_its_own_site_list(data):
    found, time_s = read_sinex(opened(data / "europe-2020-303/products/igs22P2223.ssc")), gps_seconds(2020, 10, 29)
    marker_m = found.marker_m("BRUX00BEL", time_s)
    assert marker_m == pytest.approx([4_027_881.3441, 306_998.7928, 4_919_499.0507], abs=1e-4)
    lat_deg, lon_deg, height_m = geodetic(marker_m)
    assert (lat_deg * 3600 - 182_820, lon_deg * 3600 - 15_660, height_m) == pytest.approx((53.0, 30.8, 158.1), abs=0.1)
    assert east_north_up(marker_m, found.antenna_m("BRUX", time_s)) == pytest.approx([0, 0.001, 0.4689], abs=1e-6)
    assert found.marker_m("NONE", time_s) is None


def test_the_solution_of_the_time_is_used_and_moves_with_its_velocity():
    found = read_sinex(document(SINEX))
    x_m = [found.marker_m("sima", gps_seconds(year, 1, 1))[0] - 4e6 for year in (2012, 2020)]
    assert x_m == pytest.approx([1, 2 - 0.2], abs=1e-3)


def test_damaged_sinex_is_named_with_its_line():
    assert refusal(read_sinex, SINEX.replace("4.000002", "4.0000?2"))[0] == 10
    assert "cut off" in refusal(read_sinex, SINEX[:-60])[1]


@pytest.mark.parametrize(
    "text",
    [
        "station,lat_deg,lon_deg,height_m\nSIMA,50.5,-4.25,120\n",
        "Our network\n\nHeight (m);Longitude;Latitude;Site Name\n120;-4,25;50,5;sima\n;;;\n",
        "name\tlat\tlon\th\nSIMA00XXX\t50.5\t355.75\t120\n",
        "station,x,y,z\nSIMA," + ",".join(map(str, earth_fixed(50.5, -4.25, 120))),
    ],
)
def test_one_station_in_several_spellings(text):
    assert read_station_csv(document(text)).marker_m("SIMA", 0) == pytest.approx(
        earth_fixed(50.5, -4.25, 120), abs=1e-6
    )


def test_a_station_with_no_antenna_height_keeps_its_own():
    found = read_station_csv(document("site,lat,lon,height,antenna_height\nAAAA,50,4,100,1.5\nBBBB,51,4,100,\n"))
    heights_m = geodetic(np.array([found.antenna_m(name, 0, (0, 0, 0.3)) for name in ("AAAA", "BBBB")]))[2]
    assert heights_m == pytest.approx([101.5, 100.3])


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("station,lat,lon\nA,50,4\n", 1, "height_m"),
        ("station,lat,lon,height\nA,50,4,1\nA,51,4,1\n", 3, "twice"),
        ("station,lat,lon,height\nA,95,4,1\n", 2, "outside -90 to 90"),
        ("station,x,y,z\nA,4027.9,307.0,4919.5\n", 2, "in metres"),
        ("station,lat,lon,height\n,50,4,1\n", 2, "no name"),
    ],
)
def test_a_faulty_list_is_refused(text, line, cause):
    found_line, found_cause = refusal(read_station_csv, text)
    assert found_line == line
    assert cause in found_cause
