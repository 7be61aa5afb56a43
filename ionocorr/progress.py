"""Progress of long work. The library reports it here; a front end decides how to show it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Listener = Callable[[str, int, int], None]  # task, steps done, steps in all

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def report_progress(listener: Listener) -> Iterator[None]:
    """Call `listener(task, done, total)` as work inside the block advances."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_step(task: str, done: int, total: int) -> None:
    """For work that is no loop over known items. A task ends when `done` reaches `total`."""
    if listener := _listener.get():
        listener(task, done, total)


def track(items: Iterable[Item], task: str, total: int) -> Iterator[Item]:
    """`items` unchanged, counted to the listener if there is one."""
    report_step(task, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        report_step(task, done, total)
