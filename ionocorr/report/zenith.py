"""The zenith TEC of the method `station`, as a table and as a picture."""

import io
from collections.abc import Sequence

from ionocorr.errors import InputError
from ionocorr.fitting.methods import Can, methods_that
from ionocorr.fitting.result import Fit
from ionocorr.formats.table import format_numbers, write_table
from ionocorr.geodesy.timescales import format_time
from ionocorr.models.zenith_series import ZenithSeries

PLOT_FORMATS = ("png", "svg", "pdf")


def zenith_csv(fit: Fit) -> bytes:
    """One row a station and epoch."""
    rows = (
        (format_time(time_s), series.station, tecu, str(satellites))
        for series in _series(fit)
        for time_s, tecu, satellites in zip(
            series.gps_seconds, format_numbers(series.vertical_tecu, 2), series.satellites, strict=True
        )
    )
    return write_table(("gps_time", "station", "vertical_tecu", "satellites"), rows)


def zenith_plot(fit: Fit, file_format: str = "png") -> bytes:
    """The series; and where the inputs had maps, their values, the exponent's scan and its course over the days."""
    from ionocorr.report.drawing import house_style
    from ionocorr.report.zenith_chart import zenith_figure

    if file_format not in PLOT_FORMATS:
        raise InputError(f"a plot's format must be one of {', '.join(PLOT_FORMATS)}, not {file_format!r}")
    stream = io.BytesIO()
    with house_style():
        zenith_figure(_series(fit)).savefig(stream, format=file_format, dpi=120)
    return stream.getvalue()


def _series(fit: Fit) -> Sequence[ZenithSeries]:
    if not fit.zenith:
        raise InputError(f"only {methods_that(Can.GIVE_ZENITH)} gives a series of zenith TEC")
    return fit.zenith
