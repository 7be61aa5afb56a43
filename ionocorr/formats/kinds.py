"""The table of file kinds: how each is detected, read, described, solved and corrected.

A new format is one module and one row of `KINDS`. The other packages go by a row's columns, never by its name.
"""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from typing import Any

from firmware_host.splitter import NMEA, RTCM3, UBX
from ionocorr.formats import facts
from ionocorr.formats.android import log as android
from ionocorr.formats.android.rows import is_android
from ionocorr.formats.document import HEAD_BYTES, Document
from ionocorr.formats.editing import ConvertToRinex, Correction, MovePositions, RewriteRanges, ThroughBridge
from ionocorr.formats.logs import rtcm2, stream
from ionocorr.formats.observations import Recording, Wanted
from ionocorr.formats.products import (
    altimetry,
    bias_sinex,
    code_dcb,
    ionex,
    sinex,
    sp3,
    space_weather,
    station_csv,
    swarm,
)
from ionocorr.formats.rinex import nav, obs
from ionocorr.formats.rinex.obs_edit import RinexEditor
from ionocorr.formats.signatures import (
    SET_FRAMES,
    Detector,
    has_frames,
    has_rtcm2,
    has_sentences,
    is_table_of,
    starts_with,
)
from ionocorr.formats.tracks import gpx, track_csv


class Holds(Enum):
    """What a kind's `read` gives, which decides the use that a fit makes of it."""

    OBSERVATIONS = auto()  # `Observations`; this `read` may also be given a `Wanted`
    RAW_STREAM = auto()  # the document: messages that may hold observations and ephemerides, for a `LogDecoder`
    OTHER_STREAM = auto()  # messages that give a fit nothing
    PHONE_LOG = auto()  # the document: measurements to solve and correct, but too noisy for a fit
    TRACK = auto()  # an `EditableTrack`
    NAVIGATION = auto()  # `Navigation`
    PRECISE_ORBITS = auto()  # `PreciseOrbits`
    BIASES = auto()  # `CodeBiases`
    COORDINATES = auto()  # `Coordinates`
    MAPS = auto()  # `IonexMaps`
    SOLAR_FLUX = auto()  # `SolarFlux`
    ALTIMETRY = auto()  # an `AltimeterPass`
    TOPSIDE_TEC = auto()  # `SwarmTec`
    SETS = auto()  # the document, for sets/
    FILTER_STATE = auto()  # the document, for models/

    @property
    def is_stream(self) -> bool:
        return self in (Holds.RAW_STREAM, Holds.OTHER_STREAM)

    @property
    def may_hold_fixes(self) -> bool:
        """The receiver's own, which stand in for a solution where there are no pseudoranges."""
        return self.is_stream or self is Holds.PHONE_LOG

    @property
    def is_recording(self) -> bool:
        """It is written epoch by epoch, so a file that is cut off is good up to the cut."""
        return self.is_stream or self in (Holds.OBSERVATIONS, Holds.PHONE_LOG)


class Layout(Enum):
    """What the container may do to the bytes."""

    LINES = auto()  # text: its line ends become LF, and its lines are held to the limits
    TABLE = auto()  # the same, in delimited cells under a header
    MARKUP = auto()  # text whose lines may be of any length
    BINARY = auto()  # every byte is kept


def _unread(document: Document) -> Document:
    return document


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind with no `solve` or no `correct` is refused by `position` or by `correct`."""

    name: str  # as `info` and messages give it
    holds: Holds
    _: KW_ONLY
    detect: Detector
    read: Callable[..., Any] = _unread
    describe: Callable[[Any], facts.Facts] | None = None  # of what `read` gives; info/ has those that need more
    solve: Callable[[Document, Wanted, float | None], Recording] | None = None  # the time dates a log with no date
    correct: Correction | None = None
    layout: Layout = Layout.LINES
    joined_first: bool = False  # before other formats' files of the same content, whatever the order of the inputs

    def __str__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Callable[[str], "Kind"], tuple[str]]:
        """Another process takes the row of its own table: rows are compared by identity."""
        return _named, (self.name,)


def _named(name: str) -> Kind:
    return next(kind for kind in KINDS if kind.name == name)


def _receiver_stream(name: str, holds: Holds, detect: Detector) -> Kind:
    """One decoder and one bridge serve all protocols, in any mixture."""
    return Kind(
        name,
        holds,
        detect=detect,
        describe=stream.stream_facts,
        solve=stream.read_recording,
        correct=ThroughBridge(),
        layout=Layout.BINARY,
    )


# RINEX has quicker ways to a fit than `read`, so inputs/ knows this row.
RINEX_OBSERVATIONS = Kind(
    "rinex-observations",
    Holds.OBSERVATIONS,
    detect=starts_with(obs.SIGNATURE),
    read=obs.read_observations,
    describe=facts.observation_facts,
    solve=obs.read_recording,
    correct=RewriteRanges(RinexEditor),
)

# The first row to detect a document decides: signatures come first, and then what is told by searching the head.
KINDS = [
    Kind(
        "netcdf",
        Holds.ALTIMETRY,
        detect=starts_with(rb"CDF[\x01\x02\x05]|\x89HDF\r\n"),
        read=altimetry.read_altimetry,
        layout=Layout.BINARY,
    ),
    Kind(
        "cdf",
        Holds.TOPSIDE_TEC,
        detect=starts_with(rb"\xcd\xf3\x00\x01|\xcd\xf2\x60\x02"),
        read=swarm.read_swarm,
        layout=Layout.BINARY,
    ),
    RINEX_OBSERVATIONS,
    Kind(
        "rinex-navigation",
        Holds.NAVIGATION,
        detect=starts_with(rb"\s*\d(\.\d*)? +([NnGHELJ]|[^\n]{0,12}NAV)[^\n]{20,50}RINEX VERSION"),
        read=nav.read_navigation,
        describe=facts.navigation_facts,
    ),
    Kind(
        "ionex",
        Holds.MAPS,
        detect=starts_with(rb"\s*[^\n]{50,65}IONEX VERSION"),
        read=ionex.read_ionex,
        describe=facts.map_facts,
    ),
    Kind(
        "sp3",
        Holds.PRECISE_ORBITS,
        detect=starts_with(rb"\s*#[a-d ][PV ]\d{4} [^\r\n]*[\r\n]+##"),
        read=sp3.read_sp3,
        describe=facts.precise_facts,
    ),
    Kind(
        "bias-sinex",
        Holds.BIASES,
        detect=starts_with(rb"\s*%=BIA"),
        read=bias_sinex.read_bias_sinex,
        describe=facts.bias_facts,
    ),
    Kind(
        "sinex",
        Holds.COORDINATES,
        detect=starts_with(rb"\s*%=SNX"),
        read=sinex.read_sinex,
        describe=facts.coordinate_facts,
    ),
    Kind(
        "code-dcb",
        Holds.BIASES,
        detect=starts_with(rb"(?s:.{0,600})PRN / STATION NAME +VALUE \(NS\)"),
        read=code_dcb.read_code_dcb,
        describe=facts.bias_facts,
        joined_first=True,
    ),
    Kind(
        "space-weather",
        Holds.SOLAR_FLUX,
        detect=starts_with(rb"\s*DATATYPE CssiSpaceWeather|(?i:[^\n]{0,4}DATE[^\n]*F10.7_OBS_CENTER81)"),
        read=space_weather.read_space_weather,
        describe=facts.solar_flux_facts,
    ),
    Kind("filter-state", Holds.FILTER_STATE, detect=starts_with(rb"ionocorr filter state "), layout=Layout.BINARY),
    Kind(
        "gpx",
        Holds.TRACK,
        detect=starts_with(rb"\s*<(?s:.{0,2000}?)(?<=[<:])gpx[\s>]"),
        read=gpx.GpxTrack,
        describe=gpx.gpx_facts,
        correct=MovePositions(),
        layout=Layout.MARKUP,
    ),
    # Before NMEA, which such a log may quote.
    Kind(
        "android",
        Holds.PHONE_LOG,
        detect=is_android,
        describe=android.android_facts,
        solve=android.read_recording,
        correct=ConvertToRinex(android.read_android, "an Android log"),
    ),
    # A mixture is named after its richest protocol.
    _receiver_stream(UBX, Holds.RAW_STREAM, has_frames(UBX)),
    _receiver_stream(RTCM3, Holds.RAW_STREAM, has_frames(RTCM3)),
    _receiver_stream(NMEA, Holds.OTHER_STREAM, has_sentences),
    Kind("sets", Holds.SETS, detect=has_frames(SET_FRAMES), layout=Layout.BINARY),
    Kind(
        "station-csv",
        Holds.COORDINATES,
        detect=is_table_of("stations"),
        read=station_csv.read_station_csv,
        describe=facts.coordinate_facts,
        layout=Layout.TABLE,
        joined_first=True,
    ),
    Kind(
        "csv",
        Holds.TRACK,
        detect=is_table_of("places"),
        read=track_csv.read_track_csv,
        correct=MovePositions(),
        layout=Layout.TABLE,
    ),
    Kind(
        "rtcm2",
        Holds.OTHER_STREAM,
        detect=has_rtcm2,
        read=rtcm2.read_rtcm2,
        describe=rtcm2.rtcm2_facts,
        layout=Layout.BINARY,
    ),
]


def detect(head: bytes) -> Kind | None:
    """The kind of the document that starts with `head`, which is decompressed and up to `HEAD_BYTES` long."""
    return next((kind for kind in KINDS if kind.detect(head)), None)


def kind_of(document: Document) -> Kind | None:
    return detect(document.data[:HEAD_BYTES])


def names_of(wanted: Callable[[Kind], object]) -> str:
    """The kinds that are `wanted`, for a message; those of one content stand together."""
    return ", ".join(kind.name for kind in sorted(filter(wanted, KINDS), key=lambda kind: kind.holds.value))


def holding(heads: Iterable[bytes]) -> str:
    """What a file with these documents holds, to follow its name in a message."""
    heads = [head for head in heads if head]
    return holding_kinds(filter(None, map(detect, heads))) if heads else "is empty"


def holding_kinds(kinds: Iterable[Kind]) -> str:
    return f"holds {', '.join(sorted({kind.name for kind in kinds})) or 'nothing that ionocorr recognises'}"
