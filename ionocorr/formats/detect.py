"""What a document is, told from its first bytes and never from its name."""

import re
from collections.abc import Iterable
from enum import StrEnum
from itertools import islice, product

from firmware_host.splitter import Splitter
from firmware_host.wire import SIGNATURE
from ionocorr.formats.logs import rtcm2

HEAD_BYTES = 32_768  # enough for a RINEX header and for the chatter before a log's first message


class Kind(StrEnum):
    OBSERVATIONS = "rinex-observations"
    NAVIGATION = "rinex-navigation"
    SP3 = "sp3"
    IONEX = "ionex"
    CODE_DCB = "code-dcb"
    BIAS_SINEX = "bias-sinex"
    SINEX = "sinex"
    STATION_CSV = "station-csv"
    CSV = "csv"
    GPX = "gpx"
    SPACE_WEATHER = "space-weather"
    FILTER_STATE = "filter-state"
    NETCDF = "netcdf"  # altimetry
    CDF = "cdf"  # Swarm
    SETS = "sets"
    UBX = "ubx"
    RTCM3 = "rtcm3"
    RTCM2 = "rtcm2"
    NMEA = "nmea"


LOG_KINDS = frozenset({Kind.UBX, Kind.RTCM3, Kind.RTCM2, Kind.NMEA})
BINARY_KINDS = LOG_KINDS | {Kind.SETS, Kind.FILTER_STATE, Kind.NETCDF, Kind.CDF}

# Each pattern is matched at the start of the document; the first to match decides.
_SIGNATURES = {
    Kind.NETCDF: rb"CDF[\x01\x02\x05]|\x89HDF\r\n",
    Kind.CDF: rb"\xcd\xf3\x00\x01|\xcd\xf2\x60\x02",
    Kind.OBSERVATIONS: rb"[^\n]{55,65}CRINEX VERS|\s*\d(\.\d*)? +[Oo][^\n]{30,50}RINEX VERSION",
    Kind.NAVIGATION: rb"\s*\d(\.\d*)? +([NnGHELJ]|[^\n]{0,12}NAV)[^\n]{20,50}RINEX VERSION",
    Kind.IONEX: rb"\s*[^\n]{50,65}IONEX VERSION",
    Kind.SP3: rb"\s*#[a-d ][PV ]\d{4} [^\r\n]*[\r\n]+##",
    Kind.BIAS_SINEX: rb"\s*%=BIA",
    Kind.SINEX: rb"\s*%=SNX",
    Kind.CODE_DCB: rb"(?s:.{0,600})PRN / STATION NAME +VALUE \(NS\)",
    Kind.SPACE_WEATHER: rb"\s*DATATYPE CssiSpaceWeather|(?i:[^\n]{0,4}DATE[^\n]*F10.7_OBS_CENTER81)",
    Kind.FILTER_STATE: rb"ionocorr filter state ",
    Kind.GPX: rb"\s*<(?s:.{0,2000}?)(?<=[<:])gpx[\s>]",
}
_SENTENCE = re.compile(rb"\$[A-Z]{5},")  # early receivers send no checksum
_FEWEST_UNCHECKED = 3  # of messages that could turn up by chance, or quoted in a text

# The cells of a table's header, in lower case, with a blank for each run of punctuation and no unit.
_UNIT = re.compile(r" (m|deg|degrees|dd)$")
_COORDINATES = ((r"(ecef )?x( ecef)?", r"(ecef )?y( ecef)?"), (r"lat(itude)?", r"lon(g|gitude)?|lng"))
_STATION = r"(station|site|marker) ?(name|id|code)?"
_LABEL = r"name|id|code"
_TIME = r".*(time|date|utc).*"
_NUMBER = re.compile(r'[\s"]*[-+]?\d[\d.,]*[\s"]*')
_HEADER_WITHIN_ROWS = 30


def detect(head: bytes) -> Kind | None:
    """The kind of the document that starts with `head`, which is decompressed and up to `HEAD_BYTES` long."""
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head):
            return kind
    return _stream_kind(head) or _table_kind(head) or _rtcm2_kind(head)


def holding(heads: Iterable[bytes]) -> str:
    """What a file with these documents holds, to follow its name in a message."""
    heads = [head for head in heads if head]
    return holding_kinds(filter(None, map(detect, heads))) if heads else "is empty"


def holding_kinds(kinds: Iterable[Kind]) -> str:
    return f"holds {', '.join(sorted(set(kinds))) or 'nothing that ionocorr recognises'}"


def _stream_kind(head: bytes) -> Kind | None:
    """A mixture is named after its richest protocol. Binary frames count only with a good checksum."""
    splitter = Splitter()
    pieces = [*splitter.feed(head), *splitter.flush()]
    found = {Kind.SETS if kind == Kind.RTCM3 and frame[3:].startswith(SIGNATURE) else kind for kind, frame in pieces}
    found.discard(Kind.NMEA)
    if _SENTENCE.match(head) or len(_SENTENCE.findall(head)) >= _FEWEST_UNCHECKED:
        found.add(Kind.NMEA)
    return next((kind for kind in (Kind.UBX, Kind.RTCM3, Kind.NMEA, Kind.SETS) if kind in found), None)


def _rtcm2_kind(head: bytes) -> Kind | None:
    return Kind.RTCM2 if len(list(islice(rtcm2.messages(head), _FEWEST_UNCHECKED))) == _FEWEST_UNCHECKED else None


def _table_kind(head: bytes) -> Kind | None:
    """A table is known by a header, within its first rows, that names coordinates."""
    rows = [] if b"\0" in head else head.decode("latin-1").lower().splitlines()
    for at, delimiter in product(range(min(len(rows), _HEADER_WITHIN_ROWS)), ",;\t|"):
        kind = _header_kind(rows[at].split(delimiter))
        if kind and _heads_a_table(rows, at, delimiter):
            return kind
    return None


def _heads_a_table(rows: list[str], at: int, delimiter: str) -> bool:
    """Under other lines, a header needs rows of its own: prose may list `lat, lon` too."""
    if not "".join(rows[:at]).strip():
        return True
    width, below = rows[at].count(delimiter) + 1, (row.split(delimiter) for row in rows[at + 1 :])
    return any(
        sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 2 or (len(cells) == width and not _header_kind(cells))
        for cells in below
    )


def _header_kind(titles: list[str]) -> Kind | None:
    cells = [_UNIT.sub("", re.sub(r"[^a-z0-9]+", " ", title).strip()) for title in titles]

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, cell) for cell in cells)

    if any(len(cell) > 40 for cell in cells) or not any(has(one) and has(other) for one, other in _COORDINATES):
        return None
    lists_stations = (has(_STATION) and not has("azimuth|gps time")) or (has(_LABEL) and not has(_TIME))
    return Kind.STATION_CSV if lists_stations else Kind.CSV
