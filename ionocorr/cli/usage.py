"""Help in the manual's notation, without the Python types that typer would show."""

from typing import Any

from typer.core import TyperCommand

_PLACEHOLDERS = {"<path>": "PATH", "<list[Path]>": "PATH", "<int>": "N", "<int range>": "N"}


class PlainCommand(TyperCommand):
    """An argument is shown as its metavar, or else as its name in capitals."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = self._arguments()
        names = [_name(argument) for argument in arguments]
        is_spelt_out = any("[" in name for name in names)  # where the argument that may be left out is not the last
        shown = (n if each.required or is_spelt_out else f"[{n}]" for n, each in zip(names, arguments, strict=True))
        return ["[OPTIONS]", *shown]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments = [(_name(argument).strip("[]"), argument.help or "") for argument in self._arguments()]
        records = (each.get_help_record(ctx) for each in self.get_params(ctx) if each.param_type_name == "option")
        options = [(_plain(flag), text) for flag, text in filter(None, records)]
        for title, rows in (("Arguments", arguments), ("Options", options)):
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def _arguments(self) -> list[Any]:
        parameters: list[Any] = self.params
        return [each for each in parameters if each.param_type_name == "argument" and not each.hidden]


def _name(argument: Any) -> str:
    return argument.metavar or argument.name.upper()


def _plain(flag: str) -> str:
    """`--cache <path>` becomes `--cache PATH`, and `--ephemeris <nearest|newest>` loses its brackets."""
    names, _, value = flag.rpartition(" ")
    for typed, placeholder in _PLACEHOLDERS.items():
        if flag.endswith(typed):
            return flag.removesuffix(typed) + placeholder
    return f"{names} {value.strip('<>')}" if names else flag
