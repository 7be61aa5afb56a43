"""Differential code biases in the Bernese format that CODE publishes."""

import logging
import math
import re

from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.lines import Lines, real, satellite_name
from ionocorr.formats.products.biases import CodeBias, CodeBiases, legacy_codes
from ionocorr.geodesy.timescales import DAY_S, full_year, gps_seconds

log = logging.getLogger(__name__)

_PAIR = re.compile(r"DIFFERENTIAL \((\w+)-(\w+)\) CODE BIASES")
_MONTH = re.compile(r"YEAR (\d{4}), MONTH (\d\d?)|YEAR-MONTH (\d\d)-?(\d\d)")
_LAST_DAYS = re.compile(r"(\d+)-DAY .* ENDING (?:DAY |D)(\d+), (\d{4})")


def read_code_dcb(document: Document) -> CodeBiases:
    """Satellites' and receivers' biases, for the month or the days that the title names."""
    entries, pair, in_table, skipped = [], None, False, 0
    with Lines(document) as lines:
        span_s = _span_s(next(line for line in lines if line.strip()))
        for line in lines:
            if match := _PAIR.search(line):
                pair, in_table = (match[1], match[2]), False
            elif line.startswith("***"):
                in_table = True
            elif in_table and pair and line.strip():
                if len(line.rstrip()) < 35:
                    raise ValueError("the value is cut short")
                system = line[0].strip() or "G"
                if codes := legacy_codes(system, *pair):
                    owner = line[6:22].strip() or satellite_name(line[:3])
                    entries.append(CodeBias(owner, system, *codes, real(line[22:35]), *span_s))
                else:
                    skipped += 1
    if not entries:
        raise InputError("holds no biases between P1, P2, C1 and C2 of GPS or GLONASS", document.name)
    log.info("%s: read %d biases%s", document.name, len(entries), f"; skipped {skipped} others" if skipped else "")
    return CodeBiases(entries)


def _span_s(title: str) -> tuple[float, float]:
    """All time, where the title names no dates."""
    if match := _MONTH.search(title):
        year, month = int(match[1] or 0) or full_year(int(match[3])), int(match[2] or match[4])
        return gps_seconds(year, month, 1), gps_seconds(year + month // 12, month % 12 + 1, 1)
    if match := _LAST_DAYS.search(title):
        end_s = gps_seconds(int(match[3]), 1, 1) + int(match[2]) * DAY_S
        return end_s - int(match[1]) * DAY_S, end_s
    return -math.inf, math.inf
