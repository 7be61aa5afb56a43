"""The corrections of one second, shared by every protocol. An epoch is corrected whole or not at all."""

from array import array

from firmware_host.clock import Clock

if False:  # for type checkers
    from collections.abc import Callable

    from firmware_host.corrector import Corrector
    from firmware_host.fallback import Fallback
    from firmware_host.site import Site
    from firmware_host.sky import Sky

    Ray = array[float]

# What became of a message that holds pseudoranges or a fix.
CORRECTED = "corrected"
FALLBACK = "fallback"  # no set applies, and Klobuchar's model stood in
NO_TIME = "no_time"
NO_PLACE = "no_place"
NO_DIRECTIONS = "no_directions"
NO_SET = "no_set"
NO_MODEL = "no_model"  # the receiver's own ionosphere model is not stated
NO_KLOBUCHAR = "no_klobuchar"  # it is Klobuchar's, whose terms have not come
WRONG_MODEL = "wrong_model"  # the Fourier set is for the other model
LEFT_ALONE = "left_alone"  # a differential, RTK or dead-reckoned fix
UNSUPPORTED = "unsupported"
MALFORMED = "malformed"
NO_MEMORY = "no_memory"
# What became of a satellite with no correction, in a corrected message.
WITHHELD = "withheld"
MIXED = "mixed"
FAULTY = "faulty"
FAULTY_IN_FIX = "faulty_in_fix"

RECEIVER_MODELS = ("none", "klobuchar")
LEAST_SATELLITES = 4
_SAME_PLACE_DEG = 0.05
_RELOCATE_S = 60
_MOST_COUNTS = 17  # the names above


# The places in a ray, which is an array because each float object would cost a board 16 bytes or more.
# IODE is negative if unknown.
AZIMUTH_DEG, ELEVATION_DEG, DELAY_M, SIGMA_M, TERM_M, IODE, IS_FAULTY, IS_FALLBACK = range(8)


class Epoch:
    """`rays` holds this second's answers so far, and `counts` the outcomes named above since the start.

    `source` and `age_s` are the corrector's, as of the last message that a set corrected.
    """

    def __init__(
        self,
        corrector: "Corrector",
        receiver_model: str | None,
        keep_uncorrected: bool,
        make_sky: "Callable[[Clock], Sky]",
    ) -> None:
        self.corrector, self.receiver_model = corrector, receiver_model
        self.clock = Clock()
        self.sky = make_sky(self.clock)
        self.fallback: Fallback | None = None
        self.source: str | None = None
        self.age_s: int | None = None
        # MicroPython's dictionaries never shrink, so this one can count NO_MEMORY when there is none left.
        self.counts: dict[str, int] = {str(slot): 0 for slot in range(_MOST_COUNTS)}
        while self.counts:
            self.counts.popitem()
        self.rays: dict[str, Ray | None] = {}
        self._keep_uncorrected = keep_uncorrected
        self._now: int | None = None
        self._traced_from: Site | None = None
        self._verdict: str | None = None
        self._roster: list[str] = []
        self._last_roster: list[str] = []
        self._located_s = -_RELOCATE_S

    def count(self, outcome: str) -> None:
        self.counts[outcome] = self.counts.get(outcome, 0) + 1
        if outcome == CORRECTED and self.corrector.used and self._now is not None:
            self.source, self.age_s = self.corrector.source(), self.corrector.age_s(self._now)

    def advance(self) -> None:
        """Call it once the clock has been set."""
        if self.clock.now != self._now:
            self._now, self._verdict = self.clock.now, None
            self.rays = {}
            if self._roster:
                self._last_roster, self._roster = self._roster, []
            self.sky.advance()

    def ray(self, satellite: str, site: "Site") -> "Ray | None":
        """None without a direction, or a set that covers it."""
        traced = self._traced_from
        if site is not traced:  # one stream may hold a rover's data and a distant base's
            if traced and abs(site.lat_deg - traced.lat_deg) + abs(site.lon_deg - traced.lon_deg) > _SAME_PLACE_DEG:
                self.rays = {}
            self._traced_from = site
        if satellite not in self.rays:
            self.rays[satellite] = self.trace(satellite, site)
        return self.rays[satellite]

    def locate(self, pseudoranges_m: "Callable[[], list[tuple[str, float]]]") -> None:
        """Solve for a rough place, once a minute, while the stream names none."""
        sky = self.sky
        due = sky.site is None or abs(sky.second - self._located_s) >= _RELOCATE_S
        if due and sky.site_is_rough and not sky.station and self._now is not None and sky.has_orbits():
            from firmware_host.locate import locate

            sky.site, self._located_s = locate(sky, pseudoranges_m()) or sky.site, sky.second

    def admits(self, satellites: list[str], site: "Site | None") -> bool:
        """Whether to correct a message of pseudoranges. An epoch may span several, so the first decides for all.

        It goes by the last epoch's satellites as well as its own, so that nothing has to be held back.
        """
        self._roster += [satellite for satellite in set(satellites) if satellite not in self._roster]
        if self._now is None:
            verdict = NO_TIME
        elif self._verdict:
            verdict = self._verdict
        else:
            expected = set(satellites) | set(self._last_roster)
            verdict = self._verdict = self.judge(list(expected), site, min(LEAST_SATELLITES, len(expected)))
        self.count(verdict)
        return verdict in (CORRECTED, FALLBACK)

    def judge(self, satellites: list[str], site: "Site | None", least: int) -> str:
        """CORRECTED or FALLBACK if `least` of the satellites have a ray; else the reason."""
        if self._now is None:
            return NO_TIME
        if site is None:
            return NO_PLACE if self.sky.satellites() else NO_DIRECTIONS
        found, verdict = 0, CORRECTED
        for satellite in satellites:  # not `sum` over a generator, which would cost a board two more levels of stack
            ray = self.ray(satellite, site)
            if ray:
                found += 1
                verdict = FALLBACK if ray[IS_FALLBACK] else verdict
        if found >= max(1, least):
            return verdict
        return NO_DIRECTIONS if self.corrector.delay(self._now, site.lat_deg, site.lon_deg, 0.0, 90.0) else NO_SET

    def excess_m(self, satellite: str | None, site: "Site | None", ratio: float | None) -> float | None:
        """What to take from one pseudorange of an admitted message; None if it must be marked invalid instead."""
        ray = self.ray(satellite, site) if satellite and site else None
        if ray and ray[IS_FAULTY]:
            self.count(FAULTY)
            return None
        if ray and ratio:
            return ray[DELAY_M] * ratio + ray[TERM_M]
        self.count(MIXED if self._keep_uncorrected else WITHHELD)
        return 0.0 if self._keep_uncorrected else None

    def trace(self, satellite: str, site: "Site") -> "Ray | None":
        """As `ray`, but worked out afresh: `rays`, which caches this second's answers, is neither read nor changed."""
        now, direction = self._now, self.sky.direction_deg(satellite, site)
        if now is None or direction is None or direction[1] < -2:
            return None
        direction = direction[0], max(0.0, direction[1])  # a signal bends a little way round the horizon
        delay = self.corrector.delay(now, site.lat_deg, site.lon_deg, direction[0], direction[1])
        is_fallback = not delay
        if is_fallback and self.fallback:
            delay = self.fallback.delay(now, site, direction[0], direction[1])
        if not delay:
            return None
        iode = self.sky.solver_iode(satellite)
        term_m, _, iode = self.corrector.range_term(now, site.lat_deg, site.lon_deg, satellite, iode) or (0.0, 0, iode)
        is_faulty = term_m is None
        if term_m is None or is_fallback:  # a term is measured against a set's delay, and does not go with another's
            term_m = 0.0
        return array("f", direction + delay + (term_m, -1 if iode is None else iode, is_faulty, is_fallback))
