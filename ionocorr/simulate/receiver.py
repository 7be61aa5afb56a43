"""What one made-up receiver measures: geometry, clocks, both atmospheres, biases, multipath, noise and slips."""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints, Strings
from ionocorr.formats.observations import Observations
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.frames import azimuth_elevation, earth_fixed, turn_with_earth
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_HZ, L1_M_PER_TECU, SPEED_OF_LIGHT_M_S, frequency_hz
from ionocorr.geodesy.troposphere import tropospheric_delay_m
from ionocorr.models.estimate import Estimate
from ionocorr.observe.rays import Station

FIRST_SIGNAL = "1C"
SECOND_SIGNAL = {"G": "2W", "E": "5Q"}
_MASK_DEG = 5.0
_USUAL_FLIGHT_S = 0.08


@dataclass(frozen=True)
class TrueSatellites:
    """The true satellites at every epoch, worked out once for all stations. Arrays are (satellites, epochs, ...)."""

    satellites: Strings
    epochs_s: Floats
    position_m: Floats  # `_USUAL_FLIGHT_S` before the epoch
    velocity_m_s: Floats
    clock_s: Floats
    second_hz: Floats  # by satellite
    group_delay_s: Floats  # (2, satellites): of the first and the second signal

    @classmethod
    def of(cls, true: Navigation, epochs_s: Floats) -> "TrueSatellites":
        satellites = np.unique(true.records["satellite"])
        sent_s = np.tile(epochs_s - _USUAL_FLIGHT_S, len(satellites))
        rows = true.select(np.repeat(satellites, len(epochs_s)), sent_s)
        position_m, clock_s = true.states(rows, sent_s)
        velocity_m_s = (true.states(rows, sent_s + 0.125)[0] - position_m) / 0.125
        second_hz = np.array([frequency_hz(name[0], SECOND_SIGNAL[name[0]][0]) for name in satellites])
        group_delay_s = np.array([true.group_delay_s(rows[:: len(epochs_s)], hz) for hz in (L1_HZ, second_hz)])
        shape = (len(satellites), len(epochs_s))
        states = position_m.reshape(*shape, 3), velocity_m_s.reshape(*shape, 3), clock_s.reshape(shape)
        return cls(satellites, epochs_s, *states, second_hz, group_delay_s)


@dataclass(frozen=True)
class Measurements:
    """One receiver's measurements, by satellite and then time. Pairs of rows (2, n) are the first and second signal."""

    satellite: Ints  # index into `TrueSatellites.satellites`
    epoch: Ints
    lines: Sightlines
    carrier_hz: Floats
    code_m: Floats
    phase_m: Floats
    starts_arc: Bools  # the satellite has just risen, or the phase has slipped
    lost_lock: Bools  # the slips that the receiver noticed


@dataclass(frozen=True)
class Receiver:
    """A dual-frequency receiver that tracks everything above 5 degrees."""

    station: Station
    bias_ns: dict[str, float]  # first code minus second, by system
    noise: float  # 1 is a geodetic receiver; 0 has neither noise nor multipath
    slips_per_hour: float  # on each satellite

    @property
    def position_m(self) -> Floats:
        return earth_fixed(self.station.lat_deg, self.station.lon_deg, self.station.height_m)

    def measure(self, truth: TrueSatellites, ionosphere: Estimate, random: np.random.Generator) -> Measurements:
        """Measure every satellite in view at every epoch."""
        satellite, epoch = np.nonzero(azimuth_elevation(self.position_m, truth.position_m)[1] > _MASK_DEG)
        clock_s = random.uniform(-3e-4, 3e-4) + 2e-6 * np.sin(truth.epochs_s / 9000 + random.uniform(0, 7))[epoch]
        source_m = self._source_m(truth.position_m[satellite, epoch], truth.velocity_m_s[satellite, epoch], clock_s)
        site = self.station
        direction = azimuth_elevation(self.position_m, source_m)
        lines = Sightlines.of(truth.epochs_s[epoch], site.lat_deg, site.lon_deg, *direction)
        range_m = np.linalg.norm(source_m - self.position_m, axis=1)
        range_m += SPEED_OF_LIGHT_M_S * (clock_s - truth.clock_s[satellite, epoch])
        weather = 1 + 0.015 * np.sin(lines.gps_seconds / 30_000 + random.uniform(0, 7))
        range_m += weather * tropospheric_delay_m(site.lat_deg, site.height_m, lines.elevation_deg)

        carrier_hz = np.stack([np.full(len(lines), L1_HZ), truth.second_hz[satellite]])
        delay_m = ionosphere.slant_tec(lines) * L1_M_PER_TECU * (L1_HZ / carrier_hz) ** 2
        hardware_s = truth.group_delay_s.copy()
        hardware_s[1] -= [1e-9 * self.bias_ns[name[0]] for name in truth.satellites]
        code_m = range_m + delay_m + SPEED_OF_LIGHT_M_S * hardware_s[:, satellite]
        code_m += self._disturbance_m(lines, satellite, 0.12, random)

        risen = np.r_[True, (np.diff(satellite) != 0) | (np.diff(epoch) != 1)][: len(epoch)]
        hours = np.diff(truth.epochs_s, prepend=truth.epochs_s[0])[epoch] / 3600
        slipped = ~risen & (random.random(len(lines)) < self.slips_per_hour * hours)
        phase_m = range_m - delay_m + _ambiguities(risen, slipped, random) * SPEED_OF_LIGHT_M_S / carrier_hz
        phase_m += self._disturbance_m(lines, satellite, 0.0012, random)
        noticed = slipped & (random.random(len(lines)) < 0.5)
        return Measurements(satellite, epoch, lines, carrier_hz, code_m, phase_m, risen | slipped, noticed)

    def observations(self, truth: TrueSatellites, measured: Measurements) -> Observations:
        """The measurements as a RINEX file would hold them."""
        names = truth.satellites[measured.satellite]
        values, lost_lock = {}, {}
        signals = [(0, FIRST_SIGNAL, np.ones(len(names), bool))]
        signals += [(1, signal, names.astype("U1") == system) for system, signal in SECOND_SIGNAL.items()]
        for row, signal, has in signals:
            if has.any():
                cycles = measured.phase_m[row] * measured.carrier_hz[row] / SPEED_OF_LIGHT_M_S
                values["C" + signal] = np.where(has, measured.code_m[row].round(3), np.nan)
                values["L" + signal] = np.where(has, cycles.round(3), np.nan)
                lost_lock["L" + signal] = has & measured.lost_lock
        unordered = Observations(
            self.station.name, truth.epochs_s, measured.epoch, names, values, lost_lock, self.position_m
        )
        return unordered.select(np.argsort(measured.epoch, kind="stable"))

    def _source_m(self, position_m: Floats, velocity_m_s: Floats, clock_s: Floats) -> Floats:
        """Where each signal left its satellite, in the Earth-fixed axes of its arrival."""
        source_m = position_m
        for _ in range(2):
            flight_s = np.linalg.norm(source_m - self.position_m, axis=1) / SPEED_OF_LIGHT_M_S
            sent_m = position_m + velocity_m_s * (_USUAL_FLIGHT_S - flight_s - clock_s)[:, None]
            source_m = turn_with_earth(sent_m, flight_s)
        return source_m

    def _disturbance_m(self, lines: Sightlines, satellite: Ints, size_m: float, random: np.random.Generator) -> Floats:
        """White noise, and multipath that swings over minutes. Both grow toward the horizon."""
        shape = 2, satellite.max(initial=0) + 1  # signals, satellites
        period_s, phase = random.uniform(300, 1500, shape), random.uniform(0, 1, shape)
        multipath = 1.4 * np.sin(2 * np.pi * ((lines.gps_seconds / period_s[:, satellite] + phase[:, satellite]) % 1))
        growth = 1 + 3 * np.exp(-lines.elevation_deg / 18)
        return self.noise * size_m * growth * (multipath + random.normal(size=multipath.shape))


def _ambiguities(risen: Bools, slipped: Bools, random: np.random.Generator) -> Ints:
    """Whole cycles (2, n). A slip moves one signal or both, by up to 20."""
    steps = np.zeros((2, len(risen)), int)
    steps[:, risen] = random.integers(-5000, 5000, (2, risen.sum()))
    count = slipped.sum()
    moved = np.array([[1, 0, 1], [0, 1, 1]])[:, random.integers(0, 3, count)]  # the first, the second or both
    steps[:, slipped] = moved * random.integers(1, 21, (2, count)) * random.choice([-1, 1], (2, count))
    return np.cumsum(steps, axis=1)
