"""Klobuchar's model, for when no spline or Fourier set applies. Far worse than a set, it still beats a raw range."""

from firmware_host.clock import DAY_S
from firmware_host.klobuchar import klobuchar_m
from firmware_host.klobuchar_terms import read_terms
from firmware_host.wire import KLOBUCHAR, SetReader

if False:  # for type checkers
    from firmware_host.corrector import Corrector
    from firmware_host.site import Site
    from firmware_host.sky import Sky
    from firmware_host.wire import FramedSet

    Terms = tuple[list[float], list[float]]

LIFE_S = 7 * DAY_S  # the satellites themselves get new terms only every few days
_ERROR_SHARE = 0.5  # the model is meant to remove half of the delay (IS-GPS-200, 20.3.3.5.2.5)
_BODY_BYTES = 8


class Fallback:
    """`age_s` is that of the terms last given: from the start of their set, or from when the receiver heard them."""

    def __init__(self, corrector: "Corrector", sky: "Sky") -> None:
        self.age_s = 0
        self._corrector, self._sky = corrector, sky
        self._revision = -1
        self._sets: list[FramedSet] = []  # of Klobuchar terms, valid or not
        self._chosen: tuple[int, object, Terms | None] = -1, None, None  # a second, what the receiver had, the terms

    def terms(self, now: int) -> "Terms | None":
        """Those of the broadcast; else the receiver's; else those of a broadcast that has expired."""
        corrector, heard = self._corrector, self._sky.klobuchar
        if self._revision != corrector.revision:
            self._sets = []
            reader = SetReader(self._sets.append)
            for frames in corrector.held():
                if frames[5] & 15 == KLOBUCHAR:  # the kind, in the header
                    reader.feed(frames)
            self._revision, self._chosen = corrector.revision, (-1, None, None)
        if self._chosen[:2] != (now, heard):
            self._chosen = now, heard, self._choose(now)
        return self._chosen[2]

    def delay(self, now: int, site: "Site", azimuth_deg: float, elevation_deg: float) -> tuple[float, float] | None:
        """As `Corrector.delay`."""
        terms = self.terms(now)
        if terms is None:
            return None
        delay_m = klobuchar_m(terms, now % DAY_S, site.lat_deg, site.lon_deg, azimuth_deg, elevation_deg)
        return delay_m, _ERROR_SHARE * delay_m

    def _choose(self, now: int) -> "Terms | None":
        choices = []  # the rank of the source, the age, and the eight bytes
        for framed in self._sets:
            age_s = now - 60 * framed.start_min
            choices.append((0 if age_s < 60 * framed.validity_min else 2, age_s, framed.body()))
        if self._sky.klobuchar:
            body, heard_s = self._sky.klobuchar
            choices.append((1, max(0, now - (heard_s or now)), body))
        for rank, age_s, body in sorted(choices):
            if age_s >= 0 and (rank == 0 or age_s <= LIFE_S) and len(body) >= _BODY_BYTES:
                self.age_s = age_s
                return read_terms(body)
        return None
