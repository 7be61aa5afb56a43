"""Measurements whose own format has no field for a pseudorange, corrected into a RINEX file."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace

from ionocorr.correct.job import CorrectSummary, Job
from ionocorr.correct.logs import correct_log
from ionocorr.correct.ranges import correct_ranges
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.logs.nmea import holds_fixes
from ionocorr.formats.observations import Observations
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.formats.rinex.obs_edit import RinexEditor
from ionocorr.formats.rinex.writer import observation_bytes

log = logging.getLogger(__name__)

_NAME_OF_ANOTHER_FORMAT = re.compile(r"\.(txt|csv|log|nmea)(\.(gz|bz2|z|zip))?$", re.IGNORECASE)


def correct_into_rinex(job: Job, read: Callable[[Document], Observations], source: str) -> tuple[bytes, CorrectSummary]:
    """`source` is what the header says that it was converted from. A log with only NMEA fixes keeps its format."""
    name, observations = job.document.name, read(job.document)
    if not len(observations):
        if not holds_fixes(job.document.data):
            raise InputError("holds no pseudoranges and no NMEA fixes; `ionocorr position` reads Fix rows", name)
        log.info("%s: holds no pseudoranges, so only its NMEA sentences are corrected", name)
        return correct_log(job)
    rinex = Document(job.document.path, name, observation_bytes(observations, f"Converted from {source}"))
    corrected = correct_ranges(replace(job, document=rinex), read_observations, RinexEditor)
    if _NAME_OF_ANOTHER_FORMAT.search(str(job.output)):
        log.warning("%s: is RINEX 3.04 in spite of its name; most solvers expect .rnx or .obs", job.output)
    else:
        log.info("%s: is RINEX 3.04, as %s has no field for a pseudorange", job.output, source)
    return corrected
