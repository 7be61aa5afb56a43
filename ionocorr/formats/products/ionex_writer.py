"""IONEX 1.0 maps of vertical TEC: writing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.formats.products.coordinates import site_code
from ionocorr.formats.products.ionex import NO_VALUE, VALUES_PER_LINE, IonexMaps
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM
from ionocorr.geodesy.timescales import calendar

_EXPONENT = -1
_P1_P2 = (("C1W", "C2W"), ("C1P", "C2P"))


def write_ionex(maps: IonexMaps, description: Sequence[str] = (), elevation_cutoff_deg: float = 0.0) -> bytes:
    """The file's bytes. The same maps always give the same bytes.

    RTKLIB takes a value of zero or less for a missing one, so no value is written below 0.1 TECU. It also takes the
    sign of an axis's last value for the axis's direction: so rows run north to south, as in IGS's maps, unless all
    lie north of the equator, and a grid wholly west of Greenwich is counted eastward, up to 360 degrees.
    """
    for axis_deg in (maps.lat_deg, maps.lon_deg):
        tenths = axis_deg * 10
        if len(tenths) < 2 or np.abs(tenths - tenths.round()).max() > 1e-6 or np.ptp(np.diff(tenths.round())):
            raise InputError("an IONEX grid needs two or more even steps, in whole tenths of a degree")
    rows = slice(None, None, 1 if maps.lat_deg[0] > 0 else -1)
    turn_deg = 360 if maps.lon_deg[-1] < 0 else 0
    maps = replace(maps, lat_deg=maps.lat_deg[rows], lon_deg=maps.lon_deg + turn_deg)
    lines = [*_header(maps, description, elevation_cutoff_deg), *_maps(maps, "TEC", maps.tec_tecu[:, rows])]
    if maps.rms_tecu is not None:
        lines += _maps(maps, "RMS", maps.rms_tecu[:, rows])
    return "\n".join([*lines, _record("", "END OF FILE"), ""]).encode("ascii", "replace")


def _record(content: str, label: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in content)
    return f"{printable:60.60}{label:20}"


def _epoch(gps_seconds: float) -> str:
    return "".join(f"{part:6d}" for part in calendar(round(gps_seconds)).timetuple()[:6])


def _tenths(*values: float) -> str:
    return "  " + "".join(f"{value:6.1f}" for value in values)


def _span(axis_deg: Floats) -> tuple[float, float, float]:
    return axis_deg[0], axis_deg[-1], axis_deg[1] - axis_deg[0]


def _header(maps: IonexMaps, description: Sequence[str], elevation_cutoff_deg: float) -> Iterator[str]:
    steps_s = np.unique(np.diff(maps.gps_seconds).round())
    if maps.modified_mapping:
        description = [*description, "Made with the modified single-layer mapping function."]
    yield _record(f"{'     1.0':20}{'IONOSPHERE MAPS':20}GNSS", "IONEX VERSION / TYPE")
    yield _record("ionocorr", "PGM / RUN BY / DATE")
    for text in description:
        yield from (_record(text[start : start + 60], "DESCRIPTION") for start in range(0, len(text), 60))
    yield _record(_epoch(maps.gps_seconds[0]), "EPOCH OF FIRST MAP")
    yield _record(_epoch(maps.gps_seconds[-1]), "EPOCH OF LAST MAP")
    yield _record(f"{int(steps_s[0]) if len(steps_s) == 1 else 0:6d}", "INTERVAL")
    yield _record(f"{len(maps.gps_seconds):6d}", "# OF MAPS IN FILE")
    yield _record("  NONE" if maps.modified_mapping else "  COSZ", "MAPPING FUNCTION")
    yield _record(f"{elevation_cutoff_deg:8.1f}", "ELEVATION CUTOFF")
    yield _record("Carrier phase levelled to code", "OBSERVABLES USED")
    yield _record(f"{EARTH_RADIUS_KM:8.1f}", "BASE RADIUS")
    yield _record(f"{2:6d}", "MAP DIMENSION")
    yield _record(_tenths(maps.height_km, maps.height_km, 0), "HGT1 / HGT2 / DHGT")
    yield _record(_tenths(*_span(maps.lat_deg)), "LAT1 / LAT2 / DLAT")
    yield _record(_tenths(*_span(maps.lon_deg)), "LON1 / LON2 / DLON")
    yield _record(f"{_EXPONENT:6d}", "EXPONENT")
    yield _record(f"TEC/RMS values in 0.1 TECU; {NO_VALUE}, if no value available", "COMMENT")
    yield from _biases(maps.biases)
    yield _record("", "END OF HEADER")


def _biases(biases: CodeBiases) -> Iterator[str]:
    """The block holds P1-P2 biases only, so those of other pairs stand before it, as comments."""
    entries = [entry for entry in biases.entries if (entry.first, entry.second) in _P1_P2]
    if others := [entry for entry in biases.entries if (entry.first, entry.second) not in _P1_P2]:
        yield _record("Code biases, first minus second, and their sigmas:", "COMMENT")
    for entry in others:
        pair = f"{entry.system} {entry.first}-{entry.second}"
        yield _record(f"{entry.owner:10.9}{pair:10}{entry.value_ns:10.3f}{entry.sigma_ns:10.3f} ns", "COMMENT")
    if entries:
        yield _record("DIFFERENTIAL CODE BIASES", "START OF AUX DATA")
        for entry in sorted(entries, key=lambda entry: (not entry.of_satellite, entry.system, entry.owner)):
            values = f"{entry.value_ns:10.3f}{entry.sigma_ns:10.3f}"
            if entry.of_satellite:
                yield _record(f"   {entry.owner}{values}", "PRN / BIAS / RMS")
            else:
                yield _record(f"   {entry.system}  {site_code(entry.owner):20.4}{values}", "STATION / BIAS / RMS")
        yield _record("DIFFERENTIAL CODE BIASES", "END OF AUX DATA")


def _maps(maps: IonexMaps, kind: str, values_tecu: Floats) -> Iterator[str]:
    counts = np.clip(np.round(values_tecu / 10.0**_EXPONENT), 1, NO_VALUE - 1)
    counts = np.where(np.isfinite(values_tecu), counts, NO_VALUE).astype(int)
    for number, (time_s, grid) in enumerate(zip(maps.gps_seconds, counts, strict=True), 1):
        yield _record(f"{number:6d}", f"START OF {kind} MAP")
        yield _record(_epoch(time_s), "EPOCH OF CURRENT MAP")
        for lat_deg, row in zip(maps.lat_deg, grid.tolist(), strict=True):
            yield _record(_tenths(lat_deg, *_span(maps.lon_deg), maps.height_km), "LAT/LON1/LON2/DLON/H")
            for start in range(0, len(row), VALUES_PER_LINE):
                yield "".join(f"{count:5d}" for count in row[start : start + VALUES_PER_LINE])
        yield _record(f"{number:6d}", f"END OF {kind} MAP")
