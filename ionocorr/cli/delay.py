"""`ionocorr delay`."""

from pathlib import Path
from typing import Annotated

import typer

from ionocorr.cli.common import emit
from ionocorr.output import check_output


def delay(
    sets: Annotated[
        str,
        typer.Argument(metavar="SETS.ioc", help="The correction sets or an IONEX map: a file or an http(s) address."),
    ],
    rays: Annotated[
        Path,
        typer.Option(metavar="RAYS.csv", help="Columns gps_time,lat_deg,lon_deg,height_m,azimuth_deg,elevation_deg."),
    ],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Instead of standard output.")] = None,
) -> None:
    """Add the slant delay on L1 to a table of rays.

    Prints the same rows with delay_m and sigma_m added, which are empty where no set applies.
    """
    from ionocorr.sets.loading import load_sets
    from ionocorr.sets.ray_table import with_delays

    if output:
        check_output(output, [sets, rays])
    emit(with_delays(load_sets(sets), rays), output)
