"""Broadcast ephemerides: which one applies, and the position and clock that it gives."""

from collections.abc import Iterable
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.geodesy.glonass import glonass_positions_m
from ionocorr.geodesy.kepler import ELEMENTS, kepler_states
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.lookup import TimeIndex, satellite_times
from ionocorr.geodesy.signal_delays import SignalDelays
from ionocorr.geodesy.signals import L1_HZ
from ionocorr.geodesy.timescales import BEIDOU_BEHIND_GPS_S, WEEK_S

# One ephemeris of any system. Times are GPS seconds from 1980, whatever the system's own scale.
RECORD = np.dtype(
    [
        ("satellite", "U3"),
        ("toe_s", "f8"),  # the orbit's reference time
        ("toc_s", "f8"),  # the clock's
        ("transmitted_s", "f8"),
        ("iode", "i4"),  # for GLONASS, the quarter hour of the Moscow day
        ("healthy", "?"),
        ("fnav", "?"),  # from Galileo's F/NAV, so that the clock is for E1 with E5a
        ("accuracy_m", "f8"),  # -1 where Galileo predicts none; NaN if not stated
        ("clock", "f8", 3),  # offset in seconds, drift, and drift rate
        ("group_delay_s", "f8"),  # of L1, E1 or B1I against this clock
        ("dispersion_s", "f8"),  # TGD, or Galileo's BGD(E1, E5a): scales the group delay to another band
        ("second_delay_s", "f8"),  # of BeiDou's B2I or GLONASS's G2 against this clock; NaN if not stated
        *((name, "f8") for name in ELEMENTS),
        ("position_m", "f8", 3),  # this and the rest are for GLONASS
        ("velocity_m_s", "f8", 3),
        ("acceleration_m_s2", "f8", 3),
        ("channel", "i4"),
    ],
    align=True,
)
Records = NDArray[np.void]

_VALID_S = {"G": 7201.0, "J": 7201.0, "E": 14_400.0, "C": 7201.0, "R": 1800.0}  # either side of the reference time
# GPS, QZSS and BeiDou say "no prediction" with 6,144 m or more, and some files give Galileo's index, 255, as it is.
_WORST_ACCURACY_M = 250.0


def takes_earlier(system: ArrayLike, since_s: ArrayLike, until_s: ArrayLike) -> Bools:
    """The rule "nearest": whether the ephemeris whose reference time has passed is taken before the next one.

    The closer is taken, but Galileo's are fitted forward only, so there the earlier is for as long as it is valid.
    `since_s` and `until_s` are the times to the two; infinite where there is none.
    """
    forward_only = np.equal(system, "E") & np.less_equal(since_s, _VALID_S["E"])
    return forward_only | np.less(since_s, until_s)


def issues_of(records: Records) -> Ints:
    """The issue of data by which a correction names each ephemeris.

    BeiDou's AODE is an age, which successive ephemerides share, so its issue comes from toe (IGS SSR 1.00, IDF012).
    """
    beidou = (records["toe_s"] - BEIDOU_BEHIND_GPS_S) % WEEK_S // 720 % 240
    return np.where(records["satellite"].astype("U1") == "C", beidou.astype(np.int32), records["iode"])


class Navigation:
    """Ephemerides, one row of `records` each, and the Klobuchar terms and signal delays that came with them.

    `select` gives rows, -1 for none; the other methods take those rows and give NaN for -1.
    """

    def __init__(
        self,
        records: Records | None = None,
        klobuchars: Iterable[tuple[float, Klobuchar]] = (),
        signal_delays: SignalDelays | None = None,
    ) -> None:
        """`klobuchars` pairs each set of terms with the GPS time from which it applies."""
        self.records = _distinct(np.zeros(0, RECORD) if records is None else records)
        self.klobuchars = tuple(sorted(dict.fromkeys(klobuchars), key=lambda dated: dated[0]))
        self.signal_delays = signal_delays or SignalDelays()

    @classmethod
    def join(cls, parts: Iterable["Navigation"]) -> "Navigation":
        """Several files or days as one."""
        parts = [cls(), *parts]
        records = np.concatenate([part.records for part in parts], dtype=RECORD)
        klobuchars = (dated for part in parts for dated in part.klobuchars)
        return cls(records, klobuchars, SignalDelays.join(part.signal_delays for part in parts))

    def where(self, keep: Bools) -> "Navigation":
        """Some of the ephemerides, with all that came with them."""
        return Navigation(self.records[keep], self.klobuchars, self.signal_delays)

    def arrivals_s(self) -> Floats:
        """The times at which anything in it was sent."""
        delays_s = [entry.start_s for entry in self.signal_delays.entries]
        return np.unique([*self.records["transmitted_s"], *(start_s for start_s, _ in self.klobuchars), *delays_s])

    def sent_by(self, gps_seconds: float) -> "Navigation":
        """What a receiver could have heard by a time."""
        return Navigation(
            self.records[self.records["transmitted_s"] <= gps_seconds],
            (dated for dated in self.klobuchars if dated[0] <= gps_seconds),
            SignalDelays(entry for entry in self.signal_delays.entries if entry.start_s <= gps_seconds),
        )

    def __len__(self) -> int:
        return len(self.records)

    @property
    def klobuchar(self) -> Klobuchar | None:
        """The latest terms, or None if the data gave none."""
        return self.klobuchars[-1][1] if self.klobuchars else None

    def klobuchar_at(self, gps_seconds: float) -> Klobuchar | None:
        """The terms in force at a time; before the first, the first."""
        started = [terms for start_s, terms in self.klobuchars if start_s <= gps_seconds]
        return started[-1] if started else next((terms for _, terms in self.klobuchars), None)

    @cached_property
    def glonass_channels(self) -> dict[str, int]:
        """Each GLONASS satellite's latest frequency channel."""
        glonass = self.records[self.records["satellite"].astype("U1") == "R"]
        return dict(zip(glonass["satellite"].tolist(), glonass["channel"].tolist(), strict=True))

    def select(
        self,
        satellites: ArrayLike,
        gps_seconds: ArrayLike,
        rule: Literal["nearest", "newest"] = "nearest",
        *,
        iode: ArrayLike | None = None,
        grace_s: float = 0.0,
        healthy_only: bool = True,
    ) -> Ints:
        """The row that applies to each satellite and time; -1 if none is valid or it is unfit for ranging.

        "nearest" is a file solver's choice, by `takes_earlier`. "newest" is a live receiver's: the last one sent.
        With `iode`, only that issue will do. `grace_s` lengthens the validity, for uses that bear a rough orbit.
        Without `healthy_only`, one is also taken that marks its satellite unhealthy or predicts no accuracy.
        """
        names, times = satellite_times(satellites, gps_seconds)
        if not len(self):
            return np.full(len(times), -1)
        if iode is not None:
            rows = self._with_iode(names, times, np.broadcast_to(iode, times.shape))
        elif rule == "newest":
            rows = self._by_transmission.around(names, times)[0]
        else:
            rows = self._nearest(names, times)
        usable = self._age_s(rows, times) <= self._valid_s[rows] + grace_s
        return np.where(usable & (self._fit_for_ranging[rows] | (not healthy_only)), rows, -1)

    def states(self, rows: Ints, gps_seconds: ArrayLike) -> tuple[Floats, Floats]:
        """Earth-fixed positions (n, 3) in metres and clock offsets in seconds, at the time of transmission.

        The clock holds the relativistic term, but no group delay.
        """
        times = np.broadcast_to(np.asarray(gps_seconds, dtype=float), rows.shape)
        position_m, clock_s = np.full((len(rows), 3), np.nan), np.full(len(rows), np.nan)
        known = np.flatnonzero((rows >= 0) & np.isfinite(times))
        is_glonass = self._systems[rows[known]] == "R"
        for places, glonass in ((known[~is_glonass], False), (known[is_glonass], True)):
            if len(places):
                position_m[places], clock_s[places] = self._states(rows[places], times[places], glonass)
        return position_m, clock_s

    def group_delay_s(self, rows: Ints, carrier_hz: ArrayLike = L1_HZ) -> Floats:
        """What a single-frequency user takes from the clock: for GPS L1, L2 or L5, and Galileo E1 or E5a."""
        if not len(self):
            return np.full(len(rows), np.nan)
        beyond_l1 = ((L1_HZ / np.asarray(carrier_hz)) ** 2 - 1) * self.records["dispersion_s"][rows]
        return np.where(rows >= 0, self.records["group_delay_s"][rows] + beyond_l1, np.nan)

    def _states(self, rows: Ints, times: Floats, glonass: bool) -> tuple[Floats, Floats]:
        used = np.bincount(rows, minlength=len(self)) > 0
        records, rows = self.records[used], (np.cumsum(used) - 1)[rows]
        offset_s, drift, drift_rate = records["clock"][rows].T
        age_s = times - records["toc_s"][rows]
        clock_s = offset_s + age_s * (drift + age_s * drift_rate)
        if glonass:
            return glonass_positions_m(records, rows, times), clock_s
        position_m, relativity_s = kepler_states(records, rows, times)
        return position_m, clock_s + relativity_s

    def _age_s(self, rows: Ints, times: Floats) -> Floats:
        return np.where(rows >= 0, np.abs(times - self.records["toe_s"][rows]), np.inf)

    def _nearest(self, names: NDArray[np.str_], times: Floats) -> Ints:
        before, after = self._by_reference.around(names, times)
        after = np.where(after >= 0, self._by_reference.around(names, self.records["toe_s"][after])[0], -1)
        earlier = takes_earlier(self._systems[before], self._age_s(before, times), self._age_s(after, times))
        return np.where(earlier, before, after)

    def _with_iode(self, names: NDArray[np.str_], times: Floats, iode: Ints) -> Ints:
        rows = np.full(len(times), -1)
        for issue in np.unique(iode):
            asked, held = np.flatnonzero(iode == issue), np.flatnonzero(self.records["iode"] == issue)
            index = TimeIndex(self.records["satellite"][held], self.records["toe_s"][held])
            before, after = (np.append(held, -1)[side] for side in index.around(names[asked], times[asked]))
            rows[asked] = np.where(self._age_s(before, times[asked]) < self._age_s(after, times[asked]), before, after)
        return rows

    @cached_property
    def _systems(self) -> NDArray[np.str_]:
        return self.records["satellite"].astype("U1")

    @cached_property
    def _fit_for_ranging(self) -> Bools:
        accuracy_m = self.records["accuracy_m"]
        return self.records["healthy"] & ~((accuracy_m < 0) | (accuracy_m > _WORST_ACCURACY_M))

    @cached_property
    def _valid_s(self) -> Floats:
        return np.array([_VALID_S[system] for system in self._systems.tolist()])

    @cached_property
    def _by_reference(self) -> TimeIndex:
        return TimeIndex(self.records["satellite"], self.records["toe_s"])

    @cached_property
    def _by_transmission(self) -> TimeIndex:
        return TimeIndex(self.records["satellite"], self.records["transmitted_s"])


def _distinct(records: Records) -> Records:
    """Each issue once, by satellite, reference time and transmission: I/NAV before F/NAV, then the first heard."""
    records = records[np.lexsort([records[key] for key in ("transmitted_s", "fnav", "iode", "toe_s", "satellite")])]
    issues = records[["satellite", "toe_s", "iode"]]
    first = np.ones(len(records), dtype=bool)
    first[1:] = issues[1:] != issues[:-1]
    records = records[first]
    return records[np.lexsort([records[key] for key in ("transmitted_s", "toe_s", "satellite")])]
