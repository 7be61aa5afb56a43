"""A place on WGS 84, to the metre or so that 32-bit floats allow: enough for directions and delays."""

from math import atan2, cos, degrees, radians, sin, sqrt

RADIUS_M = 6_378_137.0
ECCENTRICITY_SQUARED = 0.00669437999014


class Site:
    def __init__(self, lat_deg: float, lon_deg: float, height_m: float = 0.0) -> None:
        if not (-90 <= lat_deg <= 90 and -360 <= lon_deg <= 360 and -20_000 < height_m < 100_000):
            raise ValueError("not a place on the Earth")
        self.lat_deg, self.lon_deg, self.height_m = lat_deg, lon_deg, height_m
        lat, lon = radians(lat_deg), radians(lon_deg)
        self._turns = sin_lat, cos_lat, sin_lon, cos_lon = sin(lat), cos(lat), sin(lon), cos(lon)
        squeeze = 1 - ECCENTRICITY_SQUARED * sin_lat * sin_lat
        normal_m = RADIUS_M / sqrt(squeeze)
        self.meridian_radius_m = normal_m * (1 - ECCENTRICITY_SQUARED) / squeeze + height_m
        self.parallel_radius_m = axis_m = (normal_m + height_m) * cos_lat
        self.position_m = (
            axis_m * cos_lon,
            axis_m * sin_lon,
            (normal_m * (1 - ECCENTRICITY_SQUARED) + height_m) * sin_lat,
        )

    @staticmethod
    def at(x_m: float, y_m: float, z_m: float) -> "Site":
        """From Earth-fixed coordinates."""
        axis_m = sqrt(x_m * x_m + y_m * y_m)
        lat = atan2(z_m, axis_m)
        for _ in range(4):
            root = sqrt(1 - ECCENTRICITY_SQUARED * sin(lat) ** 2)
            lat = atan2(z_m + ECCENTRICITY_SQUARED * RADIUS_M / root * sin(lat), axis_m)
        height_m = axis_m * cos(lat) + z_m * sin(lat) - RADIUS_M * root
        return Site(max(-90.0, min(90.0, degrees(lat))), degrees(atan2(y_m, x_m)), height_m)

    def direction_deg(self, target_m: tuple[float, float, float]) -> tuple[float, float]:
        """Azimuth and elevation of an Earth-fixed point."""
        sin_lat, cos_lat, sin_lon, cos_lon = self._turns
        here = self.position_m
        x, y, z = target_m[0] - here[0], target_m[1] - here[1], target_m[2] - here[2]
        outward = x * cos_lon + y * sin_lon
        east, north = y * cos_lon - x * sin_lon, z * cos_lat - outward * sin_lat
        elevation = atan2(z * sin_lat + outward * cos_lat, sqrt(east * east + north * north))
        return degrees(atan2(east, north)) % 360, min(90.0, degrees(elevation))
