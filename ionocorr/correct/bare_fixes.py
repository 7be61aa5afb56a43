"""NMEA fixes whose satellites the log does not list, which a device leaves to a Fourier set."""

from collections.abc import Callable
from typing import Any

import numpy as np

from firmware_host import epoch, nmea
from firmware_host.bridge import Bridge
from firmware_host.site import Site
from firmware_host.splitter import NMEA
from ionocorr.correct.job import Job
from ionocorr.correct.open_sky import FixErrors, OpenSky
from ionocorr.geodesy.sightlines import Sightlines

Answer = tuple[str, tuple[float, ...] | None]  # an outcome, and if it is CORRECTED the error east, north and up


class ServerBridge(Bridge):
    """A bridge that, with `open_sky`, asks that for the error of a fix whose own satellites do not give it."""

    open_sky: Callable[[int, Site], Answer] | None = None

    def _handler(self, protocol: str) -> Any:
        if protocol == NMEA and self.open_sky and NMEA not in self._handlers:
            self._handlers[NMEA] = _Handler(self.epoch, self.open_sky)
        return super()._handler(protocol)


class BareFixes:
    """The open sky's answers for one log. A first pass `note`s the fixes, so that all are worked out at once."""

    def __init__(self, job: Job) -> None:
        self._sky = OpenSky(job, "newest")  # a receiver holds the ephemerides that are on the air
        self._noted: dict[int, tuple[float, float]] = {}
        self._found: FixErrors | None = None
        self._rows: dict[int, int] = {}
        self._asked: set[int] = set()

    def note(self, now: int, site: Site) -> Answer:
        """It answers with no error, which leaves the fix alone and spares the first pass any more work on it."""
        self._noted.setdefault(now, (site.lat_deg, site.lon_deg))
        return epoch.CORRECTED, None

    def answer(self, now: int, site: Site) -> Answer:
        if self._found is None:
            lat_deg, lon_deg = np.reshape(list(self._noted.values()), (-1, 2)).T
            self._found = self._sky.errors(Sightlines.of(list(self._noted), lat_deg, lon_deg))
            self._rows = {second: row for row, second in enumerate(self._noted)}
        if now in self._rows:
            found, row = self._found, self._rows[now]
            self._asked.add(row)
        else:  # it comes before the log's first date, so the first pass had no time for it
            found, row = self._sky.errors(Sightlines.of(now, site.lat_deg, site.lon_deg)), 0
        outcome = str(found.outcome[row])
        return outcome, tuple(found.error_m[row].tolist()) if outcome == epoch.CORRECTED else None

    def explain(self) -> None:
        """Tell the user what was assumed, if anything was."""
        if self._found is not None:
            asked = self._found[np.array(list(self._asked), int)]
            self._sky.explain(asked[asked.outcome == epoch.CORRECTED])


class _Handler(nmea.Handler):
    """A fix goes by the satellites that GSA lists; failing that by the open sky; and failing that by a Fourier set."""

    def __init__(self, shared: epoch.Epoch, open_sky: Callable[[int, Site], Answer]) -> None:
        super().__init__(shared)
        self._open_sky = open_sky

    def _error(self, site: Site) -> Answer:
        sky, now = self._sky, self._clock.now
        is_answered = self._answer[:2] == (now, epoch.CORRECTED)
        if now is None or is_answered or abs(site.lat_deg) > nmea._HIGHEST_LAT_DEG:
            return super()._error(site)
        is_listed = bool(sky.in_use) and not self._is_old(sky.listed_s, nmea._LIST_LIFE_S)
        own = super()._error(site) if is_listed else None
        if own and own[0] == epoch.CORRECTED and self._epoch.corrector.source() != "fourier":
            return own
        outcome, error_m = self._open_sky(now, site)
        if outcome != epoch.CORRECTED:
            own = own or super()._error(site)
            return (outcome, None) if (own[0], outcome) == (epoch.NO_DIRECTIONS, epoch.NO_KLOBUCHAR) else own
        if error_m and is_listed and sky.height_is_held:
            error_m = error_m[0], error_m[1], 0.0
        self._answer = now, outcome, error_m  # so that all the second's sentences move alike
        return outcome, error_m
