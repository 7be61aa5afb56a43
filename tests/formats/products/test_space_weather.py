"""CelesTrak's two layouts, with made-up values."""

import pytest

from ionocorr import InputError, describe
from ionocorr.formats.container import open_documents
from ionocorr.formats.products.space_weather import read_space_weather
from ionocorr.geodesy.timescales import gps_seconds

INDICES = " 2559  4  7 10 13 17 20 23 27 30 147   3   4   5   6   7   9  12  15   8 0.4 2  24"
FIXED = f"""DATATYPE CssiSpaceWeather
VERSION 1.2
# FORMAT(I4,I3,I3,I5,I3,8I3,I4,8I4,I4,F4.1,I2,I4,F6.1,I2,5F6.1)
NUM_OBSERVED_POINTS 2
BEGIN OBSERVED
2021 03 16{INDICES}  78.1 0  73.3  75.2  79.0  74.4  77.3
2021 03 17{INDICES}  77.4 0  73.2  75.1  78.2  74.3  77.2
END OBSERVED
"""
CSV = """DATE,BSRN,F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE,F10.7_OBS_CENTER81,F10.7_OBS_LAST81,F10.7_ADJ_CENTER81
2021-03-16,2559,79.0,78.1,OBS,74.4,77.3,73.3
2021-03-17,2559,78.2,77.4,OBS,74.3,77.2,73.2
"""


@pytest.mark.parametrize("text", [FIXED, CSV, CSV.replace(",", ";").replace(".", ",").replace("F10,7", "F10.7")])
def test_the_observed_means_are_read(text, tmp_path):
    (tmp_path / "flux").write_text(text, newline="\r\n")
    flux, day_s = read_space_weather(next(iter(open_documents(tmp_path / "flux")))), gps_seconds(2021, 3, 17)
    assert (flux.on(day_s, causal=False), flux.on(day_s, causal=True)) == (74.3, 77.3)
    assert describe(tmp_path / "flux")["days"] == 2
    with pytest.raises(InputError, match="covers 2021-03-16 to 2021-03-17"):
        flux.on(gps_seconds(2022, 1, 1), causal=False)
