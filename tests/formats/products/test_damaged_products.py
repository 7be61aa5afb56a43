"""However a product is cut or garbled, it is read or refused by name: nothing else escapes."""

import contextlib

import numpy as np
import pytest

from ionocorr.errors import InputError
from ionocorr.formats.products.bias_sinex import read_bias_sinex
from ionocorr.formats.products.code_dcb import read_code_dcb
from ionocorr.formats.products.ionex import read_ionex
from ionocorr.formats.products.sinex import read_sinex
from ionocorr.formats.products.sp3 import read_sp3
from ionocorr.formats.products.station_csv import read_station_csv
from ionocorr.formats.rinex.nav import read_navigation
from tests.formats.products import test_biases, test_coordinates, test_ionex, test_sp3
from tests.formats.rinex import test_nav
from tests.support.documents import document

SAMPLES = {
    read_navigation: test_nav.PLAIN,
    read_sp3: test_sp3.SAMPLE,
    read_ionex: test_ionex.SAMPLE,
    read_code_dcb: test_biases.DCB,
    read_bias_sinex: test_biases.BIA,
    read_sinex: test_coordinates.SINEX,
    read_station_csv: "station,lat,lon,height,antenna_height\nAAAA,50.5,4.25,100,1.5\n",
}


@pytest.mark.parametrize("read", SAMPLES, ids=lambda read: read.__name__)
def test_every_cut_and_many_garblings(read):
    text, random, accepted = SAMPLES[read], np.random.default_rng(0), 0
    damaged = [text[:at] for at in range(len(text))]
    damaged += [text[:at] + random.choice(list(' \n9-Ex"\0')) + text[at + 1 :] for at in range(len(text))]
    for one in damaged:
        with contextlib.suppress(InputError):
            read(document(one))
            accepted += 1
    assert 0 < accepted < len(damaged)
