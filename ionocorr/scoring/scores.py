"""What a validation found. Its figures count every error, but of many days only an even sample of errors is kept."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.observe.rays import Station
from ionocorr.wording import counted

OURS = "ionocorr"  # the other models are "none", "Klobuchar" and one for each series of IONEX maps
MAP = "map"  # in the place of OURS, when a given map is scored
GIVEN_CAVEAT = "No station was left out: any that helped to make what is scored flatters it."
WITH_TERMS, SMOOTHED = "+terms", "+smooth"  # what follows OURS in the names of further positions
_MOST_RAYS, _MOST_EPOCHS = 60_000, 6_000  # kept of a station and model: about two days


class _Squares(NamedTuple):
    """What an RMS needs of errors that are not all kept."""

    terms: int
    total: float

    @classmethod
    def of(cls, values: Floats) -> "_Squares":
        values = values[np.isfinite(values)]
        return cls(len(values), float(np.sum(values**2)))

    def plus(self, other: "_Squares") -> "_Squares":
        return _Squares(self.terms + other.terms, self.total + other.total)

    @property
    def rms(self) -> float | None:
        return math.sqrt(self.total / self.terms) if self.terms else None


def _sampled(kept: list[Floats], stride: int, more: list[Floats], most: int) -> tuple[list[Floats], int]:
    """Columns that hold every `stride`th row, with those of `more` added; and their new stride."""
    columns = [np.concatenate([old, new[::stride]]) for old, new in zip(kept, more, strict=True)]
    return (columns, stride) if len(columns[0]) <= most else ([column[::2].copy() for column in columns], 2 * stride)


@dataclass(frozen=True)
class PositionErrors:
    """Single-point positions under one model, less the antenna's known position."""

    gps_seconds: Floats
    error_m: Floats  # (n, 3): east, north and up
    epochs: int  # how many there were to solve
    _stride: int = 1  # one position in so many is kept
    _totals: tuple[_Squares, _Squares] | None = None

    @property
    def count(self) -> int:
        """Of all the positions, kept or not."""
        return self._squares[0].terms

    @property
    def rms_m(self) -> float | None:
        """In three dimensions."""
        return self._squares[0].rms

    @property
    def horizontal_rms_m(self) -> float | None:
        return self._squares[1].rms

    @property
    def solved(self) -> float:
        return self.count / max(self.epochs, 1)

    def followed_by(self, day: "PositionErrors") -> "PositionErrors":
        own, more = ([each.gps_seconds, each.error_m] for each in (self, day))
        (times_s, error_m), stride = _sampled(own, self._stride, more, _MOST_EPOCHS)
        spatial, horizontal = map(_Squares.plus, self._squares, day._squares)
        return PositionErrors(times_s, error_m, self.epochs + day.epochs, stride, (spatial, horizontal))

    @property
    def _squares(self) -> tuple[_Squares, _Squares]:
        """In three dimensions, and in the horizontal."""
        spatial_m, horizontal_m = (np.linalg.norm(self.error_m[:, :axes], axis=1) for axes in (3, 2))
        return self._totals or (_Squares.of(spatial_m), _Squares.of(horizontal_m))


@dataclass(frozen=True)
class StationScore:
    """One station, as predicted by a fit that never saw it, or by given sets."""

    station: Station
    nearest_km: float  # to the closest station of the fit; NaN for given sets
    set_bytes: int  # 0 for a map
    covered: float  # the share of the station's rays for which the sets have an answer
    within_two_sigma: float | None  # the share of dSTEC errors, with the sigmas of the two rays taken as independent
    lines: Sightlines  # the rays scored: those covered, or all if none is
    dstec_errors_tecu: Mapping[str, Floats]  # by model, one for each line; NaN where the model has no answer
    positions: Mapping[str, PositionErrors]  # by model; empty with no precise coordinates
    _stride: int = 1  # one ray in so many is kept
    _totals: Mapping[str, _Squares] | None = None

    @property
    def ray_count(self) -> int:
        """Of all the rays scored, kept or not."""
        return self._squares("none").terms

    def dstec_tecu(self, model: str) -> float | None:
        """The RMS error in the change of slant TEC along each arc, counted from the arc's highest ray."""
        return self._squares(model).rms

    def followed_by(self, day: "StationScore") -> "StationScore":
        """With another day's ray errors added. The other fields stay as they are."""
        own, more = ([*astuple(each.lines), *each.dstec_errors_tecu.values()] for each in (self, day))
        columns, stride = _sampled(own, self._stride, more, _MOST_RAYS)
        models = list(self.dstec_errors_tecu)
        return replace(
            self,
            lines=Sightlines(*columns[: -len(models)]),
            dstec_errors_tecu=dict(zip(models, columns[-len(models) :], strict=True)),
            _stride=stride,
            _totals={model: self._squares(model).plus(day._squares(model)) for model in models},
        )

    def _squares(self, model: str) -> _Squares:
        return self._totals[model] if self._totals else _Squares.of(self.dstec_errors_tecu[model])

    def position_m(self, model: str) -> float | None:
        return self.positions[model].rms_m if model in self.positions else None


@dataclass(frozen=True)
class Validation:
    """The scores of all stations left out, or of all at which given sets were scored."""

    stations: tuple[StationScore, ...]
    given: str | None = None  # what the given sets or map are called; None if the stations were left out of fits
    folds: tuple[tuple[str, ...], ...] = ()  # the stations scored by each fit; empty if each site had its own

    @property
    def scored(self) -> str:
        """The model that is on trial."""
        return self.models[-1]

    @property
    def models(self) -> list[str]:
        return list(self.stations[0].dstec_errors_tecu)

    @property
    def position_models(self) -> list[str]:
        return list(dict.fromkeys(model for score in self.stations for model in score.positions))

    def mean_dstec_tecu(self, model: str) -> float | None:
        """Over the stations that the sets reach, so that every model's mean is of the same stations."""
        return _mean(score.dstec_tecu(model) for score in self.stations if score.covered)

    def mean_position_m(self, model: str) -> float | None:
        return _mean(score.position_m(model) for score in self.stations if score.covered)

    def to_dict(self) -> dict[str, Any]:
        """The figures, ready for JSON. None stands for what could not be measured."""
        mean = {
            "dstec_tecu": {model: self.mean_dstec_tecu(model) for model in self.models},
            "position_m": {model: self.mean_position_m(model) for model in self.position_models},
        }
        stations = {score.station.name: _figures(score) for score in self.stations}
        figures: dict[str, Any] = {"stations": stations, "mean": mean}
        if self.folds:
            figures["folds"] = [list(fold) for fold in self.folds]
        return _rounded(figures | ({"given": self.given, "note": GIVEN_CAVEAT} if self.given else {}))

    def table(self) -> str:
        """The figures as text."""
        subject = f"with {self.given}" if self.given else "at stations left out of the fit"
        text = f"Error in the change of slant TEC (RMS, TECU) {subject}\n\n" + self._ray_table()
        if self.position_models:
            text += "\n\nError of L1 single-point positions (3-D RMS, m)\n\n" + self._position_table()
        if beyond := [score.station.name for score in self.stations if not score.covered]:
            text += f"\n\n{not_reached(self)}: {' '.join(beyond)}"
        if self.folds:
            text += "\n\n" + "\n".join(textwrap.fill(line, 120) for line in in_folds(self).splitlines())
        return f"{text}\n\n{GIVEN_CAVEAT}" if self.given else text

    def _ray_table(self) -> str:
        rows = [["station", *self.models, "covered", "in 2 sigma", *(() if self.given else ("bytes", "nearest km"))]]
        for score in self.stations:
            errors = (_cell(score.dstec_tecu(model)) for model in self.models)
            shares = _cell(score.covered, ".1%"), _cell(score.within_two_sigma, ".1%")
            of_fit = () if self.given else (str(score.set_bytes), f"{score.nearest_km:.0f}")
            rows.append([score.station.name, *errors, *shares, *of_fit])
        return _aligned([*rows, ["mean", *(_cell(self.mean_dstec_tecu(model)) for model in self.models)]])

    def _position_table(self) -> str:
        models = self.position_models
        rows = [["station", *models, "solved"]]
        for score in self.stations:
            if score.positions:
                errors = (_cell(score.position_m(model)) for model in models)
                rows.append([score.station.name, *errors, _cell(score.positions[self.scored].solved, ".1%")])
        return _aligned([*rows, ["mean", *(_cell(self.mean_position_m(model)) for model in models)]])


def in_folds(validation: Validation) -> str:
    """What to tell the reader if sites were left out several at a time."""
    together = "; ".join(" ".join(fold) for fold in validation.folds if len(fold) > 1)
    how = f"Stations were left out in {counted(len(validation.folds), 'fold')}, with one fit for each"
    return f"{how}; --folds sets how many.\nLeft out together: {together}."


def not_reached(validation: Validation) -> str:
    """What leads a list of the stations that have no covered ray."""
    if validation.given:
        return f"Not in the means, as they are not covered by {validation.given}"
    return "Not in the means, since the other stations' sets do not reach them"


def _figures(score: StationScore) -> dict[str, Any]:
    return {
        "lat_deg": score.station.lat_deg,
        "lon_deg": score.station.lon_deg,
        "nearest_km": None if math.isnan(score.nearest_km) else score.nearest_km,
        "bytes": score.set_bytes,
        "rays": score.ray_count,
        "covered": score.covered,
        "within_two_sigma": score.within_two_sigma,
        "dstec_tecu": {model: score.dstec_tecu(model) for model in score.dstec_errors_tecu},
        "position_m": {model: errors.rms_m for model, errors in score.positions.items()},
        "horizontal_m": {model: errors.horizontal_rms_m for model, errors in score.positions.items()},
        "solved": {model: errors.solved for model, errors in score.positions.items()},
    }


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(known) if known else None


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(item) for name, item in value.items()}
    return round(value, 4) if isinstance(value, float) else value


def _cell(value: float | None, form: str = ".2f") -> str:
    return "-" if value is None else format(value, form)


def _aligned(rows: list[list[str]]) -> str:
    """Names to the left and figures to the right. The last row may be short."""
    widths = [max(len(row[column]) for row in rows if column < len(row)) for column in range(len(rows[0]))]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return "\n".join("  ".join(cells) for cells in lines)
