"""`ionocorr fit`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionocorr.cli.common import check_distinct, printable
from ionocorr.cli.fit_options import with_fit_options
from ionocorr.fitting.methods import Can, methods_that
from ionocorr.output import check_output, write_output

if TYPE_CHECKING:
    from ionocorr.fitting.options import FitOptions


@with_fit_options
def fit(
    options: "FitOptions",
    output: Annotated[Path, typer.Option("--output", "-o", metavar="SETS.ioc", help="The sets to write.")],
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="PATH...", help="Files or folders; content tells their kind.")
    ] = None,
    ionex: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write TEC and RMS maps.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a page of charts.")] = None,
    save_state: Annotated[Path | None, typer.Option(metavar="STATE", help="Also save the filter's state.")] = None,
    zenith: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="station: also write zenith TEC.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="station: also draw it; or .svg, .pdf.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Read the station-days on a Dask cluster.")
    ] = None,
) -> None:
    """Fit the ionosphere to a network's files, and pack it into sets.

    IONEX maps with no observations are packed as they are, for --region.
    """
    from ionocorr.cli.allocator import reuse_freed_memory
    from ionocorr.fitting import fit as fitting
    from ionocorr.fitting.map_fit import no_observations, packs_maps
    from ionocorr.fitting.options import method_of, needs_observations
    from ionocorr.fitting.unused_inputs import name_unused_in_fit
    from ionocorr.formats.kinds import Holds
    from ionocorr.inputs.cluster import dask_executor
    from ionocorr.inputs.gathering import sort_files
    from ionocorr.report.zenith import PLOT_FORMATS, zenith_csv, zenith_plot

    if not paths and needs_observations(options):
        raise typer.BadParameter("name the network's files or folders", param_hint="PATH...")
    if save_state and not options.filters:
        raise typer.BadParameter(f"only {methods_that(Can.FILTER)} have a state", param_hint="--save-state")
    if (zenith or plot) and Can.GIVE_ZENITH not in method_of(options).can:
        raise typer.BadParameter(f"--zenith and --plot are for {methods_that(Can.GIVE_ZENITH)}")
    if plot and plot.suffix[1:].lower() not in PLOT_FORMATS:
        raise typer.BadParameter(f"the name must end in one of {', '.join(PLOT_FORMATS)}", param_hint="--plot")
    outputs = [path for path in (output, ionex, report, zenith, plot, save_state) if path]
    check_distinct(*outputs)
    reuse_freed_memory()
    inputs = sort_files(paths or [])
    name_unused_in_fit(inputs, options, compared=report is not None, outputs=outputs)
    if packs_maps(inputs, options) and (save_state or scheduler):
        raise no_observations(inputs, ["--save-state" if save_state else "--scheduler"])
    # An earlier run's sets or state may lie in an input folder; they are not read, and may be replaced.
    read = [source.path for kind, source in inputs.sources if kind.holds not in (Holds.SETS, Holds.FILTER_STATE)]
    for path in outputs:
        named = (options.background, None if path is save_state else options.resume)
        check_output(path, [*read, *filter(None, named)])
    with dask_executor(scheduler) if scheduler else nullcontext() as executor:
        result = fitting.fit(inputs, options, executor)
    result.sets.save(output)
    if ionex:
        result.save_ionex(ionex)
    if save_state:
        result.save_state(save_state)
    if zenith:
        write_output(zenith, zenith_csv(result))
    if plot:
        write_output(plot, zenith_plot(result, plot.suffix[1:].lower()))
    if report:
        from ionocorr.report.fit_page import fit_report

        write_output(report, fit_report(result, inputs))
    typer.echo(printable(result.summary()), err=not output.is_file())
