"""The `ionocorr` command.

A command is the function of its name in the module of its name. It imports the library inside its body, so that
`--help` loads no numpy.
"""

import gc
from importlib import import_module
from typing import Annotated

import typer

import ionocorr
from ionocorr.cli.common import as_command, messages
from ionocorr.cli.usage import PlainCommand

COMMANDS: list[str] = [  # in the order that --help lists them
    "demo",
    "fit",
    "delay",
    "correct",
    "position",
    "validate",
    "field",
    "replay",
    "serve",
    "info",
    "export",
    "fetch",
]

app = typer.Typer(
    name="ionocorr",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ionocorr {ionocorr.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print warnings, but no notes or progress.")] = False,
) -> None:
    """Ionosphere corrections for single-frequency GNSS receivers.

    Times are ISO 8601 in GPS time unless they end in Z. Exit status: 0 done, 1 bad input, 2 bad usage.
    """
    context.with_resource(messages(quiet))


for _name in COMMANDS:
    app.command(_name, cls=PlainCommand)(as_command(getattr(import_module(f"ionocorr.cli.{_name}"), _name)))


def main() -> None:
    try:
        app(prog_name="ionocorr")
    finally:
        gc.freeze()  # or the interpreter's exit would search all of numpy and scipy for garbage, several times
