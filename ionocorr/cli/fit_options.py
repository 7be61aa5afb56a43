"""The flags that `fit` and `validate` share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ionocorr.cli.common import bad_usage, numbers_option, region_option, time_option
from ionocorr.fitting.methods import DEFAULT_METHOD, METHODS

if TYPE_CHECKING:
    from ionocorr.fitting.options import FitOptions

    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]


def _fit_options(
    method: Annotated[MethodName, typer.Option(help="How to estimate.")] = DEFAULT_METHOD,
    preset: Annotated[
        Literal["default", "published"], typer.Option(help="Our form of the method, or that of its paper.")
    ] = "default",
    budget_bytes: Annotated[
        int, typer.Option("--bytes", metavar="N", help="For each 15 minutes, all frames counted.")
    ] = 128,
    region: Annotated[
        str | None, typer.Option(metavar="S,N,W,E", help="In degrees. By default, 300 km beyond the stations.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Write no set that ends before this.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Write no set from this time on.")] = None,
    causal: Annotated[bool, typer.Option("--causal", help="Make each set from data before its start.")] = False,
    lead_minutes: Annotated[
        float, typer.Option("--lead", metavar="MINUTES", help="Causal, from data that end this much earlier.")
    ] = 0,
    forecast_hours: Annotated[
        float, typer.Option("--forecast", metavar="HOURS", help="Append sets past the end of the data.")
    ] = 0,
    f107: Annotated[
        float | None,
        typer.Option(metavar="SFU", help="IRI's solar flux. By default from a CelesTrak file, or else fitted."),
    ] = None,
    background: Annotated[Path | None, typer.Option(metavar="FILE", help="IONEX maps in place of IRI.")] = None,
    resume: Annotated[Path | None, typer.Option(metavar="STATE", help="Go on from a saved filter state.")] = None,
    levels: Annotated[
        str | None, typer.Option(metavar="LON,LAT|search", help="One shell of B-splines with 2^level + 2 functions.")
    ] = None,
    window_minutes: Annotated[
        int | None, typer.Option("--window", metavar="MINUTES", help="Solve window by window, not with the filter.")
    ] = None,
    shell_km: Annotated[
        float | None, typer.Option("--shell", metavar="KM", help="The height of a windowed fit's shell.")
    ] = None,
    variance_method: Annotated[
        Literal["ls-vce", "helmert"] | None, typer.Option("--variances", help="How a windowed fit weights its groups.")
    ] = None,
    receiver_model: Annotated[
        Literal["none", "klobuchar"], typer.Option(help="fourier: what the users' receivers take out themselves.")
    ] = "none",
    satellite_terms: Annotated[
        bool, typer.Option("--satellite-terms", help="Add range terms on top of --bytes. Needs precise coordinates.")
    ] = False,
    terms_every_s: Annotated[
        int | None,
        typer.Option("--terms-every", metavar="SECONDS", help="Renew those terms this often, from 60 to 900."),
    ] = None,
    degree: Annotated[
        int | None, typer.Option(metavar="N", help="harmonic: the highest degree; 15 by default.")
    ] = None,
    exponent: Annotated[
        float | None, typer.Option(metavar="M", help="station: weight satellites by sin(elevation)^M.")
    ] = None,
) -> "FitOptions":
    """A flag that needs no parsing has the name of its field."""
    fields = dict(locals())
    from ionocorr.fitting.options import FitOptions

    fields["region"] = region_option(region)
    fields["start_s"] = time_option(fields.pop("start"), "--start")
    fields["end_s"] = time_option(fields.pop("end"), "--end")
    if levels is not None and levels != "search":
        fields["levels"] = numbers_option(levels, "--levels", "LON,LAT")
    with bad_usage():
        return FitOptions(**fields)


def with_fit_options(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, with its parameter `options` replaced by every flag of a fit."""
    flags = inspect.signature(_fit_options).parameters

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        options = _fit_options(**{name: given.pop(name) for name in flags})
        command(options=options, **given)

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "options"]
    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (*own, *flags.values())]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
