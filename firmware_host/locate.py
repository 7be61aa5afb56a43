"""A rough place from pseudoranges, for a raw stream that holds no fix. A kilometre or two is all that a delay needs."""

from math import sqrt

from firmware_host.least_squares import solve
from firmware_host.signals import LIGHT_M_S
from firmware_host.site import Site

if False:  # for type checkers
    from firmware_host.sky import Sky

_WORST_RESIDUAL_M = 5000.0


def locate(sky: "Sky", pseudoranges_m: list[tuple[str, float]]) -> Site | None:
    """A single-point solution. None if under four satellites have an orbit and a clock, or if a residual is large."""
    known = {}
    for satellite, range_m in pseudoranges_m:
        orbit = sky.orbit(satellite)
        if orbit and orbit.clock_s is not None:
            known[satellite] = orbit.position_m(sky.second), range_m + LIGHT_M_S * orbit.clock_s
    if len(known) < 4:
        return None
    state = [0.0] * 4
    for _ in range(8):
        rows = [_row(state, *known[satellite]) for satellite in sorted(known)]
        step = solve(rows, [1.0] * len(rows))
        if step is None:
            return None
        state = [state[i] + step[i] for i in range(4)]
        if max(abs(value) for value in step) < 100.0:
            break
    if max(abs(row[4]) for row in rows) > _WORST_RESIDUAL_M:
        return None
    try:
        return Site.at(state[0], state[1], state[2])
    except ValueError:
        return None


def _row(state: list[float], position_m: tuple[float, float, float], range_m: float) -> list[float]:
    """One linearised pseudorange: its partial derivatives by X, Y, Z and the receiver clock, then its residual."""
    x, y, z = (state[i] - position_m[i] for i in range(3))
    distance_m = sqrt(x * x + y * y + z * z)
    return [x / distance_m, y / distance_m, z / distance_m, 1.0, range_m - distance_m - state[3]]
