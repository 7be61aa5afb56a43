"""SP3 precise orbits and clocks, versions a to d."""

import logging
import math
from collections.abc import Iterator

import numpy as np

from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.lines import Lines, epoch, real, satellite_name
from ionocorr.geodesy.precise import SAMPLE, PreciseOrbits
from ionocorr.geodesy.timescales import scale_to_gps

log = logging.getLogger(__name__)

_NO_CLOCK_US = 999_999.0
_POSITION_END, _CLOCK_END = 46, 60


def read_sp3(document: Document) -> PreciseOrbits:
    """Positions and clocks; velocities and correlations are not needed."""
    with Lines(document) as lines:
        first, second = next(line for line in lines if line.strip()), next(lines)
        if not (first.startswith("#") and second.startswith("##")):
            raise InputError("is not an SP3 file", document.name)
        interval_s = real(second[24:38])
        if interval_s <= 0:
            raise ValueError("the interval must be positive")
        samples = np.array([(*sample, interval_s) for sample in _samples(lines)], dtype=SAMPLE)
    if not len(samples):
        raise InputError("holds no positions", document.name)
    epochs, promised = len(np.unique(samples["gps_seconds"])), first[32:39].strip()
    if promised.isdecimal() and epochs < int(promised):
        log.warning("%s: holds %d epochs where its header says %s; it may be cut off", document.name, epochs, promised)
    missing = int(np.isnan(samples["position_m"][:, 0]).sum())
    log.info("%s: read %d epochs of orbits%s", document.name, epochs, f"; {missing} are missing" if missing else "")
    return PreciseOrbits(samples)


def _samples(lines: Lines) -> Iterator[tuple[str, float, list[float], float]]:
    scale, time_s = None, None
    for line in lines:
        if line.startswith("%c") and scale is None:
            scale = line[9:12].strip().replace("ccc", "")  # versions a and b are always in GPS time
        elif line.startswith("*"):
            time_s = scale_to_gps(epoch(line[1:31]), scale or "GPS")
        elif line.startswith("P"):
            if time_s is None:
                raise ValueError("a position comes before any epoch")
            if lines.number == len(lines.all) and len(line) < _CLOCK_END and len(line.rstrip()) != _POSITION_END:
                log.warning("%s: the file is cut off; its last line is left out", lines.name)
                return
            yield satellite_name(line[1:4]), time_s, *_position_and_clock(line)
        elif time_s is not None and line.strip() and not line.startswith(("V", "E", "/*", "#", "+", "%")):
            raise ValueError("this is no SP3 record")


def _position_and_clock(line: str) -> tuple[list[float], float]:
    """A missing position is written as zeros, and a missing clock as nines."""
    position_m = [real(line[start : start + 14]) * 1000 for start in range(4, _POSITION_END, 14)]
    if not any(position_m) or max(map(abs, position_m)) >= _NO_CLOCK_US * 1000:
        position_m = [math.nan] * 3
    clock_us = real(line[_POSITION_END:_CLOCK_END], _NO_CLOCK_US)
    return position_m, clock_us * 1e-6 if abs(clock_us) < _NO_CLOCK_US else math.nan
