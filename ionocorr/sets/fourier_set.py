"""The Fourier set on the server: its encoding, and its values for arrays."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from firmware_host import fourier
from firmware_host.wire import FramedSet
from ionocorr.arrays import Floats
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM, Sightlines, local_axes
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.models.fourier.harmonics import Harmonics, solar_seconds
from ionocorr.models.fourier.vertical import Pierced
from ionocorr.sets.bit_writer import BitWriter
from ionocorr.wording import counted

if TYPE_CHECKING:
    from firmware_host.fourier import Curve

TITLE = "Fourier"
MOST_RADIUS_KM = (2**fourier.RADIUS_BITS - 1) * fourier.RADIUS_STEP_KM
_MOST_STEPS = 2 ** (fourier.TERM_BITS - 1) - 1


def distance_km(centre_deg: tuple[int, int], lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Through the Earth, as a set's radius is measured."""
    return EARTH_RADIUS_KM * np.linalg.norm(
        local_axes(lat_deg, lon_deg)[..., 2, :] - local_axes(*centre_deg)[2], axis=-1
    )


@dataclass(frozen=True)
class FourierSet:
    """The curves' origin is the set's start."""

    centre_deg: tuple[int, int]  # latitude and longitude
    radius_km: int
    receiver_model: str  # what the receivers have already done, for `position`
    position: Harmonics | None  # the error east, north and up
    vertical: Harmonics | None  # the delay on L1 at the centre
    gradient: float = 0.0  # of that delay's logarithm, for each degree northward

    @classmethod
    def decode(cls, framed: FramedSet) -> "FourierSet":
        read, start_s = fourier.Fourier(framed), 60 * framed.start_min
        position = _harmonics(read.position, start_s, read.period_s) if read.position else None
        vertical = _harmonics([read.vertical], start_s, DAY_S) if read.vertical else None
        return cls((read.lat_deg, read.lon_deg), read.radius_km, read.receiver_model, position, vertical, read.gradient)

    def encode(self) -> bytes:
        bits = BitWriter()
        bits.unsigned(self.centre_deg[0] + 90, fourier.LAT_BITS)
        bits.unsigned((self.centre_deg[1] + 180) % 360, fourier.LON_BITS)
        bits.unsigned(self.radius_km // fourier.RADIUS_STEP_KM, fourier.RADIUS_BITS)
        bits.unsigned(fourier.RECEIVER_MODELS.index(self.receiver_model), fourier.MODEL_BITS)
        bits.unsigned(round((self.position.period_s if self.position else DAY_S) / 60), fourier.PERIOD_BITS)
        bits.signed(round(self.gradient / fourier.GRADIENT_STEP), fourier.GRADIENT_BITS)
        for curves, count in ((self.position, 3), (self.vertical, 1)):
            for series in range(count):
                bits.unsigned(curves.count + 1 if curves else 0, fourier.COUNT_BITS)
                if curves:
                    _write_curve(bits, curves.terms_m[:, series], curves.sigma_m[series])
        return bits.to_bytes()

    @property
    def region(self) -> Region:
        """The box around the set's circle."""
        over_ground_km = 2 * EARTH_RADIUS_KM * np.arcsin(self.radius_km / (2 * EARTH_RADIUS_KM))
        return Region.around(*self.centre_deg, over_ground_km)

    def describe(self) -> str:
        """A phrase for summaries."""
        parts = [f"within {self.radius_km} km of latitude {self.centre_deg[0]}, longitude {self.centre_deg[1]}"]
        if self.position:
            parts.append(f"position error for receiver model {self.receiver_model}, {_terms(self.position)}")
        if self.vertical:
            parts.append(f"vertical delay, {_terms(self.vertical)}")
        return "; ".join(parts)

    def delay(self, elapsed_s: Floats, lines: Sightlines) -> tuple[Floats, Floats]:
        """Delay and sigma in metres; NaN beyond the radius."""
        if not self.vertical:
            return np.full(len(lines), np.nan), np.full(len(lines), np.nan)
        pierced, away_km = Pierced.of(lines, self.centre_deg), self._distance_km(lines)
        factor = np.where(np.isnan(away_km), np.nan, pierced.factor(self.gradient))
        delay_m = np.maximum(factor * self.vertical.at(pierced.solar_s)[:, 0], fourier.LEAST_DELAY_M)
        sigma_m = np.hypot(factor * self.vertical.sigma_m[0], fourier.DAILY_CHANGE * delay_m)
        return delay_m, sigma_m * (1 + away_km / fourier.SIGMA_DOUBLES_KM)

    def position_error_m(self, places: Sightlines) -> Floats:
        """East, north and up (n, 3) by which the ionosphere moves fixes; NaN beyond the radius."""
        if not self.position:
            return np.full((len(places), 3), np.nan)
        error_m = self.position.at(solar_seconds(places.gps_seconds, places.lon_deg - self.centre_deg[1]))
        return np.where(np.isnan(self._distance_km(places))[:, None], np.nan, error_m)

    def _distance_km(self, places: Sightlines) -> Floats:
        away_km = distance_km(self.centre_deg, places.lat_deg, places.lon_deg)
        return np.where(away_km <= self.radius_km, away_km, np.nan)


def _terms(curves: Harmonics) -> str:
    return f"{counted(curves.count, 'harmonic')} of {curves.period_s / 3600:.4g} h"


def _harmonics(curves: "list[Curve]", start_s: float, period_s: float) -> Harmonics:
    terms_m = np.zeros((max(len(terms) for terms, _ in curves), len(curves)))
    for series, (terms, _) in enumerate(curves):
        terms_m[: len(terms), series] = terms
    return Harmonics(start_s, period_s, terms_m, np.array([sigma_m for _, sigma_m in curves]))


def _write_curve(bits: BitWriter, terms_m: Floats, sigma_m: float) -> None:
    """In the finest step that holds the largest term."""
    steps_m = np.array([fourier.step_m(code) for code in range(2**fourier.STEP_BITS)])
    code = int(np.searchsorted(_MOST_STEPS * steps_m, max(np.abs(terms_m).max(), sigma_m / 2)))
    bits.unsigned(code, fourier.STEP_BITS)
    bits.unsigned(int(np.ceil(sigma_m / steps_m[code])), fourier.TERM_BITS)
    for term_m in terms_m:
        bits.signed(round(term_m / steps_m[code]), fourier.TERM_BITS)


decode = FourierSet.decode
