"""The group delays of the modern signals, which only their own messages give: CNAV, CNAV-2, B-CNAV1 and B-CNAV2."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ionocorr.arrays import Floats, Strings
from ionocorr.geodesy.lookup import TimeIndex
from ionocorr.geodesy.timescales import DAY_S

_KEEPS_S = 31 * DAY_S  # the delays are constants of the hardware, but a PRN may pass to another satellite
_LARGEST_ISC_S = 4095.5 * 2.0**-35  # the most negative of the 13-bit values means "not available"


class SignalDelay(NamedTuple):
    satellite: str
    code: str  # as in RINEX 3.04. C2L stands for all of L2C
    start_s: float  # the GPS time from which it applies
    delay_s: float  # against the satellite's broadcast clock


def civil_delays_s(tgd_s: float, isc_s: Mapping[str, float]) -> dict[str, float]:
    """GPS's or QZSS's delays by code, from the inter-signal corrections that are given. Zero fills an unused field.

    A user adds ISC - TGD to the clock, with TGD unscaled on every band (IS-GPS-200, 30.3.3.3.1.1.1; IS-GPS-705,
    20.3.3.3.1.2.1). That clock is for the same pair of signals as LNAV's.
    """
    if not abs(tgd_s) < _LARGEST_ISC_S:
        return {}
    return {code: tgd_s - value_s for code, value_s in isc_s.items() if 0 < abs(value_s) < _LARGEST_ISC_S}


class SignalDelays:
    """Dated delays. Of a day's repeats of one value, the first is kept."""

    def __init__(self, entries: Iterable[SignalDelay] = ()) -> None:
        runs = groupby(sorted(entries), lambda one: (one.satellite, one.code, one.start_s // DAY_S, one.delay_s))
        self.entries = tuple(next(run) for _, run in runs)

    @classmethod
    def join(cls, parts: Iterable["SignalDelays"]) -> "SignalDelays":
        return cls(entry for part in parts for entry in part.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def since(self, gps_seconds: float) -> "SignalDelays":
        """Without those that have lapsed by a time."""
        return SignalDelays(entry for entry in self.entries if entry.start_s + _KEEPS_S >= gps_seconds)

    def delay_s(self, code: str, satellites: Strings, gps_seconds: Floats) -> Floats:
        """The latest that had begun by each time, so that later messages do not change the past; else NaN."""
        own = [entry for entry in self.entries if entry.code == code]
        if not own:
            return np.full(len(satellites), np.nan)
        names, _, start_s, delay_s = map(np.array, zip(*own, strict=True))
        rows = TimeIndex(names, start_s).around(satellites, gps_seconds)[0]
        return np.where((rows >= 0) & (gps_seconds - start_s[rows] <= _KEEPS_S), delay_s[rows], np.nan)
