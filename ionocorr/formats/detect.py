"""What a document is, told from its first bytes and never from its name."""

import re
from enum import StrEnum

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
    NETCDF = "netcdf"  # altimetry
    CDF = "cdf"  # Swarm
    SETS = "sets"
    UBX = "ubx"
    RTCM3 = "rtcm3"
    RTCM2 = "rtcm2"
    NMEA = "nmea"


LOG_KINDS = frozenset({Kind.UBX, Kind.RTCM3, Kind.RTCM2, Kind.NMEA})
BINARY_KINDS = LOG_KINDS | {Kind.SETS, Kind.NETCDF, Kind.CDF}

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
    Kind.GPX: rb"\s*<(?s:.{0,2000}?)(?<=[<:])gpx[\s>]",
    Kind.UBX: rb"(?s:.*?)\xb5\x62[\x01\x02]",
    Kind.RTCM3: rb"\xd3[\0-\3]",
    Kind.NMEA: rb"(?s:.*?)\$[A-Z]{5},",
}
_STATION_COLUMN = re.compile(
    rb"(?im)(^|[,;\t])[ \"']*(station|site|marker|name|id|code)([ _]?(name|id|code))?[ \"']*([,;\t]|\r?$)"
)
_PLACE_COLUMN = re.compile(rb"(?im)(^|[,;\t])[ \"']*(x|lat|latitude)([ _(\[][^,;\t\n]*)?[ \"']*([,;\t]|\r?$)")
_TIME_COLUMN = re.compile(rb"(?i)time|date|utc")


def detect(head: bytes) -> Kind | None:
    """The kind of the document that starts with `head`, which is decompressed and up to `HEAD_BYTES` long."""
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head):
            return kind
    return _table_kind(head)


def _table_kind(head: bytes) -> Kind | None:
    """A table is known by a header, within its first rows, that names a coordinate."""
    for row in head.splitlines()[:20]:
        if len(row) < 2000 and re.search(rb"[,;\t].*[,;\t]", row) and _PLACE_COLUMN.search(row):
            return Kind.STATION_CSV if _STATION_COLUMN.search(row) and not _TIME_COLUMN.search(row) else Kind.CSV
    return None
