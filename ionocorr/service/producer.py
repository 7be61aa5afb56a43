"""What the service does at each minute of its time: make the sets that fall due, record them, and save its state."""

import logging
from collections.abc import Callable

from firmware_host import wire
from firmware_host.wire import FramedSet
from ionocorr.errors import InputError
from ionocorr.fitting.background import background_of
from ionocorr.fitting.methods import METHODS, Can
from ionocorr.fitting.options import FitOptions
from ionocorr.geodesy.timescales import DAY_S, WINDOW_S, day_start, format_time
from ionocorr.inputs.gathering import Inputs
from ionocorr.models.filter.tracker import Tracker
from ionocorr.service import state
from ionocorr.service.archive import Archive
from ionocorr.service.config import Config
from ionocorr.service.estimator import Estimator
from ionocorr.service.holdings import Holdings
from ionocorr.service.storage import write_durably
from ionocorr.service.terms import LiveTerms
from ionocorr.sets.frames import read_frames
from ionocorr.sets.klobuchar_terms_set import klobuchar_frames
from ionocorr.sets.signing import sign

log = logging.getLogger(__name__)

_WARM_UP_S = 6 * 3600  # of data that a fresh filter is given, beyond the longest outage


class Producer:
    """`publish` gets all the unexpired sets whenever they change, and only once they are in the archive."""

    def __init__(self, config: Config, holdings: Holdings, publish: Callable[[list[FramedSet]], None]) -> None:
        self._options, self._holdings, self._publish = config.sets, holdings, publish
        self._archive, self._path = Archive(config.archive_folder), config.state_folder / state.FILE_NAME
        self.reach_s = 60 * (config.sets.outage_minutes + config.sets.late_minutes) + _WARM_UP_S  # back in time
        self.saved_s: float | None = None
        self.faults: dict[str, str] = {}  # by what cannot be done
        self.sets: list[FramedSet] = []
        self._done: set[int] = set()
        self._silent: bool | None = None
        self.estimator = Estimator(config.sets, self._resume())
        self._terms = LiveTerms(config.sets, holdings, self.estimator) if config.sets.satellite_terms else None

    def is_due(self, now_s: float) -> bool:
        return not self._done.issuperset(self._windows(now_s))

    def oldest_s(self, now_s: float) -> float:
        """The earliest epoch that can still be of use."""
        return max(self.estimator.needs_from_s, now_s - self.reach_s)

    @property
    def is_silent(self) -> bool:
        """The data are too old for any set, or there are none."""
        return self._silent is not False

    def try_again(self) -> None:
        """Make the present window due once more, for data that have ended a silence."""
        self._done = set()

    def tick(self, now_s: float) -> None:
        windows = self._windows(now_s)
        if due := [window for window in windows if window not in self._done]:
            self._holdings.forget_before(self.oldest_s(now_s))
            for window in due:
                self._issue(window, now_s)
            self._holdings.forget_before(self.oldest_s(now_s))
            if not self.is_silent:
                self.save(now_s)
            self._done = set(windows)
        if self._terms and not self.is_silent and (frames := self._terms.later_frames(now_s)):
            self.release(now_s, frames)

    def release(self, now_s: float, frames: bytes = b"") -> None:
        """Record `frames`, then publish. Sets from before a change of key go out under the new one."""
        key = self._options.key
        self._archive.add(sign(frames, key) if key else frames)
        self._attempt("write the archive", self._archive.save)
        sets = self._archive.unexpired(now_s)
        self.sets = read_frames(sign(b"".join(one.frames for one in sets), key))[0] if key else sets
        self._publish(self.sets)

    def save(self, now_s: float) -> None:
        held = self._holdings
        saved = state.Saved(now_s, self.estimator.tracker, held.observations(now_s), held.navigation(now_s))
        self._attempt("save the state", lambda: write_durably(self._path, state.saved_bytes(saved)))

    def _resume(self) -> Tracker:
        options, background = self._options, None
        if Can.TAKE_BACKGROUND in METHODS[options.method].can:
            background = background_of(Inputs((), ()), FitOptions(method=options.method, f107=options.f107))
        if not self._path.exists():
            return Tracker(background=background)
        saved = state.read_saved(self._path, background)
        log.info("resuming from the state of %s", format_time(int(saved.time_s)))
        self.saved_s = saved.time_s
        self._holdings.add_navigation(saved.navigation)
        for station in saved.stations:
            self._holdings.add(station)
        return saved.tracker

    def _windows(self, now_s: float) -> list[int]:
        """The present window, and the next once it is near."""
        return sorted({int(now_s // WINDOW_S), int((now_s + 60 * self._options.lead_minutes) // WINDOW_S)})

    def _issue(self, window: int, now_s: float) -> None:
        estimator, start_s, stations = self.estimator, window * WINDOW_S, self._holdings.observations(now_s)
        estimator.follow(stations, self._holdings.orbits(now_s), window)
        self._report(window)
        issued = [one for one in self._archive.unexpired(now_s) if 60 * one.start_min <= start_s]
        issued = [one for one in issued if 60 * (one.start_min + one.validity_min) > start_s]
        frames = b""
        if estimator.reaches(window) and not any(one.kind == wire.SPLINE and not one.forecast for one in issued):
            navigation = self._holdings.navigation(now_s)
            try:
                frames = estimator.frames(window)
                self.faults.pop("pack a set", None)
            except InputError as error:
                self._fault("pack a set", error.cause)
            if self._terms:
                frames += self._terms.frames(window, frames, now_s)
            if (terms := navigation.klobuchar_at(start_s)) and not any(one.kind == wire.KLOBUCHAR for one in issued):
                frames += klobuchar_frames(terms, start_s, day_start(start_s) + DAY_S - start_s)
        self.release(now_s, frames)

    def _report(self, window: int) -> None:
        findings, start = self.estimator.findings, format_time(window * WINDOW_S)
        was_silent, self._silent = self._silent, not self.estimator.reaches(window)
        if findings.data_end_s is None:
            if not was_silent:
                log.info("%s: no set yet; waiting for observations and orbits from before it", start)
        elif self._silent:
            if not was_silent:
                log.warning(
                    "%s: no set, nor any more until data return: they end at %s", start, _at(findings.data_end_s)
                )
        elif findings.data_end_s < (window - 1) * WINDOW_S:
            log.warning("%s: a forecast, as the data end at %s", start, _at(findings.data_end_s))
        else:
            log.info("%s: a set from %d stations", start, len(findings.residuals_tecu))

    def _attempt(self, what: str, action: Callable[[], None]) -> None:
        """A full disk must not end the broadcast."""
        try:
            action()
            self.faults.pop(what, None)
        except (OSError, InputError) as error:
            self._fault(what, getattr(error, "strerror", None) or str(error))

    def _fault(self, what: str, cause: str) -> None:
        if self.faults.get(what) != cause:
            log.warning("cannot %s: %s", what, cause)
        self.faults[what] = cause


def _at(gps_seconds: float) -> str:
    return format_time(round(gps_seconds))
