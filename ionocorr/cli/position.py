"""`ionocorr position`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ionocorr.cli.common import bad_usage, date_option, emit
from ionocorr.output import check_output


def position(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="The receiver's file.")],
    sets: Annotated[Path | None, typer.Option(metavar="SETS.ioc", help="The correction sets.")] = None,
    nav: Annotated[
        list[Path] | None, typer.Option(help="A navigation, SP3 or code bias file. May be repeated.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="By default, standard output.")] = None,
    form: Annotated[
        Literal["csv", "gpx", "nmea", "kml", "geojson"] | None,
        typer.Option("--format", help="By default, what the output's name says, or else CSV."),
    ] = None,
    band: Annotated[
        Literal["L1", "L2", "L5"], typer.Option(case_sensitive=False, help="L1 includes Galileo's E1, and L5 its E5a.")
    ] = "L1",
    systems: Annotated[str, typer.Option(metavar="G|E|GE", help="GPS, Galileo or both.")] = "GE",
    ionosphere: Annotated[
        Literal["klobuchar", "none"] | None,
        typer.Option(help="The model to use with no --sets. By default, Klobuchar if the navigation data hold it."),
    ] = None,
    mask: Annotated[float, typer.Option(metavar="DEGREES", help="The lowest elevation to use.")] = 10.0,
    ephemeris: Annotated[
        Literal["nearest", "newest"], typer.Option(help="Nearest in time, or newest as in a live receiver.")
    ] = "nearest",
    satellite_terms: Annotated[bool, typer.Option(help="Apply the sets' satellite terms, if any.")] = True,
    smooth: Annotated[bool, typer.Option("--smooth", help="Smooth the pseudoranges with the carrier phase.")] = False,
    receiver_model: Annotated[
        Literal["none", "klobuchar"] | None,
        typer.Option(case_sensitive=False, help="NMEA: the ionosphere model that the receiver has applied."),
    ] = None,
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="For a log that gives no date.")] = None,
) -> None:
    """Solve single-point positions from one frequency.

    INPUT is RINEX, UBX or RTCM 3. A log with no pseudoranges gives the receiver's own NMEA fixes, corrected.
    """
    from ionocorr.correct import positions
    from ionocorr.formats.named_compression import compress_as_named
    from ionocorr.formats.tracks.writers import WRITERS, format_named

    if sets and ionosphere:
        raise typer.BadParameter("cannot go with --sets", param_hint="--ionosphere")
    with bad_usage():
        options = positions.PositionOptions(
            band=int(band[1]),
            systems=systems.upper(),
            ionosphere=ionosphere,
            mask_deg=mask,
            ephemeris=ephemeris,
            satellite_terms=satellite_terms,
            smooth=smooth,
            receiver_model=receiver_model,
            near_s=date_option(date),
        )
    if output:
        check_output(output, [source, *(nav or ()), *([sets] if sets else [])])
    data = WRITERS[form or format_named(output or "")](positions.position(source, sets, nav or (), options))
    emit(compress_as_named(data, output or ""), output)
