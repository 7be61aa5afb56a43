import numpy as np
import pytest
from numpy.testing import assert_allclose
from pynmeagps import calc_checksum

from ionocorr.formats.android.fixes import read_android_fixes
from ionocorr.geodesy.frames import geodetic
from tests.support.android_text import COLUMNS, HEADER, START_S, raw
from tests.support.rinex_text import document

UNIX_MS = 1615975182000  # START_S
OLD = "# Fix,Provider,Latitude,Longitude,Altitude,Speed,Accuracy,(UTC)TimeInMs\n"
NEW = (
    "# Fix,Provider,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,SpeedMps,AccuracyMeters,BearingDegrees,"
    "UnixTimeMillis,MockLocation\n"
)
GGA = "GPGGA,095942.00,4730.000,N,00515.000,E,1,09,0.9,100.0,M,20.5,M,,"
NMEA = f"NMEA,${GGA}*{calc_checksum(GGA)},{UNIX_MS + 300}\n"


def fixes(text):
    return read_android_fixes(document(text.encode()))


@pytest.mark.parametrize(
    "text",
    [
        f"{OLD}Fix,gps,47.5,5.25,120.5,0.0,3.0,{UNIX_MS}\n",
        f"Fix,gps,47.5,5.25,120.5,0.0,3.0,{UNIX_MS}\n",
        f"Fix,GPS,47.5,5.25,120.5,0.0,3.0,,{UNIX_MS},0.2,,161\n",
        f"{NEW}Fix,FLP,1.5,2.5,3,0,3,,{UNIX_MS},0\nFix,GPS,1.5,2.5,3,0,3,,{UNIX_MS},1\n"
        f"Fix,GPS,47.5,5.25,120.5,0,3,,{UNIX_MS},0\nFix,GPS,47.5,5.25,120.5,0,3,,16159",
        f"{NEW}Fix,NLP,1.5,2.5,3,0,3,,{UNIX_MS},0\n{NMEA}",
    ],
)
def test_the_gnss_receivers_own_fix(text):
    got = fixes(text)
    assert got.gps_seconds.tolist() == [START_S]
    assert_allclose(np.ravel(geodetic(got.position_m)), [47.5, 5.25, 120.5], rtol=0, atol=1e-6)


def test_speed_and_bearing_give_a_velocity():
    got = fixes(f"{NEW}Fix,GPS,47.5,5.25,120.5,2.0,3,30.0,{UNIX_MS},0\n")
    assert_allclose(got.velocity_m_s, [[1, 3**0.5, np.nan]])


def test_googles_solution_in_a_csv_and_none_in_a_bare_log():
    header = f"MessageType,{COLUMNS},WlsPositionXEcefMeters,WlsPositionYEcefMeters,WlsPositionZEcefMeters\n"
    got = fixes(header + "".join(raw(Svid=svid).strip() + ",4e6,3e5,5e6\n" for svid in (7, 8)) + raw(1))
    assert (got.gps_seconds.tolist(), got.position_m.tolist()) == ([START_S], [[4e6, 3e5, 5e6]])
    assert fixes(HEADER + raw()).position_m.shape == (0, 3)
