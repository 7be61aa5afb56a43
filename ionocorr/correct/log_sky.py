"""What a whole log and the user's orbit files tell a bridge, which beside a receiver knows only the past."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from firmware_host.bridge import Bridge
from firmware_host.clock import WEEK_S, Clock, wrapped
from firmware_host.sky import ORBIT_REACH_S, REPORT_LIFE_S, Sky
from ionocorr.arrays import Strings
from ionocorr.geodesy.ephemerides import issues_of, takes_earlier
from ionocorr.geodesy.orbits import Orbits
from ionocorr.positioning.pseudoranges import EphemerisRule

if TYPE_CHECKING:
    from firmware_host.site import Site
    from firmware_host.sky import Orbit

_NO_EPHEMERIS = -1  # an issue of data that no term belongs to


def satellites_of(orbits: Orbits) -> Strings:
    """Each that has an orbit at some time."""
    broadcast = orbits.navigation.records["satellite"] if orbits.navigation else np.empty(0, "U3")
    return np.union1d(broadcast, orbits.precise.samples["satellite"] if orbits.precise else broadcast)


class Preview:
    """A first pass over a log, through a bridge that has no sets: its span, its ephemerides, and how it opens."""

    def __init__(self, bridge: Bridge, pieces: Iterable[tuple[str, bytes]]) -> None:
        self.first_s: int | None = None
        self.last_s: int | None = None
        self.orbits: dict[str, dict[int, Orbit]] = defaultdict(dict)  # by satellite and reference time
        self.opening = Sky(bridge.epoch.clock)  # each fact as it was first heard
        self._directions: dict[str, tuple[float, float]] = {}
        self._sky, self._clock, self._seconds = bridge.epoch.sky, bridge.epoch.clock, 0
        bridge.watchers.append(self._note)
        for piece in pieces:
            bridge.take(*piece)
        self._note()

    @property
    def site(self) -> "Site | None":
        return self.opening.site or self.opening.station

    def prime(self, sky: Sky) -> None:
        """So that the first seconds are corrected like the rest."""
        opening = self.opening
        sky.site, sky.station, sky.in_use = opening.site or sky.site, opening.station, set(opening.in_use)
        sky.height_is_held, sky.differential_s = opening.height_is_held, opening.differential_s
        sky.channels |= self._sky.channels
        for satellite, direction_deg in self._directions.items():
            sky.hear_direction(satellite, *direction_deg)

    def _note(self) -> None:
        sky, opening, now = self._sky, self.opening, self._clock.now
        opening.site, opening.station = opening.site or sky.site, opening.station or sky.station
        if now is None:
            return
        self.first_s, self.last_s, self._seconds = self.first_s or now, now, self._seconds + 1
        for satellite, orbit in sky.orbits.items():
            self.orbits[satellite][now - orbit.age_s(now % WEEK_S)] = orbit
        if self._seconds <= 2:
            opening.differential_s = sky.differential_s
        if abs(now - self.first_s) <= REPORT_LIFE_S:
            if not opening.in_use:
                opening.in_use, opening.height_is_held = set(sky.in_use), sky.height_is_held
            for satellite in set(sky.satellites()) - set(self._directions):
                if direction_deg := sky.reported_deg(satellite):
                    self._directions[satellite] = direction_deg


@dataclass
class _Chord:
    """A minute of a given orbit as a straight line, which is 300 m off at most."""

    start_s: int
    start_m: list[float]
    velocity_m_s: list[float]
    iode: int | None
    clock_s: float | None

    def age_s(self, second_of_week: int) -> int:
        return wrapped(second_of_week - self.start_s, WEEK_S)

    def position_m(self, second_of_week: int) -> tuple[float, float, float]:
        age_s = self.age_s(second_of_week)
        x, y, z = (at + age_s * speed for at, speed in zip(self.start_m, self.velocity_m_s, strict=True))
        return x, y, z


class LogSky(Sky):
    """Orbits from the files given, and else from anywhere in the log, chosen as the user's solver will choose them."""

    def __init__(self, clock: Clock, preview: Preview, given: Orbits, rule: EphemerisRule) -> None:
        super().__init__(clock)
        self._logged, self._given, self._rule = preview.orbits, given, rule
        self._names = satellites_of(given)
        self._minute: int | None = None
        self._chords: dict[str, _Chord] = {}
        self._iodes: tuple[int | None, dict[str, int]] = None, {}
        if given.navigation:
            self.channels |= given.navigation.glonass_channels
        preview.prime(self)

    def has_orbits(self) -> bool:
        return bool(self._logged or self._given)

    def orbit(self, satellite: str) -> "Orbit | None":
        now = self._clock.now
        if now is None:
            return None
        if self._given and now // 60 != self._minute:
            self._minute, self._chords = now // 60, self._chords_from(now // 60 * 60)
        return self._chords.get(satellite) or super().orbit(satellite) or self._nearest(satellite, now)

    def solver_iode(self, satellite: str) -> int | None:
        now, navigation = self._clock.now or 0, self._given.navigation
        if navigation and self._iodes[0] != now:
            rows = navigation.select(self._names, now, self._rule)
            found = navigation.records[rows[rows >= 0]]
            self._iodes = now, dict(zip(found["satellite"].tolist(), issues_of(found).tolist(), strict=True))
        if satellite in self._iodes[1]:
            return self._iodes[1][satellite]
        if self._rule == "newest":
            return self.live_iode(satellite)
        orbit = self._nearest(satellite, now)
        return _NO_EPHEMERIS if orbit is None or orbit.iode is None else orbit.iode

    def _nearest(self, satellite: str, now: int) -> "Orbit | None":
        """Of the log's own ephemerides, the one that a file solver would take."""
        logged = self._logged.get(satellite, {})
        since_s = min((now - toe_s for toe_s in logged if 0 <= now - toe_s <= ORBIT_REACH_S), default=None)
        until_s = min((toe_s - now for toe_s in logged if 0 < toe_s - now <= ORBIT_REACH_S), default=None)
        if since_s is not None and (until_s is None or takes_earlier(satellite[0], since_s, until_s)):
            return logged[now - since_s]
        return None if until_s is None else logged[now + until_s]

    def _chords_from(self, start_s: int) -> dict[str, _Chord]:
        given, names = self._given, self._names
        start_m, end_m = given.positions_m(names, start_s), given.positions_m(names, start_s + 60)
        clock_s = np.full(len(names), np.nan)
        if given.navigation:
            clock_s = given.navigation.states(given.navigation.select(names, start_s), start_s)[1]
        if given.precise:
            clock_s = np.where(np.isnan(clock_s), given.precise.states(names, start_s)[1], clock_s)
        velocity_m_s = (end_m - start_m) / 60
        return {
            str(names[row]): _Chord(
                start_s,
                start_m[row].tolist(),
                velocity_m_s[row].tolist(),
                None,
                float(clock_s[row]) if np.isfinite(clock_s[row]) else None,
            )
            for row in np.flatnonzero(np.isfinite(velocity_m_s[:, 0]))
        }
