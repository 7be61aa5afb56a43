"""The arithmetic of one ray through spline shells. It is small and plain enough for MicroPython 1.9 in a 9 KB heap.

Lengths are in Earth radii. MicroPython allocates every float, and a Pico has no hardware for them, so the spline sums
are unrolled and in fixed point: 13-bit weights on 16-bit coefficients, whose sums just fit a board's small integers.
"""

from math import cos, exp, sin, sqrt

if False:  # for type checkers; unlike a named flag, this costs the board no code
    from collections.abc import Sequence

    Grid = tuple[Sequence[int], float]  # whole numbers row by row, and the scale factor of their weighted sum
    Shell = tuple[float, float, float, float, float, float, int, int, int, Grid, Grid | None, Grid | None]

RADIANS = 0.017453292519943295
LEAST_DELAY_M = 0.01


def shell(
    radius: float,
    columns: int,
    rows: int,
    cell_east: float,
    cell_north: float,
    values: "Grid",
    rates: "Grid | None",
    log_sigmas: "Grid | None",
) -> "Shell":
    """What `slant` needs of one shell. Places on its grid are counted in 4096ths of a cell."""
    scale, width, height = 4096 * sqrt(2 / radius), 4096 * (columns - 2), 4096 * (rows - 2)
    return (
        radius,
        radius * radius - 1,  # excess: of the squared radius over the Earth's
        scale / cell_east,  # scale_x: from the projection to the grid
        scale / cell_north,  # scale_y
        width / 2 + 0.5,  # middle_x: the grid's centre, and a half so that `int` rounds
        height / 2 + 0.5,  # middle_y
        columns,
        width - 1,  # last_u: the grid's eastern edge
        height - 1,  # last_v: its northern edge
        values,
        rates,
        log_sigmas,
    )


def site_axes(centre_lat_deg: float, lat_deg: float, east_of_centre_deg: float) -> tuple[float, ...]:
    """The site's east, north and up, each in the east, north and up of the projection's centre."""
    centre, lat, lon = centre_lat_deg * RADIANS, lat_deg * RADIANS, east_of_centre_deg * RADIANS
    sin_centre, cos_centre = sin(centre), cos(centre)
    sin_lat, cos_lat, sin_lon, cos_lon = sin(lat), cos(lat), sin(lon), cos(lon)
    tilt, reach = sin_lat * cos_lon, cos_lat * cos_lon
    return (
        cos_lon,
        sin_centre * sin_lon,
        -cos_centre * sin_lon,
        -sin_lat * sin_lon,
        cos_centre * cos_lat + sin_centre * tilt,
        sin_centre * cos_lat - cos_centre * tilt,
        cos_lat * sin_lon,
        cos_centre * sin_lat - sin_centre * reach,
        sin_centre * sin_lat + cos_centre * reach,
    )


def slant(
    shells: "Sequence[Shell]", axes: tuple[float, ...], phase: float, azimuth_deg: float, elevation_deg: float
) -> tuple[float, float]:
    """The slant delay on L1 and its sigma, in metres. `phase` runs from -1 to 1 over the set's validity."""
    east_x, east_y, east_z, north_x, north_y, north_z, site_x, site_y, site_z = axes
    azimuth, elevation = azimuth_deg * RADIANS, elevation_deg * RADIANS
    up, level = sin(elevation), cos(elevation)
    east, north, up_squared = level * sin(azimuth), level * cos(azimuth), up * up
    along_x = east * east_x + north * north_x + up * site_x
    along_y = east * east_y + north * north_y + up * site_y
    along_z = east * east_z + north * north_z + up * site_z
    delay = sigma = 0.0
    for radius, excess, scale_x, scale_y, middle_x, middle_y, columns, last_u, last_v, values, rates, sigmas in shells:
        reach = sqrt(excess + up_squared)
        length = reach - up
        x, y, z = site_x + length * along_x, site_y + length * along_y, site_z + length * along_z  # the pierce point
        # Lambert's projection. On the far side radius + z would cancel in single precision.
        root = sqrt(radius + z if z > 0.0 else (x * x + y * y) / (radius - z) + 1e-12)
        u, v = int(x * scale_x / root + middle_x), int(y * scale_y / root + middle_y)
        u = 0 if u < 0 else last_u if u > last_u else u  # clamped with no call to `min` or `max`
        v = 0 if v < 0 else last_v if v > last_v else v
        i = (v >> 12) * columns + (u >> 12)  # i, j and k start the three rows of the 3 x 3 coefficients
        j = i + columns
        k = j + columns
        u &= 4095
        v &= 4095
        # The quadratic B-spline's weights, which sum to 8192.
        right, high = (u * u) >> 12, (v * v) >> 12
        left, low = 4096 - u - u + right, 4096 - v - v + high
        centre, middle = 8192 - left - right, 8192 - low - high
        grid, unit = values
        vertical = unit * (
            low * ((left * grid[i] + centre * grid[i + 1] + right * grid[i + 2]) >> 11)
            + middle * ((left * grid[j] + centre * grid[j + 1] + right * grid[j + 2]) >> 11)
            + high * ((left * grid[k] + centre * grid[k + 1] + right * grid[k + 2]) >> 11)
        )
        if rates:
            grid, unit = rates
            vertical += (phase * unit) * (
                low * ((left * grid[i] + centre * grid[i + 1] + right * grid[i + 2]) >> 11)
                + middle * ((left * grid[j] + centre * grid[j + 1] + right * grid[j + 2]) >> 11)
                + high * ((left * grid[k] + centre * grid[k + 1] + right * grid[k + 2]) >> 11)
            )
        ratio = radius / reach  # the obliquity factor: slant over vertical
        delay += ratio * vertical
        if sigmas:
            grid, unit = sigmas
            total = (
                low * ((left * grid[i] + centre * grid[i + 1] + right * grid[i + 2]) >> 11)
                + middle * ((left * grid[j] + centre * grid[j + 1] + right * grid[j + 2]) >> 11)
                + high * ((left * grid[k] + centre * grid[k + 1] + right * grid[k + 2]) >> 11)
            )
            sigma = ratio * exp(unit * total)
    return delay if delay > LEAST_DELAY_M else LEAST_DELAY_M, sigma
