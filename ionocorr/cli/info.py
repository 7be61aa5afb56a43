"""`ionocorr info`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import ionocorr
from ionocorr.cli.common import printable


def info(
    file: Annotated[Path, typer.Argument(help="Any input or set file, compressed or not.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Say what a file holds."""
    facts = ionocorr.describe(file)
    print(json.dumps(facts, indent=2) if as_json else printable("\n".join(_lines(facts))))


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    width = max(map(len, facts)) + 2
    for name, value in facts.items():
        if name != "members":
            yield f"{name + ':':{width}}{_text(value)}"
    for member in facts.get("members", ()):
        yield ""
        yield from _lines(member)


def _text(value: Any) -> str:
    if value is None:
        return "not available"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        return "; ".join(f"{name} {_text(item)}" for name, item in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "none"
    return str(value)
