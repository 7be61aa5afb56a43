"""Small phrases for messages."""


def counted(count: int, noun: str) -> str:
    """Such as "1 station" or "3 stations"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
