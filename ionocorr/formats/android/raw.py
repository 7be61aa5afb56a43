"""The Raw rows of an Android log as arrays, named as in Android's GnssClock and GnssMeasurement."""

import logging
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ionocorr.arrays import Ints
from ionocorr.errors import InputError
from ionocorr.formats.android.rows import RowType, Scan
from ionocorr.formats.document import Document
from ionocorr.formats.table import Table

log = logging.getLogger(__name__)

MISSING = np.iinfo(np.int64).min  # of a count of nanoseconds
# A float holds FullBiasNanos to 256 ns, which is 77 m.
_NANOSECONDS = ("TimeNanos", "FullBiasNanos", "ReceivedSvTimeNanos")
_REQUIRED = (*_NANOSECONDS, "Svid", "State", "ConstellationType")
WLS_POSITION = tuple(f"WlsPosition{axis}EcefMeters" for axis in "XYZ")  # only in device_gnss.csv
_OPTIONAL = (
    "LeapSecond", "BiasNanos", "BiasUncertaintyNanos", "HardwareClockDiscontinuityCount", "TimeOffsetNanos",
    "ReceivedSvTimeUncertaintyNanos", "Cn0DbHz", "PseudorangeRateMetersPerSecond",
    "PseudorangeRateUncertaintyMetersPerSecond", "AccumulatedDeltaRangeState", "AccumulatedDeltaRangeMeters",
    "AccumulatedDeltaRangeUncertaintyMeters", "CarrierFrequencyHz", "CodeType", *WLS_POSITION,
)  # fmt: skip
# Each version of GnssLogger has only added columns at the end.
_HEADER = (
    "Raw", "utcTimeMillis", "TimeNanos", "LeapSecond", "TimeUncertaintyNanos", "FullBiasNanos", "BiasNanos",
    "BiasUncertaintyNanos", "DriftNanosPerSecond", "DriftUncertaintyNanosPerSecond", "HardwareClockDiscontinuityCount",
    "Svid", "TimeOffsetNanos", "State", "ReceivedSvTimeNanos", "ReceivedSvTimeUncertaintyNanos", "Cn0DbHz",
    "PseudorangeRateMetersPerSecond", "PseudorangeRateUncertaintyMetersPerSecond", "AccumulatedDeltaRangeState",
    "AccumulatedDeltaRangeMeters", "AccumulatedDeltaRangeUncertaintyMeters", "CarrierFrequencyHz", "CarrierCycles",
    "CarrierPhase", "CarrierPhaseUncertainty", "MultipathIndicator", "SnrInDb", "ConstellationType", "AgcDb",
    "BasebandCn0DbHz", "FullInterSignalBiasNanos", "FullInterSignalBiasUncertaintyNanos",
    "SatelliteInterSignalBiasNanos", "SatelliteInterSignalBiasUncertaintyNanos", "CodeType",
)  # fmt: skip
_RAW = RowType(
    "Raw",
    dict.fromkeys(_REQUIRED, ()),
    dict.fromkeys(_OPTIONAL, ()),
    lambda width: [*_HEADER, *[""] * (width - len(_HEADER))],
)
_TYPES = dict.fromkeys((*_REQUIRED, *_OPTIONAL), "f8") | dict.fromkeys(_NANOSECONDS, "i8") | {"CodeType": "U2"}
_ROW = np.dtype(list(_TYPES.items()))
_COARSEST_SATELLITE_TIME_NS = 100

Rows = NDArray[np.void]  # with the columns above; NaN or `MISSING` where a cell is empty


@dataclass(frozen=True)
class RawLog:
    rows: Rows
    counts: Counter[str]  # of the rows of every type
    rounded_ns: dict[str, int]  # the step of each count of nanoseconds whose last digits were not written


def read_raw(document: Document) -> RawLog:
    """In the order of the file, without the epoch in which it is cut off."""
    scan = Scan(document, _RAW)
    steps_ns: dict[str, tuple[int, int]] = {}  # by column: the finest step, and a line that has it
    rows = np.concatenate([np.empty(0, _ROW), *(_rows(table, steps_ns) for table in scan.tables())])
    if scan.cut_row is not None:
        log.warning("%s: the file is cut off; the epochs before the cut are used", document.name)
        if (cut_ns := scan.cut_row.get("TimeNanos", "").strip()).isdecimal():
            others = np.flatnonzero(rows["TimeNanos"] != int(cut_ns))
            rows = rows[: others[-1] + 1 if len(others) else 0]
    rounded_ns = {column: step_ns for column, (step_ns, _) in steps_ns.items() if step_ns > 1}
    if rounded_ns.get("ReceivedSvTimeNanos", 1) > _COARSEST_SATELLITE_TIME_NS:
        step_ns, line = steps_ns["ReceivedSvTimeNanos"]
        cause = f"ReceivedSvTimeNanos is rounded to {step_ns} ns, as by a spreadsheet; give the original file"
        raise InputError(cause, document.name, line)
    return RawLog(rows, scan.counts, rounded_ns)


def _rows(table: Table, steps_ns: dict[str, tuple[int, int]]) -> Rows:
    rows = np.empty(len(table), _ROW)
    for column in _TYPES:
        content: Any
        if column in _NANOSECONDS:
            content, step_ns = _nanoseconds(table, column)
            if step_ns:
                here = step_ns, table.line_numbers[0]
                steps_ns[column] = min(steps_ns.get(column, here), here)
        elif column == "CodeType":
            content = table.texts(column) if column in table else ""
        else:
            content = table.numbers(column, optional=True) if column in table else np.nan
        rows[column] = content
    return rows


def _nanoseconds(table: Table, column: str) -> tuple[Ints, int]:
    """The counts, and the finest step in which any is written: 1000 for 1.234e6, and 0 if all are missing."""
    cells = table.texts(column)
    try:
        return np.array([int(cell) for cell in cells], np.int64), 1
    except (ValueError, OverflowError):
        pass
    counts, steps_ns = dict.fromkeys(cells, MISSING), []
    for cell in counts:
        try:
            number = Decimal((cell if table.delimiter == "," else cell.replace(",", ".")) or "nan")
        except InvalidOperation:
            number = Decimal("inf")
        if number.is_nan():
            continue
        if number.is_infinite() or number.adjusted() > 18 or abs(number) >= 2**62:
            raise table.error(cells.index(cell), f"{column}: {cell!r} is not a count of nanoseconds")
        counts[cell] = round(number)
        if counts[cell]:
            steps_ns.append(10 ** max(int(number.as_tuple().exponent), 0))
    return np.array([counts[cell] for cell in cells], np.int64), min(steps_ns, default=0)
