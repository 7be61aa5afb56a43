"""`ionocorr position`."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ionocorr.cli.common import bad_usage, check_distinct, date_option, emit, place_option, printable
from ionocorr.cli.fetch_options import (
    ArchiveOption,
    CacheOption,
    CountOption,
    FetchOption,
    SaveSetsOption,
    fetch_options,
)
from ionocorr.errors import InputError
from ionocorr.output import check_output, write_output

if TYPE_CHECKING:
    from ionocorr.scoring.comparison import Comparison
    from ionocorr.scoring.truth import Place
    from ionocorr.sets.collection import Sets


def position(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="The receiver's file.")],
    fetch: FetchOption = False,
    sets: Annotated[
        str | None, typer.Option(metavar="SETS.ioc", help="The correction sets or an IONEX map: a file or an address.")
    ] = None,
    nav: Annotated[
        list[Path] | None, typer.Option(help="A navigation, SP3 or code bias file. May be repeated.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="By default, standard output.")] = None,
    form: Annotated[
        Literal["csv", "gpx", "nmea", "kml", "geojson"] | None,
        typer.Option("--format", help="By default, what the output's name says, or else CSV."),
    ] = None,
    band: Annotated[
        Literal["L1", "L2", "L5"],
        typer.Option(case_sensitive=False, help="L1 includes E1, B1 and G1; L5, E5a and B2a."),
    ] = "L1",
    systems: Annotated[
        str | None,
        typer.Option(metavar="LETTERS", help="Some of G, E, C, J and R: GPS, Galileo, BeiDou, QZSS, GLONASS."),
    ] = None,
    solver: Annotated[
        Literal["robust", "epoch"], typer.Option(help="Join the epochs by Doppler and phase, or solve each by itself.")
    ] = "robust",
    causal: Annotated[bool, typer.Option("--causal", help="Use only the past, as a live receiver must.")] = False,
    static: Annotated[bool, typer.Option("--static", help="The antenna stood still.")] = False,
    ionosphere: Annotated[
        Literal["klobuchar", "none"] | None,
        typer.Option(help="The model to use with no --sets. By default, Klobuchar if the navigation data hold it."),
    ] = None,
    mask: Annotated[float, typer.Option(metavar="DEGREES", help="The lowest elevation to use.")] = 10.0,
    ephemeris: Annotated[
        Literal["nearest", "newest"], typer.Option(help="Nearest in time, or newest as in a live receiver.")
    ] = "nearest",
    satellite_terms: Annotated[bool, typer.Option(help="Apply the sets' satellite terms, if any.")] = True,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="For --solver epoch: smooth with the carrier phase.")
    ] = False,
    receiver_model: Annotated[
        Literal["none", "klobuchar"] | None,
        typer.Option(case_sensitive=False, help="NMEA: the ionosphere model that the receiver has applied."),
    ] = None,
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="For a log that gives no date.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a page of charts.")] = None,
    truth: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON,HEIGHT|FILE", help="Give the errors from this point, or NMEA, GPX or CSV track."),
    ] = None,
    own_fixes: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The receiver's own fixes, for --report and --truth, if INPUT has none."),
    ] = None,
    save_sets: SaveSetsOption = None,
    count: CountOption = None,
    archive: ArchiveOption = None,
    cache: CacheOption = None,
) -> None:
    """Solve positions from one frequency.

    INPUT is RINEX, UBX, RTCM 3 or an Android log. One with no pseudoranges gives the receiver's own fixes, corrected.
    """
    from ionocorr.correct import positions
    from ionocorr.correct.position_options import PositionOptions
    from ionocorr.formats.named_compression import compress_as_named
    from ionocorr.formats.tracks.writers import WRITERS, format_named

    if sets and ionosphere:
        raise typer.BadParameter("cannot go with --sets", param_hint="--ionosphere")
    with bad_usage():
        options = PositionOptions(
            band=int(band[1]),
            systems=systems and systems.upper(),
            ionosphere=ionosphere,
            mask_deg=mask,
            ephemeris=ephemeris,
            satellite_terms=satellite_terms,
            smooth=smooth,
            receiver_model=receiver_model,
            near_s=date_option(date),
            solver=solver,
            causal=causal,
            static=static,
        )
    fetching = fetch_options(fetch, archive, cache, count, save_sets, options.near_s)
    if save_sets and (sets or ionosphere):
        raise typer.BadParameter("no sets are fetched beside --sets or --ionosphere", param_hint="--save-sets")
    if own_fixes and not report and truth is None:
        raise typer.BadParameter("needs --report or --truth", param_hint="--own-fixes")
    known = _truth_option(truth)
    tracks = [path for path in (known, own_fixes) if isinstance(path, Path)]
    for path in tracks:
        if not path.exists():  # say so before the long work
            raise InputError("No such file or directory", path)
    check_distinct(output, report, save_sets)
    for path in filter(None, (output, report, save_sets)):
        check_output(path, [source, *(nav or ()), *([sets] if sets else []), *tracks])
    corrections: Sets | str | None = sets
    if fetching:
        from ionocorr.correct.public.uses import fetch_to_solve

        corrections, nav = fetch_to_solve(source, sets, nav or [], options, fetching, save_sets)
    solution = positions.solve_file(source, corrections, nav or (), options)
    data = WRITERS[form or format_named(output or "")](solution.fixes)
    emit(compress_as_named(data, output or ""), output)
    if report or known:  # last, so that no failure here can cost the positions
        from ionocorr.scoring.comparison import Comparison

        sys.stdout.flush()
        _compare(Comparison(solution, source, [*(nav or ())], options, own_fixes), known, report)


def _truth_option(text: str | None) -> "Place | Path | None":
    """A point if it is made of numbers and names no file."""
    from ionocorr.correct.job import CorrectOptions

    if text is None:
        return None
    if not re.fullmatch(r"[-+\d.,eE\s]*", text) or Path(text).is_file():
        return Path(text)
    with bad_usage("--truth"):
        return CorrectOptions(place=place_option(text, "--truth")).place


def _compare(comparison: "Comparison", known: "Place | Path | None", report: Path | None) -> None:
    from ionocorr.scoring.truth import error_text, open_truth

    truth = None if known is None else open_truth(known, comparison.track)
    if report:
        from ionocorr.report.position_page import comparison_page

        write_output(report, comparison_page(comparison, truth))
    elif truth:
        print(printable(error_text(truth, truth.errors(comparison.tracks()))), file=sys.stderr)
