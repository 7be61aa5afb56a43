"""Sets as the VTEC message of the IGS SSR format 1.00, 4076_201: layers of spherical harmonics that follow the Sun."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import factorial, lpmv

from firmware_host import transport
from ionocorr.arrays import Floats, Ints
from ionocorr.exports.span import delay_spans
from ionocorr.geodesy.frames import FLATTENING
from ionocorr.geodesy.sightlines import Sightlines, lat_lon_deg
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import DAY_S, WEEK_S
from ionocorr.packing.users import Users
from ionocorr.progress import track
from ionocorr.sets.bit_writer import BitWriter
from ionocorr.sets.collection import Sets

INTERVAL_S, _INTERVAL_CODE = 900, 11
STEP_TECU = 0.005
_MESSAGE, _VERSION, _SUBTYPE = 4076, 1, 201
_MOST_STEPS = 2**15 - 1
_QUALITY_STEP_TECU, _QUALITY_BITS = 0.05, 9
_NOON_S = 50_400  # the Sun-fixed longitude is zero where the local time is 14:00
_RAYS = 4_000
_RIDGES = 1e-6 * 10.0 ** np.arange(7)  # the first that keeps the coefficients within their range is used


@dataclass(frozen=True)
class Layer:
    """Its order equals its degree. `share` is its expected part of the vertical TEC."""

    height_km: int
    degree: int
    share: float = 1.0

    @property
    def terms(self) -> Ints:
        """Rows of degree, order and 1 for a sine, with the coefficients in the message's order."""
        rising = range(self.degree + 1)
        return np.array([(n, m, sine) for sine in (0, 1) for m in rising[sine:] for n in rising[m:]]).T

    def design(self, lines: Sightlines) -> Floats:
        """From the coefficients to slant TEC. The functions are fully normalised, with no Condon-Shortley phase."""
        points, ratio = _on_sphere(lines).pierce(self.height_km)
        n, m, sine = self.terms
        norm = (-1.0) ** m * np.sqrt(np.where(m == 0, 1, 2) * (2 * n + 1) * factorial(n - m) / factorial(n + m))
        lon = np.radians(lat_lon_deg(points)[1]) + _turn(lines.gps_seconds - _NOON_S)
        return ratio[:, None] * norm * lpmv(m, n, points[:, 2:]) * np.cos(m * lon[:, None] - sine * np.pi / 2)

    def turned(self, coefficients: Floats, later_s: float) -> Floats:
        """The coefficients that give the same map over the ground `later_s` on."""
        _, m, sine = self.terms
        waves, angle = m > 0, m[sine == 1] * _turn(later_s)
        cosines, sines = coefficients[waves].reshape(2, -1)
        rotated = (cosines + 1j * sines) * np.exp(1j * angle)
        return np.concatenate([coefficients[~waves], rotated.real, rotated.imag])


# Each fills most of a frame. A reader takes a layer's negative TEC for zero, so the second is not always better.
_CHOICES = ((Layer(450, 16),), (Layer(350, 16, 0.5), Layer(2000, 12, 0.5)))


def ssr_bytes(sets: Sets) -> bytes:
    """One RTCM 3 frame for each quarter of an hour in which the sets give delays."""
    spans = delay_spans(sets, INTERVAL_S)
    users = Users.across_all(sets.regions(), _RAYS)
    fits = [_Fit(layers, users) for layers in _CHOICES]
    windows = {n: span for span in spans for n in range(int(span[0] // INTERVAL_S), math.ceil(span[1] / INTERVAL_S))}
    frames = []
    for number, (first_s, end_s) in track(windows.items(), "Fitting harmonics", len(windows)):
        start_s = number * INTERVAL_S
        lines = users.at(np.clip(users.during(start_s, INTERVAL_S).gps_seconds, first_s, end_s - 1))
        slant_tecu, sigma_tecu = np.divide(sets.delay(lines), L1_M_PER_TECU)
        if np.isfinite(slant_tecu).any():
            misfit_tecu, layers, coefficients = min((fit(slant_tecu) for fit in fits), key=lambda result: result[0])
            vertical_sigma_tecu = np.sqrt(np.nanmean((sigma_tecu / lines.pierce(450)[1]) ** 2))
            frames.append(_frame(start_s, math.hypot(misfit_tecu, vertical_sigma_tecu), layers, coefficients))
    return b"".join(frames)


class _Fit:
    """Layers fitted to the users' rays as if in the first window of GPS time, and to be turned from there.

    Away from the region the layers fall back to its mean. The prior makes the fit smooth where no ray constrains it.
    """

    def __init__(self, layers: Sequence[Layer], users: Users) -> None:
        self._layers, self._weights = layers, users.weights
        self._designs = [layer.design(users.during(0, INTERVAL_S)) for layer in layers]
        self._even = np.concatenate([layer.share * (layer.terms[0] == 0) for layer in layers])
        self._prior = np.concatenate([layer.share / (1 + layer.terms[0]) for layer in layers])
        self._design = np.hstack(self._designs)
        self._answered = np.zeros(len(users.weights), bool)

    def __call__(self, slant_tecu: Floats) -> tuple[float, Sequence[Layer], list[Floats]]:
        """The vertical RMS misfit as a reader would meet it, the layers, and each one's coefficients."""
        answered = np.isfinite(slant_tecu)
        weights = self._weights * answered / self._weights[answered].sum()
        if (answered != self._answered).any():
            scaled = self._design * self._prior * np.sqrt(weights)[:, None]
            self._eigenvalues, self._modes = np.linalg.eigh(scaled.T @ scaled)
            self._answered = answered
        slant_tecu, ratio = np.nan_to_num(slant_tecu), self._design @ self._even
        mean = self._even * (weights @ (slant_tecu / ratio))
        pulls = self._modes.T @ (self._prior * (self._design.T @ (weights * (slant_tecu - self._design @ mean))))
        for ridge in _RIDGES:
            coefficients = mean + self._prior * (self._modes @ (pulls / (self._eigenvalues + ridge)))
            if np.abs(coefficients - mean).max() * math.sqrt(2) + mean.max() <= _MOST_STEPS * STEP_TECU:
                break
        ends = np.cumsum([design.shape[1] for design in self._designs])[:-1]
        parts = np.split(np.clip(coefficients, -_MOST_STEPS * STEP_TECU, _MOST_STEPS * STEP_TECU), ends)
        read_tecu = sum(np.maximum(design @ part, 0) for design, part in zip(self._designs, parts, strict=True))
        return math.sqrt(weights @ ((read_tecu - slant_tecu) / ratio) ** 2), self._layers, parts


def _frame(start_s: int, rms_tecu: float, layers: Sequence[Layer], coefficients: Sequence[Floats]) -> bytes:
    bits = BitWriter()
    quality = min(math.ceil(rms_tecu / _QUALITY_STEP_TECU), 2**_QUALITY_BITS - 1)
    for value, width in (
        (_MESSAGE, 12),
        (_VERSION, 3),
        (_SUBTYPE, 8),
        (start_s % WEEK_S, 20),  # the epoch time
        (_INTERVAL_CODE, 4),
        (0, 1 + 4 + 16 + 4),  # the last message of its epoch; no issue of data, provider or solution number
        (quality, _QUALITY_BITS),
        (len(layers) - 1, 2),
    ):
        bits.unsigned(value, width)
    for layer, part in zip(layers, coefficients, strict=True):
        bits.unsigned(layer.height_km // 10, 8)
        bits.unsigned(layer.degree - 1, 4)
        bits.unsigned(layer.degree - 1, 4)  # the order
        for steps in np.clip(np.rint(layer.turned(part, start_s) / STEP_TECU), -_MOST_STEPS, _MOST_STEPS).tolist():
            bits.signed(int(steps), 16)
    return transport.frame(bits.to_bytes())


def _turn(seconds: Floats | float) -> Floats | float:
    return seconds % DAY_S * (2 * np.pi / DAY_S)


def _on_sphere(lines: Sightlines) -> Sightlines:
    """The lines as the format has them: with geocentric latitude, and directions from the geocentric horizon."""
    lat, azimuth, elevation = np.radians([lines.lat_deg, lines.azimuth_deg, lines.elevation_deg])
    tilt = lat - np.arctan2((1 - FLATTENING) ** 2 * np.sin(lat), np.cos(lat))
    east, north, up = np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)
    north, up = north * np.cos(tilt) + up * np.sin(tilt), up * np.cos(tilt) - north * np.sin(tilt)
    direction_deg = np.degrees([np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))])
    return Sightlines(lines.gps_seconds, np.degrees(lat - tilt), lines.lon_deg, *direction_deg)
