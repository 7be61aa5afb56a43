"""Code biases from CODE's files, Bias-SINEX and IONEX, each sign pinned by a real value."""

import numpy as np
import pytest

from ionocorr.formats.products.bias_sinex import read_bias_sinex
from ionocorr.formats.products.biases import CodeBias, CodeBiases
from ionocorr.formats.products.code_dcb import read_code_dcb
from ionocorr.formats.products.ionex import read_ionex
from ionocorr.formats.rinex.nav import read_navigation
from ionocorr.geodesy.timescales import DAY_S, gps_seconds
from tests.support.documents import document, opened, refusal

OCTOBER_S, JANUARY_S = gps_seconds(2020, 10, 29, 12), gps_seconds(2024, 1, 10, 12)
DCB = """\
MADE-UP MONTHLY P1-P2 DCB SOLUTION, YEAR 2020, MONTH 12
DIFFERENTIAL (P1-P2) CODE BIASES FOR SATELLITES AND RECEIVERS:

PRN / STATION NAME        VALUE (NS)  RMS (NS)
***   ****************    *****.***   *****.***
G07                          -3.250       0.010
G     SIMA 12345M001         11.500       0.030
"""
BIA = """\
%=BIA 1.00 XXX 2020:304:00000 XXX 2020:303:00000 2020:304:00000 R 00000003
+BIAS/SOLUTION
*BIAS SVN_ PRN STATION__ OBS1 OBS2 BIAS_START____ BIAS_END______ UNIT __ESTIMATED_VALUE____ _STD_DEV___
 DSB  G048 G07           C1C  C2W  2020:303:00000 2020:304:00000 ns                 -3.2500      0.0100
 OSB  G048 G07           L1C       2020:303:00000 2020:304:00000 cyc                 0.2000      0.0100
 DSB  E    E   SIMA00XXX C1C  C5Q  2020:303:00000 0000:000:00000 ns                 11.5000      0.0300
-BIAS/SOLUTION
%=ENDBIA
"""


@pytest.fixture(scope="module")
def products(data):
    return data / "europe-2020-303/products"


def test_code_s_files_chain_to_the_civil_pair(products):
    biases = CodeBiases.join(read_code_dcb(opened(products / n)) for n in ("P1P22010_ALL.DCB.Z", "P1C12010.DCB.Z"))
    pairs = "G C1W-C2W", "G C2W-C1W", "G C1W-C1C", "G C1C-C2W"
    assert [biases.difference_ns("G01", p, OCTOBER_S) for p in pairs] == pytest.approx([-6.863, 6.863, 1.469, -8.332])
    assert biases.difference_ns("BRUX00BEL", "G C1W-C2W", OCTOBER_S) == 6.747
    assert biases.difference_ns("brux", "R C1P-C2P", OCTOBER_S) == -6.619
    assert biases.difference_ns("G01", "G C1C-C5Q", OCTOBER_S) is None


def test_an_ionex_block_has_the_same_sign(products):
    biases = read_ionex(opened(products / "codg3030.20i.Z")).biases
    assert [biases.difference_ns(owner, "G C1W-C2W", OCTOBER_S) for owner in ("G01", "BRUX")] == [-6.855, 6.933]


def test_the_sign_is_that_which_the_broadcast_group_delay_implies(products):
    """IS-GPS-200 has P1 - P2 = (1 - gamma) TGD, apart from the datum."""
    biases, records = (
        read_code_dcb(opened(products / "P1P22010_ALL.DCB.Z")),
        read_navigation(opened(products / "brdc3030.20n")).records,
    )
    records = records[records["healthy"]]
    published_ns = np.array(
        [biases.difference_ns(name, "G C1W-C2W", OCTOBER_S) for name in records["satellite"]], float
    )
    assert (
        np.nanstd(published_ns - (1 - (77 / 60) ** 2) * 1e9 * records["group_delay_s"])
        < 0.5
        < 3
        < np.nanstd(published_ns)
    )


def test_real_differential_bias_sinex_of_two_centres(data):
    cas = read_bias_sinex(opened(data / "belem-2024-010/products/CAS0OPSRAP_20240100000_01D_01D_DCB.BIA.gz"))
    gfz = read_bias_sinex(opened(data / "formats/bias-sinex/GFZ0OPSRAP_20240100000_01D_01D_DCB.BIA.gz"))
    assert [one.difference_ns("G01", "G C1W-C2W", JANUARY_S) for one in (cas, gfz)] == [-7.187, -7.23137571560645]
    assert cas.difference_ns("G01", "G C1C-C2W", JANUARY_S) == -7.984  # given outright, so not chained
    assert cas.difference_ns("BELE", "G C1C-C5X", JANUARY_S) == -8.026


def test_real_observable_specific_biases_are_subtracted(data):
    biases = read_bias_sinex(opened(data / "formats/bias-sinex/code.bia"))
    assert biases.difference_ns("G01", "G C1C-C2W", gps_seconds(2024, 9, 1)) == pytest.approx(-6.0527 + 8.3298)


def test_the_entry_nearest_in_time_is_used_and_an_old_one_is_not():
    biases = CodeBiases(CodeBias("G07", "G", "C1C", "C2W", day, day * DAY_S, (day + 1) * DAY_S) for day in (1, 2))
    assert [biases.difference_ns("G07", "G C1C-C2W", day * DAY_S) for day in (0, 1.5, 2, 30, 40)] == [1, 1, 2, 2, None]


def test_a_month_s_file_spans_the_month():
    satellite, station = read_code_dcb(document(DCB)).entries
    assert (satellite.start_s, satellite.end_s) == (gps_seconds(2020, 12, 1), gps_seconds(2021, 1, 1))
    assert (satellite.of_satellite, station.of_satellite, station.value_ns) == (True, False, 11.5)


def test_phase_biases_are_skipped_and_an_open_end_lasts():
    biases = read_bias_sinex(document(BIA))
    assert (len(biases), biases.difference_ns("SIMA", "E C1C-C5Q", JANUARY_S)) == (2, 11.5)


def test_damage_is_named_with_its_line():
    assert refusal(read_code_dcb, DCB.replace("-3.250", "-3.2?0"))[0] == 6
    assert refusal(read_code_dcb, DCB[:-16])[0] == 7
    assert refusal(read_bias_sinex, BIA.replace("ns  ", "m   ", 1))[0] == 4
    assert "cut off" in refusal(read_bias_sinex, BIA[: BIA.index("11.5") + 2])[1]
