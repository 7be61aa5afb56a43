"""The arithmetic of one ray through spline shells. It is small and plain enough for MicroPython 1.9 in a 9 KB heap.

Lengths are in Earth radii. Under MicroPython every float operation and call costs, hence the unrolled sums.
"""

from math import cos, exp, sin, sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Grid = Sequence[float]
    Shell = tuple[float, float, float, float, float, float, int, float, float, Grid, Grid | None, Grid | None]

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
    """What `slant` needs of one shell. Grids run row by row, and hold a quarter of each spline coefficient."""
    scale = sqrt(2 / radius)
    return (
        radius,
        radius * radius - 1,
        scale / cell_east,
        scale / cell_north,
        columns / 2 - 1,
        rows / 2 - 1,
        columns,
        columns - 2.0001,
        rows - 2.0001,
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
    """Delay and sigma in metres. `phase` runs from -1 to 1 over the set's validity."""
    east_x, east_y, east_z, north_x, north_y, north_z, site_x, site_y, site_z = axes
    azimuth, elevation = azimuth_deg * RADIANS, elevation_deg * RADIANS
    up, level = sin(elevation), cos(elevation)
    east, north, up_squared = level * sin(azimuth), level * cos(azimuth), up * up
    along_x = east * east_x + north * north_x + up * site_x
    along_y = east * east_y + north * north_y + up * site_y
    along_z = east * east_z + north * north_z + up * site_z
    delay = sigma = 0.0
    for radius, excess, scale_x, scale_y, middle_x, middle_y, columns, last_x, last_y, grid, rates, sigmas in shells:
        reach = sqrt(excess + up_squared)
        length = reach - up
        x, y, z = site_x + length * along_x, site_y + length * along_y, site_z + length * along_z
        # Lambert's projection. On the far side radius + z would cancel in single precision.
        root = sqrt(radius + z if z > 0.0 else (x * x + y * y) / (radius - z) + 1e-12)
        x, y = x * scale_x / root + middle_x, y * scale_y / root + middle_y
        x = 0.0 if x < 0.0 else last_x if x > last_x else x
        y = 0.0 if y < 0.0 else last_y if y > last_y else y
        column, row = int(x), int(y)
        x -= column
        y -= row
        # Twice the quadratic B-spline's weights.
        left, right, low, high = 1.0 - x, x * x, 1.0 - y, y * y
        left *= left
        low *= low
        centre, middle = 2.0 - left - right, 2.0 - low - high
        i = row * columns + column
        j = i + columns
        k = j + columns
        vertical = (
            low * (left * grid[i] + centre * grid[i + 1] + right * grid[i + 2])
            + middle * (left * grid[j] + centre * grid[j + 1] + right * grid[j + 2])
            + high * (left * grid[k] + centre * grid[k + 1] + right * grid[k + 2])
        )
        if rates:
            vertical += phase * (
                low * (left * rates[i] + centre * rates[i + 1] + right * rates[i + 2])
                + middle * (left * rates[j] + centre * rates[j + 1] + right * rates[j + 2])
                + high * (left * rates[k] + centre * rates[k + 1] + right * rates[k + 2])
            )
        ratio = radius / reach
        delay += ratio * vertical
        if sigmas:
            sigma = ratio * exp(
                low * (left * sigmas[i] + centre * sigmas[i + 1] + right * sigmas[i + 2])
                + middle * (left * sigmas[j] + centre * sigmas[j + 1] + right * sigmas[j + 2])
                + high * (left * sigmas[k] + centre * sigmas[k + 1] + right * sigmas[k + 2])
            )
    return delay if delay > LEAST_DELAY_M else LEAST_DELAY_M, sigma
