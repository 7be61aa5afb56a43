"""Satellite terms for a network's files, a day at a time."""

import logging
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from ionocorr.errors import InputError
from ionocorr.fitting.options import FitOptions
from ionocorr.fitting.terms.tracker import MAX_AGE_S, TermTracker
from ionocorr.formats.observations import merge_observations
from ionocorr.geodesy.timescales import DAY_S, WINDOW_S, format_time
from ionocorr.inputs.gathering import Inputs
from ionocorr.models.delays import delays_of
from ionocorr.models.estimate import Solution
from ionocorr.observe.residuals import Residuals
from ionocorr.observe.surveyed import Surveyed, surveyed_days
from ionocorr.packing.issuer import Issuer
from ionocorr.progress import track
from ionocorr.wording import counted

log = logging.getLogger(__name__)

_MOST_STATIONS = 48  # all see the same satellites, so more cost time and memory and add nothing
_LEAST_TO_COMPARE = 3
_READERS = 4
_NEWS_MINUTES = (1, 6, 11)  # GPS changes ephemeris in a window's first minute
_NEEDED = (
    "give a SINEX file, or a CSV file with the columns station, x_m, y_m, z_m and antenna_height_m, good to 10 cm. "
    "Header positions will not do: they are often metres off, or in another datum"
)


@dataclass
class _Day:
    frames: dict[int, bytes] = field(default_factory=dict)  # by window
    suspects: dict[str, str] = field(default_factory=dict)
    doubted: set[str] = field(default_factory=set)  # causal: the stations that were left out at any time
    faults: dict[str, list[float]] = field(default_factory=dict)  # by satellite: the windows' starts

    def fault_notes(self) -> Iterator[str]:
        for name, starts_s in sorted(self.faults.items()):
            span = f"{format_time(starts_s[0])} to {format_time(starts_s[-1] + WINDOW_S)}"
            yield f'{name} is flagged "do not use" for its faults within {span}'


class TermFit:
    """Refuses at once inputs that cannot give terms. Then give it the days in order."""

    def __init__(self, inputs: Inputs, options: FitOptions, issuer: Issuer) -> None:
        if not inputs.navigation:
            raise InputError("satellite terms correct the broadcast orbits and clocks: add a navigation file")
        self._inputs, self._navigation, self._issuer = inputs, inputs.navigation, issuer
        self._lead_s = 60.0 * math.ceil(options.lead_minutes)
        self._lag = 1 + math.ceil(self._lead_s / WINDOW_S) if options.causal else 0
        self._names = _chosen_stations(inputs)
        self._tracker: TermTracker | None = None  # a causal fit's, which runs on through the days
        self._later: dict[str, Surveyed] = {}  # what files hold beyond the last day given
        self._frames: dict[int, bytes] = {}  # by window; a causal fit's run ahead of the days given
        self._suspects: dict[str, str] = {}
        self._written = False

    def add_day(self, day_s: float, solution: Solution) -> Solution:
        """Make the day's sets with the solution's ionosphere. Returns the solution with what was found added."""
        delays = delays_of(solution.estimate)
        network = [Residuals.of(station, self._navigation, delays) for station in self._stations(day_s) if station]
        day = self._causal(network, day_s) if self._lag else self._in_hindsight(network, day_s)
        self._frames |= day.frames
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

    def frames(self, window: int) -> bytes:
        """A window's sets, once."""
        frames = self._frames.pop(window, b"")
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
            "no satellite terms could be made: they need GPS or Galileo L1 code from a surveyed station, and "
            f"broadcast ephemerides, from the time of the sets or at most {MAX_AGE_S / 60:.0f} minutes before"
        )

    def _stations(self, day_s: float) -> Iterator[Surveyed | None]:
        """Read a few at a time, so that only their residuals pile up."""
        batches = range(0, len(self._names), _READERS)
        with ThreadPoolExecutor(_READERS) as pool:
            for at in track(batches, "Reading ranges", len(batches)):
                yield from pool.map(lambda name: self._read(name, day_s), self._names[at : at + _READERS])

    def _read(self, name: str, day_s: float) -> Surveyed | None:
        pieces = [*surveyed_days(self._inputs, name, _is_l1_code, day_s), *filter(None, [self._later.pop(name, None)])]
        if not pieces:
            return None
        whole = replace(pieces[0], observations=merge_observations([piece.observations for piece in pieces]))
        if len((later := whole.during(day_s + DAY_S, math.inf)).observations):
            self._later[name] = later
        return whole.during(day_s, day_s + DAY_S)

    def _in_hindsight(self, network: list[Residuals], day_s: float) -> _Day:
        """The whole day judges the stations. If it drops any, the day is done again without them."""
        tracker = TermTracker(self._issuer.region())

        def once() -> _Day:
            day = _Day(suspects=tracker.suspects)
            for window in _windows(day_s):
                if tracker.take(network, self._navigation, window * WINDOW_S):
                    day.frames[window] = tracker.frames(self._navigation, window * WINDOW_S)
                    _note_faults(day, tracker, window)
            return day

        day = once()
        tracker.judge()
        return once() if tracker.suspects else day

    def _causal(self, network: list[Residuals], day_s: float) -> _Day:
        day = _Day()
        for window in _windows(day_s):
            region, start_s = self._issuer.region(window + self._lag), (window + self._lag) * WINDOW_S
            tracker = self._tracker = self._tracker or TermTracker(region)
            tracker.region = region
            if tracker.take(network, self._navigation, window * WINDOW_S):
                tracker.judge()
                day.suspects = tracker.suspects
                day.doubted.update(tracker.suspects)
                _note_faults(day, tracker, window)
            frames = tracker.frames(self._navigation, start_s, start_s - self._lead_s)
            for now_s in (start_s + 60 * minute for minute in _NEWS_MINUTES):
                frames += tracker.news(self._navigation, now_s, now_s - self._lead_s)
            day.frames[window + self._lag] = frames
        return day


def _is_l1_code(system: str, code: str) -> bool:
    return system in "GE" and code[:2] == "C1"


def _windows(day_s: float) -> Iterator[int]:
    first, count = int(day_s // WINDOW_S), DAY_S // WINDOW_S
    return track(range(first, first + count), "Solving satellite terms", count)


def _note_faults(day: _Day, tracker: TermTracker, window: int) -> None:
    for name in tracker.faulty:
        day.faults.setdefault(name, []).append(window * WINDOW_S)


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
