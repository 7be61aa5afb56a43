import math

import numpy as np
import pytest

from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.region import Region
from ionocorr.observe.rays import Station
from ionocorr.scoring.folds import plan_folds
from ionocorr.simulate.scenario import EUROPE, scattered_stations


def plan(stations, most, scored=None):
    network = {station.name: station for station in stations}
    return plan_folds(network, scored or sorted(network), most)


def apart_km(one, other):
    return math.dist(*(earth_fixed(each.lat_deg, each.lon_deg) for each in (one, other))) / 1e3


def test_each_site_of_a_small_network_has_its_own_fit():
    twin = Station("TWIN", EUROPE[0].lat_deg + 0.001, EUROPE[0].lon_deg, 0.0)
    folds = plan([*EUROPE, twin], 6)
    assert [list(fold.nearest_km) for fold in folds] == [["SIMA", "TWIN"], *([one.name] for one in EUROPE[1:])]
    assert [(fold.sites, len(fold.fitted)) for fold in folds] == [(1, 5)] + [(1, 6)] * 5


def test_a_station_of_a_large_network_keeps_its_nearest_neighbour():
    stations = scattered_stations(80, Region(38, 56, -5, 30))
    folds = plan(stations, 6)
    assert sorted(name for fold in folds for name in fold.nearest_km) == [station.name for station in stations]
    assert np.ptp([fold.sites for fold in folds]) <= 5
    nearest_km = {name: km for fold in folds for name, km in fold.nearest_km.items()}
    for station in stations:
        others_km = (apart_km(station, other) for other in stations)
        assert nearest_km[station.name] == pytest.approx(min(km for km in others_km if km > 5))


@pytest.mark.parametrize("scored", [None, ["R03", "R09"]])
def test_no_fit_has_a_receiver_within_5_km_of_one_that_it_is_scored_at(scored):
    row = {f"R{number:02d}": Station(f"R{number:02d}", 50 + 0.03 * number, 8.0, 0.0) for number in range(30)}
    for fold in plan(row.values(), 3, scored):
        assert min(apart_km(row[name], row[other]) for name in fold.nearest_km for other in fold.fitted) > 5
