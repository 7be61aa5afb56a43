"""What every command shares: exit codes, messages, progress bars, and the parsing of times and regions."""

import functools
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from ionocorr.errors import InputError
from ionocorr.output import write_output
from ionocorr.progress import report_progress

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

    from ionocorr.geodesy.region import Region

BAD_INPUT = 1
BROKEN_PIPE = 141  # what a shell reports for a program that SIGPIPE ended


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """`function`, with bad input turned into a message and exit status 1."""

    @functools.wraps(function)
    def command(*args: Any, **kwargs: Any) -> None:
        try:
            function(*args, **kwargs)
            sys.stdout.flush()
        except InputError as error:
            _fail(str(error))
        except BrokenPipeError:  # the reader, such as `head`, has what it wants
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(BROKEN_PIPE) from None
        except OSError as error:
            _fail(str(InputError(error.strerror or str(error), error.filename)))
        except MemoryError:
            _fail("there is not enough memory for these inputs")

    return command


def _fail(message: str) -> NoReturn:
    print(f"ionocorr: error: {printable(message)}", file=sys.stderr)
    raise typer.Exit(BAD_INPUT)


def printable(text: str) -> str:
    """`text` with control characters escaped: messages quote files, and a file must not drive the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text)


class _Messages(logging.Handler):
    """Writes to whatever `sys.stderr` is now, since a progress bar stands in for it while it is drawn."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr)


class _Bars:
    """One bar for each task under way. Nothing is drawn, or imported, until there is a task."""

    def __init__(self) -> None:
        self._display: Progress | None = None
        self._tasks: dict[str, TaskID] = {}

    def __call__(self, task: str, done: int, total: int) -> None:
        if done >= total:
            if self._display and task in self._tasks:
                self._display.remove_task(self._tasks.pop(task))
            if not self._tasks:
                self.close()
            return
        display = self._display or self._open()
        if task not in self._tasks:
            self._tasks[task] = display.add_task(printable(task))
        display.update(self._tasks[task], completed=done, total=total)

    def _open(self) -> "Progress":
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

        columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        console = Console(stderr=True)
        self._display = Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty())
        self._display.start()
        return self._display

    def close(self) -> None:
        if self._display:
            self._display.stop()
        self._display, self._tasks = None, {}


@contextmanager
def messages(quiet: bool) -> Iterator[None]:
    """Send the library's notes and warnings to standard error, with progress bars if that is a terminal."""
    logger, handler = logging.getLogger("ionocorr"), _Messages()
    with ExitStack() as stack:
        stack.callback(logger.setLevel, logger.level)
        stack.callback(logger.removeHandler, handler)
        logger.setLevel(logging.WARNING if quiet else logging.INFO)
        logger.addHandler(handler)
        if sys.stderr.isatty() and not quiet:
            bars = _Bars()
            stack.callback(bars.close)
            stack.enter_context(report_progress(bars))
        yield


def emit(data: bytes, output: Path | None) -> None:
    """Write a result to `output`, whole or not at all, or to standard output."""
    if output is None:
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
    else:
        write_output(output, data)


def check_distinct(*outputs: str | Path | None) -> None:
    """Two outputs of one name are bad usage."""
    paths = [Path(output).resolve() for output in outputs if output]
    if len(set(paths)) < len(paths):
        raise typer.BadParameter("each output needs a name of its own")


@contextmanager
def bad_usage(option: str | None = None) -> Iterator[None]:
    """Inside the block an `InputError` is the fault of the command line: exit status 2."""
    try:
        yield
    except InputError as error:
        raise typer.BadParameter(str(error), param_hint=option) from None


def time_option(text: str | None, option: str) -> float | None:
    """The GPS seconds of an option such as `--start`."""
    from ionocorr.geodesy.timescales import parse_time

    with bad_usage(option):
        return None if text is None else parse_time(text)


def numbers_option(text: str, option: str, form: str) -> list[float]:
    """The numbers of an option whose `form` is such as "LAT,LON,HEIGHT"."""
    try:
        numbers = [float(word) for word in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != len(form.split(",")) or not all(abs(number) < float("inf") for number in numbers):
        raise typer.BadParameter(f"expected the numbers {form}, not {text!r}", param_hint=option)
    return numbers


def place_option(text: str | None, option: str) -> tuple[float, float, float] | None:
    """Latitude and longitude in degrees, and height in metres."""
    if text is None:
        return None
    lat_deg, lon_deg, height_m = numbers_option(text, option, "LAT,LON,HEIGHT")
    return lat_deg, lon_deg, height_m


def region_option(text: str | None) -> "Region | None":
    """The region of `--region S,N,W,E`."""
    from ionocorr.geodesy.region import Region

    with bad_usage("--region"):
        return None if text is None else Region(*numbers_option(text, "--region", "S,N,W,E"))


def date_option(text: str | None) -> float | None:
    """The GPS seconds of `--date`: noon of a bare date, so that any time of that day is within twelve hours."""
    seconds = time_option(text, "--date")
    return seconds + 43_200 if seconds is not None and ":" not in (text or "") else seconds
