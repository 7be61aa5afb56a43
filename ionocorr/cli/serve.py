"""`ionocorr serve`."""

from pathlib import Path
from typing import Annotated

import typer

from ionocorr.cli.common import printable
from ionocorr.cli.stopping import stop_on_signal


def serve(
    config: Annotated[Path, typer.Argument(metavar="CONFIG.toml", help="The stations, the outputs and the settings.")],
    check: Annotated[bool, typer.Option("--check", help="Check the file, and do not start.")] = False,
) -> None:
    """Broadcast sets from live stations or arriving files, unattended.

    It runs until Ctrl-C or SIGTERM, and resumes where it was however it ended.
    """
    from ionocorr.service import run
    from ionocorr.service.config import read_config

    if check:
        read_config(config)
        print(f"{printable(str(config))}: no mistakes found")
    else:
        with stop_on_signal() as stop:
            run.serve(config, stop)
