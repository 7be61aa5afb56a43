"""Satellite terms for a network's files, a day at a time."""

import logging
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from ionocorr.errors import InputError
from ionocorr.fitting.options import FitOptions
from ionocorr.fitting.terms.watch import Verdict, Watch
from ionocorr.fitting.terms.window_terms import MAX_AGE_S, RECENT_S, WindowTerms, most_recent
from ionocorr.formats.observations import merge_observations
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.timescales import DAY_S, WINDOW_S, format_time
from ionocorr.inputs.gathering import Inputs
from ionocorr.models.delays import delays_of
from ionocorr.models.estimate import Solution
from ionocorr.observe.residuals import Residuals
from ionocorr.observe.surveyed import Surveyed, surveyed_days
from ionocorr.packing.issuer import Issuer
from ionocorr.positioning.bands import band_signals
from ionocorr.progress import track
from ionocorr.wording import counted

log = logging.getLogger(__name__)

_MOST_STATIONS = 48  # all see the same satellites, so more cost time and memory and add nothing
_LEAST_TO_COMPARE = 3
_READERS = 4
_NEWS_MINUTES = (1, 6, 11)  # all but Galileo change ephemeris in a window's first minute
_NEEDED = (
    "give a SINEX file, or a CSV file with the columns station, x_m, y_m, z_m and antenna_height_m, good to 10 cm. "
    "Header positions will not do: they are often metres off, or in another datum"
)


@dataclass
class _Day:
    verdicts: dict[int, Verdict] = field(default_factory=dict)  # by window with data
    suspects: dict[str, str] = field(default_factory=dict)
    doubted: set[str] = field(default_factory=set)  # causal: the stations that were left out at any time

    def fault_notes(self) -> Iterator[str]:
        for name in sorted({name for verdict in self.verdicts.values() for name in verdict.faulty}):
            windows = [window for window, verdict in self.verdicts.items() if name in verdict.faulty]
            span = f"{format_time(windows[0] * WINDOW_S)} to {format_time((windows[-1] + 1) * WINDOW_S)}"
            yield f'{name} is flagged "do not use" for its faults within {span}'


class TermFit:
    """Refuses at once inputs that cannot give terms. Then give it each day, and ask for that day's windows."""

    def __init__(self, inputs: Inputs, options: FitOptions, issuer: Issuer) -> None:
        if not inputs.navigation:
            raise InputError("satellite terms correct the broadcast orbits and clocks: add a navigation file")
        self._inputs, self._navigation, self._issuer = inputs, inputs.navigation, issuer
        self._lead_s = 60.0 * math.ceil(options.lead_minutes)
        self._lag = 1 + math.ceil(self._lead_s / WINDOW_S) if options.causal else 0
        self._every_s = options.terms_every_s or WINDOW_S
        self._names = _chosen_stations(inputs)
        self._wanted = band_signals(1, "".join(np.unique(self._navigation.records["satellite"].astype("U1"))), "C")
        self._watch = Watch()  # a causal fit's, which runs on through the days
        self._later: dict[str, Surveyed] = {}  # what files hold beyond the last day given
        self._network: list[Residuals] = []  # of the last day given, and of the end of the day before
        self._verdicts: dict[int, Verdict] = {}  # by window with data, in order
        self._suspects: dict[str, str] = {}
        self._written = False

    def add_day(self, day_s: float, solution: Solution) -> Solution:
        """Judge the day with the solution's ionosphere. Returns the solution with what was found added."""
        self._network = [residuals.during(day_s - MAX_AGE_S - WINDOW_S, day_s) for residuals in self._network]
        delays = delays_of(solution.estimate)
        network = [Residuals.of(station, self._navigation, delays) for station in self._stations(day_s) if station]
        day = self._causal(network, day_s) if self._lag else self._in_hindsight(network, day_s)
        self._keep(network, day, day_s)
        self._suspects |= day.suspects
        for note in day.fault_notes():
            log.warning("%s", note)
        used = sum(len(residuals) > 0 and residuals.station not in day.suspects for residuals in network)
        note = f"satellite terms from {counted(used, 'station')}"
        if cleared := sorted(day.doubted - day.suspects.keys()):
            note += f"; {' '.join(cleared)} left out for a while, until more data bore out the coordinates"
        notes = *solution.notes, note, *day.fault_notes()
        suspects = dict(solution.suspects)
        for name, why in day.suspects.items():
            suspects[name] = f"{suspects[name]}; {why}" if name in suspects else why
        return replace(solution, suspects=suspects, notes=notes)

    def frames(self, window: int, broadcast: bytes) -> bytes:
        """The sets of terms that go with `broadcast`, the frames of a window's ionosphere."""
        judged = max((one for one in self._verdicts if one <= window - self._lag), default=None)
        if judged is None or not (self._lag or judged == window):
            return b""
        region, verdict = self._issuer.region(window), self._verdicts[judged]
        terms = WindowTerms(window * WINDOW_S, region, broadcast, verdict, self._every_s)
        frames = b"".join(self._causal_frames(terms) if self._lag else self._frames_in_hindsight(terms))
        self._written |= bool(frames)
        return frames

    def finish(self) -> None:
        """Refuse a fit that gave no term at all."""
        if self._written:
            return
        if self._suspects:
            names = " ".join(sorted(self._suspects))
            raise InputError(f"no satellite terms could be made, as the coordinates of {names} are wrong: {_NEEDED}")
        raise InputError(
            "no satellite terms could be made: they need L1 code from a surveyed station, and "
            f"broadcast ephemerides, from the time of the sets or at most {MAX_AGE_S / 60:.0f} minutes before"
        )

    def _stations(self, day_s: float) -> Iterator[Surveyed | None]:
        """Read a few at a time, so that only their residuals pile up."""
        batches = range(0, len(self._names), _READERS)
        with ThreadPoolExecutor(_READERS) as pool:
            for at in track(batches, "Reading ranges", len(batches)):
                yield from pool.map(lambda name: self._read(name, day_s), self._names[at : at + _READERS])

    def _read(self, name: str, day_s: float) -> Surveyed | None:
        pieces = [*surveyed_days(self._inputs, name, self._wanted, day_s), *filter(None, [self._later.pop(name, None)])]
        if not pieces:
            return None
        whole = replace(pieces[0], observations=merge_observations([piece.observations for piece in pieces]))
        if len((later := whole.during(day_s + DAY_S, math.inf)).observations):
            self._later[name] = later
        return whole.during(day_s, day_s + DAY_S)

    def _keep(self, network: list[Residuals], day: _Day, day_s: float) -> None:
        """The day's residuals and verdicts, after as many of the day before as a causal set may need."""
        held = {residuals.station: residuals for residuals in self._network if len(residuals)}
        for residuals in network:
            name = residuals.station
            held[name] = residuals.after(held[name]) if name in held else residuals
        self._network = list(held.values())
        first = (day_s - MAX_AGE_S) // WINDOW_S - 1
        self._verdicts = {window: one for window, one in self._verdicts.items() if window >= first} | day.verdicts

    def _in_hindsight(self, network: list[Residuals], day_s: float) -> _Day:
        """The whole day judges the stations. If it drops any, the day is done again without them."""
        watch = Watch()

        def once() -> _Day:
            day = _Day(suspects=watch.verdict.suspects)
            for window in _windows(day_s):
                if watch.take(network, self._navigation, window * WINDOW_S):
                    day.verdicts[window] = watch.verdict
            return day

        day = once()
        watch.judge()
        return once() if watch.verdict.suspects else day

    def _causal(self, network: list[Residuals], day_s: float) -> _Day:
        day, watch = _Day(), self._watch
        for window in _windows(day_s):
            if watch.take(network, self._navigation, window * WINDOW_S):
                watch.judge()
                day.verdicts[window], day.suspects = watch.verdict, watch.verdict.suspects
                day.doubted.update(day.suspects)
        return day

    def _frames_in_hindsight(self, terms: WindowTerms) -> Iterator[bytes]:
        terms.measure(self._during(terms.start_s, terms.start_s + WINDOW_S), self._navigation)
        yield terms.frames(self._navigation)
        margin_s = max(RECENT_S - self._every_s, 0) / 2
        for start_s in terms.updates_s:
            if terms.measure(self._during(start_s - margin_s, start_s + self._every_s + margin_s), self._navigation):
                yield terms.update(self._navigation, start_s)

    def _causal_frames(self, terms: WindowTerms) -> Iterator[bytes]:
        navigation, start_s, updates_s = self._navigation, terms.start_s, terms.updates_s
        news_s = [start_s + 60 * minute for minute in _NEWS_MINUTES]
        terms.measure(self._known_at(start_s - self._lead_s, terms.region), navigation)
        yield terms.frames(navigation, start_s - self._lead_s)
        for now_s in sorted({*updates_s, *news_s}):
            known_s = now_s - self._lead_s
            if now_s in updates_s and terms.is_later(network := self._known_at(known_s, terms.region)):
                terms.measure(network, navigation)
                yield terms.update(navigation, now_s, known_s)
            if now_s in news_s:
                yield terms.news(navigation, now_s, known_s)

    def _during(self, start_s: float, end_s: float) -> list[Residuals]:
        return [residuals.during(start_s, end_s) for residuals in self._network]

    def _known_at(self, known_s: float, region: Region) -> list[Residuals]:
        """The last data before a time.

        Outside the region a station keeps the estimate's delays. They are interpolated over each window, so such a
        station counts only up to the last window that has ended.
        """
        ended_s = known_s // WINDOW_S * WINDOW_S
        return most_recent(
            [one.during(-math.inf, known_s if region.contains(*one.place_deg) else ended_s) for one in self._network]
        )


def _windows(day_s: float) -> Iterator[int]:
    first, count = int(day_s // WINDOW_S), DAY_S // WINDOW_S
    return track(range(first, first + count), "Checking stations and satellites", count)


def _chosen_stations(inputs: Inputs) -> list[str]:
    """Those with coordinates; of a large network, some from end to end of it."""
    firsts_s = {file.station: file.start_s for file in reversed(inputs.observation_files) if not file.corrected}
    markers_m = {name: inputs.coordinates.marker_m(name, start_s) for name, start_s in sorted(firsts_s.items())}
    surveyed_m = {name: marker_m for name, marker_m in markers_m.items() if marker_m is not None}
    if not surveyed_m:
        raise InputError(f"satellite terms need precise coordinates, and no station has any: {_NEEDED}")
    if unknown := [name for name in markers_m if name not in surveyed_m]:
        log.warning("no precise coordinates for %s: left out of the satellite terms", " ".join(unknown))
    if len(surveyed_m) < _LEAST_TO_COMPARE:
        log.warning("with fewer than three surveyed stations, wrong coordinates may pass unnoticed into positions")
    places_m = np.array(list(surveyed_m.values()))
    names = np.array(list(surveyed_m))[np.argsort(places_m[:, np.ptp(places_m, axis=0).argmax()], kind="stable")]
    picks = np.linspace(0, len(names) - 1, min(len(names), _MOST_STATIONS)).round().astype(int)
    return sorted(names[picks].tolist())
