"""`ionocorr export`."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ionocorr.cli.common import emit, time_option
from ionocorr.errors import InputError
from ionocorr.output import check_output


class Format(StrEnum):
    IONEX = "ionex"
    IGS_SSR = "igs-ssr"
    KLOBUCHAR = "klobuchar"
    KLOBUCHAR_RINEX2 = "klobuchar-rinex2"
    KLOBUCHAR_UBX = "klobuchar-ubx"


def export(
    sets: Annotated[str, typer.Argument(metavar="SETS.ioc", help="The correction sets: a file or an http(s) address.")],
    format: Annotated[Format, typer.Option(help="klobuchar gives RINEX 3 header lines, or UBX for a .ubx output.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Instead of standard output. Compressed as its name says.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Leave out sets that end by then.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Leave out sets that start from then on.")] = None,
) -> None:
    """Write sets in a format that other software reads.

    Each format is refitted to the sets' slant delays, and loses some of their accuracy.
    """
    from ionocorr.exports.export import export_sets
    from ionocorr.formats.named_compression import compress_as_named
    from ionocorr.sets.loading import load_sets
    from ionocorr.sets.map_sets import not_sets

    start_s, end_s = time_option(start, "--start"), time_option(end, "--end")
    if output:
        check_output(output, [sets])
        if format == Format.KLOBUCHAR and output.suffix.lower() == ".ubx":
            format = Format.KLOBUCHAR_UBX
    loaded = load_sets(sets)
    if loaded.is_map:
        raise not_sets(sets)
    chosen = loaded.between(-math.inf if start_s is None else start_s, math.inf if end_s is None else end_s)
    if not chosen:
        raise InputError(f"has no set between --start and --end; it holds {loaded.coverage()}", sets)
    try:
        data = export_sets(chosen, format)
    except InputError as error:
        raise InputError(error.cause, sets) from None
    emit(compress_as_named(data, output) if output else data, output)
