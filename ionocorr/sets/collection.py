"""Any number of sets, answering for arrays of rays as a `Corrector` does for one."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from firmware_host import wire
from firmware_host.wire import FramedSet
from ionocorr.arrays import Floats
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import format_time
from ionocorr.inputs.spans import span_text
from ionocorr.output import AnyPath, write_output
from ionocorr.sets.fourier_set import FourierSet
from ionocorr.sets.frames import Header, read_frames
from ionocorr.sets.kinds import DelaySet, decode_delays, delay_kinds, kinds_by_title
from ionocorr.wording import counted

log = logging.getLogger(__name__)

RAYS_AT_ONCE = 16_384  # keeps the working arrays in the processor's cache
_SPANS_SHOWN = 3


class Sets:
    """The content of a `.ioc` file. Iterating gives each `FramedSet` once, in the order given. It is an `Estimate`."""

    is_map = False

    def __init__(self, framed: Iterable[FramedSet] = ()) -> None:
        self._framed = list({one.frames: one for one in framed}.values())
        self._decoded: dict[bytes, DelaySet | None] = {}

    @classmethod
    def from_bytes(cls, data: bytes) -> "Sets":
        """The sets among any bytes; a damaged or foreign frame is passed over."""
        return cls(read_frames(data)[0])

    def to_bytes(self) -> bytes:
        return b"".join(one.frames for one in self)

    def save(self, path: AnyPath) -> None:
        write_output(path, self.to_bytes())

    def __iter__(self) -> Iterator[FramedSet]:
        return iter(self._framed)

    def __len__(self) -> int:
        return len(self._framed)

    def of_kind(self, *kinds: int) -> list[FramedSet]:
        """Best first, in the order in which a `Corrector` tries them."""
        return sorted((one for one in self if one.kind in kinds), key=FramedSet.rank)

    def between(self, start_s: float, end_s: float) -> "Sets":
        """Those that apply at some moment from `start_s` until just before `end_s`."""
        return Sets(one for one in self if start_s / 60 - one.validity_min < one.start_min < end_s / 60)

    def delay(self, lines: Sightlines) -> tuple[Floats, Floats]:
        """The slant delay on L1 and its sigma, in metres; NaN where no set applies."""
        delay_m, sigma_m = np.full((2, len(lines)), np.nan)
        with np.errstate(invalid="ignore"):
            usable = np.flatnonzero((np.abs(lines.elevation_deg - 45) <= 45) & (np.abs(lines.azimuth_deg) <= 720))
            usable = usable[np.argsort(lines.gps_seconds[usable])]
            times = lines.gps_seconds[usable]
            for framed in self.of_kind(*delay_kinds()):
                start_s = 60 * framed.start_min
                first, last = np.searchsorted(times, (start_s, start_s + 60 * framed.validity_min))
                if first == last or not (decoded := self.decoded(framed)):
                    continue
                rows = usable[first:last]
                rows = rows[np.isnan(delay_m[rows]) & decoded.region.contains(lines.lat_deg[rows], lines.lon_deg[rows])]
                for at in range(0, len(rows), RAYS_AT_ONCE):
                    some = rows[at : at + RAYS_AT_ONCE]
                    delay_m[some], sigma_m[some] = decoded.delay(lines.gps_seconds[some] - start_s, lines[some])
        return delay_m, sigma_m

    def slant_tec(self, lines: Sightlines) -> Floats:
        return self.delay(lines)[0] / L1_M_PER_TECU

    def slant_sigma(self, lines: Sightlines) -> Floats:
        return self.delay(lines)[1] / L1_M_PER_TECU

    def klobuchar(self, gps_seconds: float) -> Klobuchar | None:
        """The GPS broadcast terms for a time, if the sets carry them."""
        for framed in self.of_kind(wire.KLOBUCHAR):
            if 0 <= gps_seconds // 60 - framed.start_min < framed.validity_min and len(framed.body()) >= 8:
                alpha, beta = framed.decode()
                return Klobuchar(tuple(alpha), tuple(beta))
        return None

    def gives_delays(self) -> bool:
        """Whether any set does. A Fourier set may hold position errors alone."""
        return any(not isinstance(one, FourierSet) or one.vertical for one in self._delay_sets())

    def regions(self) -> list[Region]:
        """Each region in which some set gives delays."""
        return list(dict.fromkeys(one.region for one in self._delay_sets()))

    def spans(self, *kinds: int) -> list[tuple[float, float]]:
        """The unbroken stretches of GPS time that sets of these kinds cover; by default, those that give delays."""
        headers = map(Header.of, self.of_kind(*(kinds or delay_kinds())))
        return joined_spans((header.start_s, header.end_s) for header in headers)

    def coverage(self) -> str:
        """What the sets cover, as a phrase for messages."""
        phrases = []
        for title, kinds in kinds_by_title().items():
            if count := len(self.of_kind(*kinds)):
                phrases.append(f"{counted(count, f'{title} set')} for {spans_text(self.spans(*kinds))}")
        phrases += dict.fromkeys(one.describe() for one in self._delay_sets())
        return "; ".join(phrases) or "no sets"

    def decoded(self, framed: FramedSet) -> DelaySet | None:
        """The array form of a set that gives delays; None, with one warning, if it cannot be decoded."""
        if framed.frames not in self._decoded:
            try:
                self._decoded[framed.frames] = decode_delays(framed)
            except (ValueError, IndexError) as error:
                log.warning("the set for %s cannot be decoded (%s)", format_time(60 * framed.start_min), error)
                self._decoded[framed.frames] = None
        return self._decoded[framed.frames]

    def _delay_sets(self) -> Iterator[DelaySet]:
        kinds = delay_kinds()
        return filter(None, (self.decoded(framed) for framed in self if framed.kind in kinds))


def what_is_covered(sets: Sets) -> str:
    """A sentence to end a message."""
    return f"What the {'map covers' if sets.is_map else 'sets cover'}: {sets.coverage()}"


def noun_of(sets: Sets) -> str:
    """For messages such as "no set covers it"."""
    return "map" if sets.is_map else "set"


def joined_spans(spans_s: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """In order, with those that touch or overlap made one."""
    joined: list[tuple[float, float]] = []
    for start_s, end_s in sorted(spans_s):
        if joined and start_s <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end_s)
        else:
            joined.append((start_s, end_s))
    return joined


def spans_text(spans: list[tuple[float, float]]) -> str:
    more = f" and {len(spans) - _SPANS_SHOWN} later spans" if len(spans) > _SPANS_SHOWN else ""
    return " and ".join(span_text(*span) for span in spans[:_SPANS_SHOWN]) + more
