"""Help in the manual's notation, without the Python types that typer would show."""

from typing import Any

from typer.core import TyperCommand

_PLACEHOLDERS = {"<path>": "PATH", "<list[Path]>": "PATH", "<int>": "N", "<int range>": "N"}
# Where it is the first argument that may be left out, one line cannot say so.
_FORMS = {"correct": ("SETS.ioc INPUT", "--fetch INPUT")}


class PlainCommand(TyperCommand):
    """An argument is shown as its metavar, or else as its name in capitals."""

    def format_usage(self, ctx: Any, formatter: Any) -> None:
        if self.name not in _FORMS:
            super().format_usage(ctx, formatter)
        for number, form in enumerate(_FORMS.get(self.name or "", ())):
            formatter.write_usage(ctx.command_path, f"[OPTIONS] {form}", "   or: " if number else None)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        names = (_name(argument) if argument.required else f"[{_name(argument)}]" for argument in self._arguments())
        return ["[OPTIONS]", *names]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments = [(_name(argument), argument.help or "") for argument in self._arguments()]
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
