"""One receiver's pseudoranges, with the orbits and corrections that apply to them, put to the chosen solver."""

import logging
from dataclasses import replace

import numpy as np

from firmware_host.wire import SPLINE
from ionocorr.correct.marks import Marks
from ionocorr.correct.position_options import PositionOptions, systems_used
from ionocorr.correct.refusals import no_orbits
from ionocorr.correct.terms import terms_of
from ionocorr.errors import InputError
from ionocorr.formats.kinds import Holds
from ionocorr.formats.observations import Recording, satellite_keys
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.signals import SYSTEM_NAMES
from ionocorr.inputs.gathering import Inputs
from ionocorr.models.delays import klobuchar_delays
from ionocorr.positioning.bands import best_signal
from ionocorr.positioning.corrections import Corrections
from ionocorr.positioning.multi_epoch import solve_causally, solve_log
from ionocorr.positioning.signals import Ranging
from ionocorr.positioning.single_point import Delays, Terms, solve_epochs
from ionocorr.positioning.smoothing import BARE_MEMORY_S, MEMORY_S
from ionocorr.positioning.solution import Residuals, Solution
from ionocorr.sets.collection import Sets
from ionocorr.wording import in_words

log = logging.getLogger(__name__)

_REPEAT_S = 40.0  # a receiver that is tracking when its log starts holds already what it hears again within this
_CHECK_STEP_S = 60.0
_MOVING_CODE_M, _MOVING_RATE_M_S = 25.0, 0.3  # median residuals that even a phone in a street stays under at rest


class PositionTask:
    """Refuses what cannot be solved. `marks` are those of a file that is corrected already."""

    def __init__(
        self,
        name: str,
        recording: Recording,
        marks: Marks | None,
        sets: Sets | None,
        products: Inputs,
        options: PositionOptions,
    ) -> None:
        self.name, self.observations, self._logged = name, recording.observations, recording.navigation
        self._marks, self._sets, self._options = marks, sets, options
        self._filed = Navigation() if products.navigation is None else products.navigation
        self._navigation = Navigation.join([self._filed, self._logged])
        precise, rule = products.precise, options.ephemeris
        if marks and marks.rule:
            if not self._navigation:
                raise InputError("holds satellite terms, which need broadcast orbits: give them with --nav", name)
            log.info("%s: holds satellite terms, so the %s broadcast ephemerides are used", name, marks.rule)
            _name_skipped(products, Holds.PRECISE_ORBITS, "the file's satellite terms belong to broadcast orbits")
            precise, rule = None, marks.rule
        self._terms = self._choose_terms(bool(precise))
        biases = None if self._terms else products.biases
        if self._terms:
            _name_skipped(products, Holds.BIASES, "the satellite terms hold the code biases already")
        self._ranging = Ranging(Orbits(self._navigation, precise), options.band, systems_used(options), rule, biases)
        self._check_ranges()
        self.by_klobuchar, self.model = self._choose_model()

    def solve(self) -> Solution | None:
        options, (ranging, corrections) = self._options, self._with(self._navigation)
        if options.solver == "epoch":
            solution: Solution | None = self._solve_epochs(corrections)
        elif options.causal:
            solution = solve_causally(self.observations, self._logged.arrivals_s(), self._known_at, options.static)
        else:
            solution = solve_log(self.observations, ranging, corrections, options.static)
        if options.static and solution and solution.residuals and _shows_motion(solution.residuals):
            log.warning("%s: the antenna seems to have moved, and then --static gives a wrong position", self.name)
        if solution and self.by_klobuchar:
            applied = np.where(solution.fixes.corrected, "klobuchar", "none")
            return replace(solution, fixes=replace(solution.fixes, applied=applied))
        return solution

    def _known_at(self, gps_seconds: float) -> tuple[Ranging, Corrections]:
        """Of the log's own navigation messages, only those that had come."""
        heard = self._logged.sent_by(max(gps_seconds, self.observations.epochs_s[0] + _REPEAT_S))
        return self._with(Navigation.join([self._filed, heard]) if len(heard.arrivals_s()) else self._filed)

    def _with(self, navigation: Navigation) -> tuple[Ranging, Corrections]:
        delays: Delays | None
        if self._marks:
            delays = self._marks.delays
        elif self._sets is not None:
            delays = self._sets.delay
        else:
            delays = klobuchar_delays(navigation) if self.by_klobuchar else None
        ranging = replace(self._ranging, orbits=Orbits(navigation, self._ranging.orbits.precise))
        return ranging, Corrections(delays, self._terms, self._options.mask_deg)

    def _solve_epochs(self, corrections: Corrections) -> Solution:
        ranges, smooth_s = self._ranging.ranges(self.observations), 0.0
        if self._options.smooth and np.isnan(ranges.code_minus_phase_m).all():
            log.warning("%s: holds no carrier phases on this band, so the positions are not smoothed", self.name)
        elif self._options.smooth:  # only spline sets follow the ionosphere's changes well enough for a long memory
            smooth_s = MEMORY_S if self._sets is not None and self._sets.of_kind(SPLINE) else BARE_MEMORY_S
            self.model += f", smoothed over {smooth_s:g} s"
        return solve_epochs(ranges, corrections.delays, corrections.mask_deg, terms=self._terms, smooth_s=smooth_s)

    def _choose_terms(self, has_precise_orbits: bool) -> Terms | None:
        if self._marks:
            return self._marks.terms if self._marks.rule else None
        terms = terms_of(self._sets) if self._sets is not None and self._options.satellite_terms else None
        if terms and has_precise_orbits:
            log.info("the satellite terms are not applied: they belong to broadcast orbits, and SP3 orbits are given")
            return None
        return terms

    def _choose_model(self) -> tuple[bool, str]:
        """Whether it is Klobuchar's, and what to call it."""
        asked, has_sets = self._options.ionosphere, self._sets is not None
        if has_sets and asked:
            raise InputError(f"give either sets or the ionosphere model {asked}, not both")
        if self._marks:
            if has_sets or asked == "klobuchar":
                raise InputError("has been corrected by ionocorr already, and must not be corrected twice", self.name)
            return False, "no ionosphere model, as the file is corrected"
        if self._sets is not None and self._sets.is_map:
            return False, "the IONEX map"
        if has_sets:
            return False, "the sets and their satellite terms" if self._terms else "the sets"
        if self._navigation.klobuchars and asked != "none":
            return True, "Klobuchar's model"
        if asked == "klobuchar":
            raise InputError("the navigation data hold no Klobuchar terms; give a file that does with --nav", self.name)
        return False, "no ionosphere model"

    def _check_ranges(self) -> None:
        """Say which satellites have no orbit, judging by one pseudorange a minute of each."""
        observations, ranging = self.observations, self._ranging
        rows = np.flatnonzero(best_signal(observations, "C", ranging.band, ranging.systems).place >= 0)
        if not len(rows):
            systems = in_words((SYSTEM_NAMES[system] for system in ranging.systems), "or")
            raise InputError(f"holds no {systems} pseudoranges on L{ranging.band}", self.name)
        minute = (observations.epochs_s // _CHECK_STEP_S).astype(np.int64)[observations.epoch[rows]]
        sample = observations.select(
            rows[np.unique(minute * 2600 + satellite_keys(observations.satellite)[rows], return_index=True)[1]]
        )
        ranges = ranging.ranges(sample)
        if not len(ranges):
            raise no_orbits(ranging.orbits, observations.epochs_s[0], observations.epochs_s[-1], self.name)
        if left_out := np.setdiff1d(sample.satellite, ranges.satellite).tolist():
            log.info("%s: no healthy orbit and clock for %s", self.name, " ".join(left_out))
        if not (self._navigation or ranging.biases):
            log.warning("SP3 files hold no group delays, which costs metres: add a navigation or bias file with --nav")


def _name_skipped(products: Inputs, content: Holds, reason: str) -> None:
    if names := [source.name for _, source in products.holding_any(content)]:
        from ionocorr.inputs.unused import listed

        log.info("%s: skipped, as %s", listed(names), reason)


def _shows_motion(residuals: Residuals) -> bool:
    limits = (residuals.code_m, _MOVING_CODE_M), (residuals.rate_m_s, _MOVING_RATE_M_S)
    return any(2 * (np.abs(values) > limit).sum() > np.isfinite(values).sum() for values, limit in limits)
