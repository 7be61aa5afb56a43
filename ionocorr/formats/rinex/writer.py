"""Writes RINEX 3.04 observation files, and navigation files of GPS and Galileo (tables A2, A3, A5, A6 and A8)."""

import numpy as np

from ionocorr.formats.observations import Observations
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.timescales import WEEK_S, calendar, leap_seconds

_CODES_A_LINE, _SLOTS_A_LINE = 13, 8
_INDICATORS = np.array([" ", "1", "2", "3"])  # bit 0 is a loss of lock, and bit 1 a half cycle
_INAV_SOURCES, _FNAV_SOURCES = 0b10_0000_0101, 0b01_0000_0010


def observation_bytes(observations: Observations, comment: str) -> bytes:
    """A whole file. The rows must be in order of time."""
    codes = {
        system: [code for code, column in observations.values.items() if np.isfinite(column[rows]).any()]
        for system in np.unique(observations.system).tolist()
        for rows in [observations.system == system]
    }
    records = np.empty(len(observations), object)
    for system, system_codes in codes.items():
        rows = np.flatnonzero(observations.system == system)
        records[rows] = _records(observations.select(rows), system_codes)
    lines = _observation_header(observations, codes, comment)
    bounds = np.searchsorted(observations.epoch, np.arange(len(observations.epochs_s) + 1))
    for epoch_s, first, end in zip(observations.epochs_s, bounds[:-1], bounds[1:], strict=True):
        time = calendar(epoch_s)
        lines.append(f"> {time:%Y %m %d %H %M}{time.second + time.microsecond / 1e6:11.7f}  0{end - first:3d}")
        lines.extend(records[first:end])
    return _file(lines)


def navigation_bytes(navigation: Navigation, comment: str) -> bytes:
    """A whole file, with the latest Klobuchar terms if there are any."""
    lines = _opening("N: GNSS NAV DATA", comment)
    if terms := navigation.klobuchar:
        for name, values in (("GPSA", terms.alpha), ("GPSB", terms.beta)):
            lines.append(_header(f"{name} " + "".join(f"{value:12.4E}" for value in values), "IONOSPHERIC CORR"))
    lines.append(_header(f"{leap_seconds(navigation.records['toe_s'].max()):6d}", "LEAP SECONDS"))
    lines.append(_header("", "END OF HEADER"))
    for record in navigation.records:
        lines += _ephemeris(record)
    return _file(lines)


def _file(lines: list[str]) -> bytes:
    return "\n".join([*lines, ""]).encode("ascii", "replace")


def _header(content: str, label: str) -> str:
    """One line, whatever `content` holds."""
    return f"{''.join(c if c.isprintable() else ' ' for c in content):60.60}{label}"


def _opening(file_type: str, comment: str) -> list[str]:
    return [
        _header(f"{3.04:9.2f}{'':11}{file_type:20}M", "RINEX VERSION / TYPE"),
        _header("ionocorr", "PGM / RUN BY / DATE"),
        _header(comment, "COMMENT"),
    ]


def _observation_header(observations: Observations, codes: dict[str, list[str]], comment: str) -> list[str]:
    east_m, north_m, up_m = observations.antenna_offset_m
    position_m = np.zeros(3) if observations.position_m is None else observations.position_m
    lines = [
        *_opening("OBSERVATION DATA", comment),
        _header(observations.station, "MARKER NAME"),
        *(_header("", label) for label in ("OBSERVER / AGENCY", "REC # / TYPE / VERS", "ANT # / TYPE")),
        _header("".join(f"{metres:14.4f}" for metres in position_m), "APPROX POSITION XYZ"),
        _header(f"{up_m:14.4f}{east_m:14.4f}{north_m:14.4f}", "ANTENNA: DELTA H/E/N"),
    ]
    for system, names in codes.items():
        for first in range(0, len(names), _CODES_A_LINE):
            lead = "" if first else f"{system}{len(names):5d}"
            lines.append(_header(f"{lead:7}" + " ".join(names[first : first + _CODES_A_LINE]), "SYS / # / OBS TYPES"))
    start = calendar(observations.epochs_s[0])
    date = "".join(f"{part:6d}" for part in start.timetuple()[:5])
    lines.append(_header(f"{date}{start.second + start.microsecond / 1e6:13.7f}     GPS", "TIME OF FIRST OBS"))
    slots = [f"{satellite} {channel:2d}" for satellite, channel in sorted(observations.glonass_channels.items())]
    for first in range(0, len(slots), _SLOTS_A_LINE):
        lead = "" if first else f"{len(slots):3d}"
        lines.append(_header(f"{lead:4}" + " ".join(slots[first : first + _SLOTS_A_LINE]), "GLONASS SLOT / FRQ #"))
    return [*lines, _header("", "END OF HEADER")]


def _records(observations: Observations, codes: list[str]) -> list[str]:
    """One line a row."""
    columns, unset = [observations.satellite.tolist()], np.zeros(len(observations), bool)
    for code in codes:
        flags = observations.lost_lock.get(code, unset) + 2 * observations.half_cycle.get(code, unset)
        columns += [observations.values[code].tolist(), _INDICATORS[flags].tolist()]
    layout = "%s" + "%14.3f%s " * len(codes)
    return [(layout % row).replace("nan", "   ").rstrip() for row in zip(*columns, strict=True)]


def _ephemeris(record: np.void) -> list[str]:
    week, toe_s = divmod(record["toe_s"], WEEK_S)
    if record["satellite"].startswith("E"):
        sources, unhealthy = _FNAV_SOURCES if record["fnav"] else _INAV_SOURCES, 0b111_111_111
        delays = record["dispersion_s"], 0 if record["fnav"] else record["group_delay_s"]
    else:
        sources, unhealthy, delays = 1, 0b111_111, (record["group_delay_s"], record["iode"])
    orbit = [
        [record[name] for name in ("iode", "crs", "delta_n", "m0")],
        [record[name] for name in ("cuc", "eccentricity", "cus", "sqrt_a")],
        [toe_s, record["cic"], record["omega0"], record["cis"]],
        [record[name] for name in ("i0", "crc", "omega", "omega_dot")],
        [record["i_dot"], sources, week, 0],
        [record["accuracy_m"], 0 if record["healthy"] else unhealthy, *delays],
        [record["transmitted_s"] - week * WEEK_S, 0],
    ]
    leads = [f"{record['satellite']} {calendar(record['toc_s']):%Y %m %d %H %M %S}", *["    "] * len(orbit)]
    rows = zip(leads, [record["clock"], *orbit], strict=True)
    return [lead + "".join(f"{value:19.12E}" for value in values) for lead, values in rows]
