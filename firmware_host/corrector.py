"""Link bytes in, slant delays out."""

import gc

from firmware_host.wire import FOURIER, KINDS, ON_BOARD, TERM_KINDS, FramedSet, SetReader, tidy_heap

if False:  # for type checkers; unlike a named flag, this costs the board no code
    from typing import Any

DEFAULT_CAPACITY_BYTES = 2_000_000  # on a computer: two months of default sets
_BOOKKEEPING_BYTES = 200  # what holding a set costs beside its frames
_UNREADABLE = (ValueError, IndexError, OverflowError, ImportError, MemoryError)


class Corrector:
    """Holds the sets heard on a link and answers from the best one. No input makes it raise: errors are counted.

    With a `key`, only frames signed with it are taken. `link` counts frames; `unreadable` counts sets that arrived
    whole but could not be decoded; `used` is the set behind the last answer of `delay`, or None.
    Sets may take `capacity_bytes` of memory: on a board, by default, a tenth of what is free.
    """

    def __init__(self, key: bytes | None = None, capacity_bytes: int | None = None) -> None:
        accept = None
        if key is not None:
            from firmware_host.authentication import Authenticator

            accept = Authenticator(key).accepts
        self.link = SetReader(self._hold, accept)
        self.unreadable = 0
        self.revision = 0  # rises whenever the sets held change
        self.used: FramedSet | None = None
        tidy_heap()
        self._room = capacity_bytes or (gc.mem_free() // 10 if ON_BOARD else DEFAULT_CAPACITY_BYTES)  # type: ignore
        self._sets: dict[bytes, FramedSet] = {}
        self._minute: int | None = None  # the time last asked about: the only clock there is
        self._valid: list[list[Any]] | None = None  # [set, its decoded form or None] for that minute, best first
        self._entries: list[list[Any]] = []

    def feed(self, chunk: bytes | bytearray | memoryview) -> None:
        """Any bytes from the link, cut anywhere."""
        self.link.feed(chunk)

    def delay(
        self, gps_seconds: int, lat_deg: float, lon_deg: float, azimuth_deg: float, elevation_deg: float
    ) -> tuple[float, float] | None:
        """The slant delay on L1 and its sigma, in metres; None if no set covers this time, place and direction."""
        self.used = None
        try:
            entries = self._valid_at(gps_seconds)
            if not (0 <= elevation_deg <= 90 and -720 <= azimuth_deg <= 720):
                return None
        except (TypeError, ValueError, OverflowError):  # a receiver with no fix gives None or NaN
            return None
        for entry in entries:
            framed = entry[0]
            if KINDS[framed.kind][1]:  # it gives delays
                try:
                    decoded = entry[1] = entry[1] or framed.decode()
                    elapsed_s = gps_seconds - framed.start_min * 60
                    answer = decoded.delay(elapsed_s, lat_deg, lon_deg, azimuth_deg, elevation_deg)
                except TypeError:
                    return None
                except _UNREADABLE:
                    self._reject(framed)
                    continue
                if answer:
                    self.used = framed
                    return answer
        return None

    def range_term(
        self, gps_seconds: int, lat_deg: float, lon_deg: float, satellite: str, iode: int | None = None
    ) -> tuple[float | None, float | None, int | None] | None:
        """Metres to take from the pseudoranges of a satellite such as "G07", their sigma, and their ephemeris.

        With no `iode`, that is the one on the air. None means no term; a term of None means "do not use".
        """
        try:
            sets = self.decoded(TERM_KINDS, gps_seconds)
            if not sets:
                return None
            from firmware_host.satellite_terms import range_term

            return range_term(sets, gps_seconds, lat_deg, lon_deg, satellite, iode)
        except (TypeError, ValueError, IndexError, OverflowError):
            return None

    def source(self) -> str | None:
        """What the last answer of `delay` came from: a kind's name, such as "spline"; "forecast"; or None."""
        used = self.used
        if not used:
            return None
        if used.forecast and used.kind != FOURIER:  # a Fourier set is meant for later days, flagged or not
            return "forecast"
        return KINDS[used.kind][0]

    def age_s(self, gps_seconds: int) -> int | None:
        """How long before `gps_seconds` the data behind the last answer end, at most."""
        used = self.used
        return gps_seconds - (used.start_min - used.age_min) * 60 if used else None

    def decoded(self, kind: int | tuple[int, ...], gps_seconds: int) -> "list[Any]":
        """The sets of one kind, or of several, that are valid at a time, best first, as their modules decode them."""
        found, kinds = [], kind if isinstance(kind, tuple) else (kind,)
        for entry in self._valid_at(gps_seconds):
            if entry[0].kind in kinds:
                try:
                    entry[1] = entry[1] or entry[0].decode()
                    found.append(entry[1])
                except _UNREADABLE:
                    self._reject(entry[0])
        return found

    def held(self) -> list[bytes]:
        """The frames of each set held. Feeding them to a new Corrector restores it."""
        return list(self._sets)

    def _valid_at(self, gps_seconds: int) -> "list[list[Any]]":
        minute = int(gps_seconds // 60)
        if minute != self._minute or self._valid is None:
            valid = [held for held in self._sets.values() if 0 <= minute - held.start_min < held.validity_min]
            valid.sort(key=FramedSet.rank)
            if valid != [entry[0] for entry in self._entries]:  # otherwise keep what is already expanded
                self._entries = [[framed, None] for framed in valid]
            self._minute, self._valid = minute, self._entries
        return self._valid

    def _hold(self, framed: FramedSet) -> None:
        if framed.frames not in self._sets:
            self._sets[framed.frames] = framed
            self._changed(-len(framed.frames) - _BOOKKEEPING_BYTES)
            while self._room < 0 and len(self._sets) > 1:
                self._drop(self._least_useful())

    def _least_useful(self) -> FramedSet:
        """An expired set; else one that fresher data replace; else the one furthest ahead; else the stalest.

        Of the sets ahead, one made from the newest data and the newest Fourier set, the last resort, are kept longest.
        """
        sets = self._sets.values()
        newest = max(held.start_min - held.age_min for held in sets)
        now = newest if self._minute is None else self._minute
        last_resort = max(held.start_min if held.kind == FOURIER else 0 for held in sets)
        freshest: dict[tuple[int, int], int] = {}
        for held in sets:
            window = held.kind, held.start_min
            freshest[window] = min(held.age_min, freshest.get(window, held.age_min))

        def uselessness(held: FramedSet) -> tuple:
            start = held.start_min
            is_last_resort = held.kind == FOURIER and start == last_resort
            can_wait = start > now and start != newest
            return (
                max(0, now + 1 - start - held.validity_min),  # how long it has been expired
                held.age_min > freshest[held.kind, start],
                not is_last_resort,
                start if can_wait else 0,
                held.age_min - start,
            )

        return max(sets, key=uselessness)

    def _reject(self, framed: FramedSet) -> None:
        self.unreadable += 1
        self._drop(framed)

    def _drop(self, framed: FramedSet) -> None:
        del self._sets[framed.frames]
        self._changed(len(framed.frames) + _BOOKKEEPING_BYTES)

    def _changed(self, room_gained: int) -> None:
        self._room += room_gained
        self._valid = None
        self.revision += 1
