"""Signal choice: each satellite's measurements on two carriers, in time order."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints, Strings
from ionocorr.formats.observations import Observations, satellite_keys
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S, frequency_hz, metres_per_tecu

# For each system, the signals that may serve as the first and as the second, best first. The best are those that
# most receivers track on most satellites, so that a network shares its satellite biases.
_SIGNALS = {
    "G": ("1C 1W 1P 1Y 1L 1X 1S", "2W 2P 2Y 2D 2L 2X 2S 2C 5Q 5X 5I"),
    "E": ("1C 1X 1B", "5Q 5X 5I 7Q 7X 7I 8Q 8X 8I 6C 6X 6B"),
    "C": ("2I 2X 2Q 1P 1X 1D", "6I 6X 6Q 7I 7X 7Q 5P 5X 5D 7D 7Z 7P"),
    "R": ("1C 1P", "2P 2C"),
}
SYSTEMS = "".join(_SIGNALS)
_PATIENCE_S = 125.0  # a signal may be absent this long before another takes over
_SETTLED_S = 300.0  # and a better one takes over only when it has been there this long


def is_wanted(system: str, code: str) -> bool:
    """Whether a RINEX code can be of use to rays."""
    return code[0] in "CL" and any(code[1:] in side.split() for side in _SIGNALS.get(system, ()))


def first_codes(system: str) -> list[str]:
    """The RINEX codes of the pseudoranges that may serve as the first, best first."""
    return ["C" + signal for side in _SIGNALS.get(system, ())[:1] for signal in side.split()]


@dataclass(frozen=True)
class DualFrequency:
    """Rows sorted by satellite and time. Arrays of shape (2, n) hold the first carrier and the second."""

    pairs: tuple[str, ...]  # one name can stand twice, for the same codes with other phases
    pair: Ints
    satellite: Strings
    epoch: Ints
    gps_seconds: Floats
    carriers_hz: Floats  # (2, n)
    exact_carriers: Bools  # false for GLONASS with no known channel, which gets the centre of the band
    codes_m: Floats  # (2, n)
    phases_m: Floats  # (2, n)
    locks_lost: Ints  # rises between two rows if the receiver reported a loss of lock after the first

    def __len__(self) -> int:
        return len(self.epoch)

    def select(self, keep: Bools) -> "DualFrequency":
        if keep.all():
            return self
        rows, names = np.flatnonzero(keep), (f.name for f in fields(self) if f.name != "pairs")
        return replace(self, **{name: getattr(self, name).take(rows, axis=-1) for name in names})

    @cached_property
    def metres_per_tecu(self) -> Floats:
        """Of the second code minus the first."""
        return metres_per_tecu(1.0) * (self.carriers_hz[1] ** -2 - self.carriers_hz[0] ** -2)

    @cached_property
    def phase_tecu(self) -> Floats:
        return (self.phases_m[0] - self.phases_m[1]) / self.metres_per_tecu

    @cached_property
    def code_tecu(self) -> Floats:
        return (self.codes_m[1] - self.codes_m[0]) / self.metres_per_tecu


@dataclass(frozen=True)
class _Side:
    """One of the two signals, for each row of one system."""

    names: list[str]  # the code of each candidate
    choice: Ints  # index into `names`
    code_m: Floats  # NaN where the chosen signal is missing, as is the phase
    phase_cycles: Floats
    locks_lost: Ints


def dual_frequency(observations: Observations, channels: dict[str, int]) -> DualFrequency | None:
    """None if no system has code and phase on two carriers. `channels` are those of GLONASS."""
    keys = satellite_keys(observations.satellite)
    by_time = np.argsort(observations.gps_seconds, kind="stable")
    order = by_time[np.argsort(keys[by_time], kind="stable")]
    repeated = (np.diff(keys[order], prepend=-1) == 0) & (np.diff(observations.gps_seconds[order], prepend=0) < 1e-3)
    order = order[~repeated]
    found, systems = [], keys[order] // 100  # a key's hundreds are its system's letter
    for system in sorted(_SIGNALS):
        rows = order[systems == ord(system) - ord("A")]
        first, second = (_choose(observations, rows, keys[rows], side.split()) for side in _SIGNALS[system])
        if first and second:
            found.append(_of_system(observations, rows, first, second, channels))
    return _joined(found) if found else None


def _joined(parts: list[DualFrequency]) -> DualFrequency:
    columns = {f.name: [getattr(part, f.name) for part in parts] for f in fields(DualFrequency) if f.name != "pairs"}
    columns["pair"] = [part.pair + sum(len(before.pairs) for before in parts[:at]) for at, part in enumerate(parts)]
    pairs = tuple(pair for part in parts for pair in part.pairs)
    return DualFrequency(pairs, **{name: np.concatenate(column, axis=-1) for name, column in columns.items()})


def _choose(observations: Observations, rows: Ints, keys: Ints, signals: list[str]) -> _Side | None:
    columns = {kind + signal: observations.values.get(kind + signal) for signal in signals for kind in "CL"}
    given = {code: column[rows] for code, column in columns.items() if column is not None}
    given = {code: column for code, column in given.items() if not np.isnan(column).all()}
    # A code goes with its own phase, or else with any phase of its band: C1W seldom has one.
    candidates = [
        (code, phase)
        for code in given
        for phase in dict.fromkeys(["L" + code[1:], *given])
        if code[0] == "C" and phase[:2] == "L" + code[1] and phase in given
    ]
    if not candidates:
        return None
    times_s = observations.gps_seconds[rows]
    present = [~np.isnan(given[code] + given[phase]) for code, phase in candidates]
    choice = _longest_standing(present, keys, times_s)
    code_m, phase_cycles, locks_lost = np.empty(len(rows)), np.empty(len(rows)), np.zeros(len(rows), int)
    for number in np.flatnonzero(np.bincount(choice)):
        (code, phase), chosen = candidates[number], choice == number
        np.copyto(code_m, given[code], where=chosen)
        np.copyto(phase_cycles, given[phase], where=chosen)
        if phase in observations.lost_lock:
            np.copyto(locks_lost, np.cumsum(observations.lost_lock[phase][rows]), where=chosen)
    return _Side([code for code, _ in candidates], choice, code_m, phase_cycles, locks_lost)


def _longest_standing(present: list[Bools], keys: Ints, times_s: Floats) -> Ints:
    """For each row, the first of the candidates that have stood longest."""
    choice, best_s = np.zeros(len(keys), int), np.full(len(keys), -np.inf)
    for number, own in enumerate(present if len(present) > 1 else []):
        if not any(np.array_equal(own, earlier) for earlier in present[:number]):  # a tie throughout
            standing_s = _standing_s(own, keys, times_s)
            choice[standing_s > best_s] = number
            best_s = np.maximum(best_s, standing_s)
    return choice


def _standing_s(present: Bools, keys: Ints, times_s: Floats) -> Floats:
    """How long a signal has been tracked as of each row, up to `_SETTLED_S`; -1 once absent for over `_PATIENCE_S`."""
    row = np.arange(len(present))
    last = np.maximum.accumulate(np.where(present, row, 0))
    alive = present[last] & (keys[last] == keys) & (times_s - times_s[last] <= _PATIENCE_S)
    carried_on = np.r_[False, alive[:-1] & (keys[1:] == keys[:-1])]
    carried_on[1:] &= times_s[1:] - times_s[last[:-1]] <= _PATIENCE_S
    since = np.maximum.accumulate(np.where(carried_on, 0, row))
    return np.where(alive, np.minimum(np.round(times_s - times_s[since]), _SETTLED_S), -1.0)


def _of_system(
    observations: Observations, rows: Ints, first: _Side, second: _Side, channels: dict[str, int]
) -> DualFrequency:
    satellite = observations.satellite[rows]
    starts = np.r_[True, satellite[1:] != satellite[:-1]]
    names, track = satellite[starts].tolist(), np.cumsum(starts) - 1
    system = names[0][0]

    def carriers_hz(side: _Side) -> Floats:
        table = [[frequency_hz(system, code[1], channels.get(name, 0)) for code in side.names] for name in names]
        return np.array(table)[track, side.choice]

    carriers = np.array([carriers_hz(first), carriers_hz(second)])
    pairs = [f"{system} {one}-{other}" for one in first.names for other in second.names]
    measured = DualFrequency(
        pairs=tuple(pairs),
        pair=first.choice * len(second.names) + second.choice,
        satellite=satellite,
        epoch=observations.epoch[rows],
        gps_seconds=observations.gps_seconds[rows],
        carriers_hz=carriers,
        exact_carriers=np.array([system != "R" or name in channels for name in names])[track],
        codes_m=np.array([first.code_m, second.code_m]),
        phases_m=np.array([first.phase_cycles, second.phase_cycles]) * SPEED_OF_LIGHT_M_S / carriers,
        locks_lost=first.locks_lost + second.locks_lost,
    )
    return measured.select(~np.isnan(first.code_m + second.code_m + first.phase_cycles + second.phase_cycles))
