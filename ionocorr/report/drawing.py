"""What all the charts share: their look, their colours and their way into a page."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import Affine2D

from ionocorr.arrays import Floats
from ionocorr.geodesy.timescales import DAY_S, GPS_EPOCH
from ionocorr.report.page import plain
from ionocorr.scoring.scores import OURS

WIDTH_IN = 11.0
INK, FAINT = "#1d2733", "#d8dee5"
BLUE, GREY = "#0072b2", "#9aa3ad"
OTHER_COLOURS = ("#009e73", "#cc79a7", "#d55e00", "#56b4e9")  # with the above, Okabe and Ito's, safe if colour-blind
_COLOURS = {"none": GREY, "Klobuchar": "#e69f00", OURS: BLUE}
_COLOURS |= {"before": GREY, "after": BLUE, "fix before": GREY, "fix after": BLUE}  # the tracks of a field test
_LONGEST_LABEL = 24
_TIME_BINS = 288
_TIGHT_LEGEND: dict[str, Any] = {"handlelength": 0.5, "columnspacing": 1.3}
_LOOK: dict[str, Any] = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,  # a dollar sign in a station's name is a dollar sign
    "svg.fonttype": "none",  # the browser has fonts for every script
    "svg.hashsalt": "ionocorr",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8995a1",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "grid.color": "#e6eaee",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw inside this block, whatever the user's own matplotlib settings."""
    with matplotlib.style.context(["default", _LOOK]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def new_figure(height_in: float) -> Figure:
    return Figure((WIDTH_IN, height_in), layout="constrained")


def half_figure(height_in: float) -> Figure:
    """For `Page.half_pictures`."""
    return Figure((WIDTH_IN / 2, height_in), layout="constrained")


class Outline(Artist):
    """Thin lines that show on dark and on light, for axes of equal aspect.

    They are drawn as one large marker, since an SVG holds a marker once, however many panels show it.
    """

    zorder = 1.5  # over filled contours, under lines

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        assert self.axes is not None
        to_pixels = self.axes.transData
        scale = round(to_pixels.get_affine().get_matrix()[0, 0], 2)  # so that panels of one size agree exactly
        anchor = self.axes.viewLim.get_points().mean(axis=0)  # a marker that is placed out of view is left out
        shape = Affine2D().translate(*-anchor).scale(scale)
        pen = renderer.new_gc()
        pen.set_clip_rectangle(self.axes.bbox)
        pen.set_snap(False)
        for colour, width_pt in (((1.0, 1.0, 1.0, 0.5), 1.7), ("black", 0.65)):
            pen.set_foreground(colour)
            pen.set_linewidth(width_pt)
            renderer.draw_markers(pen, self._path, shape, Path([anchor]), to_pixels)
        pen.restore()


def to_svg(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="svg", dpi=170, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return stream.getvalue()


def label(name: str) -> str:
    """A user's name for something, short enough for a chart."""
    name = plain(name).replace("\n", " ")
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "\u2026"


def colours(models: Iterable[str]) -> dict[str, str]:
    """A model has one colour in every chart."""
    spare = cycle(OTHER_COLOURS)
    return {model: _COLOURS.get(model) or next(spare) for model in models}


def add_legend(figure: Figure, colour_of: dict[str, str]) -> None:
    """Above the charts, where it hides nothing."""
    patches = [Line2D([], [], color=colour, linewidth=6) for colour in colour_of.values()]
    spacing = {"handlelength": 1.2} if figure.get_figwidth() >= WIDTH_IN else _TIGHT_LEGEND
    figure.legend(patches, list(map(label, colour_of)), loc="outside upper left", ncols=6, **spacing)


def on_time_axis(axes: Axes, gps_seconds: Floats) -> Floats:
    """Make the x axis one of dates, and return the places of these times on it."""
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    brief = np.ptp(gps_seconds) < 600
    axes.xaxis.set_major_formatter(
        DateFormatter("%H:%M:%S") if brief else ConciseDateFormatter(locator, show_offset=False)
    )
    axes.set_xlabel("GPS time")
    places = time_places(gps_seconds)
    axes.update_datalim([(places.min() - 5 / DAY_S, 0), (places.max() + 5 / DAY_S, 0)], updatey=False)
    return places


def time_places(gps_seconds: Floats) -> Floats:
    """The places of times on an axis of dates."""
    return date2num(GPS_EPOCH) + gps_seconds / DAY_S


def plain_log_ticks(axis: Axis) -> None:
    """Round numbers on a logarithmic axis that already holds its data, in place of powers of ten."""
    low, high = axis.get_view_interval()
    if high < 5 * low:
        axis.set_major_locator(MaxNLocator(5))
    elif high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def rms_by(group: np.ndarray, values: Floats, count: int) -> Floats:
    """The RMS of the finite values in each of `count` groups; NaN for an empty one."""
    known = np.isfinite(values)
    sizes = np.bincount(group[known], minlength=count)
    return np.sqrt(np.bincount(group[known], values[known] ** 2, count) / np.where(sizes, sizes, np.nan))


def binned(gps_seconds: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Means over equal spans, few enough to draw. A NaN stands in each long gap, so that no line bridges it."""
    span = ((gps_seconds - gps_seconds.min()) / (np.ptp(gps_seconds) + 1) * _TIME_BINS).astype(int)
    _, group, sizes = np.unique(span, return_inverse=True, return_counts=True)
    times_s, means = (np.bincount(group, column) / sizes for column in (gps_seconds, values))
    steps_s = np.diff(times_s)
    gaps = np.flatnonzero(steps_s > 5 * np.median(steps_s)) + 1 if len(steps_s) else np.array([], int)
    return np.insert(times_s, gaps, times_s[gaps]), np.insert(means, gaps, np.nan)
