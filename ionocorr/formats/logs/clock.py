"""The date of a stream. RTCM 3 observations carry only a time of week, and the wall clock is never asked.

Times are first laid on a line whose week is arbitrary. Dates and ephemerides then vote on how many weeks to add, so
that what came before the first of them is dated too, and one stale ephemeris does no harm.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from firmware_host.clock import EPHEMERIS_REACH_S, MOSCOW_S, near_week_end
from ionocorr.geodesy.timescales import DAY_S, ROLLOVER_S, WEEK_S, gps_seconds, leap_seconds, nearest_repeat

_USUAL_LEAP_S = 18
_MID_ERA_S = gps_seconds(2017, 1, 1) + ROLLOVER_S / 2  # a 10-bit week with no other clue lies in 2017 to 2036
_NEW_STRETCH_S = 3600  # after a longer jump, any number of weeks may have passed
_DATE_VOTES, _EPHEMERIS_VOTES, _EDGE_VOTES = 1000, 100, 1


@dataclass
class _Stretch:
    """A run of time with no jump in it."""

    inherited: int | None = None
    votes: Counter[int] = field(default_factory=Counter)  # for the weeks to add, modulo 1,024

    @property
    def weeks(self) -> int | None:
        return self.votes.most_common(1)[0][0] if self.votes else self.inherited


class Moment(NamedTuple):
    """A time that `LogClock.gps_seconds` can date, now or later."""

    stretch: _Stretch
    seconds: float
    leap_guessed: bool = False


class LogClock:
    """`near_s` is the user's date: it settles the 1,024-week era, and the week for as long as the stream does not."""

    def __init__(self, near_s: float | None = None) -> None:
        self.near_s = near_s
        self.first: Moment | None = None
        self.now: Moment | None = None
        self.stated_leap_s: int | None = None
        self._seen_leaps_s: Counter[int] = Counter()
        self._stretch = _Stretch()
        self._full_date_s: float | None = None
        self._early: dict[tuple[float, int], None] = {}  # votes that came before any epoch

    @property
    def leap_s(self) -> int | None:
        """GPS time less UTC, if the stream has shown it."""
        if self.stated_leap_s is None and self._seen_leaps_s:
            return self._seen_leaps_s.most_common(1)[0][0]
        return self.stated_leap_s

    @property
    def has_week(self) -> bool:
        """The stream itself has given the week, at least modulo 1,024."""
        return self._stretch.weeks is not None

    @property
    def era_is_guessed(self) -> bool:
        return self.near_s is None and self._full_date_s is None and self.leap_s is None

    def time_of_week(self, seconds: float, leap_guessed: bool = False) -> Moment:
        """Move to an epoch, given in GPS time."""
        if self.now:
            seconds = nearest_repeat(seconds, WEEK_S, self.now.seconds)
            if abs(seconds - self.now.seconds) > _NEW_STRETCH_S and self.has_week:
                self._stretch = _Stretch(self._stretch.weeks)
        self.now = Moment(self._stretch, seconds, leap_guessed)
        self.first = self.first or self.now
        while self._early:
            self._vote(*self._early.popitem()[0])
        return self.now

    def glonass_time(self, moscow_s: float, day: int | None, follows_gps: bool) -> Moment | None:
        """Move to an epoch of GLONASS; None if its day of the week is unknown.

        `follows_gps` says that the last epoch was this very one in GPS time, which shows the leap seconds.
        """
        utc_s = moscow_s - MOSCOW_S
        if self.now and follows_gps:
            leap_s = self.now.seconds - nearest_repeat(utc_s, DAY_S, self.now.seconds)
            if 10 < leap_s < 30 and abs(leap_s - round(leap_s)) < 0.01:
                self._seen_leaps_s[round(leap_s)] += 1
                self._seen_leaps_s = Counter({leap: min(count, 10) for leap, count in self._seen_leaps_s.items()})
                self._seen_leaps_s -= Counter({leap: 1 for leap in self._seen_leaps_s if leap != round(leap_s)})
        seconds = utc_s + (self.leap_s or _USUAL_LEAP_S)
        if self.now:
            return self.time_of_week(nearest_repeat(seconds, DAY_S, self.now.seconds), self.leap_s is None)
        return None if day is None else self.time_of_week(seconds + day * DAY_S, self.leap_s is None)

    def hear_date(self, seconds: float) -> None:
        """The present time, in full and within hours."""
        self._full_date_s = seconds
        self._vote(seconds, _DATE_VOTES)

    def hear_ephemeris(self, week: int, toe_s: float, full_week: bool) -> None:
        """An ephemeris's GPS week and time of week. Near the week's end, senders differ on which week they give."""
        if full_week and self._full_date_s is None:
            self._full_date_s = week * WEEK_S + toe_s
        self._vote(week * WEEK_S + toe_s, _EDGE_VOTES if near_week_end(toe_s) else _EPHEMERIS_VOTES)

    def gps_seconds(self, moment: Moment) -> float | None:
        """None while neither the stream nor the user has given a week."""
        if (weeks := moment.stretch.weeks) is not None:
            seconds = self.in_era(moment.seconds + weeks * WEEK_S)
        elif self.near_s is not None and self.first:
            seconds = moment.seconds + WEEK_S * round((self.near_s - self.first.seconds) / WEEK_S)
        else:
            return None
        return seconds + ((self.leap_s or leap_seconds(seconds)) - _USUAL_LEAP_S if moment.leap_guessed else 0)

    def in_era(self, seconds: float) -> float:
        """A time that may be off by 1,024 weeks, put where the user, the leap seconds or a full date say."""
        if self.near_s is not None:
            return nearest_repeat(seconds, ROLLOVER_S, self.near_s)
        leap_s, near_s = self.leap_s, self._full_date_s or _MID_ERA_S
        earliest_s = max(ROLLOVER_S, (self._full_date_s or 0) - ROLLOVER_S / 2)  # 1999; and a date is never too late
        first_era = math.ceil((earliest_s - seconds) / ROLLOVER_S)
        return min(
            (seconds + era * ROLLOVER_S for era in range(first_era, first_era + 3)),
            key=lambda time_s: (leap_s is not None and abs(leap_seconds(time_s) - leap_s) > 1, abs(time_s - near_s)),
        )

    def _vote(self, seconds: float, votes: int) -> None:
        if self.now is None:
            if len(self._early) < 200:
                self._early[seconds, votes] = None
            return
        weeks = round((seconds - self.now.seconds) / WEEK_S)
        age_s = self.now.seconds + weeks * WEEK_S - seconds
        if abs(age_s) > EPHEMERIS_REACH_S:
            return
        if votes == _EDGE_VOTES:  # RTCM 10403 asks for the week of transmission, which is most likely the present one
            weeks = int(seconds // WEEK_S - self.now.seconds // WEEK_S)
            if self._stretch.inherited is not None:
                return
        self._stretch.votes[weeks % 1024] += votes
