"""A simulated network on two shores 2,500 km apart, and spacecraft that cross the sea between them."""

import numpy as np

from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.observe.rays import Station
from ionocorr.simulate.scenario import Scenario
from tests.support.spacecraft import JASON_KM, SWARM_KM, ground_track, measured_tecu, write_altimetry, write_swarm

SHORES = tuple(
    Station(f"SH{number:02d}", lat_deg, lon_deg, 0)
    for number, (lat_deg, lon_deg) in enumerate([(38, -30), (46, -32), (54, -33), (38, 2), (46, 4), (54, 5)])
)
BETWEEN = Region(40, 52, -18, -10)
OPEN_OCEAN = Region(8, 26, -28, -12)  # beyond every station's horizon
BIASES_TECU = {"Jason-2": 4.0, "Swarm A": -2.0}
_PASSES = ((1800, 15), (7200, 175), (12_500, 10))  # seconds from the start, and heading


def sea_scenario(seed=0, storm=True):
    return Scenario(SHORES, gps_seconds(2021, 3, 17, 10), 4, 60, activity=2.5, storm=storm, seed=seed)


def write_passes(scenario, folder, spacecraft):
    """With 1 Hz noise of 4.5 TECU for the altimeter, as in the real files, and of 1 TECU for Swarm."""
    folder.mkdir()
    for after_s, heading_deg in _PASSES:
        track, bias_tecu = ground_track(scenario.start_s + after_s, 46, -14, heading_deg, 1600), BIASES_TECU[spacecraft]
        if spacecraft == "Jason-2":
            write_altimetry(
                folder / f"{after_s}.nc", track, measured_tecu(scenario.truth, track, 0, JASON_KM, bias_tecu, 4.5)
            )
        else:
            write_swarm(folder, track, measured_tecu(scenario.truth, track, SWARM_KM, np.inf, bias_tecu, 1.0))
    return folder


def sea_error_tecu(scenario, estimate, sea):
    """The RMS error of vertical TEC over a sea, in the hour about each pass."""
    random = np.random.default_rng(0)
    times_s = scenario.start_s + np.array(_PASSES)[:, :1] + random.uniform(-1800, 1800, 200)
    lines = Sightlines.of(
        times_s, random.uniform(sea.south_deg, sea.north_deg, 200), random.uniform(sea.west_deg, sea.east_deg, 200)
    )
    return float(np.sqrt(np.mean((estimate.slant_tec(lines) - scenario.truth.slant_tec(lines)) ** 2)))
