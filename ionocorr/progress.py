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


def track(items: Iterable[Item], task: str, total: int) -> Iterator[Item]:
    """`items` unchanged, counted to the listener if there is one."""
    listener = _listener.get()
    if listener:
        listener(task, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        if listener:
            listener(task, done, total)
