"""Broadcast orbits, cut down to what a direction needs: good to a kilometre or so, which is 0.003 degrees."""

from array import array
from math import atan2, cos, pi, sin, sqrt

from firmware_host.bits import BitReader
from firmware_host.clock import BEIDOU_LAG_S, DAY_S, MOSCOW_S, WEEK_S, wrapped

GM = 3.986005e14  # m^3/s^2
EARTH_RATE = 7.292115e-5  # rad/s


_ELEMENTS = (  # width, whether signed, unit
    (32, False, 2.0**-19),  # sqrt(A): root of the semi-major axis
    (32, False, 2.0**-33),  # e: eccentricity
    (32, True, pi * 2.0**-31),  # M0: mean anomaly
    (32, True, pi * 2.0**-31),  # omega: argument of perigee
    (32, True, pi * 2.0**-31),  # OMEGA0: longitude of the ascending node
    (32, True, pi * 2.0**-31),  # i0: inclination
    (16, True, pi * 2.0**-43),  # delta n: mean motion difference
    (24, True, pi * 2.0**-43),  # OMEGA DOT: rate of right ascension
)
# fmt: off
_TIMING = {
    #     IODE  toe   toe      af0   af0 unit,
    #     bits  bits  unit, s  bits  as a power of 2 s
    "G": (8,    16,   16,      22,   -31),
    "J": (8,    16,   16,      22,   -31),
    "E": (10,   14,   60,      31,   -34),
    "C": (5,    17,   8,       24,   -33),
}
# fmt: on


class Kepler:
    """GPS, Galileo, BeiDou or QZSS (IS-GPS-200, table 20-IV, without the harmonic terms).

    `elements` are in the order of `_ELEMENTS`, in metres, radians and seconds. `toe_s` is in the system's own week.
    """

    def __init__(self, satellite: str, iode: int, toe_s: int, clock_s: float, elements: list[float]) -> None:
        if not (4000 < elements[0] < 7000 and 0 <= elements[1] < 0.3 and 0 <= toe_s < WEEK_S):
            raise ValueError("not a navigation satellite's orbit")
        is_beidou, node = satellite[0] == "C", (elements[4] - EARTH_RATE * toe_s) % (2 * pi)
        is_geostationary = is_beidou and not 5 < int(satellite[1:]) < 59  # C01 to C05, and from C59 on
        if is_beidou:  # its AODE is an age, which successive ephemerides share; this is IGS SSR's issue (IDF012)
            iode = toe_s // 720 % 240
        # One array holds all, as a board may hear of a hundred satellites: the elements at 0 to 7, these at 8 to 11.
        extras = [toe_s + BEIDOU_LAG_S if is_beidou else toe_s, iode, clock_s, is_geostationary]
        self._values = array("f", elements[:4] + [node] + elements[5:] + extras)  # noqa: RUF005 (MicroPython)

    @property
    def toe_s(self) -> int:
        """In the GPS week."""
        return int(self._values[8])

    @property
    def iode(self) -> int:
        return int(self._values[9])

    @property
    def clock_s(self) -> float:
        return self._values[10]

    @staticmethod
    def read(satellite: str, data: bytearray | memoryview, first_bits: tuple[int, ...]) -> "Kepler":
        """`first_bits` says where in `data` each field starts: IODE, toe, the clock bias af0, then `_ELEMENTS`."""
        iode_bits, toe_bits, toe_unit_s, clock_bits, clock_exponent = _TIMING[satellite[0]]
        elements = []
        for index, (width, signed, unit) in enumerate(_ELEMENTS):
            bits = BitReader(data, first_bits[3 + index])
            elements.append((bits.signed(width) if signed else bits.unsigned(width)) * unit)
        return Kepler(
            satellite,
            BitReader(data, first_bits[0]).unsigned(iode_bits),
            BitReader(data, first_bits[1]).unsigned(toe_bits) * toe_unit_s,
            BitReader(data, first_bits[2]).signed(clock_bits) * 2.0**clock_exponent,
            elements,
        )

    def age_s(self, second_of_week: int) -> int:
        return wrapped(second_of_week - self.toe_s, WEEK_S)

    def position_m(self, second_of_week: int) -> tuple[float, float, float]:
        root, eccentricity, mean, perigee, node, inclination, motion, node_rate = self._values[:8]
        age_s, axis_m = self.age_s(second_of_week), root * root
        mean += (sqrt(GM / axis_m) / axis_m + motion) * age_s
        eccentric = mean + eccentricity * sin(mean)
        eccentric -= (eccentric - eccentricity * sin(eccentric) - mean) / (1 - eccentricity * cos(eccentric))
        along = cos(eccentric)
        angle = perigee + atan2(sqrt(1 - eccentricity * eccentricity) * sin(eccentric), along - eccentricity)
        radius_m = axis_m * (1 - eccentricity * along)
        across_m = radius_m * sin(angle)
        x, y = _turned(radius_m * cos(angle), across_m * cos(inclination), node + node_rate * age_s)
        z = across_m * sin(inclination)
        if self._values[11]:  # BeiDou's geostationary orbits are given in a frame tilted by 5 degrees
            y, z = _turned(y, z, pi / 36)
        x, y = _turned(x, y, -EARTH_RATE * age_s)
        return x, y, z


class Glonass:
    """A GLONASS state vector, propagated as a circular orbit. `toe_s` is a GPS time of day, and `iode` is tb."""

    clock_s: float | None = None

    def __init__(self, toe_s: int, position_m: list[float], velocity_m_s: list[float], iode: int | None = None) -> None:
        x, y, z = position_m
        radius_m = sqrt(x * x + y * y + z * z)
        if not 2.4e7 < radius_m < 2.7e7:
            raise ValueError("not a GLONASS orbit")
        self.toe_s, self.iode = toe_s, iode
        rate = sqrt(GM / radius_m) / radius_m
        # The inertial velocity over the angular rate is the position a quarter of an orbit ahead.
        vx, vy, vz = velocity_m_s[0] - EARTH_RATE * y, velocity_m_s[1] + EARTH_RATE * x, velocity_m_s[2]
        self._values = array("f", (x, y, z, vx / rate, vy / rate, vz / rate, rate))

    @staticmethod
    def read(data: bytearray | memoryview, first_bits: tuple[int, ...], leap_s: int) -> "Glonass":
        """`first_bits` says where in `data` each field starts: tb, then x, y, z, then their rates.

        tb counts quarters of an hour of the Moscow day. The others are a sign and a magnitude, in km and km/s.
        """
        values = []
        for index in range(6):
            bits = BitReader(data, first_bits[1 + index])
            sign = -1000.0 if bits.unsigned(1) else 1000.0
            values.append(sign * (bits.unsigned(26) * 2.0**-11 if index < 3 else bits.unsigned(23) * 2.0**-20))
        tb = BitReader(data, first_bits[0]).unsigned(7)
        return Glonass(tb * 900 - MOSCOW_S + leap_s, values[:3], values[3:], tb)

    def age_s(self, second_of_week: int) -> int:
        return wrapped(second_of_week - self.toe_s, DAY_S)

    def position_m(self, second_of_week: int) -> tuple[float, float, float]:
        x, y, z, ahead_x, ahead_y, ahead_z, rate = self._values
        age_s = self.age_s(second_of_week)
        cosine, sine = cos(rate * age_s), sin(rate * age_s)
        x, y = _turned(cosine * x + sine * ahead_x, cosine * y + sine * ahead_y, -EARTH_RATE * age_s)
        return x, y, cosine * z + sine * ahead_z


def _turned(x: float, y: float, angle: float) -> tuple[float, float]:
    sine, cosine = sin(angle), cos(angle)
    return x * cosine - y * sine, x * sine + y * cosine
