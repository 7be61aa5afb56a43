"""GPS time from what a receiver says. Every assumption about time on the device is here.

The week comes from the stream or the user, never from a wall clock, and never from the sets: last week's set would
then pass for today's. The sets settle only which 1,024-week era is meant. Times are whole seconds, as integers.
"""

DAY_S = 86_400
WEEK_S = 7 * DAY_S
ERA_S = 1024 * WEEK_S
LEAP_S_SINCE_2017 = 18
MOSCOW_S = 3 * 3600  # GLONASS time less UTC
BEIDOU_LAG_S = 14

EPHEMERIS_REACH_S = 4 * 3600  # an ephemeris dates a stream only this close to its reference time


def wrapped(seconds: int, period_s: int) -> int:
    """The difference of least size that equals `seconds` modulo `period_s`."""
    return (seconds + period_s // 2) % period_s - period_s // 2


def near_week_end(toe_s: float) -> bool:
    """Whether an ephemeris with this time of week may be heard in another week than its own."""
    return not EPHEMERIS_REACH_S <= toe_s < WEEK_S - EPHEMERIS_REACH_S


def gps_day(year: int, month: int, day: int) -> int:
    """Days from 1980-01-06 to a Gregorian date."""
    if not (1980 <= year < 2200 and 1 <= month <= 12 and 1 <= day <= 31):
        raise ValueError("bad date")
    if month < 3:
        year, month = year - 1, month + 12
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * (month - 3) + 2) // 5 + day - 723_126


class Clock:
    """`now` is GPS seconds from 1980-01-06, or None until a date or a week has been heard.

    `leap_s` is GPS time less UTC; the stream overrides it. `era_s` is any time within nine years of the truth.
    """

    def __init__(self) -> None:
        self.now: int | None = None
        self.leap_s = LEAP_S_SINCE_2017
        self.era_s = 0
        self.near_s: int | None = None  # the user's date, for a stream that gives none
        self._ephemeris: tuple[int, int] | None = None

    def set_time(self, gps_seconds: int) -> None:
        """A full time, which may be some multiple of 1,024 weeks early."""
        self.now = gps_seconds + max(0, (self.era_s - gps_seconds + ERA_S // 2) // ERA_S) * ERA_S

    def set_utc(self, day: int, second_of_day: int) -> None:
        self.set_time(day * DAY_S + second_of_day + self.leap_s)

    def set_time_of_day(self, utc_second: int) -> None:
        self._set_within(utc_second + self.leap_s, DAY_S)

    def set_time_of_week(self, second: int) -> None:
        self._set_within(second, WEEK_S)
        if self._ephemeris:
            self._take_week(second, *self._ephemeris)
            self._ephemeris = None

    def hear_ephemeris(self, week: int, toe_s: int) -> None:
        """An ephemeris's GPS week, whole or modulo 1,024, dates the next time of week."""
        self._ephemeris = week, toe_s

    def _set_within(self, second: int, period_s: int) -> None:
        near = self.near_s if self.now is None else self.now
        if near is not None:
            self.set_time(near + wrapped(second - near, period_s))

    def _take_week(self, second: int, week: int, toe_s: int) -> None:
        age_s = wrapped(second - toe_s, WEEK_S)
        if abs(age_s) > EPHEMERIS_REACH_S:
            return
        if not near_week_end(toe_s):
            seconds = week * WEEK_S + toe_s + age_s
            if self.now is None or (seconds - self.now) % ERA_S:
                self.set_time(seconds)
        elif self.now is None:
            # Around the week's end, senders disagree on which week goes with an ephemeris, so it never overrules
            # a running clock. RTCM 10403 asks for the week of transmission.
            sent_last_week = second < WEEK_S // 2 < toe_s
            self.set_time((week + 1 if sent_last_week else week) * WEEK_S + second)
