"""Each window's frames from an estimate. A set's region, age and forecast flag depend only on data that it may use."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import DAY_S, WINDOW_S
from ionocorr.models.estimate import Estimate
from ionocorr.models.filter.timeline import Timeline
from ionocorr.observe.rays import Rays, Station
from ionocorr.packing.pack import MIN_BUDGET_BYTES, Packer
from ionocorr.sets.klobuchar_terms_set import klobuchar_frames

MARGIN_KM = 300.0
NO_DATA_AGE_S = 7 * DAY_S  # a set made from the background alone ranks below any other


class Issuer:
    """With a `lag`, a window may use data that many windows older; with 0, all that has been noted."""

    def __init__(
        self,
        budget_bytes: int,
        region: Region | None = None,
        lag: int = 0,
        key: bytes | None = None,
        no_data_age_s: float = NO_DATA_AGE_S,
    ) -> None:
        self._no_data_age_s = no_data_age_s
        self._budget_bytes, self._region, self._lag, self._key = budget_bytes, region, lag, key
        self._end_s = math.inf  # where the data end, if that is known to be inside their last window
        self._since: dict[Station, float] = {}  # the first window with each station's data
        self._busy: list[int] = []  # the windows with data, rising
        self._packer: tuple[tuple[Region, list[tuple[float, float]]], Packer] | None = None
        self._klobuchar_until_s = -math.inf

    def note_earlier(self, joined: Mapping[Station, int], windows: Iterable[int]) -> None:
        """What an earlier run had seen: each station's first window, and the last windows with data."""
        outset = min(joined.values(), default=0)
        self._since |= {station: -math.inf if window == outset else window for station, window in joined.items()}
        self._busy = sorted({*self._busy, *windows})

    def note_only(self, stations: Iterable[Station], end_s: float) -> None:
        """Replace all that has been noted: these stations have given data, and the last epoch is at `end_s`."""
        self._since, self._busy, self._end_s = dict.fromkeys(stations, -math.inf), [int(end_s // WINDOW_S)], end_s

    def note(self, rays: Rays) -> None:
        """Record each station's first window, and which windows have data.

        Stations that are there from the very first epoch count as known before any data: they give the first region.
        """
        firsts_s = np.full(len(rays.stations), np.inf)
        np.minimum.at(firsts_s, rays.station, rays.gps_seconds)
        outset_s = math.nan if self._since else firsts_s.min()
        for station, first_s in zip(rays.stations, firsts_s.tolist(), strict=True):
            if first_s < math.inf:
                self._since.setdefault(station, -math.inf if first_s == outset_s else first_s // WINDOW_S)
        self._busy = sorted({*self._busy, *np.unique(rays.gps_seconds // WINDOW_S).astype(int).tolist()})

    def region(self, window: float = math.inf) -> Region:
        return self._region or _region_around(tuple(self._sites_deg(window)))

    def _sites_deg(self, window: float) -> list[tuple[float, float]]:
        """Of the stations that the window may know of."""
        known = (one for one, since in self._since.items() if not self._lag or since <= window - self._lag)
        return sorted((one.lat_deg, one.lon_deg) for one in known)

    def frames(self, estimate: Estimate, window: int, navigation: Navigation | None = None) -> bytes:
        """Empty if the estimate has no answer. Each day's first window also carries the Klobuchar terms."""
        region, start_s = self.region(window), window * WINDOW_S
        if not _answers(estimate, region, window):
            return b""
        sites_deg = sorted({(round(lat, 1), round(lon, 1)) for lat, lon in self._sites_deg(window)})
        if not self._packer or self._packer[0] != (region, sites_deg):
            self._packer = (region, sites_deg), Packer(region, self._budget_bytes, self._key, np.array(sites_deg))
        count = bisect_right(self._busy, window - self._lag)
        if count:
            latest = self._busy[count - 1]
            age_s = max(start_s - min((latest + 1) * WINDOW_S, self._end_s), 0)
            is_stale = latest < window - self._lag
            uses_later_data = self._lag <= 0 and count < len(self._busy)  # the window lies in a gap between data
            forecast = is_stale and not uses_later_data
        else:
            age_s, forecast = self._no_data_age_s, True
        extra = self._klobuchar(start_s, navigation)
        return extra + self._packer[1].pack(estimate, start_s, WINDOW_S, age_s, forecast, spare_bytes=len(extra))

    def _klobuchar(self, start_s: float, navigation: Navigation | None) -> bytes:
        """Left out where the budget cannot hold both sets."""
        if start_s < self._klobuchar_until_s or navigation is None:
            return b""
        terms = navigation.klobuchar_at(start_s)
        if not terms:
            return b""
        self._klobuchar_until_s = (start_s // DAY_S + 1) * DAY_S
        frames = klobuchar_frames(terms, start_s, self._klobuchar_until_s - start_s)
        return frames if self._budget_bytes - len(frames) >= MIN_BUDGET_BYTES else b""


@lru_cache(1)
def _region_around(sites_deg: tuple[tuple[float, float], ...]) -> Region:
    return Region.around([lat for lat, _ in sites_deg], [lon for _, lon in sites_deg], MARGIN_KM)


def _answers(estimate: Estimate, region: Region, window: int) -> bool:
    if isinstance(estimate, Timeline):  # it can tell with no rays
        return estimate.at(window) is not None
    ends_s = [window * WINDOW_S, (window + 1) * WINDOW_S - 1]
    return bool(np.isfinite(estimate.slant_tec(Sightlines.of(ends_s, *region.middle_deg))).all())
