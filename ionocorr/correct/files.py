"""Correct a file of any kind: the same format out as in, where that can hold the result."""

from collections.abc import Iterable

from ionocorr.correct.conversion import correct_into_rinex
from ionocorr.correct.job import CorrectOptions, CorrectSummary, Job
from ionocorr.correct.logs import correct_log
from ionocorr.correct.opening import as_sets, open_products, open_receiver_data
from ionocorr.correct.ranges import correct_ranges
from ionocorr.correct.tracks import correct_track
from ionocorr.formats.editing import ConvertToRinex, MovePositions, RewriteRanges
from ionocorr.formats.kinds import Kind
from ionocorr.formats.named_compression import compress_as_named
from ionocorr.output import AnyPath, check_output, write_output
from ionocorr.sets.collection import Sets


def correct_file(
    sets: Sets | AnyPath,
    source: AnyPath,
    output: AnyPath,
    nav: AnyPath | Iterable[AnyPath] = (),
    options: CorrectOptions | None = None,
) -> CorrectSummary:
    """Write `source` to `output` as it would be with no ionosphere, compressed as the name `output` says.

    `sets` is as for `as_sets`. `nav` names navigation or SP3 files, or folders of them. An Android log's measurements
    are written as RINEX 3.
    """
    products = open_products(nav, (source, sets, output), takes_biases=False)
    check_output(output, [source, *products.paths, *([] if isinstance(sets, Sets) else [sets])])
    sets = as_sets(sets)
    kind, document = open_receiver_data(source, lambda kind: kind.correct, products)
    data, correction = _corrected(kind, Job(document, sets, products, options or CorrectOptions(), output))
    write_output(output, compress_as_named(data, output))
    return correction


def _corrected(kind: Kind, job: Job) -> tuple[bytes, CorrectSummary]:
    match kind.correct:
        case RewriteRanges(editor):
            return correct_ranges(job, kind.read, editor)
        case ConvertToRinex(read, source):
            return correct_into_rinex(job, read, source)
        case MovePositions():
            return correct_track(job, kind.read(job.document))
        case _:
            return correct_log(job)
