"""`ionocorr validate`."""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionocorr.cli.common import bad_usage, check_distinct, emit, printable
from ionocorr.cli.fit_options import with_fit_options
from ionocorr.cli.stopping import exit_on_sigterm
from ionocorr.output import check_output, write_output

if TYPE_CHECKING:
    from ionocorr.fitting.options import FitOptions


@with_fit_options
def validate(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders, as for `fit`.")],
    options: "FitOptions",
    sets: Annotated[
        str | None,
        typer.Option(metavar="FILE|ADDRESS", help="Score these sets, or this IONEX map, at each station, with no fit."),
    ] = None,
    station: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Score only this one. May be repeated, or a list A,B.")
    ] = None,
    folds: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="At most N fits, by default 6; more sites are left out in groups."),
    ] = None,
    smooth: Annotated[bool, typer.Option(help="Score carrier-smoothed positions too.")] = True,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="By default, standard output.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a page of charts.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Read, fit and score on a Dask cluster.")
    ] = None,
) -> None:
    """Leave stations out of the fit in turn, and score the sets there.

    The scores stand beside those of no correction, of Klobuchar's model and of any IONEX maps among the inputs.
    Positions are scored at the stations that a SINEX or CSV file gives coordinates for.
    """
    from ionocorr.cli.allocator import reuse_freed_memory
    from ionocorr.inputs.cluster import dask_executor
    from ionocorr.quiet import each_message_once
    from ionocorr.scoring import validate as validation

    check_distinct(output, report)
    if sets is not None:
        with bad_usage("--sets"):
            validation.check_only_span(options, folds)
    reuse_freed_memory()
    inputs = validation.validation_inputs(paths, options, sets)
    for path in filter(None, (output, report)):
        check_output(path, [*inputs.paths, *filter(None, (sets, options.background))])
    names = [name for names in station or () for name in names.split(",") if name.strip()]
    with each_message_once(), exit_on_sigterm(), dask_executor(scheduler) if scheduler else nullcontext() as executor:
        scores = validation.validate(inputs, options, names or None, smooth, sets=sets, folds=folds, executor=executor)
        text = json.dumps(scores.to_dict(), indent=2) if as_json else printable(scores.table())
        emit(f"{text}\n".encode(), output)
        if report:
            from ionocorr.fitting.fit import days_to_fit, fit_rays
            from ionocorr.report.validation_page import validation_report

            of_all = fit_rays(days_to_fit(inputs, options, executor), inputs, options) if sets is None else None
            write_output(report, validation_report(scores, of_all))
