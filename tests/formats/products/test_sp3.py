"""SP3 orbits."""

import numpy as np
import pytest

from ionocorr.formats.products.sp3 import read_sp3
from ionocorr.geodesy.timescales import gps_seconds
from tests.support.documents import document, opened, refusal

SAMPLE = """\
#cP2021  3 17  0  0  0.00000000       2 ORBIT IGb14 FIT  XXX
## 2149 259200.00000000   900.00000000 59290 0.0000000000000
%c M  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc
/* made up
*  2021  3 17  0  0  0.00000000
PG07  15001.250000 -20002.500000   8003.750000    101.500000
PE11      0.000000      0.000000      0.000000 999999.999999
*  2021  3 17  0 15  0.00000000
PG07  15101.250000 -19002.500000   9903.750000 999999.999999
VG07   1111.000000  11111.000000  21111.000000      0.100000
PE11 -12001.000000  23002.000000 -14003.000000    -55.250000
EOF
"""


def read(text):
    return read_sp3(document(text)).samples


@pytest.mark.parametrize(
    ("name", "epochs", "satellites"),
    [("sio06492.sp3", 148, 17), ("emr08874.sp3", 96, 25), ("co108870.sp3", 96, 24), ("Sta21114.sp3.gz", 97, 121)],
)
def test_real_files_of_each_version(data, name, epochs, satellites):
    samples = read_sp3(opened(data / "formats/sp3" / name)).samples
    assert (len(set(samples["gps_seconds"])), len(set(samples["satellite"]))) == (epochs, satellites)
    gps_m = np.linalg.norm(samples["position_m"][samples["satellite"].astype("U1") == "G"], axis=1)
    assert np.abs(gps_m / 26_560e3 - 1).max() < 0.03


def test_a_real_value_in_metres_and_seconds(data):
    first = read_sp3(opened(data / "formats/sp3/co108870.sp3")).samples[0]
    assert (first["satellite"], first["gps_seconds"]) == ("G01", gps_seconds(1997, 1, 5))
    assert first["position_m"] == pytest.approx([15_439_211.089, 21_527_722.470, -1_767_012.001], abs=1e-6)
    assert first["clock_s"] == pytest.approx(10.550979e-6)


def test_missing_values_are_not_zeros():
    samples = read(SAMPLE)
    assert np.isnan(samples["position_m"][:, 0]).tolist() == [False, True, False, False]
    assert np.isnan(samples["clock_s"]).tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    "text",
    [
        SAMPLE.removesuffix("\nEOF\n"),
        SAMPLE.replace("PG07", "P  7"),
        SAMPLE.replace("#cP", "#bP").replace("GPS", "ccc"),
    ],
)
def test_no_end_marker_and_older_spellings(text):
    assert str(read(text).tolist()) == str(read(SAMPLE).tolist())


def test_a_file_in_utc_is_moved_to_gps_time():
    assert read(SAMPLE.replace("GPS", "UTC"))["gps_seconds"][0] == gps_seconds(2021, 3, 17, 0, 0, 18)


def test_a_line_cut_short_is_left_out_with_a_warning(caplog):
    assert len(read(SAMPLE[:-10])) == 3
    assert "cut off" in caplog.text


def test_damage_is_named_with_its_line():
    assert refusal(read_sp3, SAMPLE.replace("15101.25", "15l01.25"))[0] == 9
    assert refusal(read_sp3, SAMPLE.replace("VG07", "?G07"))[0] == 10
    assert refusal(read_sp3, SAMPLE[: SAMPLE.index("*  2021")])[1] == "holds no positions"
