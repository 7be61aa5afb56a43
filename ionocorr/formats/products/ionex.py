"""IONEX 1.0 maps of vertical TEC: reading.

The format's times are UT. They are taken as GPS time, as positioning software does: in the 18 s between the two,
the Sun moves under a tenth of a degree.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.lines import Lines, epoch, real, satellite_name
from ionocorr.formats.products.biases import CodeBias, CodeBiases, legacy_codes
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM

log = logging.getLogger(__name__)

NO_VALUE = 9999
VALUES_PER_LINE = 16
_MAX_AXIS_NODES = 3601  # the format's tenth of a degree, around the globe


@dataclass(frozen=True)
class IonexMaps:
    """Vertical TEC on one shell. Times, latitudes and longitudes all rise; the grid is even."""

    gps_seconds: Floats
    lat_deg: Floats
    lon_deg: Floats
    tec_tecu: Floats  # (time, latitude, longitude); NaN where there is no value
    rms_tecu: Floats | None = None
    height_km: float = 450.0
    modified_mapping: bool = False  # the maps were made with CODE's modified single-layer mapping
    biases: CodeBiases = field(default_factory=CodeBiases)

    @classmethod
    def join(cls, parts: Sequence["IonexMaps"]) -> "IonexMaps":
        """Maps on one grid, all with RMS maps. Of two at one time, that of the later part is kept."""
        parts = parts[::-1]
        times_s, order = np.unique(np.concatenate([part.gps_seconds for part in parts]), return_index=True)
        tec, rms = (np.concatenate([getattr(part, name) for part in parts])[order] for name in ("tec_tecu", "rms_tecu"))
        return replace(parts[0], gps_seconds=times_s, tec_tecu=tec, rms_tecu=rms)


@dataclass
class _Header:
    lat_deg: Floats | None = None
    lon_deg: Floats | None = None
    height_km: float = 450.0
    radius_km: float = EARTH_RADIUS_KM
    exponent: int = -1
    map_count: int = 0
    description: str = ""
    biases: list[tuple[str, str, float]] = field(default_factory=list)  # owner, system and P1-P2 in ns


def read_ionex(document: Document) -> IonexMaps:
    """The TEC and RMS maps, each at the time that it states itself, and the P1-P2 biases of the header."""
    maps: dict[str, dict[float, Floats]] = {"TEC": {}, "RMS": {}, "HEIGHT": {}}
    with Lines(document) as lines:
        header = _read_header(lines)
        if header.lat_deg is None or header.lon_deg is None:
            raise InputError("the header gives no grid (LAT1 / LAT2 / DLAT and LON1 / LON2 / DLON)", document.name)
        for kind, time_s, values in _MapReader(lines, header.lat_deg, header.lon_deg, header.exponent).read():
            maps[kind][time_s] = values
    times_s = sorted(maps["TEC"])
    if not times_s:
        raise InputError("holds no TEC map", document.name)
    if len(times_s) < header.map_count:
        log.warning("%s: holds %d maps where its header says %d", document.name, len(times_s), header.map_count)
    log.info("%s: read %d TEC maps and %d RMS maps", document.name, len(times_s), len(maps["RMS"]))
    rows, columns = np.argsort(header.lat_deg), np.argsort(header.lon_deg)

    def stacked(kind: str) -> Floats:
        blank = np.full((len(rows), len(columns)), np.nan)
        return np.stack([maps[kind].get(time_s, blank)[np.ix_(rows, columns)] for time_s in times_s])

    return IonexMaps(
        gps_seconds=np.array(times_s),
        lat_deg=header.lat_deg[rows],
        lon_deg=header.lon_deg[columns],
        tec_tecu=stacked("TEC"),
        rms_tecu=stacked("RMS") if maps["RMS"] else None,
        height_km=header.height_km + header.radius_km - EARTH_RADIUS_KM,
        modified_mapping="modified single-layer" in " ".join(header.description.lower().split()),
        biases=CodeBiases(
            CodeBias(owner, system, *codes, value_ns, times_s[0], times_s[-1])
            for owner, system, value_ns in header.biases
            if (codes := legacy_codes(system, "P1", "P2"))
        ),
    )


def _read_header(lines: Lines) -> _Header:
    if "IONEX VERSION" not in next(line for line in lines if line.strip()):
        raise InputError("is not an IONEX file", lines.name)
    header = _Header()
    while (label := (line := next(lines))[60:].strip()) != "END OF HEADER":
        if label == "LAT1 / LAT2 / DLAT":
            header.lat_deg = _axis(*_tenths(line, 3))
        elif label == "LON1 / LON2 / DLON":
            header.lon_deg = _axis(*_tenths(line, 3))
        elif label == "HGT1 / HGT2 / DHGT":
            header.height_km, top_km = _tenths(line, 2)
            if top_km != header.height_km:
                raise ValueError("maps at several heights are not supported, only a single shell")
        elif label == "BASE RADIUS":
            header.radius_km = real(line[:60])
        elif label == "EXPONENT":
            header.exponent = _exponent(line)
        elif label == "# OF MAPS IN FILE":
            header.map_count = int(real(line[:60]))
        elif label == "DESCRIPTION":
            header.description += " " + line[:60]
        elif label == "PRN / BIAS / RMS":
            satellite = satellite_name(line[3:6])
            header.biases.append((satellite, satellite[0], real(line[6:16])))
        elif label == "STATION / BIAS / RMS":
            header.biases.append((line[6:10].upper(), line[3].strip() or "G", real(line[26:36])))
    return header


def _tenths(line: str, count: int) -> list[float]:
    return [real(line[start : start + 6]) for start in range(2, 2 + 6 * count, 6)]


def _exponent(line: str) -> int:
    exponent = int(real(line[:60]))
    if abs(exponent) > 9:
        raise ValueError("the exponent is out of range")
    return exponent


def _axis(first_deg: float, last_deg: float, step_deg: float) -> Floats:
    steps = (last_deg - first_deg) / step_deg if step_deg else 0.0
    if not 0 <= steps < _MAX_AXIS_NODES or abs(first_deg + round(steps) * step_deg - last_deg) > 1e-6:
        raise ValueError(f"the step must lead from the first value to the last, in under {_MAX_AXIS_NODES} steps")
    return first_deg + step_deg * np.arange(round(steps) + 1)


class _MapReader:
    """The maps in turn. An exponent among them holds until the next one."""

    def __init__(self, lines: Lines, lat_deg: Floats, lon_deg: Floats, exponent: int) -> None:
        self.lines, self.lat_deg, self.lon_deg, self.exponent = lines, lat_deg, lon_deg, exponent

    def read(self) -> list[tuple[str, float, Floats]]:
        """Not a generator, inside which the end of a cut-off file would become a RuntimeError."""
        maps = []
        for line in self.lines:
            label = line[60:].strip()
            if label in ("START OF TEC MAP", "START OF RMS MAP", "START OF HEIGHT MAP"):
                maps.append((label.split()[2], *self._read_map()))
            elif label == "EXPONENT":
                self.exponent = _exponent(line)
            elif line.strip() not in ("", "END OF FILE") and label not in ("COMMENT", "END OF FILE"):
                raise ValueError("the start of a map is expected")
        return maps

    def _read_map(self) -> tuple[float, Floats]:
        time_s, rows = None, {}
        while not (label := (line := next(self.lines))[60:].strip()).startswith("END OF"):
            if label == "EPOCH OF CURRENT MAP":
                time_s = epoch(line[:60])
            elif label == "EXPONENT":
                self.exponent = _exponent(line)
            elif label == "LAT/LON1/LON2/DLON/H":
                row = self._row_number(line)
                rows[row] = self._read_row()
            elif line.strip() and label != "COMMENT":
                raise ValueError("a row of the map is expected")
        if time_s is None:
            raise ValueError("the map has no EPOCH OF CURRENT MAP")
        if len(rows) < len(self.lat_deg):
            raise ValueError(f"the map has {len(rows)} of the header's {len(self.lat_deg)} latitudes")
        return time_s, np.array([rows[row] for row in range(len(rows))])

    def _row_number(self, line: str) -> int:
        lat_deg, west_deg, east_deg = _tenths(line, 3)
        row = int(np.abs(self.lat_deg - lat_deg).argmin())
        if math.hypot(self.lat_deg[row] - lat_deg, self.lon_deg[0] - west_deg, self.lon_deg[-1] - east_deg) > 0.06:
            raise ValueError("this row is not on the header's grid")
        return row

    def _read_row(self) -> Floats:
        """Values are five columns wide and may touch."""
        counts: list[int] = []
        while len(counts) < len(self.lon_deg):
            line, expected = next(self.lines).rstrip(), min(VALUES_PER_LINE, len(self.lon_deg) - len(counts))
            try:
                if len(line) != 5 * expected:
                    raise ValueError
                counts += [int(line[start : start + 5]) for start in range(0, len(line), 5)]
            except ValueError:
                raise ValueError(f"{expected} whole numbers of five columns each are expected") from None
        values = np.array(counts, dtype=float)
        values[values == NO_VALUE] = np.nan
        return values * 10.0**self.exponent
