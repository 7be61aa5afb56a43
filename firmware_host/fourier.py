"""The Fourier set: daily curves of a fix's error and of the vertical delay, which last for days with no link.

The server reads sets through `Fourier` too, so the layout is defined here alone.
"""

from math import acos, cos, exp, pi, sin, sqrt

from firmware_host.bits import BitReader
from firmware_host.wire import FOURIER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware_host.corrector import Corrector
    from firmware_host.wire import FramedSet

    Curve = tuple[list[float], float]  # the constant, then each harmonic's cosine and sine term; and the sigma

RECEIVER_MODELS = ("none", "klobuchar")
LAT_BITS, LON_BITS, RADIUS_BITS, MODEL_BITS, PERIOD_BITS, GRADIENT_BITS = 8, 9, 6, 1, 12, 8
COUNT_BITS, STEP_BITS, TERM_BITS = 3, 5, 8
RADIUS_STEP_KM = 100
GRADIENT_STEP = 1 / 1024  # of the delay's logarithm, for each degree northward
SHELL_RATIO = 6371 / (6371 + 450)
SIGMA_DOUBLES_KM = 2000
DAILY_CHANGE = 0.25  # of the delay: what the next days may bring that the fitted days do not show
LEAST_DELAY_M = 0.01
_RADIANS = pi / 180


class WrongReceiverModel(ValueError):
    """The set was fitted for receivers that do something else about the ionosphere than this one does."""

    def __init__(self, fitted: str, stated: str) -> None:
        self.fitted, self.stated = fitted, stated

    def __str__(self) -> str:
        return (
            f"the Fourier set is for receiver model {self.fitted}, not {self.stated}, and would make these "
            + f"positions worse; make one with `ionocorr fit --method fourier --receiver-model {self.stated}`"
        )


def step_m(code: int) -> float:
    return 2 ** (code / 2 - 13)


def _read_curve(bits: BitReader) -> "Curve | None":
    count = bits.unsigned(COUNT_BITS)
    if not count:
        return None
    step = step_m(bits.unsigned(STEP_BITS))
    sigma_m = step * bits.unsigned(TERM_BITS)
    return [step * bits.signed(TERM_BITS) for _ in range(2 * count - 1)], sigma_m


def _value(terms: list[float], elapsed_s: float, east_deg: float, period_s: int) -> float:
    """The curve follows the Sun: 4 minutes later for each degree west. Whole periods go before floats come in."""
    turn = 2 * pi * (elapsed_s % period_s + 240 * east_deg) / period_s
    value = terms[0]
    for harmonic in range(1, len(terms) // 2 + 1):
        value += terms[2 * harmonic - 1] * cos(harmonic * turn) + terms[2 * harmonic] * sin(harmonic * turn)
    return value


class Fourier:
    """A Fourier set in use. `elapsed_s` counts from the set's start."""

    def __init__(self, framed: "FramedSet") -> None:
        bits = BitReader(framed.body())
        self.framed = framed
        self.lat_deg, self.lon_deg = bits.unsigned(LAT_BITS) - 90, bits.unsigned(LON_BITS) - 180
        self.radius_km = bits.unsigned(RADIUS_BITS) * RADIUS_STEP_KM
        self.receiver_model = RECEIVER_MODELS[bits.unsigned(MODEL_BITS)]
        self.period_s = bits.unsigned(PERIOD_BITS) * 60
        self.gradient = bits.signed(GRADIENT_BITS) * GRADIENT_STEP
        if self.lat_deg > 90 or self.lon_deg >= 180 or not (self.radius_km and self.period_s):
            raise ValueError("bad centre, radius or period")
        self.position = [curve for curve in (_read_curve(bits) for _ in range(3)) if curve]  # east, north and up
        self.vertical = _read_curve(bits)
        if len(self.position) in (1, 2):
            raise ValueError("part of a position")

    def position_error(self, elapsed_s: float, lat_deg: float, lon_deg: float) -> tuple[float, ...] | None:
        """Metres east, north and up by which the ionosphere moves a fix."""
        if not self.position or self._distance_km(lat_deg, lon_deg) is None:
            return None
        east_deg = (lon_deg - self.lon_deg + 180) % 360 - 180
        return tuple(_value(terms, elapsed_s, east_deg, self.period_s) for terms, _ in self.position)

    def delay(
        self, elapsed_s: float, lat_deg: float, lon_deg: float, azimuth_deg: float, elevation_deg: float
    ) -> tuple[float, float] | None:
        """The slant delay on L1 and its sigma, in metres."""
        distance_km = self._distance_km(lat_deg, lon_deg)
        if not self.vertical or distance_km is None:
            return None
        sine = SHELL_RATIO * cos(elevation_deg * _RADIANS)
        reach_deg, ratio = acos(sine) / _RADIANS - elevation_deg, 1 / sqrt(1 - sine * sine)
        north_deg = lat_deg - self.lat_deg + reach_deg * cos(azimuth_deg * _RADIANS)
        east_deg = lon_deg - self.lon_deg + reach_deg * sin(azimuth_deg * _RADIANS) / max(cos(lat_deg * _RADIANS), 0.25)
        terms, sigma_m = self.vertical
        ratio *= exp(self.gradient * north_deg)
        delay_m = max(ratio * _value(terms, elapsed_s, east_deg, 86_400), LEAST_DELAY_M)
        sigma_m = sqrt((ratio * sigma_m) ** 2 + (DAILY_CHANGE * delay_m) ** 2)
        return delay_m, sigma_m * (1 + distance_km / SIGMA_DOUBLES_KM)

    def _distance_km(self, lat_deg: float, lon_deg: float) -> float | None:
        """From the centre, through the Earth; None beyond the radius."""
        lat, centre = lat_deg * _RADIANS, self.lat_deg * _RADIANS
        if not (-90 <= lat_deg <= 90 and -720 <= lon_deg <= 720):
            return None
        across = cos(lat) * cos(centre) * sin((lon_deg - self.lon_deg) * _RADIANS / 2) ** 2
        distance_km = 2 * 6371 * sqrt(abs(sin((lat - centre) / 2) ** 2 + across))
        return distance_km if distance_km <= self.radius_km else None


def position_error(
    corrector: "Corrector", gps_seconds: int, lat_deg: float, lon_deg: float, receiver_model: str
) -> tuple[float, ...] | None:
    """Metres east, north and up to subtract from a fix; None if no Fourier set covers it.

    Raises WrongReceiverModel if only sets for the other receiver model do.
    """
    corrector.used = other = None
    for held in corrector.decoded(FOURIER, gps_seconds):
        error = held.position_error(gps_seconds - held.framed.start_min * 60, lat_deg, lon_deg)
        if error and held.receiver_model == receiver_model:
            corrector.used = held.framed
            return error
        other = held.receiver_model if error else other
    if other:
        raise WrongReceiverModel(other, receiver_model)
    return None


decode = Fourier
