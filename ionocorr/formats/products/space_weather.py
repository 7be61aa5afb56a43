"""CelesTrak's space-weather files, in their CSV and fixed-width forms. Only the solar flux is read."""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.lines import Lines, real
from ionocorr.formats.table import read_table
from ionocorr.geodesy.timescales import DAY_S, format_time, gps_seconds

_STALE_DAYS = 31  # predictions far ahead come a month apart


@dataclass(frozen=True)
class SolarFlux:
    """81-day means of the observed 10.7 cm flux, in solar flux units, by rising day."""

    name: str
    day_s: Floats
    centred: Floats
    trailing: Floats

    def on(self, day_s: float, causal: bool) -> float:
        """The mean centred on a day; or, if `causal`, the mean that ended the day before."""
        wanted_s = day_s - causal * DAY_S
        row = int(np.searchsorted(self.day_s, wanted_s, side="right")) - 1
        if row < 0 or wanted_s - self.day_s[row] > _STALE_DAYS * DAY_S:
            day, first, last = (format_time(time)[:10] for time in (wanted_s, self.day_s[0], self.day_s[-1]))
            raise InputError(f"has no solar flux for {day}; it covers {first} to {last}", self.name)
        return float((self.trailing if causal else self.centred)[row])


def read_space_weather(document: Document) -> SolarFlux:
    rows = np.reshape(_fixed_width(document) if "BEGIN OBSERVED" in document.text else _csv(document), (-1, 3))
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        raise InputError("holds no solar flux", document.name)
    return SolarFlux(document.name, *rows[np.argsort(rows[:, 0], kind="stable")].T)


def _csv(document: Document) -> Floats:
    means = ("f10_7_obs_center81", "f10_7_obs_last81")
    table = read_table(document, dict.fromkeys(("date", *means), ()))
    return np.column_stack([table.times("date"), *(table.numbers(name, 30, 1000, optional=True) for name in means)])


def _fixed_width(document: Document) -> Floats:
    """FORMAT(I4,I3,I3,I5,I3,8I3,I4,8I4,I4,F4.1,I2,I4,F6.1,I2,5F6.1); the last two fields are the means."""
    rows = []
    with Lines(document) as lines:
        for line in lines:
            if line[:4].isdecimal():
                day_s = gps_seconds(int(line[:4]), int(line[4:7]), int(line[7:10]))
                rows.append((day_s, real(line[118:124]), real(line[124:130])))
    return np.array(rows)
