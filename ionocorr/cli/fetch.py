"""`ionocorr fetch`."""

import datetime
import re
from pathlib import Path
from typing import Annotated

import typer

from ionocorr.cli.common import bad_usage


def fetch(
    date: Annotated[str, typer.Argument(metavar="DATE", help="Such as 2020-10-29, or 2020-303 by day of year.")],
    stations: Annotated[list[str], typer.Option(metavar="NAME...", help="Such as BRUX BOGI00POL; commas do too.")],
    more_stations: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="NAME")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The folder to fill. By default it is named after the date.")
    ] = None,
    archive: Annotated[str | None, typer.Option(metavar="URL", help="A mirror to use instead of BKG.")] = None,
    cache: Annotated[Path | None, typer.Option(help="By default ionocorr, in the user's cache folder.")] = None,
    retries: Annotated[int, typer.Option(min=0, help="For each request.")] = 4,
) -> None:
    """Download a day of public data, ready for fit.

    Observations, navigation data and coordinates come from BKG's EUREF and IGS archive, which needs no login.
    Prints the files' paths.
    """
    from ionocorr.inputs import archive as source

    day = _day(date)
    with bad_usage("--stations"):
        names = source.station_names([*stations, *(more_stations or ())])
    url = source.BKG_URL if archive is None else archive
    for path in source.fetch(day, names, output or Path(day.isoformat()), url, cache, retries):
        print(path)


def _day(text: str) -> datetime.date:
    try:
        if not (ordinal := re.fullmatch(r"(\d{4})[-/]?(\d{3})", text)):
            return datetime.date.fromisoformat(text)
        day = datetime.datetime.strptime(" ".join(ordinal.groups()), "%Y %j").date()
        if day.year == int(ordinal[1]):
            return day
    except ValueError:
        pass
    raise typer.BadParameter(f"{text!r} is not a day; write it like 2020-10-29 or 2020-303", param_hint="DATE")
