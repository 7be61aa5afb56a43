"""A field test's positions, kept before and after the bridge."""

from array import array
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Literal

import numpy as np

from firmware_host.bridge import Bridge
from firmware_host.epoch import CORRECTED
from firmware_host.splitter import NMEA, OTHER
from ionocorr.arrays import Bools, Floats
from ionocorr.correct.position_options import PositionOptions
from ionocorr.correct.positions import position
from ionocorr.errors import InputError
from ionocorr.field.height import FixHeight
from ionocorr.field.status import FieldStatus, SetInUse
from ionocorr.field.summary import FieldSummary, Place, Track
from ionocorr.formats.logs.nmea import Sentence
from ionocorr.formats.signatures import SET_FRAMES, protocol_of
from ionocorr.geodesy.frames import earth_fixed, east_north_up
from ionocorr.output import AnyPath
from ionocorr.quiet import quietly
from ionocorr.sets.collection import Sets

Positions = dict[str, tuple[Floats, Floats]]  # by label: GPS seconds, and Earth-fixed metres


class Recorder(ExitStack):
    """Passes pieces through a bridge and keeps what the summary needs; raw data wait in the folder `scratch`."""

    def __init__(self, bridge: Bridge, scratch: Path) -> None:
        super().__init__()
        self._bridge, self._paths = bridge, (scratch / "before", scratch / "after")
        self._spools = [self.enter_context(path.open("wb")) for path in self._paths]
        self._fixes = array("d")  # in eights: time, whether corrected, the place before and the place after
        self._raw_s, self._has_raw = array("d"), False  # the times of corrected pseudoranges
        self._minutes: list[SetInUse] = []
        self.height = FixHeight(bridge.epoch.sky.site)
        bridge.watchers.append(self._note_set)

    def take(self, protocol: str, piece: bytes) -> bytes:
        counts = self._bridge.counts
        corrected, judged = counts.get(CORRECTED, 0), sum(counts.values())
        changed, now = self._bridge.take(protocol, piece), self._bridge.epoch.clock.now
        self.height.hear(protocol, piece, self._bridge.epoch.sky.site or self._bridge.epoch.sky.station)
        is_corrected = counts.get(CORRECTED, 0) > corrected
        if protocol_of(protocol, piece) not in (NMEA, OTHER, SET_FRAMES):
            self._spools[0].write(piece)
            self._spools[1].write(changed)
        if now is None or sum(counts.values()) == judged:
            return changed
        if protocol == NMEA:
            before, after = Sentence(piece).fix(), Sentence(changed).fix()
            if before and after:
                self._fixes.extend([now, is_corrected, *before.place, *after.place])
        else:
            self._has_raw = True
            if is_corrected:
                self._raw_s.append(now)
        return changed

    def summary(self, status: FieldStatus, truth: Place | None, nav: Sequence[AnyPath]) -> FieldSummary:
        """Call it once the recorder is closed."""
        facts, (positions, has_height) = list(status.facts), self._fix_positions()
        if self._has_raw:
            try:
                positions |= self._raw_positions(nav)
            except InputError as error:
                facts.append(("Note", f"no positions from the pseudoranges: {error.cause}"))
        tracks = {}
        for label, (gps_seconds, position_m) in positions.items():
            origin_m = earth_fixed(*truth) if truth else [*positions.values()][-1][1].mean(axis=0)
            tracks[label] = Track(gps_seconds, east_north_up(origin_m, position_m))
            if label.startswith("fix") and not has_height:
                tracks[label].error_m[:, 2] = np.nan
        sets = Sets.from_bytes(b"".join(self._bridge.corrector.held()))
        return FieldSummary(tracks, truth, facts, self._minutes, status.counts, sets, truth or status.fix)

    def _note_set(self) -> None:
        now = self._bridge.epoch.clock.now or 0
        is_new = not self._minutes or now // 60 != self._minutes[-1].gps_seconds // 60
        if is_new and (in_use := SetInUse.of(self._bridge)):
            self._minutes.append(in_use)

    def _fix_positions(self) -> tuple[Positions, bool]:
        """One fix a second, preferring those corrected and those with a height; and whether they have one."""
        table = np.array(self._fixes).reshape(-1, 8)
        table = _preferring(table, table[:, 1] > 0)
        table = _preferring(table, np.isfinite(table[:, 4]))
        if not len(table):
            return {}, False
        table = table[np.unique(table[:, 0], return_index=True)[1]]
        positions = {"fix before": (table[:, 0], earth_fixed(*np.nan_to_num(table[:, 2:5]).T))}
        if table[0, 1]:
            positions["fix after"] = table[:, 0], earth_fixed(*np.nan_to_num(table[:, 5:]).T)
        return positions, bool(np.isfinite(table[0, 4]))

    def _raw_positions(self, nav: Sequence[AnyPath]) -> Positions:
        def solved(path: Path, model: Literal["none", "klobuchar"]) -> tuple[Floats, Floats]:
            with quietly():  # the solver's notes would name scratch files
                options = PositionOptions(ionosphere=model, ephemeris="newest", solver="epoch")
                fixes = position(path, nav=nav, options=options)
            return np.round(fixes.gps_seconds, 1), fixes.position_m

        positions = {"before": solved(self._paths[0], "none")}
        with suppress(InputError):
            positions["Klobuchar"] = solved(self._paths[0], "klobuchar")
        if not self._raw_s:
            return positions
        positions["after"] = solved(self._paths[1], "none")
        shared_s = np.intersect1d(positions["before"][0], positions["after"][0])
        shared_s = shared_s[np.isin(np.floor(shared_s + 0.5), self._raw_s)]
        kept = {label: np.isin(times_s, shared_s) for label, (times_s, _) in positions.items()}
        return {
            label: (positions[label][0][rows], positions[label][1][rows]) for label, rows in kept.items() if rows.any()
        }


def _preferring(table: Floats, rows: Bools) -> Floats:
    return table[rows] if rows.any() else table
