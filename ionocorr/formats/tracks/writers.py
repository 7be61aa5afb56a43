"""The table of the formats that positions are written in."""

from collections.abc import Callable
from pathlib import Path

from ionocorr.formats.tracks.csv_writer import format_csv
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.formats.tracks.geojson_writer import format_geojson
from ionocorr.formats.tracks.gpx_writer import format_gpx
from ionocorr.formats.tracks.kml_writer import format_kml
from ionocorr.formats.tracks.nmea_writer import format_nmea
from ionocorr.output import AnyPath

WRITERS: dict[str, Callable[[Fixes], bytes]] = {  # by the value of --format, which is also the suffix
    "csv": format_csv,
    "gpx": format_gpx,
    "nmea": format_nmea,
    "kml": format_kml,
    "geojson": format_geojson,
}


def format_named(path: AnyPath) -> str:
    """The last of a name's suffixes that is a format's, as in track.gpx.gz; else CSV."""
    suffixes = [suffix[1:].lower() for suffix in Path(path).suffixes]
    return next((suffix for suffix in reversed(suffixes) if suffix in WRITERS), "csv")
