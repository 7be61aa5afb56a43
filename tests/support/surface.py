"""What programs may rely on: names, signatures, commands and flags.

`python -m tests.support.surface` adds what is new to the snapshot. It refuses to record a break.
"""

import argparse
import dataclasses
import inspect
import json
import pkgutil
import re
import sys
from importlib import import_module
from pathlib import Path

import typer

import firmware_host
import ionocorr
from firmware_host.__main__ import _parser
from firmware_host.bridge import Bridge
from ionocorr.cli.app import app

SNAPSHOT = Path(__file__).parents[1] / "public-surface.json"
DEVICE_NAMES = (
    "Corrector",
    "bridge.Bridge",
    "fourier.WrongReceiverModel",
    "fourier.position_error",
    "receiver_setup.Setup",
    "relay.Relay",
    "rtcm2.Rtcm2",
    "store.Store",
)
# Set in __init__, so that only an instance shows them.
BRIDGE_ATTRIBUTES = (
    "counts",
    "splitter.damaged",
    "corrector.link.damaged",
    "corrector.link.frames",
    "corrector.link.refused",
    "corrector.link.unknown",
    "corrector.unreadable",
    "corrector.used",
)


def signature(function):
    """`positional` is in order; `named` may be given by name; `required` has no default."""
    try:
        parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    except ValueError:  # one of Python's own
        return {}
    parameters = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        "positional": [p.name for p in parameters if p.kind != p.KEYWORD_ONLY],
        "named": [p.name for p in parameters if p.kind != p.POSITIONAL_ONLY],
        "required": [p.name for p in parameters if p.default is p.empty],
    }


def members(name, thing):
    yield name, signature(thing)
    if inspect.isclass(thing):
        fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        own = [base for base in thing.__mro__ if base.__module__.startswith(("ionocorr", "firmware_host"))]
        for member in {*fields, *(member for base in own for member in vars(base))}:
            value = getattr(thing, member, None)
            if not member.startswith("_") or member in ("__iter__", "__len__", "__getitem__"):
                yield f"{name}.{member}", signature(value) if inspect.isroutine(value) else {}


def command(name, click_command):
    """An argument has no name on a command line, so it goes by its place."""
    arguments = [p for p in click_command.params if p.param_type_name == "argument"]
    options = [p for p in click_command.params if p.param_type_name == "option"]
    places = [f"argument {place}" for place in range(1, len(arguments) + 1)]
    required = [place for place, argument in zip(places, arguments, strict=True) if argument.required]
    yield name, {"positional": places, "required": required + [p.opts[0] for p in options if p.required]}
    for option in options:
        usage, _ = option.get_help_record(typer.Context(click_command))
        listed = re.search(r"[<\[]([\w-]+(\|[\w-]+)+)[>\]]", usage)  # typer keeps choices in no public attribute
        choices = sorted(listed[1].split("|")) if listed else []
        for flag in (*option.opts, *option.secondary_opts):
            yield f"{name} {flag}", {"takes_value": not option.is_flag, "repeats": option.multiple, "choices": choices}


def bare_bridge():
    name, actions = "python -m firmware_host", [a for a in _parser()._actions if a.default != argparse.SUPPRESS]
    yield name, {"required": [action.option_strings[0] for action in actions if action.required]}
    for action in actions:
        for flag in action.option_strings:
            yield f"{name} {flag}", {"takes_value": action.nargs != 0, "choices": list(map(str, action.choices or ()))}


def offered():
    """By name. What is empty or false is left out of an entry."""
    group = typer.main.get_command(app)
    entries = [*command("ionocorr", group), *bare_bridge()]
    for name, each in group.commands.items():
        entries += command(f"ionocorr {name}", each)
    for name in ionocorr.__all__:
        entries += members(f"ionocorr.{name}", getattr(ionocorr, name))
    for path in DEVICE_NAMES:
        module, name = f"firmware_host.{path}".rsplit(".", 1)
        entries += members(f"{module}.{name}", getattr(import_module(module), name))
    entries += [(f"firmware_host.{module.name}", {}) for module in pkgutil.iter_modules(firmware_host.__path__)]
    entries += [(f"firmware_host.bridge.Bridge().{path}", {}) for path in BRIDGE_ATTRIBUTES if _has(Bridge(), path)]
    return {
        name: {key: value for key, value in entry.items() if value} for name, entry in sorted(dict(entries).items())
    }


def _has(thing, path):
    first, _, rest = path.partition(".")
    return hasattr(thing, first) and (not rest or _has(getattr(thing, first), rest))


def breaks(before, now):
    """Each way in which a program written against `before` could fail."""
    for name, was in before.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        entry, positional = now[name], was.get("positional", [])
        if entry.get("positional", [])[: len(positional)] != positional:
            yield f"{name} lost or moved a positional argument"
        for lost in sorted({*was.get("named", ())} - {*entry.get("named", ())}):
            yield f"{name} no longer takes {lost}"
        for new in sorted({*entry.get("required", ())} - {*was.get("required", ())}):
            yield f"{name} now requires {new}"
        if "choices" in entry and not ("choices" in was and {*was["choices"]} <= {*entry["choices"]}):
            yield f"{name} takes fewer values"
        if was.get("takes_value") != entry.get("takes_value") or (was.get("repeats") and not entry.get("repeats")):
            yield f"{name} is written another way"


def snapshot():
    return json.loads(SNAPSHOT.read_text())


if __name__ == "__main__":
    surface = offered()
    if faults := list(breaks(snapshot(), surface)):
        sys.exit("\n".join(faults))
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in surface.items())
    SNAPSHOT.write_text("{\n" + ",\n".join(lines) + "\n}\n")
