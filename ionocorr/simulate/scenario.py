"""A made-up network with a known truth: as files, as observations or as rays."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.formats.observations import Observations
from ionocorr.formats.rinex.writer import navigation_bytes, observation_bytes
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.signals import L1_HZ, L1_M_PER_TECU, SPEED_OF_LIGHT_M_S
from ionocorr.geodesy.timescales import calendar, gps_seconds
from ionocorr.observe.rays import Rays, Station
from ionocorr.output import AnyPath, write_output
from ionocorr.progress import track
from ionocorr.simulate.constellation import broadcast_klobuchar, true_ephemerides, with_errors
from ionocorr.simulate.ionosphere import Ionosphere
from ionocorr.simulate.receiver import FIRST_SIGNAL, SECOND_SIGNAL, Measurements, Receiver, TrueSatellites

EUROPE = (
    Station("SIMA", 52.6, 1.1, 60.0),
    Station("SIMB", 54.1, 13.4, 45.0),
    Station("SIMC", 49.3, 19.8, 710.0),
    Station("SIMD", 43.4, 12.3, 380.0),
    Station("SIME", 44.8, 0.4, 120.0),
    Station("SIMF", 49.9, 7.6, 290.0),
)
USER = Station("USER", 47.6, 4.9, 330.0)  # inside that network, 320 km from its nearest station
_NOTE = "Simulated by ionocorr; these are not measurements"


def scattered_stations(count: int, region: Region, seed: int = 0) -> tuple[Station, ...]:
    """Stations at random, evenly by area, named S000 and up."""
    random = np.random.default_rng(seed)
    lowest, highest = np.sin(np.radians([region.south_deg, region.north_deg]))
    lat_deg = np.degrees(np.arcsin(random.uniform(lowest, highest, count)))
    lon_deg = (region.west_deg + random.uniform(0, region.width_deg, count) + 180) % 360 - 180
    places = np.column_stack([lat_deg, lon_deg, random.uniform(0, 800, count)]).tolist()
    return tuple(Station(f"S{number:03d}", *place) for number, place in enumerate(places))


@dataclass(frozen=True)
class Files:
    """What `Scenario.write` wrote."""

    folder: Path
    observations: dict[str, Path]  # by station
    navigation: Path
    coordinates: Path


@dataclass(frozen=True)
class Scenario:
    """The same fields give the same data. With one seed, other stations and spans see the same world.

    A station need not be among `stations` to be observed, which is how a user that no fit has seen is made.
    """

    stations: tuple[Station, ...] = EUROPE
    start_s: float = gps_seconds(2021, 3, 17)
    hours: float = 24.0
    interval_s: float = 30.0
    systems: str = "GE"  # GPS, Galileo or both
    activity: float = 1.0  # 1 is a quiet year, 4 solar maximum
    storm: bool = False  # at its height 60% of the way through the span
    broadcast_error_m: float = 0.0  # range error RMS of the broadcast orbits and clocks; real ones have about 0.6
    noise: float = 1.0  # scales noise and multipath
    slips_per_hour: float = 0.1  # on each satellite at each station
    seed: int = 0

    @property
    def end_s(self) -> float:
        return self.start_s + 3600 * self.hours

    @cached_property
    def truth(self) -> Ionosphere:
        """The ionosphere that the signals went through."""
        return Ionosphere(self.activity, self.start_s + 0.6 * 3600 * self.hours if self.storm else None, self.seed)

    @cached_property
    def true_navigation(self) -> Navigation:
        """The orbits and clocks without `broadcast_error_m`."""
        return Navigation(true_ephemerides(self.systems, self.start_s, self.end_s, self.seed))

    @cached_property
    def navigation(self) -> Navigation:
        """What the satellites broadcast."""
        records = with_errors(self.true_navigation.records, self.broadcast_error_m, self.seed)
        return Navigation(records, [(self.start_s, broadcast_klobuchar(self.activity))])

    @cached_property
    def biases_ns(self) -> dict[tuple[str, str], float]:
        """The true code biases, first code minus second, by owner and pair: ("G07", "G C1C-C2W") or ("SIMA", ...)."""
        first_s, second_s = self._true_satellites.group_delay_s
        satellites = zip(self._true_satellites.satellites.tolist(), (1e9 * (first_s - second_s)).tolist(), strict=True)
        biases = {(name, _pair(name[0])): bias_ns for name, bias_ns in satellites}
        for station in self.stations:
            biases |= {(station.name, _pair(s)): self._receiver(station).bias_ns[s] for s in self.systems}
        return biases

    def position_m(self, station: Station | str) -> Floats:
        """The true Earth-fixed position of a station's antenna."""
        return self._receiver(station).position_m

    def observations(self, station: Station | str) -> Observations:
        """What a station, or one of `stations` by name, records."""
        receiver = self._receiver(station)
        return receiver.observations(self._true_satellites, self._measure(receiver))

    def rays(self, mask_deg: float = 10.0) -> Rays:
        """The rays of all stations with no files between, and with every slip known."""
        parts = [self._ray_columns(number, station, mask_deg) for number, station in enumerate(self.stations)]
        columns = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
        return Rays(tuple(self.stations), tuple(_pair(system) for system in self.systems), **columns)

    def write(self, folder: AnyPath) -> Files:
        """RINEX 3 observations and navigation, and a CSV file of the true coordinates."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        stamp = f"{calendar(self.start_s):%Y%j%H%M}"
        observations = {station.name: folder / f"{station.name}_{stamp}_MO.rnx" for station in self.stations}
        files = Files(folder, observations, folder / f"BRDC_{stamp}_MN.rnx", folder / "stations.csv")
        for station in track(self.stations, "Simulating stations", len(self.stations)):
            self.write_station(station, observations[station.name])
        write_output(files.navigation, navigation_bytes(self.navigation, _NOTE))
        rows = [f"{s.name}," + ",".join(f"{metres:.4f}" for metres in self.position_m(s)) for s in self.stations]
        write_output(files.coordinates, "\n".join(["station,x_m,y_m,z_m", *rows, ""]).encode())
        return files

    def write_station(self, station: Station | str, path: AnyPath) -> None:
        """One RINEX 3 observation file."""
        write_output(path, observation_bytes(self.observations(station), _NOTE))

    @cached_property
    def _true_satellites(self) -> TrueSatellites:
        return TrueSatellites.of(self.true_navigation, np.arange(self.start_s, self.end_s, self.interval_s))

    def _random(self, name: str, *more: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(name.encode()), *more])

    def _receiver(self, station: Station | str) -> Receiver:
        if isinstance(station, str):
            station = {known.name: known for known in self.stations}[station]
        bias_ns = {system: float(self._random(station.name, ord(system)).normal(0, 6)) for system in SECOND_SIGNAL}
        return Receiver(station, bias_ns, self.noise, self.slips_per_hour)

    def _measure(self, receiver: Receiver) -> Measurements:
        return receiver.measure(
            self._true_satellites, self.truth, self._random(receiver.station.name, int(self.start_s))
        )

    def _ray_columns(self, number: int, station: Station, mask_deg: float) -> dict[str, np.ndarray]:
        measured = self._measure(self._receiver(station))
        keep = measured.lines.elevation_deg >= mask_deg
        lines, satellite = measured.lines[keep], measured.satellite[keep]
        tecu_per_m = 1 / (L1_M_PER_TECU * ((L1_HZ / measured.carrier_hz[1, keep]) ** 2 - 1))
        return {
            "station": np.full(len(lines), number),
            "pair": np.array([self.systems.index(name[0]) for name in self._true_satellites.satellites])[satellite],
            "satellite": self._true_satellites.satellites[satellite],
            "gps_seconds": lines.gps_seconds,
            "azimuth_deg": lines.azimuth_deg,
            "elevation_deg": lines.elevation_deg,
            "phase_tecu": (measured.phase_m[0] - measured.phase_m[1])[keep] * tecu_per_m,
            "code_tecu": (measured.code_m[1] - measured.code_m[0])[keep] * tecu_per_m,
            "tecu_per_ns": tecu_per_m * SPEED_OF_LIGHT_M_S * 1e-9,
            "starts_arc": np.diff(np.cumsum(measured.starts_arc)[keep], prepend=0) > 0,
        }


def _pair(system: str) -> str:
    return f"{system} C{FIRST_SIGNAL}-C{SECOND_SIGNAL[system]}"
