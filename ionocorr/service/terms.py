"""Satellite terms for the live broadcast: with each window's set, and in the minutes between."""

import math

from ionocorr.fitting.terms.issues import around
from ionocorr.fitting.terms.watch import Watch
from ionocorr.fitting.terms.window_terms import WindowTerms, most_recent
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.timescales import WINDOW_S
from ionocorr.models.delays import delays_of
from ionocorr.observe.residuals import Residuals
from ionocorr.observe.surveyed import Surveyed
from ionocorr.positioning.single_point import Delays
from ionocorr.service.config import SetOptions
from ionocorr.service.estimator import Estimator
from ionocorr.service.holdings import Holdings


class LiveTerms:
    """Nothing here is saved: after a restart, terms begin again with the next window."""

    def __init__(self, options: SetOptions, holdings: Holdings, estimator: Estimator) -> None:
        self._options, self._holdings, self._estimator = options, holdings, estimator
        self._watch = Watch()
        self._watched = -math.inf  # the last window that it was given
        self._windows: list[WindowTerms] = []  # the last two that were issued

    def frames(self, window: int, broadcast: bytes, now_s: float) -> bytes:
        """The sets of terms that go with `broadcast`, the frames of a window's ionosphere."""
        (step, estimate), region = self._estimator.latest(), self._estimator.findings.region
        assert region
        navigation, start_s = self._holdings.navigation(now_s), window * WINDOW_S
        near = around(navigation, step * WINDOW_S)
        network = self._residuals(near, delays_of(estimate), step * WINDOW_S, (step + 1) * WINDOW_S, now_s)
        if step > self._watched:
            self._watched = step
            self._watch.take(network, near, step * WINDOW_S)
            self._watch.judge()
        self._estimator.note(verdict := self._watch.verdict)
        terms = WindowTerms(start_s, region, broadcast, verdict, self._options.terms_every_s)
        self._windows = [*self._windows[-1:], terms]
        terms.measure(most_recent(network), near)
        return terms.frames(navigation, now_s)

    def later_frames(self, now_s: float) -> bytes:
        """What starts with the next minute: an update if one is due, and terms for the ephemerides heard since."""
        frames, navigation, next_s = b"", self._holdings.navigation(now_s), (now_s // 60 + 1) * 60
        for terms in self._windows:
            if next_s in terms.updates_s or (next_s == terms.start_s and self._opens_stale):
                near = around(navigation, now_s)
                network = most_recent(self._residuals(near, terms.delays, now_s - WINDOW_S, math.inf, now_s))
                if terms.is_later(network):
                    terms.measure(network, near)
                    frames += terms.update(navigation, next_s, now_s)
            frames += terms.news(navigation, max(next_s, terms.start_s), now_s)
        return frames

    @property
    def _opens_stale(self) -> bool:
        """Whether a window's own terms are made so early that an update is due as it starts."""
        return 60 * self._options.lead_minutes > self._options.terms_every_s

    def _residuals(
        self, navigation: Navigation, delays: Delays, start_s: float, end_s: float, now_s: float
    ) -> list[Residuals]:
        network = []
        for station in self._holdings.observations(now_s):
            antenna_m = self._options.coordinates.antenna_m(station.station, now_s, station.antenna_offset_m)
            part = None if antenna_m is None else Surveyed(station, antenna_m).during(start_s, end_s)
            if part and len(part.observations):
                network.append(Residuals.of(part, navigation, delays))
        return network
