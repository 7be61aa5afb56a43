"""The three kinds of measurement, less what an assumed track explains of them."""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Bools, Floats
from ionocorr.geodesy.frames import turn_with_earth
from ionocorr.positioning.corrections import Corrected
from ionocorr.positioning.signals import Signals
from ionocorr.positioning.single_point import Geometry

CODE, RATE, PHASE = KINDS = range(3)
_FLIGHT_S = 0.08  # near enough for a satellite's velocity
_LONGEST_PHASE_STEP_S = 120.0


@dataclass(frozen=True)
class Misclosures:
    """By row of the signals. Each kind holds a clock of its own, so that a jump of one costs the others nothing."""

    direction: Floats  # (3, n): from the satellite to the receiver
    code_m: Floats
    rate_m_s: Floats  # as if the receiver stood still
    phase_m: Floats  # only its changes mean anything
    phase_step_m: Floats  # what a new ephemeris adds to the change since the epoch before

    @classmethod
    def of(cls, signals: Signals, geometry: Geometry, corrected: Corrected) -> "Misclosures":
        """The ionosphere delays the code and advances the phase. Terms come in steps, which the phase must not take."""
        direction = np.ascontiguousarray(geometry.design[:, :3].T)
        satellite_m_s = turn_with_earth(signals.satellite_m_s, _FLIGHT_S)
        return cls(
            direction,
            code_m=geometry.misclosure_m - corrected.delay_m - corrected.term_m,
            rate_m_s=signals.rate_m_s + np.einsum("in,ni->n", direction, satellite_m_s),
            phase_m=geometry.misclosure_m - signals.code_minus_phase_m + corrected.delay_m,
            phase_step_m=signals.orbit_step_m[:, 3] + np.einsum("in,ni->n", direction, signals.orbit_step_m[:, :3]),
        )


def phase_arcs(signals: Signals, corrected: Corrected) -> Floats:
    """Two rows of a signal in neighbouring epochs give a change of phase only if this is equal; NaN with no phase."""
    arc = 2 * signals.half_cycle + corrected.has_delay
    return np.where(corrected.usable & np.isfinite(signals.code_minus_phase_m), arc, np.nan)


def phase_goes_on(signals: Signals, arc: Floats, arc_before: Floats, step_s: Floats | float) -> Bools:
    return (arc == arc_before) & ~signals.lost_lock & (step_s <= _LONGEST_PHASE_STEP_S)
