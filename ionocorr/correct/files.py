"""Correct a file of any kind: the same format out as in."""

from collections.abc import Callable, Iterable

from ionocorr.correct.job import CorrectOptions, CorrectSummary, Job
from ionocorr.correct.logs import correct_log
from ionocorr.correct.opening import as_sets, open_products, open_receiver_data
from ionocorr.correct.rinex import correct_rinex
from ionocorr.correct.tracks import correct_csv, correct_gpx
from ionocorr.formats.detect import Kind
from ionocorr.formats.named_compression import compress_as_named
from ionocorr.output import AnyPath, check_output, write_output
from ionocorr.sets.collection import Sets

_CORRECTORS: dict[Kind, Callable[[Job], tuple[bytes, CorrectSummary]]] = {
    Kind.OBSERVATIONS: correct_rinex,
    Kind.UBX: correct_log,
    Kind.RTCM3: correct_log,
    Kind.NMEA: correct_log,
    Kind.GPX: correct_gpx,
    Kind.CSV: correct_csv,
}


def correct_file(
    sets: Sets | AnyPath,
    source: AnyPath,
    output: AnyPath,
    nav: AnyPath | Iterable[AnyPath] = (),
    options: CorrectOptions | None = None,
) -> CorrectSummary:
    """Write `source` to `output` as it would be with no ionosphere, compressed as the name `output` says.

    `nav` names navigation or SP3 files, or folders of them.
    """
    products = open_products(nav)
    check_output(output, [source, *products.paths, *([] if isinstance(sets, Sets) else [sets])])
    sets, document = as_sets(sets), open_receiver_data(source, _CORRECTORS)
    assert document.kind
    data, correction = _CORRECTORS[document.kind](Job(document, sets, products, options or CorrectOptions(), output))
    write_output(output, compress_as_named(data, output))
    return correction
