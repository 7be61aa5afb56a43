"""Bias-SINEX 1.00: differential (DSB) and observable-specific (OSB) code biases."""

import logging
import math

from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.lines import Lines, real, satellite_name
from ionocorr.formats.products.biases import ABSOLUTE, CodeBias, CodeBiases
from ionocorr.formats.products.sinex import block_lines, sinex_time

log = logging.getLogger(__name__)


def read_bias_sinex(document: Document) -> CodeBiases:
    """Code biases of satellites and of receivers. Those of phases, or of one receiver and satellite, are skipped."""
    with Lines(document) as lines:
        found = [_bias(line) for block, line in block_lines(lines) if block == "BIAS/SOLUTION"]
    if not found:
        raise InputError("holds no BIAS/SOLUTION", document.name)
    entries = [entry for entry in found if entry]
    skipped = len(found) - len(entries)
    log.info("%s: read %d code biases%s", document.name, len(entries), f"; skipped {skipped} others" if skipped else "")
    return CodeBiases(entries)


def _bias(line: str) -> CodeBias | None:
    kind, prn, station = line[1:5].strip(), line[11:14].strip(), line[15:24].strip()
    first, second = line[25:29].strip(), line[30:34].strip() if kind != "OSB" else ABSOLUTE
    if kind not in ("DSB", "DCB", "OSB") or not first.startswith("C") or (station and len(prn) > 1):
        return None
    if line[65:69].strip() != "ns":
        raise ValueError("a code bias must be in ns")
    owner = station or satellite_name(prn)
    span_s = sinex_time(line[35:49], -math.inf), sinex_time(line[50:64], math.inf)
    return CodeBias(owner, (prn or line[6:7])[0], first, second, real(line[69:91]), *span_s)
