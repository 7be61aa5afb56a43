"""`ionocorr correct`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from ionocorr.cli.common import bad_usage, numbers_option

log = logging.getLogger(__name__)


def correct(
    sets: Annotated[Path, typer.Argument(metavar="SETS.ioc", help="The correction sets.")],
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="The receiver's file.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="Compressed as its name says: .gz, .crx and so on.")],
    nav: Annotated[list[Path] | None, typer.Option(help="A navigation or SP3 file. May be repeated.")] = None,
    position: Annotated[
        str | None, typer.Option(metavar="LAT,LON,HEIGHT", help="Where the receiver is, if the file cannot tell.")
    ] = None,
    phase: Annotated[bool, typer.Option("--phase", help="RINEX: correct the carrier phases too.")] = False,
    keep_uncorrected: Annotated[
        bool, typer.Option("--keep-uncorrected", help="RINEX: do not blank satellites that have no orbit or no set.")
    ] = False,
) -> None:
    """Take the ionosphere out of a receiver's file.

    The output has the format of the input. Pseudoranges become what they would be with no ionosphere; group delays
    stay the solver's job.
    """
    from ionocorr.correct.files import correct_file
    from ionocorr.correct.job import CorrectOptions

    place = None
    if position is not None:
        lat_deg, lon_deg, height_m = numbers_option(position, "--position", "LAT,LON,HEIGHT")
        place = lat_deg, lon_deg, height_m
    with bad_usage():
        options = CorrectOptions(place=place, phase=phase, keep_uncorrected=keep_uncorrected)
    log.info("%s: %s", output, correct_file(sets, source, output, nav or (), options))
