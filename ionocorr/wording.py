"""Small phrases for messages."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    """Such as "1 station" or "3 stations"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def in_words(names: Iterable[str], conjunction: str = "and") -> str:
    """Such as "GPS, Galileo and BeiDou"."""
    *others, last = names
    return f"{', '.join(others)} {conjunction} {last}" if others else last
