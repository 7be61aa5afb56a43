"""`ionocorr demo`."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from ionocorr.errors import InputError

log = logging.getLogger(__name__)


def demo(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FOLDER", help="Keep the files in a new folder.")
    ] = None,
    hours: Annotated[int, typer.Option(min=1, max=24, help="How long to simulate, around noon.")] = 8,
    storm: Annotated[bool, typer.Option("--storm", help="Simulate an ionospheric storm.")] = False,
) -> None:
    """Run the whole chain on a simulated network, with no downloads."""
    from ionocorr.simulate.demo import demo_scenario, run_demo

    if output and output.exists() and (not output.is_dir() or any(output.iterdir())):
        raise InputError("is already there; name a new or empty folder", output)
    log.info("The data of this demo are simulated: a made-up ionosphere, constellation and network.")
    with ExitStack() as stack:
        folder = output or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ionocorr-demo-")))
        stack.enter_context(_steps_only())
        print(run_demo(demo_scenario(hours, storm), folder).table())


@contextmanager
def _steps_only() -> Iterator[None]:
    """Hold back each reader's notes, which would bury the demo's own steps. Warnings still show."""
    library, steps = logging.getLogger("ionocorr"), logging.getLogger("ionocorr.simulate.demo")
    level = library.level
    steps.setLevel(level)
    library.setLevel(logging.WARNING)
    try:
        yield
    finally:
        library.setLevel(level)
        steps.setLevel(logging.NOTSET)
