"""The files of a receiver with no noise, and sets made from the truth."""

import pytest

from ionocorr.formats.rinex.writer import navigation_bytes
from ionocorr.simulate.scenario import USER
from tests.support.true_sets import true_sets


@pytest.fixture
def files(quiet, tmp_path):
    """The paths of the sets, the receiver's observations and the navigation file."""
    sets, user, nav = tmp_path / "true.ioc", tmp_path / "user.rnx", tmp_path / "user.nav"
    true_sets(quiet).save(sets)
    quiet.write_station(USER, user)
    nav.write_bytes(navigation_bytes(quiet.navigation, "simulated"))
    return sets, user, nav
