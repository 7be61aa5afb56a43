"""`ionocorr fetch`."""

import datetime
import re
from pathlib import Path
from typing import Annotated

import typer

from ionocorr.cli.common import bad_usage, numbers_option
from ionocorr.cli.fetch_options import ArchiveOption, CacheOption, CountOption


def fetch(
    date: Annotated[str, typer.Argument(metavar="DATE", help="Such as 2020-10-29, or 2020-303 by day of year.")],
    stations: Annotated[
        list[str] | None, typer.Option(metavar="NAME...", help="Such as BRUX BOGI00POL; commas do too.")
    ] = None,
    more_stations: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="NAME")] = None,
    near: Annotated[str | None, typer.Option(metavar="LAT,LON", help="Pick stations that surround this place.")] = None,
    count: CountOption = None,
    maps: Annotated[bool, typer.Option("--maps", help="Get the best global map: final, rapid or predicted.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The folder to fill. By default it is named after the date.")
    ] = None,
    archive: ArchiveOption = None,
    cache: CacheOption = None,
    retries: Annotated[int, typer.Option(min=0, help="For each request.")] = 4,
) -> None:
    """Download a day of public data, ready for fit.

    Observations, navigation data, coordinates and maps come from archives that need no login. Prints the files' paths.
    """
    from ionocorr.inputs.archives import day as source
    from ionocorr.inputs.archives.nearby import DEFAULT_COUNT, check_count
    from ionocorr.inputs.archives.observations import station_names

    day, names, place = _day(date), [], None
    if more_stations and not stations:
        raise typer.BadParameter(f"{more_stations[0]!r} follows no option; stations' names follow --stations")
    if not (stations or near is not None or maps):
        raise typer.BadParameter("say what to get: --near LAT,LON, --stations NAME... or --maps")
    if count is not None and near is None:
        raise typer.BadParameter("needs --near", param_hint="--count")
    count = DEFAULT_COUNT if count is None else count
    with bad_usage("--count"):
        check_count(count)
    if stations:
        with bad_usage("--stations"):
            names = station_names([*stations, *(more_stations or ())])
    if near is not None:
        lat_deg, lon_deg = numbers_option(near, "--near", "LAT,LON")
        with bad_usage("--near"):
            source.check_place(place := (lat_deg, lon_deg))
    folder = output or Path(day.isoformat())
    for path in source.fetch(day, names, folder, archive, cache, retries, near=place, count=count, maps=maps):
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
