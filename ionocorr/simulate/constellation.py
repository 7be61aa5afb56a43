"""A made-up GPS and Galileo constellation: its true orbits and clocks, and what it broadcasts of them."""

from typing import NamedTuple

import numpy as np

from ionocorr.geodesy.ephemerides import RECORD, Records
from ionocorr.geodesy.frames import EARTH_ROTATION_RAD_S
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.geodesy.timescales import WEEK_S, gps_seconds


class _Walker(NamedTuple):
    planes: int
    satellites_per_plane: int
    sqrt_a: float  # the root of the semi-major axis in metres
    inclination_deg: float
    most_eccentricity: float


_WALKER = {
    "G": _Walker(planes=6, satellites_per_plane=5, sqrt_a=5153.65, inclination_deg=55.0, most_eccentricity=0.015),
    "E": _Walker(planes=3, satellites_per_plane=8, sqrt_a=5440.6, inclination_deg=56.0, most_eccentricity=0.0005),
}
# Seconds between ephemerides, and from an ephemeris's reference time to its first transmission.
_ISSUES = {"G": (7200, -7182), "E": (1800, 660)}
_REFERENCE_S = gps_seconds(2021, 1, 3)  # the start of a week; one orbit serves every span, so that spans join up
_HARMONIC_SIZES = {"crs": 60.0, "crc": 200.0, "cuc": 3e-6, "cus": 6e-6, "cic": 1e-7, "cis": 1e-7, "delta_n": 4e-9}


def true_ephemerides(systems: str, start_s: float, end_s: float, seed: int) -> Records:
    """Every issue that a receiver could hold in the span. Those of one satellite all describe the same orbit."""
    return np.concatenate([_issues(_satellites(s, seed), *_ISSUES[s], start_s, end_s) for s in systems], dtype=RECORD)


def with_errors(true: Records, range_error_m: float, seed: int) -> Records:
    """Ephemerides whose ranges are off by about `range_error_m` RMS: part by satellite, part by issue."""
    _, satellite = np.unique(true["satellite"], return_inverse=True)
    random = np.random.default_rng([seed, 1])
    lasting_m = random.normal(0, 0.7 * range_error_m, satellite.max() + 1)[satellite]
    clock_m, along_m, across_m = random.normal(0, range_error_m, (3, len(true)))
    broadcast = true.copy()
    broadcast["clock"][:, 0] += (lasting_m + 0.7 * clock_m) / SPEED_OF_LIGHT_M_S
    broadcast["m0"] += 1.5 * along_m / true["sqrt_a"] ** 2
    broadcast["i0"] += across_m / true["sqrt_a"] ** 2
    return broadcast


def broadcast_klobuchar(activity: float) -> Klobuchar:
    """Terms of an ordinary size for the solar activity. Like the real ones, they are not fitted to the day."""
    alpha = (float(f"{term * activity:.3e}") for term in (1.1e-8, 7.5e-9, -6e-8, -6e-8))
    return Klobuchar(tuple(alpha), (92_160.0, 16_380.0, -196_600.0, -65_540.0))


def _satellites(system: str, seed: int) -> Records:
    """One record a satellite, at the reference time."""
    planes, each, sqrt_a, inclination_deg, eccentricity = _WALKER[system]
    count, random = planes * each, np.random.default_rng([seed, ord(system)])
    plane, slot = np.divmod(np.arange(count), each)
    records = np.zeros(count, RECORD)
    records["satellite"] = [f"{system}{number + 1:02d}" for number in range(count)]
    records["sqrt_a"] = sqrt_a + random.normal(0, 0.05, count)
    records["eccentricity"] = eccentricity * random.uniform(0.1, 1, count)
    records["i0"] = np.radians(inclination_deg + random.normal(0, 0.5, count))
    records["omega0"], records["omega_dot"] = 2 * np.pi * plane / planes, -8e-9
    records["omega"] = random.uniform(-np.pi, np.pi, count)
    records["m0"] = 2 * np.pi * (slot + plane / planes) / each + random.normal(0, 0.05, count) - records["omega"]
    for name, size in _HARMONIC_SIZES.items():
        records[name] = size * random.uniform(-1, 1, count)
    records["clock"][:, 0] = random.uniform(-4e-4, 4e-4, count)
    records["clock"][:, 1] = random.normal(0, 2e-13, count)
    records["group_delay_s"] = records["dispersion_s"] = random.normal(0, 5e-9, count)
    records["iode"] = random.integers(0, 256, count)
    records["healthy"], records["accuracy_m"] = True, 2.0
    return records


def _issues(satellites: Records, every_s: int, sent_after_s: int, start_s: float, end_s: float) -> Records:
    """The satellites' elements carried to each reference time (IS-GPS-200 table 20-IV, run backwards)."""
    numbers = np.arange(start_s // every_s - 1, end_s // every_s + 2)
    records = np.repeat(satellites, len(numbers))
    number = np.tile(numbers, len(satellites))
    records["toe_s"] = records["toc_s"] = number * every_s
    records["transmitted_s"] = records["toe_s"] + sent_after_s
    records["iode"] = (records["iode"] + number) % 256
    elapsed_s = records["toe_s"] - _REFERENCE_S
    gravity_m3_s2 = np.where(records["satellite"].astype("U1") == "G", 3.986005e14, 3.986004418e14)  # GPS, Galileo
    records["m0"] += (np.sqrt(gravity_m3_s2) / records["sqrt_a"] ** 3 + records["delta_n"]) * elapsed_s
    records["omega0"] += records["omega_dot"] * elapsed_s - EARTH_ROTATION_RAD_S * (elapsed_s // WEEK_S * WEEK_S)
    for angle in ("m0", "omega0"):
        records[angle] = (records[angle] + np.pi) % (2 * np.pi) - np.pi
    records["clock"][:, 0] += records["clock"][:, 1] * elapsed_s
    return records
