"""The International Reference Ionosphere, as PyIRI gives it, on a coarse grid that is filled only where it is asked."""

import io
import logging
import math
import os
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ionocorr.arrays import Floats, Ints
from ionocorr.errors import InputError
from ionocorr.geodesy.sightlines import Sightlines, lat_lon_deg, local_axes
from ionocorr.geodesy.timescales import DAY_S, calendar
from ionocorr.models.splines import quadratic_weights, tensor_design
from ionocorr.output import write_output

log = logging.getLogger(__name__)

SHELLS_KM = np.array([200.0, 320.0, 520.0, 1200.0])  # the profile is shared out among these
_SIGMA_SHARE, _SIGMA_FLOOR_TECU = 0.35, 3.0  # the floor stands for the plasmasphere, which PyIRI lacks

_ALTITUDES_KM = np.r_[np.arange(90.0, 500.0, 25.0), np.geomspace(500, 2000, 10)]
_LAT_CELLS, _LON_CELLS = 72, 48
_SHAPE = (_LAT_CELLS + 2, _LON_CELLS)
_REACH_DEG = 38  # nodes are evaluated this far around a site, so that one call to PyIRI serves many requests
_TIMES_EVALUATED, _TIMES_KEPT = 16, 96  # IRI's day is a short Fourier series, so few times describe it
_NODES_A_CALL = 1200  # bounds PyIRI's memory
_CACHED_FILES = 64


@dataclass(frozen=True)
class Iri:
    """IRI as an `Estimate`. GPS time stands for UT."""

    f107: float | Callable[[float], float]  # the 10.7 cm solar flux, or that of the day which starts at a time

    def slant_tec(self, lines: Sightlines) -> Floats:
        tecu = np.zeros(len(lines))
        day = (lines.gps_seconds // DAY_S).astype(int)
        for number in np.unique(day):
            rows = day == number
            f107 = self.f107(number * DAY_S) if callable(self.f107) else self.f107
            tecu[rows] = _day(int(number), round(f107, 1)).slant_tec(lines if rows.all() else lines[rows])
        return tecu

    def slant_sigma(self, lines: Sightlines) -> Floats:
        return background_sigma(lines, self.slant_tec(lines))


def background_sigma(lines: Sightlines, tecu: Floats) -> Floats:
    """How far a day may lie from a climatology's slant TEC."""
    return np.hypot(_SIGMA_SHARE * tecu, _SIGMA_FLOOR_TECU * lines.pierce(450)[1])


class _Day:
    """Vertical TEC by node, shell and time of day; NaN where not yet evaluated."""

    def __init__(self, day: int, f107: float) -> None:
        self.date, self.f107 = calendar(day * DAY_S), f107
        self.path = _cache_folder() / f"pyiri-{version('PyIRI')}-{self.date:%Y%m%d}-{f107:.1f}.npz"
        self.evaluated = np.full((_SHAPE[0] * _SHAPE[1], len(SHELLS_KM), _TIMES_EVALUATED), np.nan, np.float32)
        try:
            with np.load(self.path) as stored:
                self.evaluated[:] = stored["tecu"]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            pass  # not cached, or damaged: it is evaluated again
        self._resample()

    def slant_tec(self, lines: Sightlines) -> Floats:
        crossings = [lines.pierce(height_km) for height_km in SHELLS_KM]
        designs = []
        for points, _ in crossings:
            lat_deg, lon_deg = lat_lon_deg(points)
            rows = quadratic_weights((lat_deg + 90) / 180 * _LAT_CELLS, _LAT_CELLS)
            designs.append(tensor_design(rows, quadratic_weights(lon_deg / 360 * _LON_CELLS, _LON_CELLS, True), _SHAPE))
        nodes = np.concatenate([design.indices for design in designs])
        if np.isnan(self.evaluated[nodes, 0, 0]).any():
            self._evaluate(nodes, lines)
        before, later = np.divmod(lines.gps_seconds % DAY_S / DAY_S * _TIMES_KEPT, 1)
        before = before.astype(int)[:, None]
        tecu = np.zeros(len(lines))
        for table, design, (_, slant) in zip(self.tables, designs, crossings, strict=True):
            index, weight = design.indices.reshape(-1, 9), design.data.reshape(-1, 9)
            early, late = ((table[time % _TIMES_KEPT, index] * weight).sum(axis=1) for time in (before, before + 1))
            tecu += slant * (early + later * (late - early))
        return tecu

    def _evaluate(self, wanted: Ints, lines: Sightlines) -> None:
        row, column = np.indices(_SHAPE).reshape(2, -1)
        lat_deg = np.clip((row - 0.5) * 180 / _LAT_CELLS - 90, -89.5, 89.5)
        lon_deg = ((column - 0.5) * 360 / _LON_CELLS + 180) % 360 - 180
        sites = local_axes(*np.unique(np.round([lines.lat_deg, lines.lon_deg], -1), axis=1))[:, 2]
        near = (local_axes(lat_deg, lon_deg)[:, 2] @ sites.T).max(axis=1) > np.cos(np.radians(_REACH_DEG))
        near[wanted] = True
        nodes = np.flatnonzero(near & np.isnan(self.evaluated[:, 0, 0]))
        for part in np.array_split(nodes, math.ceil(len(nodes) / _NODES_A_CALL)):
            self.evaluated[part] = self._pyiri(lat_deg[part], lon_deg[part])
        self._resample()
        self._store()

    def _pyiri(self, lat_deg: Floats, lon_deg: Floats) -> Floats:
        from PyIRI import sh_library  # over a second to import

        hours = np.arange(_TIMES_EVALUATED) * 24 / _TIMES_EVALUATED
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            density = sh_library.IRI_density_1day(
                *self.date.timetuple()[:3], hours, lon_deg, lat_deg, _ALTITUDES_KM, self.f107, old_output=False
            )[-1]
        shares = [np.interp(np.log(_ALTITUDES_KM), np.log(SHELLS_KM), own) for own in np.eye(len(SHELLS_KM))]
        tecu = np.einsum(
            "tan,sa->nst", np.nan_to_num(density), np.array(shares) * np.gradient(_ALTITUDES_KM) * 1e3 / 1e16
        )
        return tecu.round(3)  # so that a node's value does not depend on what was evaluated with it

    def _resample(self) -> None:
        """Fourier interpolation from the times evaluated to the times kept."""
        spectrum = np.fft.rfft(self.evaluated)
        spectrum[..., -1] /= 2  # the Nyquist term would count twice in the longer series
        tecu = np.fft.irfft(spectrum, _TIMES_KEPT) * (_TIMES_KEPT / _TIMES_EVALUATED)
        self.tables = np.ascontiguousarray(np.maximum(tecu, 0).transpose(1, 2, 0))

    def _store(self) -> None:
        content = io.BytesIO()
        np.savez_compressed(content, tecu=self.evaluated)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            write_output(self.path, content.getvalue())
            for old in sorted(self.path.parent.glob("pyiri-*.npz"), key=os.path.getmtime)[:-_CACHED_FILES]:
                old.unlink(missing_ok=True)
        except (OSError, InputError) as error:
            log.debug("IRI is not cached on disk: %s", error)


@lru_cache(maxsize=6)
def _day(day: int, f107: float) -> _Day:
    return _Day(day, f107)


def _cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "ionocorr"
