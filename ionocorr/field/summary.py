"""What a field test found."""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.field.status import SetInUse
from ionocorr.sets.collection import Sets

Place = tuple[float, float, float]


@dataclass(frozen=True)
class Track:
    gps_seconds: Floats
    error_m: Floats  # (n, 3): east, north and up; up is NaN for fixes with no height

    @property
    def mean_m(self) -> Floats:
        return self.error_m.mean(axis=0)

    @property
    def rms_m(self) -> tuple[float, float, float]:
        """Horizontal, vertical and 3-D."""
        east, north, up = np.mean(self.error_m**2, axis=0)
        return float(np.sqrt(east + north)), float(np.sqrt(up)), float(np.sqrt(east + north + up))


@dataclass(frozen=True)
class FieldSummary:
    """`tracks` are errors from `truth`, or with none, departures from the mean of the last corrected track.

    They are labelled "before" and "after" for positions solved from pseudoranges, with "Klobuchar" between if its
    terms are known, and "fix before" and "fix after" for the receiver's own NMEA fixes. Where anything was corrected,
    they hold just those epochs.
    """

    tracks: dict[str, Track]
    truth: Place | None
    facts: list[tuple[str, str]]
    sets_in_use: list[SetInUse]  # once a minute
    counts: dict[str, int]  # the bridge's
    sets: Sets  # those held at the end
    place: Place | None  # the truth, or else where the receiver last was

    def text(self) -> str:
        lines = [f"{label + ':':<19}{text}" for label, text in self.facts]
        if self.tracks:
            origin = "the true position" if self.truth else "the mean position (--truth would give errors)"
            titles = "epochs", "mean E", "mean N", "mean U", "RMS hor", "RMS up", "RMS 3-D"
            lines += ["", f"Metres from {origin}:", " " * 12 + "".join(f"{title:>9}" for title in titles)]
        for label, track in self.tracks.items():
            cells = ("-" if np.isnan(value) else f"{value:.2f}" for value in (*track.mean_m, *track.rms_m))
            lines.append(f"{label:<12}{len(track.gps_seconds):>9}" + "".join(f"{cell:>9}" for cell in cells))
        return "\n".join(lines)
