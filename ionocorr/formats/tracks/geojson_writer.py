"""GeoJSON (RFC 7946)."""

import json

from ionocorr.arrays import Floats
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.formats.tracks.segments import map_lines, utc_text


def format_geojson(fixes: Fixes) -> bytes:
    """A feature for each unbroken line. The format's heights are above the WGS 84 ellipsoid, as ours are."""
    features = ",\n".join(map(_feature, map_lines(fixes)))
    return f'{{"type":"FeatureCollection","features":[\n{features}\n]}}\n'.encode()


def _feature(line: Floats) -> str:
    """A position may not hold a time (section 3.1.1), so the times are a property."""
    times = [utc_text(time_s) for time_s in line[:, 0].tolist()]
    places = [[round(lon, 9), round(lat, 9), round(height_m, 3)] for _, lon, lat, height_m in line.tolist()]
    kind, coordinates = ("Point", places[0]) if len(places) == 1 else ("LineString", places)
    feature = {
        "type": "Feature",
        "properties": {"start": times[0], "end": times[-1], "times": times},
        "geometry": {"type": kind, "coordinates": coordinates},
    }
    return json.dumps(feature, separators=(",", ":"))
