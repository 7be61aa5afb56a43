"""A simulated single-frequency receiver on the move, with a known track, and the faults that real ones have."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

import ionocorr
from ionocorr.arrays import Floats
from ionocorr.correct.position_options import PositionOptions
from ionocorr.formats.observations import Observations
from ionocorr.formats.rinex.writer import navigation_bytes, observation_bytes
from ionocorr.geodesy.frames import azimuth_elevation, earth_fixed, east_north_up, geodetic, turn_with_earth
from ionocorr.geodesy.precise import SAMPLE, PreciseOrbits
from ionocorr.geodesy.sightlines import Sightlines, local_axes
from ionocorr.geodesy.signals import L1_HZ, L1_M_PER_TECU, SPEED_OF_LIGHT_M_S
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.geodesy.troposphere import tropospheric_delay_m
from ionocorr.observe.rays import Station
from ionocorr.simulate.scenario import USER, Scenario

WAVELENGTH_M = SPEED_OF_LIGHT_M_S / L1_HZ
MILLISECOND_M = SPEED_OF_LIGHT_M_S / 1000
CODE, PHASE, DOPPLER, STRENGTH = "C1C", "L1C", "D1C", "S1C"
# Galileo's ephemerides change 1,500 s after its start, and both systems' 3,300 s after.
WORLD = Scenario(start_s=gps_seconds(2021, 3, 17, 10, 5), hours=4, broadcast_error_m=0.5)

_NOTE = "Simulated by ionocorr; these are not measurements"
_MASK_DEG = 5.0
_USUAL_FLIGHT_S, _HALF_STEP_S = 5 / 64, 1 / 64  # exact in binary, as GPS seconds resolve only 0.2 microseconds
_MULTIPATH_EPOCHS = 20
_CLOCK_DRIFT = 2e-7
_GALILEO_OFFSET_M = 4.0

Course = Callable[[Floats], Floats]  # from seconds since the start to metres east, north and up, (n, 3)


class Noise(NamedTuple):
    """Sigmas at 45 dB-Hz."""

    code_m: float
    multipath_m: float
    rate_m_s: float
    phase_m: float
    zenith_db: float


PHONE = Noise(code_m=2.0, multipath_m=1.0, rate_m_s=0.04, phase_m=0.003, zenith_db=42.0)
UBLOX = Noise(code_m=0.3, multipath_m=0.3, rate_m_s=0.02, phase_m=0.0015, zenith_db=48.0)
GEODETIC = Noise(code_m=0.15, multipath_m=0.1, rate_m_s=0.01, phase_m=0.001, zenith_db=51.0)


def still(seconds):
    return np.zeros((len(seconds), 3))


def straight(speed_m_s) -> Course:
    """Level, toward 053 degrees."""
    return lambda seconds: np.outer(speed_m_s * seconds, [0.8, 0.6, 0.0])


def walk(seconds):
    """At 1.4 m/s round a block, with the antenna bobbing at each step."""
    return _circuit(1.4 * seconds, straight_m=30, radius_m=3) + np.outer(np.sin(11.3 * seconds), [0, 0, 0.02])


def car(seconds):
    """In each minute it drives for 40 s, at up to 16 m/s, and then stands for 20."""
    minutes, driving_s = seconds // 60, np.minimum(seconds % 60, 40)
    distance_m = 8 * (40 * minutes + driving_s - np.sin(2 * np.pi * driving_s / 40) * 40 / (2 * np.pi))
    return _circuit(distance_m, straight_m=150, radius_m=60) + np.outer(np.sin(distance_m / 100), [0, 0, 3])


def drone(seconds):
    """Up to 4 m/s^2 along each axis, the vertical too."""
    return np.array([40, 25, 8]) * np.sin(np.outer(seconds, [0.3, 0.4, 0.7])) + [0, 0, 50]


def aircraft(seconds):
    """At 250 m/s and 9 km, with turns of 1 g and climbs of 15 m/s."""
    height_m = 9000 + 300 * np.sin(seconds / 20)
    return _circuit(250 * seconds, straight_m=6000, radius_m=6400) + np.outer(height_m, [0, 0, 1])


def _circuit(distance_m, straight_m, radius_m):
    """A square with round corners, run anticlockwise."""
    side, along_m = np.divmod(distance_m, straight_m + np.pi / 2 * radius_m)
    turn = np.exp(1j * np.maximum(along_m - straight_m, 0) / radius_m)
    place_m = np.minimum(along_m, straight_m) - straight_m / 2 * (1 + 1j) - 1j * radius_m * turn
    place_m *= np.exp(0.5j * np.pi * side)
    return np.column_stack([place_m.real, place_m.imag, np.zeros(len(place_m))])


@dataclass(frozen=True, eq=False)
class Handheld:
    """It tracks the scenario's satellites on L1 and E1. The same fields give the same measurements."""

    course: Course = walk
    noise: Noise = UBLOX
    seconds: Floats = field(default_factory=lambda: np.arange(80.0))  # the time tags, from the scenario's start
    clock_s: Floats | float = 1e-4  # how far the tags are ahead of GPS time, by epoch; a drift is added
    origin: Station = USER
    scenario: Scenario = WORLD
    seed: int = 0

    def position_m(self, seconds):
        """Earth-fixed, at true times since the scenario's start."""
        lat_deg, lon_deg = self.origin.lat_deg, self.origin.lon_deg
        return earth_fixed(lat_deg, lon_deg, self.origin.height_m) + self.course(seconds) @ local_axes(lat_deg, lon_deg)

    def errors_m(self, fixes):
        """East, north and up."""
        return east_north_up(self.position_m(fixes.gps_seconds - self.scenario.start_s), fixes.position_m)

    def velocity_m_s(self, fixes):
        """The truth at the fixes' times: east, north and up."""
        seconds = fixes.gps_seconds - self.scenario.start_s
        before_m, now_m, after_m = (self.position_m(seconds + step_s) for step_s in (-1e-3, 0, 1e-3))
        return (east_north_up(now_m, after_m) - east_north_up(now_m, before_m)) / 2e-3

    def write(self, folder, observations=None):
        """The paths of RINEX files: of the observations, its own unless others are given, and of the broadcast."""
        paths = Path(folder) / "handheld.obs", Path(folder) / "handheld.nav"
        paths[0].write_bytes(observation_bytes(self.observations if observations is None else observations, _NOTE))
        broadcast, seen = self.scenario.navigation, np.unique(self.observations.satellite)
        needed = np.isin(broadcast.records["satellite"], seen)
        needed &= broadcast.records["toe_s"] <= self.observations.epochs_s[-1] + 7200
        paths[1].write_bytes(navigation_bytes(broadcast.where(needed), _NOTE))
        return paths

    def solve(self, folder, observations=None, sets=None, **options):
        """What `ionocorr.position` makes of those files."""
        log, navigation = self.write(folder, observations)
        return ionocorr.position(log, sets, navigation, PositionOptions(**options))

    def precise_orbits(self):
        """The true orbits and clocks every 5 minutes, with the relativistic term taken out as in an SP3 file."""
        true, start_s, satellites = self.scenario.true_navigation, self.scenario.start_s, self._satellites
        epochs_s = start_s + np.arange(-1500, self.seconds[-1] + 1800, 300)
        samples = np.zeros(len(epochs_s) * len(satellites), SAMPLE)
        samples["satellite"], samples["interval_s"] = np.tile(satellites, len(epochs_s)), 300
        samples["gps_seconds"] = times_s = np.repeat(epochs_s, len(satellites))
        rows = true.select(samples["satellite"], times_s)
        samples["position_m"], records = true.states(rows, times_s)[0], true.records[rows]
        samples["clock_s"] = records["clock"][:, 0] + records["clock"][:, 1] * (times_s - records["toc_s"])
        return PreciseOrbits(samples)

    @cached_property
    def observations(self):
        in_view = self._in_view()
        seen = np.flatnonzero(in_view.any(axis=1))
        parts = [self._track(number, np.flatnonzero(in_view[number])) for number in seen]
        epoch, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(epoch, kind="stable")
        names = np.repeat(self._satellites[seen], [len(part[0]) for part in parts])[order]
        values = {code: column[order] for code, column in zip((CODE, PHASE, DOPPLER, STRENGTH), columns, strict=True)}
        epochs_s = self.scenario.start_s + self.seconds
        return Observations("HAND", epochs_s, epoch[order], names, values, {PHASE: np.zeros(len(epoch), bool)})

    @cached_property
    def _clock_s(self):
        return self.clock_s + _CLOCK_DRIFT * self.seconds

    @cached_property
    def _places_m(self):
        """(3, epochs, 3): a half step before each epoch, at it, and a half step after."""
        return np.array([self.position_m(self.seconds - self._clock_s + side * _HALF_STEP_S) for side in (-1, 0, 1)])

    @cached_property
    def _satellites(self):
        return np.unique(self.scenario.true_navigation.records["satellite"])

    def _in_view(self):
        """(satellites, epochs), judged once a minute."""
        _, first, minute = np.unique(self.seconds // 60, return_index=True, return_inverse=True)
        true, names = self.scenario.true_navigation, np.repeat(self._satellites, len(first))
        times_s = np.tile(self.scenario.start_s + self.seconds[first], len(self._satellites))
        satellite_m = true.states(true.select(names, times_s), times_s)[0].reshape(-1, len(first), 3)
        return (azimuth_elevation(self._places_m[1, first], satellite_m)[1] > _MASK_DEG)[:, minute]

    def _track(self, number, epoch):
        """One satellite's epochs, and its code, phase, Doppler shift and strength at each."""
        name, true = str(self._satellites[number]), self.scenario.true_navigation
        clock_s, tags_s = self._clock_s[epoch], self.scenario.start_s + self.seconds[epoch]
        near_s = tags_s - clock_s - _USUAL_FLIGHT_S
        rows = true.select(name, near_s)
        (start_m, start_s), (end_m, end_s) = (true.states(rows, near_s + side * _HALF_STEP_S) for side in (-1, 1))
        lead_s = (self.seconds[epoch] - clock_s) - (near_s - self.scenario.start_s)
        ranges_m = []
        for side, place_m in zip((-1, 0, 1), self._places_m[:, epoch], strict=True):
            flight_s = np.full(len(epoch), _USUAL_FLIGHT_S)
            for _ in range(3):
                share = (side + 1 + (lead_s - flight_s) / _HALF_STEP_S) / 2
                source_m = turn_with_earth(start_m + share[:, None] * (end_m - start_m), flight_s)
                flight_s = np.linalg.norm(source_m - place_m, axis=1) / SPEED_OF_LIGHT_M_S
            ranges_m.append(SPEED_OF_LIGHT_M_S * (flight_s - start_s - share * (end_s - start_s)))
        lat_deg, lon_deg, height_m = geodetic(self._places_m[1, epoch])
        lines = Sightlines.of(tags_s, lat_deg, lon_deg, *azimuth_elevation(self._places_m[1, epoch], source_m))
        range_m = ranges_m[1] + SPEED_OF_LIGHT_M_S * clock_s + (_GALILEO_OFFSET_M if name[0] == "E" else 0.0)
        range_m += 1.01 * tropospheric_delay_m(lat_deg, height_m, lines.elevation_deg)
        rate_m_s = (ranges_m[2] - ranges_m[0]) / (2 * _HALF_STEP_S) + SPEED_OF_LIGHT_M_S * _CLOCK_DRIFT
        delay_m = self.scenario.truth.slant_tec(lines) * L1_M_PER_TECU

        random, noise = np.random.default_rng([self.seed, number]), self.noise
        white = random.normal(size=(4, len(epoch)))
        strength_db = noise.zenith_db - 14 * (1 - np.sin(np.radians(lines.elevation_deg))) ** 2 + white[3]
        growth = 10 ** ((45 - strength_db) / 20)
        code_m = range_m + delay_m + SPEED_OF_LIGHT_M_S * true.group_delay_s(rows)
        code_m += growth * (noise.code_m * white[0] + noise.multipath_m * _wander(random, len(epoch)))
        cycles = (range_m - delay_m + growth * noise.phase_m * white[1]) / WAVELENGTH_M + random.integers(-5000, 5000)
        return epoch, code_m, cycles, -(rate_m_s + growth * noise.rate_m_s * white[2]) / WAVELENGTH_M, strength_db


def _wander(random, count):
    """A first-order Gauss-Markov process with a sigma of 1."""
    kept = np.exp(-1 / _MULTIPATH_EPOCHS)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=count), zi=[kept * random.normal()])[0]


def strongest(observations):
    """The satellites' names, the strongest and so the highest first."""
    names, which = np.unique(observations.satellite, return_inverse=True)
    return names[np.argsort(-np.bincount(which, observations.values[STRENGTH]) / np.bincount(which))].tolist()


def rows_of(observations, satellites=None, first=0, stop=np.inf):
    """The rows of some satellites, by default of all, from epoch `first` to before `stop`."""
    chosen = True if satellites is None else np.isin(observations.satellite, satellites)
    return chosen & (observations.epoch >= first) & (observations.epoch < stop)


def added(observations, code, amount):
    """With `amount`, by row and in the code's own unit, added to a code's values."""
    return replace(observations, values=observations.values | {code: observations.values[code] + amount})


def without(observations, *codes):
    return replace(observations, values={code: each for code, each in observations.values.items() if code not in codes})


def slipped(observations, share, cycles=1.0, seed=0):
    """With a share of the phases slipping, unflagged, by up to five times `cycles` either way."""
    random, shape = np.random.default_rng(seed), (len(observations.epochs_s), len(np.unique(observations.satellite)))
    slips = (random.random(shape) < share) * random.integers(1, 6, shape) * random.choice([-cycles, cycles], shape)
    which = np.unique(observations.satellite, return_inverse=True)[1]
    return added(observations, PHASE, slips.cumsum(axis=0)[observations.epoch, which])
