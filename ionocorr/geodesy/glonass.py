"""GLONASS orbits, by integrating the broadcast state (GLONASS ICD 5.1, appendix A.3.1.2)."""

import numpy as np
from numpy.typing import NDArray

from ionocorr.arrays import Floats, Ints

_GRAVITY_M3_S2 = 3.9860044e14
_EQUATOR_M = 6_378_136.0
_J2 = 1.0826257e-3
_ROTATION_RAD_S = 7.292115e-5
_STEP_S = 90.0


def glonass_positions_m(records: NDArray[np.void], rows: Ints, gps_seconds: Floats) -> Floats:
    """Earth-fixed positions from `records[rows]`.

    Each record is integrated once, to fixed nodes on either side of its time; cubics join the nodes within 1 cm.
    """
    steps = (gps_seconds - records["toe_s"][rows]) / _STEP_S
    node = np.floor(steps).astype(int)
    reach = int(np.abs(node).max()) + 1
    track = _integrate(records, reach)
    start, end = track[node + reach, rows], track[node + reach + 1, rows]
    part = (steps - node)[:, None]
    chord = end[:, :3] - start[:, :3]
    bend = (1 - part) * (start[:, 3:] * _STEP_S - chord) - part * (end[:, 3:] * _STEP_S - chord)
    return start[:, :3] + part * (chord + (1 - part) * bend)


def _integrate(records: NDArray[np.void], reach: int) -> Floats:
    """Position and velocity from `reach` steps before to `reach` after: (nodes, records, 6). Runge-Kutta, order 4."""
    initial = np.concatenate([records["position_m"], records["velocity_m_s"]], axis=1).T
    pull = records["acceleration_m_s2"].T[:, None]
    step_s = np.array([[-_STEP_S], [_STEP_S]])
    state = np.stack([initial, initial], axis=1)
    track = np.empty((2 * reach + 1, len(records), 6))
    track[reach] = initial.T
    for count in range(1, reach + 1):
        first = _rates(state, pull)
        second = _rates(state + step_s / 2 * first, pull)
        third = _rates(state + step_s / 2 * second, pull)
        state = state + step_s / 6 * (first + 2 * second + 2 * third + _rates(state + step_s * third, pull))
        track[reach - count], track[reach + count] = state[:, 0].T, state[:, 1].T
    return track


def _rates(state: Floats, pull_m_s2: Floats) -> Floats:
    """The state's derivative in the Earth-fixed frame; `pull_m_s2` is the lunisolar acceleration."""
    x, y, z, vx, vy, vz = state
    radius2 = x * x + y * y + z * z
    central = _GRAVITY_M3_S2 / (radius2 * np.sqrt(radius2))
    oblate = 1.5 * _J2 * _EQUATOR_M**2 * central / radius2
    inward = central + oblate * (1 - 5 * z * z / radius2)
    ax = (_ROTATION_RAD_S**2 - inward) * x + 2 * _ROTATION_RAD_S * vy + pull_m_s2[0]
    ay = (_ROTATION_RAD_S**2 - inward) * y - 2 * _ROTATION_RAD_S * vx + pull_m_s2[1]
    return np.stack([vx, vy, vz, ax, ay, pull_m_s2[2] - (inward + 2 * oblate) * z])
