"""What the stream has told of the receiver's place and of where the satellites are."""

from firmware_host.clock import ERA_S, WEEK_S, Clock, wrapped

if False:  # for type checkers
    from typing import Protocol

    from firmware_host.site import Site

    class Orbit(Protocol):
        """`clock_s` is the satellite's clock offset, where it is known."""

        @property
        def iode(self) -> int | None: ...
        @property
        def clock_s(self) -> float | None: ...
        def age_s(self, second_of_week: int) -> int: ...
        def position_m(self, second_of_week: int) -> tuple[float, float, float]: ...


REPORT_LIFE_S = 180  # a satellite moves up to half a degree a minute
ORBIT_REACH_S = 4 * 3600


def satellite_name(system: str, number: int) -> str | None:
    """Such as "G07". SBAS is numbered from PRN 100, as in RINEX."""
    if not 0 < number < 65:
        return None
    name = f"{system}{number:02d}"
    hasattr(None, name)  # makes MicroPython intern the name, so that later ones take no heap
    return name


class Sky:
    """`site` is the receiver's own fix, and `station` the antenna that an RTCM 3 stream names."""

    def __init__(self, clock: Clock) -> None:
        self.site: Site | None = None
        self.station: Site | None = None
        self.site_is_rough = True  # no fix has been heard, so `site` is the user's or our own solution
        self.orbits: dict[str, Orbit] = {}
        self.channels: dict[str, int] = {}  # GLONASS frequency numbers
        self.klobuchar: tuple[bytes, int | None] | None = None  # the eight terms as GPS sends them, and when it did
        self.in_use: set[str] = set()  # by the receiver's own fix, as NMEA lists them
        self.listed_s: int | None = None
        self.height_is_held = False
        self.differential_s: int | None = None  # when the receiver last called its fix differential
        self.second = 0  # of the week, as of the last `advance`
        self._clock = clock
        # Reported directions: azimuth + 3600 * elevation, both in tenths of a degree, and the second of the week.
        self._reports: dict[str, tuple[int, int | None]] = {}
        self._swept_s: int | None = None

    def hear_fix(self, site: "Site") -> None:
        self.site, self.site_is_rough = site, False

    def hear_direction(self, satellite: str | None, azimuth_deg: float, elevation_deg: float) -> None:
        """A direction that the receiver reports. Receivers write 0, 0 for one that they do not know."""
        if satellite and (azimuth_deg or elevation_deg) and -90 <= elevation_deg <= 90 and -360 <= azimuth_deg <= 360:
            tenths = round(10 * azimuth_deg) % 3600 + 3600 * round(10 * elevation_deg)
            self._reports[satellite] = tenths, None if self._swept_s is None else self.second

    def advance(self) -> None:
        """Take the clock's time, and once a minute drop the ephemerides and reported directions that have expired."""
        now = self._clock.now
        if now is None:
            return
        self.second = second = now % WEEK_S
        if self._swept_s is None:
            for satellite, report in list(self._reports.items()):
                self._reports[satellite] = report[0], second
        else:
            gap_s = abs(wrapped(now - self._swept_s, ERA_S))
            if gap_s < 60:
                return
            lost = gap_s > 2 * ORBIT_REACH_S  # ages are modulo a day or a week, and so mean nothing after a long gap
            for satellite in self.satellites():
                if lost or not Sky.orbit(self, satellite):
                    self.orbits.pop(satellite, None)
                if lost or not self.reported_deg(satellite):
                    self._reports.pop(satellite, None)
        self._swept_s = now

    def satellites(self) -> list[str]:
        return sorted(set(self.orbits) | set(self._reports))

    def orbit(self, satellite: str) -> "Orbit | None":
        """The newest ephemeris heard, unless it is out of date."""
        orbit = self.orbits.get(satellite)
        return orbit if orbit and abs(orbit.age_s(self.second)) <= ORBIT_REACH_S else None

    def has_orbits(self) -> bool:
        return bool(self.orbits)

    def live_iode(self, satellite: str) -> int | None:
        """The issue of the ephemeris that the receiver itself is using, if the stream tells."""
        orbit = self.orbits.get(satellite)
        return orbit.iode if orbit else None

    def solver_iode(self, satellite: str) -> int | None:
        """The IODE of the ephemeris that the corrected pseudoranges will be solved with. Live, it is `live_iode`."""
        return self.live_iode(satellite)

    def direction_deg(self, satellite: str, site: "Site") -> tuple[float, float] | None:
        """Azimuth and elevation: from an ephemeris if there is one, since reports are in whole degrees."""
        orbit = self.orbit(satellite)
        return site.direction_deg(orbit.position_m(self.second)) if orbit else self.reported_deg(satellite)

    def reported_deg(self, satellite: str) -> tuple[float, float] | None:
        report = self._reports.get(satellite)
        if report and report[1] is not None and abs(wrapped(self.second - report[1], WEEK_S)) <= REPORT_LIFE_S:
            return (report[0] % 3600) / 10, (report[0] // 3600) / 10
        return None
