"""The Fourier model on brussels-cagliari-2011: fitted at BRUS on days 282 to 285, and scored on day 286."""

import numpy as np

import ionocorr
from ionocorr.geodesy.frames import east_north_up
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.inputs.gathering import gather
from ionocorr.models.fourier.position import StationErrors, errors_of_delays
from ionocorr.models.ionex_map import MapEstimate
from ionocorr.observe.extract import extract_rays
from ionocorr.observe.levelling import levelled_tecu
from ionocorr.observe.surveyed import surveyed_days
from ionocorr.positioning.pseudoranges import pseudoranges
from ionocorr.positioning.single_point import solve_positions
from ionocorr.sets.fourier_set import FourierSet


def fit_brussels(folder, preset="default"):
    """From observations and SP3 files; the published form needs the SINEX file too."""
    files = [*folder.glob("obs/brus28[2-5]0*"), *folder.glob("products/*.sp3.gz")]
    files += folder.glob("products/*.ssc.gz") if preset == "published" else []
    return ionocorr.fit(files, ionocorr.FitOptions(method="fourier", preset=preset))


class Day286:
    """A station's position errors: all of them, and the ionosphere's share as measured and as the IGS map has it.

    The measure is the station's own P2 - P1, levelled, with the IGS's satellite biases. It needs no model, as the
    receiver's bias goes into the clock.
    """

    def __init__(self, folder, name):
        inputs = gather([*folder.glob(f"obs/{name.lower()}2860*"), *folder.glob("products/*")])
        (day,) = surveyed_days(inputs, name, lambda system, code: system == "G" and code != "C1C")
        rays = extract_rays(day.observations, inputs.orbits, day.antenna_m)
        (station,), (pair,), noon_s = rays.stations, rays.pairs, np.median(rays.gps_seconds)
        biases = next(maps.biases for maps in inputs.maps if maps.gps_seconds[0] < noon_s < maps.gps_seconds[-1])
        bias_ns = {owner: biases.difference_ns(owner, pair, noon_s) for owner in np.unique(rays.satellite)}
        tecu = levelled_tecu(rays) + rays.tecu_per_ns * np.array([bias_ns[owner] for owner in rays.satellite], float)
        self._lines, self._mapped_m = rays.lines, MapEstimate(*inputs.maps).slant_tec(rays.lines) * L1_M_PER_TECU
        self.measured = errors_of_delays(station, rays.lines, tecu * L1_M_PER_TECU)
        self.mapped = errors_of_delays(station, rays.lines, self._mapped_m)
        fixes = solve_positions(pseudoranges(day.observations, inputs.orbits, biases=biases))
        self.whole = StationErrors(station, fixes.gps_seconds, east_north_up(day.antenna_m, fixes.position_m))

    def delays_m(self, sets):
        """The map's slant delays, the set's errors from them, and the set's sigmas."""
        delay_m, sigma_m = sets.delay(self._lines)
        return self._mapped_m, delay_m - self._mapped_m, sigma_m


def left_m(sets, errors):
    places = ionocorr.Sightlines.of(errors.gps_seconds, errors.station.lat_deg, errors.station.lon_deg)
    return errors.error_m - FourierSet.decode(*sets).position_error_m(places)


def removed(sets, errors):
    """The shares of the mean error's length and of the 3-D RMS that a set removes."""
    return tuple(1 - size(left_m(sets, errors)) / size(errors.error_m) for size in (mean_m, rms_m))


def mean_m(errors_m):
    return np.linalg.norm(errors_m.mean(axis=0))


def rms_m(errors_m):
    return np.sqrt(np.sum(errors_m**2) / len(errors_m))
