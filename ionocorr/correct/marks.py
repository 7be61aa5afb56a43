"""The comments that say what was done to a RINEX file: written by `correct`, and read back by `position`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints, Strings
from ionocorr.formats.document import HEAD_BYTES, Document
from ionocorr.formats.observations import Observations
from ionocorr.formats.rinex.obs_header import CORRECTED_MARK
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.timescales import parse_time
from ionocorr.inputs.spans import span_text
from ionocorr.positioning.pseudoranges import EphemerisRule, RangeTerms, receiver_sigma_m

_TERMS = "Satellite terms applied for the {} ephemerides"
_SYSTEMS = "The terms are for the systems {}."
_FIRST_SYSTEMS = "GE"  # what the terms were for in a file that does not say
_MAP = "The delays are from an IONEX map, with a vertical sigma of {} m"
_UNCORRECTED = "are left uncorrected, within "
_TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?"
_MOST_SPANS = 20
_SHELL_KM = 450.0
# The file does not keep the sets' sigmas. These are a regional network's usual ones.
_VERTICAL_SIGMA_M, _TERM_SIGMA_M = 0.2, 0.2


def comments(phases: bool, rule: EphemerisRule, term_systems: str) -> list[str]:
    """`term_systems` are the letters of the systems that got terms, for the ephemerides of that `rule`."""
    what = "pseudoranges and phases" if phases else "pseudoranges, but not phases,"
    advice = "Solve with the broadcast orbits and clocks, not with SP3."
    terms = [_TERMS.format(rule), _SYSTEMS.format(term_systems), advice] if term_systems else []
    return [CORRECTED_MARK, f"The {what} are corrected. Turn the solver's own ionosphere model off.", *terms]


def map_comment(lines: Sightlines, sigma_m: Floats) -> str:
    """A map is less exact than sets, by as much as the day's TEC makes it, so the file keeps its typical sigma."""
    return _MAP.format(f"{np.nanmedian(sigma_m / lines.pierce(_SHELL_KM)[1]):.2f}")


def uncorrected_notices(observations: Observations, uncovered: Bools, noun: str = "set") -> Iterator[str]:
    """The epochs of the `uncovered` rows, as spans. If these are too many, the last takes in the rest."""
    all_s, times_s = np.unique(observations.epochs_s), np.unique(observations.gps_seconds[uncovered])
    if len(times_s):
        breaks = np.flatnonzero(np.diff(np.searchsorted(all_s, times_s)) > 1)[: _MOST_SPANS - 1] + 1
        spans = ", ".join(span_text(run_s[0], run_s[-1]) for run_s in np.split(times_s, breaks))
        yield f"{len(times_s)} of {len(all_s)} epochs have no {noun} or no orbits and {_UNCORRECTED}{spans}"


@dataclass(frozen=True)
class Marks:
    """What a corrected file says of itself. To a solver, its delays and terms are zero and well known."""

    rule: EphemerisRule | None  # the ephemerides whose terms it holds; None if it holds none
    uncorrected_s: Floats  # (spans, 2)
    vertical_sigma_m: float = _VERTICAL_SIGMA_M
    term_systems: str = _FIRST_SYSTEMS

    @classmethod
    def of(cls, document: Document) -> "Marks":
        lines = document.data[: 8 * HEAD_BYTES].decode("latin-1").splitlines()
        text = " ".join(line[:60].strip() for line in lines if line[60:].startswith("COMMENT"))
        text = re.sub(r"(?<=\d)- (?=\d)", "-", text)  # a line may break inside a date
        rule = re.search(_TERMS.format("(nearest|newest)"), text)
        spans = re.search(rf"{_UNCORRECTED}((?:{_TIME} to {_TIME}(?:, )?)+)", text)
        times_s = [parse_time(time) for time in re.findall(_TIME, spans[1] if spans else "")]
        sigma = re.search(_MAP.format(r"(\d+\.\d+)"), text)
        systems = re.search(_SYSTEMS.format("([A-Z]+)"), text)
        return cls(
            None if not rule else "newest" if rule[1] == "newest" else "nearest",
            np.reshape(times_s, (-1, 2)),
            float(sigma[1]) if sigma else _VERTICAL_SIGMA_M,
            systems[1] if systems else _FIRST_SYSTEMS,
        )

    def delays(self, lines: Sightlines) -> tuple[Floats, Floats]:
        return np.where(self._covers(lines), 0.0, np.nan), self.vertical_sigma_m * lines.pierce(_SHELL_KM)[1]

    def terms(self, lines: Sightlines, satellite: Strings, iode: Ints) -> RangeTerms:
        has = self._covers(lines) & np.isin(satellite.astype("U1"), list(self.term_systems))
        sigma_m = np.hypot(_TERM_SIGMA_M, receiver_sigma_m(satellite))
        return RangeTerms(np.where(has, 0.0, np.nan), sigma_m, np.zeros(len(lines), bool))

    def _covers(self, lines: Sightlines) -> Bools:
        covered = np.ones(len(lines), bool)
        for first_s, last_s in self.uncorrected_s:  # rounded to milliseconds
            covered &= (lines.gps_seconds < first_s - 1e-3) | (lines.gps_seconds > last_s + 1e-3)
        return covered
