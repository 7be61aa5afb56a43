"""Which of a receiver's signals make up a band, and the best of them for each satellite and epoch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ionocorr.arrays import Ints, Strings
from ionocorr.errors import InputError
from ionocorr.formats.observations import Observations, Wanted, satellite_keys

BANDS = (1, 2, 5)
SYSTEMS = "GECJR"
# By system and band, RINEX 3's signals, best first. BeiDou's B1I, which all its satellites send, is its band 2.
_GPS = {1: "1C 1W 1P 1Y 1L 1X 1S", 2: "2W 2P 2Y 2L 2X 2S 2C 2D", 5: "5Q 5X 5I"}
_SIGNALS = {
    "G": _GPS,
    "E": {1: "1C 1X 1B", 5: "5Q 5X 5I"},
    "C": {1: "2I 2X 2Q 1P 1X 1D", 5: "5P 5X 5D"},
    "J": _GPS,
    "R": {1: "1C 1P", 2: "2C 2P"},
}


@dataclass(frozen=True)
class Choice:
    """One of the observations' codes for each row, or none."""

    names: tuple[str, ...]
    place: Ints  # in `names`; -1 for none

    @cached_property
    def code(self) -> Strings:
        return np.array([*self.names, ""], "U3")[self.place]

    def take(self, table: dict[str, NDArray], missing: float | bool = np.nan) -> NDArray:
        """Each row's entry in one of the observations' tables by code."""
        column = np.full(len(self.place), missing)
        for place, name in enumerate(self.names):
            if name in table:
                np.copyto(column, table[name], where=self.place == place)
        return column


def band_signals(band: int, systems: str = "GE", kinds: str = "CL") -> Wanted:
    """What a reader must keep for `pseudoranges` on a band."""
    return lambda system, code: system in systems and code[0] in kinds and code[1:] in _signals(system, band)


def best_signal(
    observations: Observations, kind: str, band: int, systems: str = "GE", beside: Choice | None = None
) -> Choice:
    """The best value of a kind ("C", "L", "D" or "S") on a band; with `beside`, only on the carrier of that choice."""
    names: list[str] = []
    place = np.full(len(observations), -1, np.int8)
    for system in systems:
        own = observations.system == system
        for name in (kind + signal for signal in _signals(system, band) if kind + signal in observations.values):
            rows = own & (place < 0) & np.isfinite(observations.values[name])
            if beside:
                rows &= np.array([*(other[1] == name[1] for other in beside.names), False])[beside.place]
            if name not in names:
                names.append(name)
            place[rows] = names.index(name)
    return Choice(tuple(names), place)


def signal_keys(satellite: Strings, code: Strings) -> Ints:
    """One number for each satellite and carrier: ten times the satellite's key, plus RINEX's band number."""
    band = np.ascontiguousarray(code, "U3").view(np.uint32)[1::3].astype(int) - ord("0")
    return satellite_keys(satellite).astype(int) * 10 + band


def rows_before(epoch: Ints, signal: Ints) -> Ints:
    """For each row, that of its signal in the epoch before; -1 if there is none."""
    order, before = np.lexsort([epoch, signal]), np.empty(len(epoch), int)
    before[order] = np.roll(order, 1)
    return np.where((signal == signal[before]) & (epoch == epoch[before] + 1), before, -1)


def _signals(system: str, band: int) -> list[str]:
    return _SIGNALS[system].get(band, "").split()


def check_systems(systems: str | None) -> None:
    if systems is not None and not (set() < set(systems) <= set(SYSTEMS)):
        letters = "G (GPS), E (Galileo), C (BeiDou), J (QZSS) and R (GLONASS)"
        raise InputError(f"the systems must be letters of {letters}, not {systems!r}")
