"""A solved track, with what it can be compared with: the receiver's own fixes, and itself with no corrections."""

import logging
import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from ionocorr.correct.opening import open_receiver_data
from ionocorr.correct.own_fixes import receiver_fixes
from ionocorr.correct.position_options import PositionOptions
from ionocorr.correct.positions import solve_file
from ionocorr.errors import InputError
from ionocorr.formats.document import HEAD_BYTES
from ionocorr.formats.rinex.obs_header import CORRECTED_MARK
from ionocorr.output import AnyPath
from ionocorr.positioning.solution import Solution
from ionocorr.quiet import quietly
from ionocorr.scoring.scores import OURS
from ionocorr.scoring.track import Track
from ionocorr.scoring.track_files import read_track

log = logging.getLogger(__name__)

OWN, UNCORRECTED = "own fixes", "uncorrected"


@dataclass(frozen=True)
class Comparison:
    """A solution, and what `solve_file` was given for it. Each track is made when it is first asked for."""

    solution: Solution
    source: AnyPath
    nav: list[AnyPath]
    options: PositionOptions
    own_file: AnyPath | None = None  # holds the receiver's own fixes, in place of any in the source

    @property
    def name(self) -> str:
        return Path(self.source).name

    @cached_property
    def track(self) -> Track:
        return Track.of(self.solution.fixes)

    @cached_property
    def own(self) -> Track | None:
        """The receiver's own fixes during the track, unless the track is just those."""
        if self.own_file:
            own = read_track(self.own_file, self.track.gps_seconds[0])[0]
        elif self.solution.residuals is None and not self.solution.fixes.corrected.any():
            return None
        elif (logged := self._source[0]) is not None:
            own = logged
        else:
            return None
        if not len(own := own.during(self.track)):
            log.warning("%s: none of its own fixes is from the time of the positions", self.own_file or self.source)
        return own or None

    @cached_property
    def uncorrected(self) -> Track | str:
        """The track with no sets and no ionosphere model, or a sentence on why there is none."""
        if self._source[1]:
            return (
                "The file was corrected before it was solved, so this cannot be shown. Give the original, with --sets."
            )
        if not self.solution.fixes.corrected.any():
            return "No correction was applied."
        if any(map(_is_pipe, [self.source, *self.nav])):
            return "An input is a pipe, which cannot be read again to solve it without corrections."
        is_solved = self.solution.residuals is not None
        options = replace(self.options, ionosphere="none") if is_solved else self.options
        try:
            with quietly():
                return Track.of(solve_file(self.source, None, self.nav, options).fixes)
        except InputError as error:
            return f"There is no solution without corrections: {error.cause}."

    def tracks(self, uncorrected: bool = False) -> dict[str, Track]:
        """By name: ours, and those of the others that there are."""
        bare = self.uncorrected if uncorrected and self.solution.residuals is not None else None
        named = {OURS: self.track, UNCORRECTED: bare, OWN: self.own}
        return {name: track for name, track in named.items() if isinstance(track, Track)}

    @cached_property
    def _source(self) -> tuple[Track | None, bool]:
        """The fixes that the source holds, and whether it is marked as corrected."""
        if _is_pipe(self.source):
            return None, False
        with quietly():
            kind, document = open_receiver_data(self.source, lambda kind: kind.solve)
            fixes = receiver_fixes(kind, document, self.track.gps_seconds[0])
        return Track.of(fixes) if fixes else None, CORRECTED_MARK.encode() in document.data[: 8 * HEAD_BYTES]


def _is_pipe(path: AnyPath) -> bool:
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
