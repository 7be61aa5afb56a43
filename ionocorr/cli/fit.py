"""`ionocorr fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionocorr.cli.common import printable
from ionocorr.cli.fit_options import with_fit_options
from ionocorr.output import check_output

if TYPE_CHECKING:
    from ionocorr.broadcast.options import FitOptions


@with_fit_options
def fit(
    options: "FitOptions",
    output: Annotated[Path, typer.Option("--output", "-o", metavar="SETS.ioc", help="The sets to write.")],
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="PATH...", help="Files or folders; content tells their kind.")
    ] = None,
    ionex: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write TEC and RMS maps.")] = None,
    save_state: Annotated[Path | None, typer.Option(metavar="STATE", help="Also save the filter's state.")] = None,
) -> None:
    """Fit the ionosphere to a network's files, and pack it into sets."""
    from ionocorr.broadcast import fit as fitting
    from ionocorr.formats.detect import Kind
    from ionocorr.observe.inputs import gather

    if not paths and options.method != "assimilate" and not options.resume:
        raise typer.BadParameter("name the network's files or folders", param_hint="PATH...")
    if save_state and not options.filters:
        raise typer.BadParameter("only the default bspline and assimilate have a state", param_hint="--save-state")
    outputs = [path for path in (output, ionex, save_state) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise typer.BadParameter("each output needs a name of its own")
    inputs = gather(paths or [])
    # An earlier run's sets or state may lie in an input folder; they are not read, and may be replaced.
    read = [source.path for kind, source in inputs.sources if kind not in (Kind.SETS, Kind.FILTER_STATE)]
    for path in outputs:
        named = (options.background, None if path is save_state else options.resume)
        check_output(path, [*read, *filter(None, named)])
    result = fitting.fit(inputs, options)
    result.sets.save(output)
    if ionex:
        result.save_ionex(ionex)
    if save_state:
        result.save_state(save_state)
    typer.echo(printable(result.summary()), err=not output.is_file())
