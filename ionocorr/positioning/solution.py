"""What a solver gives: the track, and what it leaves of each measurement."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ionocorr.arrays import Bools, Floats, Strings
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.geodesy.sightlines import Sightlines


@dataclass(frozen=True)
class Residuals:
    """One row a signal and epoch above the mask. Measured less modelled; NaN where not measured or not solved."""

    gps_seconds: Floats
    satellite: Strings
    azimuth_deg: Floats
    elevation_deg: Floats
    code_m: Floats
    rate_m_s: Floats  # of the Doppler
    phase_change_m: Floats  # since the epoch before
    used: Bools  # the code was not taken for an outlier

    @classmethod
    def of(cls, lines: Sightlines, satellite: Strings, by_kind: Floats, used: Bools) -> "Residuals":
        """In single precision, as a day at 1 Hz has millions of rows."""
        columns = np.array([lines.azimuth_deg % 360, lines.elevation_deg, *by_kind], np.float32)
        azimuth_deg, elevation_deg, code_m, rate_m_s, phase_change_m = columns
        return cls(lines.gps_seconds, satellite, azimuth_deg, elevation_deg, code_m, rate_m_s, phase_change_m, used)


@dataclass(frozen=True)
class Solution:
    fixes: Fixes
    residuals: Residuals | None  # None for a receiver's own fixes


Table = TypeVar("Table", Fixes, Residuals)


def applied_names(has_delay: Bools, has_term: Bools) -> Strings:
    """`Fixes.applied`. A solver cannot tell Klobuchar's delays from the sets': whoever gave it those renames them."""
    return np.array(["none", "sets", "sets+terms"])[has_delay * (1 + has_term)]


def join_solutions(parts: Sequence[Solution]) -> Solution | None:
    """One solver's parts, end to end; None if there are none."""
    if not parts:
        return None
    residuals = [part.residuals for part in parts if part.residuals]
    return Solution(_joined([part.fixes for part in parts]), _joined(residuals))


def _joined(tables: Sequence[Table]) -> Table:
    names = [name for name, column in vars(tables[0]).items() if column is not None]
    return replace(tables[0], **{name: np.concatenate([vars(table)[name] for table in tables]) for name in names})
