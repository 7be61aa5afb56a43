"""What time it is: by the wall clock when live, by the data in a replay. Nothing else in the service asks."""

import math
import threading
import time
from collections.abc import Iterable
from datetime import datetime

from ionocorr.geodesy.timescales import GPS_EPOCH, utc_to_gps

_GPS_EPOCH_UNIX_S = (GPS_EPOCH - datetime(1970, 1, 1)).total_seconds()
_MOST_AHEAD_S = 3600


def wall_clock_s() -> float:
    """The computer's own time, as GPS seconds."""
    return utc_to_gps(time.time() - _GPS_EPOCH_UNIX_S)


class DataClock:
    """How far a replay may go.

    It waits for every stream that is still sending, so the sets do not depend on which is faster. A station's front is
    the time that its data have reached. The clock never passes the second latest front, so one station with a wrong
    time cannot lead it into the future.
    """

    def __init__(self, wait_s: float, streams: Iterable[str]) -> None:
        self._wait_s, self._lock = wait_s, threading.Lock()
        self._fronts_s: dict[str, float] = {}
        self._heard_at = dict.fromkeys(streams, time.monotonic())
        self._held_at = -math.inf
        self._paused: set[str] = set()

    def hear_stream(self, station: str, front_s: float) -> None:
        with self._lock:
            self._fronts_s[station], self._heard_at[station] = front_s, time.monotonic()

    def pauses(self, station: str, now_s: float) -> bool:
        """Whether a stream is so far ahead that it should not be read on for now. It is still waited for."""
        with self._lock:
            if self._fronts_s.get(station, -math.inf) > now_s + _MOST_AHEAD_S:
                self._paused.add(station)
            elif station in self._paused:
                self._paused.remove(station)
                self._heard_at[station] = time.monotonic()
            return station in self._paused

    def hear_file(self, station: str, front_s: float) -> None:
        with self._lock:
            self._fronts_s[station] = max(front_s, self._fronts_s.get(station, front_s))

    def hear_folders(self, arriving: bool) -> None:
        """The clock is held while files are arriving, and for a while after, since more may follow."""
        self._held_at = math.inf if arriving else min(self._held_at, time.monotonic())

    def reading(self) -> tuple[float, bool]:
        """The time that the data have reached, and whether any are still expected."""
        with self._lock:
            since = time.monotonic() - self._wait_s
            if self._held_at > since:
                return -math.inf, True
            talking = {name for name, at in self._heard_at.items() if at > since}
            awaited_s = [self._fronts_s.get(name, -math.inf) for name in talking | self._paused]
            leading_s = sorted(self._fronts_s.values())[-2:] or [-math.inf]
            return min(leading_s + awaited_s), bool(talking)
