"""The error of fixes that name no satellites, taking the receiver to have used all those that stood above it.

It is the array form of `firmware_host.projection`, with the orbits in place of GSA and GSV.
"""

import logging
from dataclasses import dataclass

import numpy as np

from firmware_host import epoch
from firmware_host.projection import GLONASS_WEIGHT
from firmware_host.signals import delay_ratio
from ionocorr.arrays import Bools, Floats, Ints, Strings
from ionocorr.correct.job import Job
from ionocorr.correct.log_sky import satellites_of
from ionocorr.correct.outcomes import UNCHANGED
from ionocorr.correct.receiver_model import klobuchar_delay_m, klobuchar_sets
from ionocorr.correct.terms import NO_BROADCAST_ORBITS, NO_TERM_APPLIES, terms_of
from ionocorr.geodesy.frames import azimuth_elevation, earth_fixed
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import SYSTEM_NAMES
from ionocorr.inputs.spans import orbits_span_text
from ionocorr.positioning.adjustment import adjust
from ionocorr.positioning.bands import SYSTEMS
from ionocorr.positioning.pseudoranges import EphemerisRule, RangeTerms, issues_of_data
from ionocorr.progress import track
from ionocorr.wording import in_words

log = logging.getLogger(__name__)

# Receivers' masks lie between these, so a satellite fades in as it rises. That also keeps steps out of the track.
_LOWEST_MASK_DEG, _HIGHEST_MASK_DEG = 5.0, 15.0
# An open sky is always better than this. A worse one is what is left of it at the edge of the orbits given.
_LEAST_SATELLITES, _MOST_DILUTION = 5, 6.0
# Fixes within one such step of time and place share a correction. The step of time divides the sets' minutes.
_STEP_S, _STEP_DEG = 30.0, 0.05
_PLACES_AT_ONCE = 1024
_GIVE_ORBITS = "give a navigation file of the same days with --nav, or let --fetch get it"


@dataclass(frozen=True)
class FixErrors:
    """By fix."""

    outcome: Strings  # CORRECTED, NO_SET, NO_DIRECTIONS or NO_KLOBUCHAR of `firmware_host.epoch`; empty if not placed
    error_m: Floats  # (n, 3): east, north and up, to subtract; NaN unless CORRECTED
    has_terms: Bools  # some satellite's term went into it
    has_faulty: Bools  # some satellite is flagged "do not use", which cannot be taken out of a finished fix
    systems: Bools  # (n, 5): which of SYSTEMS had a satellite in it

    @classmethod
    def none(cls, count: int) -> "FixErrors":
        has_terms, has_faulty = np.zeros((2, count), bool)
        systems = np.zeros((count, len(SYSTEMS)), bool)
        return cls(np.full(count, "", "U16"), np.full((count, 3), np.nan), has_terms, has_faulty, systems)

    def __getitem__(self, rows: Bools | Ints) -> "FixErrors":
        return FixErrors(*(column[rows] for column in vars(self).values()))

    def __setitem__(self, rows: Ints | slice, other: "FixErrors") -> None:
        for name, column in vars(self).items():
            column[rows] = getattr(other, name)


class OpenSky:
    """A job's sets and orbits, put to fixes. `rule` is how the receiver chose the ephemerides that terms belong to."""

    def __init__(self, job: Job, rule: EphemerisRule) -> None:
        self._job, self._rule, self._orbits = job, rule, job.products.orbits
        self._sets = job.detailed_sets
        self._klobuchars = klobuchar_sets(job) if job.options.receiver_model == "klobuchar" else None
        self._terms = terms_of(job.sets) if job.options.satellite_terms else None
        names = satellites_of(self._orbits)
        self._names = names[np.isin(names.astype("U1"), list(job.options.systems or SYSTEMS))]
        systems = self._names.astype("U1").tolist()
        self._system = np.array([SYSTEMS.index(system) for system in systems], int)
        self._ratio = np.array([delay_ratio(system, "2" if system == "C" else "1") for system in systems], float)
        self._weight = np.array([GLONASS_WEIGHT if system == "R" else 1.0 for system in systems])

    def errors(self, places: Sightlines) -> FixErrors:
        """Only the times and places of `places` count. A NaN among them gets no outcome."""
        placed = np.flatnonzero(np.isfinite(places.gps_seconds + places.lat_deg + places.lon_deg))
        steps = places.gps_seconds / _STEP_S, places.lat_deg / _STEP_DEG, places.lon_deg / _STEP_DEG
        cells = np.floor(np.column_stack(steps)[placed])
        _, first, cell = np.unique(cells, axis=0, return_index=True, return_inverse=True)
        found, starts = FixErrors.none(len(first)), range(0, len(first), _PLACES_AT_ONCE)
        for start in track(starts, "Projecting the delays", len(starts)) if len(starts) > 1 else starts:
            some = slice(start, start + _PLACES_AT_ONCE)
            found[some] = self._project(places[placed[first[some]]])
        errors = FixErrors.none(len(places))
        errors[placed] = found[cell.ravel()]
        return errors

    def explain(self, used: FixErrors) -> None:
        """Tell the user what was assumed for the fixes that were moved by `used`, and what they lack."""
        name, asked = self._job.document.name, self._job.options.systems
        if not len(used.outcome):
            return
        seen = "".join(system for column, system in enumerate(SYSTEMS) if used.systems[:, column].any())
        advice = "" if asked else "; if the receiver used other systems, name them with --systems"
        notice = "%s: a fix that names no satellites is taken to have used every healthy %s satellite above it%s"
        log.info(notice, name, _named(seen), advice)
        if missing := "".join(system for system in SYSTEMS if system in (asked or "") and system not in seen):
            notice = "%s: --systems names %s, but the orbits given put no such satellite above it: add --nav files"
            log.warning(notice, name, _named(missing))
        if self._terms and not self._orbits.navigation:
            log.warning(NO_BROADCAST_ORBITS)
        elif self._terms and not used.has_terms.any():
            log.warning(NO_TERM_APPLIES, name)
        elif self._terms and self._rule == "nearest":
            log.info("%s: if a receiver made these positions live, --ephemeris newest suits its terms better", name)
        if used.has_faulty.any():
            log.warning("%s: some of its fixes may rest on a satellite flagged as faulty", name)

    def _project(self, places: Sightlines) -> FixErrors:
        """By weighted least squares on the range errors that the receiver has left in."""
        count, found = len(places), FixErrors.none(len(places))
        is_covered = np.isfinite(self._sets.delay(places)[0])
        place, satellite, lines = self._in_view(places, np.flatnonzero(is_covered))
        left_m = self._sets.delay(lines)[0]
        has_model = np.ones(count, bool)
        if self._klobuchars is not None:
            model_m = klobuchar_delay_m(self._klobuchars, lines)
            has_model[place[np.isnan(model_m)]] = False
            left_m = left_m - np.nan_to_num(model_m)
        terms = self._range_terms(lines, self._names[satellite])
        left_m = left_m * self._ratio[satellite] + np.nan_to_num(terms.term_m)
        error_m, is_sound = _solve(place, count, lines, left_m, self._weight[satellite])

        lacks = [~is_covered, ~is_sound, ~has_model]
        found.outcome[:] = np.select(lacks, [epoch.NO_SET, epoch.NO_DIRECTIONS, epoch.NO_KLOBUCHAR], epoch.CORRECTED)
        found.error_m[:] = np.where((found.outcome == epoch.CORRECTED)[:, None], error_m, np.nan)
        found.has_terms[place[np.isfinite(terms.term_m)]] = True
        found.has_faulty[place[terms.faulty]] = True
        found.systems[place, self._system[satellite]] = True
        return found

    def _in_view(self, places: Sightlines, rows: Ints) -> tuple[Ints, Ints, Sightlines]:
        """Each healthy satellite above the mask at those `rows` of the places: the row, its index, and the line."""
        times_s, shape = places.gps_seconds[rows], (len(rows), len(self._names), 3)
        satellite_m = self._orbits.positions_m(self._names, times_s[:, None]).reshape(shape)
        receiver_m = earth_fixed(places.lat_deg[rows], places.lon_deg[rows])
        azimuth_deg, elevation_deg = azimuth_elevation(receiver_m[:, None], satellite_m)
        at, satellite = np.nonzero(elevation_deg > _LOWEST_MASK_DEG)
        if navigation := self._orbits.navigation:  # SP3 files list unhealthy satellites too
            asked = self._names[satellite], times_s[at], self._rule
            is_fit = (navigation.select(*asked) >= 0) | (navigation.select(*asked, healthy_only=False) < 0)
            at, satellite = at[is_fit], satellite[is_fit]
        site = places[rows[at]]
        directions_deg = azimuth_deg[at, satellite], elevation_deg[at, satellite]
        return rows[at], satellite, Sightlines(site.gps_seconds, site.lat_deg, site.lon_deg, *directions_deg)

    def _range_terms(self, lines: Sightlines, satellite: Strings) -> RangeTerms:
        navigation = self._orbits.navigation
        if not (self._terms and navigation):
            return RangeTerms.none(len(lines))
        rows = navigation.select(satellite, lines.gps_seconds, self._rule)
        return self._terms(lines, satellite, issues_of_data(navigation, rows))


def what_is_lacking(job: Job, outcome: str) -> str:
    """What fixes that the sets cover still need, and how to give it."""
    orbits, systems = job.products.orbits, job.options.systems
    if outcome == epoch.NO_KLOBUCHAR:
        return UNCHANGED[outcome]
    if not orbits:
        return f"the satellites' orbits are needed; {_GIVE_ORBITS}"
    which = f" of --systems {systems}" if systems else ""
    return f"too few satellites{which} are in view in the orbits given, of {orbits_span_text(orbits)}; {_GIVE_ORBITS}"


def _solve(
    place: Ints, count: int, lines: Sightlines, range_error_m: Floats, system_weight: Floats
) -> tuple[Floats, Bools]:
    """Each place's error east, north and up, and whether its geometry is good enough. The weights are the device's."""
    azimuth, elevation = np.radians(lines.azimuth_deg), np.radians(lines.elevation_deg)
    up, level = np.sin(elevation), np.cos(elevation)
    design = np.column_stack([-level * np.sin(azimuth), -level * np.cos(azimuth), -up, np.ones(len(lines))])
    weight = 2 * up / (1 + up) * np.interp(lines.elevation_deg, (_LOWEST_MASK_DEG, _HIGHEST_MASK_DEG), (0, 1))
    solution = adjust(place, count, design, range_error_m, (weight * system_weight) ** -0.5)
    dilution = np.sqrt(np.abs(np.einsum("eii->e", solution.covariance_m2[:, :3, :3])))
    satellites = np.bincount(place[solution.used], minlength=count)
    return solution.step_m[:, :3], (satellites >= _LEAST_SATELLITES) & (dilution <= _MOST_DILUTION)


def _named(systems: str) -> str:
    return in_words(SYSTEM_NAMES[system] for system in systems)
