"""The table that the multi-epoch solvers read: one row for each signal and epoch."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.formats.observations import Observations
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.positioning.bands import SYSTEMS, best_signal, rows_before, signal_keys
from ionocorr.positioning.pseudoranges import EphemerisRule, Pseudoranges, pseudoranges

_HALF_STEP_S = 2.0**-6  # of the difference that gives a satellite's velocity and clock drift


@dataclass(frozen=True)
class Signals(Pseudoranges):
    """Rows in order of time. All is in metres and seconds, freed of the satellite's clock, and NaN where not given."""

    signal: Ints  # as `signal_keys` gives it
    orbit_step_m: Floats  # (n, 4): how a new ephemeris has moved the satellite and its clock since the epoch before
    rate_m_s: Floats  # from the Doppler shift
    satellite_m_s: Floats  # (n, 3), Earth-fixed
    strength_db: Floats  # dB-Hz
    stated_sigmas: Floats  # (n, 3): the receiver's own, of the code, the rate and the phase
    half_cycle: Bools  # the phase may be half a cycle off

    def between(self, first: int, stop: int) -> Self:
        """The epochs from `first` to before `stop`."""
        rows = slice(*np.searchsorted(self.epoch, (first, stop)))
        columns = {name: column[rows] for name, column in vars(self).items()}
        columns.update(epochs_s=self.epochs_s[first:stop], epoch=self.epoch[rows] - first)
        return type(self)(**columns)


@dataclass(frozen=True)
class Ranging:
    """Which signals are used, and with which orbits and group delays."""

    orbits: Orbits
    band: int = 1
    systems: str = SYSTEMS
    rule: EphemerisRule = "nearest"
    biases: CodeBiases | None = None

    def ranges(self, observations: Observations) -> Pseudoranges:
        return pseudoranges(
            observations, self.orbits, self.band, systems=self.systems, rule=self.rule, biases=self.biases
        )

    def signals(self, observations: Observations) -> Signals:
        """Of observations in order of time."""
        ranges, codes = self.ranges(observations), best_signal(observations, "C", self.band, self.systems)
        phases, shifts, strengths = (best_signal(observations, kind, self.band, self.systems, codes) for kind in "LDS")
        rows, wavelength_m = ranges.source, SPEED_OF_LIGHT_M_S / ranges.carrier_hz
        velocity_m_s, drift = _rates(ranges, self.orbits)
        stated = np.column_stack([choice.take(observations.sigmas)[rows] for choice in (codes, shifts, phases)])
        stated[:, 1:] *= wavelength_m[:, None]
        signal = signal_keys(ranges.satellite, ranges.code)
        before = rows_before(ranges.epoch, signal)
        return Signals(
            **vars(ranges),
            signal=signal,
            orbit_step_m=_orbit_steps_m(ranges, before, self.orbits.navigation or Navigation()),
            rate_m_s=SPEED_OF_LIGHT_M_S * drift - wavelength_m * shifts.take(observations.values)[rows],
            satellite_m_s=velocity_m_s,
            strength_db=strengths.take(observations.values)[rows],
            stated_sigmas=stated,
            half_cycle=phases.take(observations.half_cycle, False)[rows],
        )


def _sent_s(ranges: Pseudoranges) -> Floats:
    return ranges.gps_seconds - ranges.range_m / SPEED_OF_LIGHT_M_S


def _orbit_steps_m(ranges: Pseudoranges, before: Ints, navigation: Navigation) -> Floats:
    rows = np.flatnonzero((before >= 0) & (ranges.ephemeris != ranges.ephemeris[before]))
    (new_m, new_s), (old_m, old_s) = (
        navigation.states(ranges.ephemeris[which], _sent_s(ranges)[rows]) for which in (rows, before[rows])
    )
    steps_m = np.zeros((len(ranges), 4))
    steps_m[rows] = np.column_stack([new_m - old_m, SPEED_OF_LIGHT_M_S * (new_s - old_s)])
    return steps_m


def _rates(ranges: Pseudoranges, orbits: Orbits) -> tuple[Floats, Floats]:
    """The satellites' velocities and clock drifts, by the same ephemerides as their positions."""
    sent_s = _sent_s(ranges)
    (start_m, start_s), (end_m, end_s) = (
        orbits.precise.states(ranges.satellite, sent_s + step_s)
        if orbits.precise
        else (orbits.navigation or Navigation()).states(ranges.ephemeris, sent_s + step_s)
        for step_s in (-_HALF_STEP_S, _HALF_STEP_S)
    )
    return (end_m - start_m) / (2 * _HALF_STEP_S), (end_s - start_s) / (2 * _HALF_STEP_S)
