"""Published code biases, whatever format they came in."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from ionocorr.formats.products.coordinates import site_code
from ionocorr.geodesy.timescales import DAY_S

ABSOLUTE = ""  # stands for the second code of an observable-specific bias
_KEEPS_S = 31 * DAY_S  # biases drift slowly, and last month's are all that a live user can have

# The P-code trackings share their biases; CODE's files do not tell the civil L2 trackings apart.
_STAND_INS = {
    "G": {"C1P": "C1W", "C1Y": "C1W", "C2P": "C2W", "C2Y": "C2W", "C2S": "C2C", "C2L": "C2C", "C2X": "C2C"},
}
_LEGACY_CODES = {
    "G": {"P1": "C1W", "P2": "C2W", "C1": "C1C", "C2": "C2C"},
    "R": {"P1": "C1P", "P2": "C2P", "C1": "C1C", "C2": "C2C"},
}


@dataclass(frozen=True)
class CodeBias:
    """The bias of code `first` minus that of `second`: what their difference holds beside the ionosphere."""

    owner: str  # a satellite such as "G07", or a station
    system: str
    first: str
    second: str
    value_ns: float
    start_s: float
    end_s: float
    sigma_ns: float = 0.0  # for the files that we write; zero is their word for unknown

    @property
    def of_satellite(self) -> bool:
        return len(self.owner) == 3 and self.owner[0] == self.system and self.owner[1:].isdecimal()


def legacy_codes(system: str, first: str, second: str) -> tuple[str, str] | None:
    """RINEX 3 codes for names such as P1 and C1; None for a system where they mean nothing definite."""
    codes = _LEGACY_CODES.get(system, {})
    return (codes[first], codes[second]) if first in codes and second in codes else None


class CodeBiases:
    """Biases from any number of files, chained to give the pair that is asked for."""

    def __init__(self, entries: Iterable[CodeBias] = ()) -> None:
        self.entries = tuple(entries)

    @classmethod
    def join(cls, parts: Iterable["CodeBiases"]) -> "CodeBiases":
        return cls(entry for part in parts for entry in part.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def difference_ns(self, owner: str, pair: str, gps_seconds: float) -> float | None:
        """The bias of a pair such as "G C1C-C2W", first code minus second; None if the files do not give it.

        The shortest chain is used (C1C-C1W plus C1W-C2W, say), and for each link the entry closest in time.
        """
        system, first, second = pair.replace("-", " ").split()
        links = self._links(owner, system, gps_seconds)
        first, second = (
            code if code in links else _STAND_INS.get(system, {}).get(code, code) for code in (first, second)
        )
        if first not in links:
            return None
        reached, queue = {first: 0.0}, [first]
        for code in queue:
            for other, value_ns in links[code].items():
                if other not in reached:
                    reached[other] = reached[code] + value_ns
                    queue.append(other)
        return reached.get(second)

    def _links(self, owner: str, system: str, gps_seconds: float) -> dict[str, dict[str, float]]:
        def remoteness(entry: CodeBias) -> tuple[float, bool, float]:
            gap_s = max(entry.start_s - gps_seconds, gps_seconds - entry.end_s, 0)
            return gap_s, gps_seconds >= entry.end_s, entry.end_s - entry.start_s

        links: dict[str, dict[str, float]] = defaultdict(dict)
        for entry in sorted(self._by_owner.get((site_code(owner), system), ()), key=remoteness):
            if remoteness(entry)[0] <= _KEEPS_S:
                links[entry.first].setdefault(entry.second, entry.value_ns)
                links[entry.second].setdefault(entry.first, -entry.value_ns)
        return links

    @cached_property
    def _by_owner(self) -> dict[tuple[str, str], list[CodeBias]]:
        grouped = defaultdict(list)
        for entry in self.entries:
            grouped[site_code(entry.owner), entry.system].append(entry)
        return grouped
