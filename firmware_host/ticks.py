"""The board's own clock, in milliseconds, for pauses and time-outs. It never dates a stream."""

import time

if False:  # for type checkers
    from typing import Any

_time: "Any" = time  # MicroPython's ticks wrap around, and CPython has none
_HAS_TICKS = hasattr(time, "ticks_ms")


def now_ms() -> int:
    return _time.ticks_ms() if _HAS_TICKS else int(1000 * _time.monotonic())


def between_ms(earlier_ms: int, later_ms: int) -> int:
    """Right for six days, which is half the span of a board's ticks."""
    return _time.ticks_diff(later_ms, earlier_ms) if _HAS_TICKS else later_ms - earlier_ms


def since_ms(then_ms: int) -> int:
    return between_ms(then_ms, now_ms())


def sleep_ms(pause_ms: int) -> None:
    if _HAS_TICKS:
        _time.sleep_ms(pause_ms)
    else:
        _time.sleep(pause_ms / 1000)
