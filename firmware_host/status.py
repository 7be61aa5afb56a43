"""What a bridge is doing, as a proprietary NMEA sentence. docs/reference/board.md gives its fields."""

from firmware_host import epoch, sentence
from firmware_host.clock import DAY_S

if False:  # for type checkers
    from firmware_host.bridge import Bridge

NO_SOURCE = "none"
NO_DATA = "no_data"  # no pseudoranges and no fix have come

# A second's messages may fare differently. The first of these that any of them met is the outcome of the second.
_OUTCOMES = (
    epoch.NO_MEMORY,
    epoch.CORRECTED,
    epoch.FALLBACK,
    epoch.NO_TIME,
    epoch.NO_PLACE,
    epoch.NO_SET,
    epoch.NO_DIRECTIONS,
    epoch.NO_KLOBUCHAR,
    epoch.WRONG_MODEL,
    epoch.NO_MODEL,
    epoch.LEFT_ALONE,
    epoch.UNSUPPORTED,
    epoch.MALFORMED,
)
_COUNT_MODULUS = 10_000  # keeps the sentence within NMEA's 82 characters


class Status:
    """Watches a bridge. A sentence is due every `interval_s` of the receiver's time, or never if that is 0.

    `source` names what is correcting the stream, and `age_s` how old its data are. `outcome` is a key of the bridge's
    counts, or NO_DATA. The bridge knows no ports, so its owner keeps `overruns`, `link_faults` and `store_faults`.
    """

    def __init__(self, bridge: "Bridge", interval_s: int) -> None:
        self.source, self.outcome = NO_SOURCE, NO_DATA
        self.age_s: int | None = None
        self.overruns = self.link_faults = self.store_faults = 0
        self.seconds = self.sentences = 0  # how many of the stream have been seen, and how many made
        self.is_due = False
        self._bridge, self._interval_s = bridge, interval_s
        self._counts = [0] * len(_OUTCOMES)
        self._met_s: list[int | None] = [None] * len(_OUTCOMES)  # when each count last rose
        self._period: int | None = None
        bridge.watchers.append(self._next_second)

    def refresh(self) -> None:
        """For a stream whose time stands still: go by what has happened since the last look, and by nothing older."""
        for row in range(len(_OUTCOMES)):
            self._met_s[row] = None
        self._look()

    def sentence(self) -> bytes:
        """The `$PIONS` sentence for the present."""
        bridge, clock, corrector = self._bridge, self._bridge.epoch.clock, self._bridge.corrector
        stamp = ""
        if clock.now is not None and self.outcome != NO_DATA:
            second = (clock.now - clock.leap_s) % DAY_S
            stamp = f"{second // 3600:02d}{second // 60 % 60:02d}{second % 60:02d}"
        counts = (
            bridge.splitter.damaged + bridge.counts.get(epoch.MALFORMED, 0),
            self.overruns,
            bridge.counts.get(epoch.NO_MEMORY, 0),
            corrector.link.damaged + corrector.unreadable,
            corrector.link.refused,
            self.link_faults,
            self.store_faults,
        )
        fields = ["PIONS", stamp, self.source, "" if self.age_s is None else str(self.age_s), self.outcome]
        made = sentence.framed(",".join(fields + [str(count % _COUNT_MODULUS) for count in counts]))
        self.is_due, self.sentences = False, self.sentences + 1
        return made

    def _next_second(self) -> None:
        self._look()
        self.seconds += 1
        if self._interval_s:
            period = (self._bridge.epoch.clock.now or 0) // self._interval_s
            # The first second only starts the count: none of its messages may have been judged yet.
            if self._period is not None and period != self._period:
                self.is_due = True
            self._period = period

    def _look(self) -> None:
        """A second's first message moves the clock, so what was met in the second before counts too."""
        shared = self._bridge.epoch
        now, recent = shared.clock.now or 0, []
        for row, outcome in enumerate(_OUTCOMES):
            count = shared.counts.get(outcome, 0)
            if count != self._counts[row]:
                self._counts[row], self._met_s[row] = count, now
            met_s = self._met_s[row]
            if met_s is not None and abs(now - met_s) <= 1:
                recent.append(outcome)
        self.outcome = recent[0] if recent else NO_DATA
        if epoch.CORRECTED in recent and shared.source:
            self.source, self.age_s = shared.source, shared.age_s
        elif epoch.FALLBACK in recent and shared.fallback:
            self.source, self.age_s = "klobuchar", shared.fallback.age_s
        else:
            self.source, self.age_s = NO_SOURCE, None
