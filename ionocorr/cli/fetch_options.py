"""The flags of the commands that download."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionocorr.cli.common import bad_usage

if TYPE_CHECKING:
    from ionocorr.correct.public.best import FetchOptions

ArchiveOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="URL|NAME|NAME=URL|FILE",
        help="Use only this: a mirror of BKG, a public archive or its mirror, or a table's file. May be repeated.",
    ),
]
CacheOption = Annotated[Path | None, typer.Option(help="By default ionocorr, in the user's cache folder.")]
FetchOption = Annotated[
    bool, typer.Option("--fetch", help="Download the orbits and the best corrections for INPUT's days and place.")
]
CountOption = Annotated[int | None, typer.Option(help="How many stations to pick; 8 by default.")]
SaveSetsOption = Annotated[
    Path | None, typer.Option(metavar="SETS.ioc", help="With --fetch: keep the sets, for use with no connection.")
]


def fetch_options(
    fetch: bool,
    archive: list[str] | None,
    cache: Path | None,
    count: int | None,
    save_sets: Path | None,
    near_s: float | None,
    place: tuple[float, float, float] | None = None,
) -> "FetchOptions | None":
    """None without `--fetch`, which the other flags need."""
    if not fetch:
        for flag, value in {"--archive": archive, "--cache": cache, "--count": count, "--save-sets": save_sets}.items():
            if value is not None:
                raise typer.BadParameter("needs --fetch", param_hint=flag)
        return None
    from ionocorr.correct.public.best import FetchOptions

    with bad_usage():
        count = FetchOptions.count if count is None else count
        return FetchOptions(archives=archive, cache=cache, count=count, place=place, near_s=near_s)
