"""KML 2.2 (OGC 07-147r2)."""

from ionocorr.arrays import Floats
from ionocorr.formats.tracks.fixes import Fixes
from ionocorr.formats.tracks.segments import map_lines, utc_text

_START = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2">
<Document><name>ionocorr</name>
<Style id="track"><LineStyle><color>ff009fe6</color><width>3</width></LineStyle></Style>
"""


def format_kml(fixes: Fixes) -> bytes:
    """A placemark for each unbroken line, on the ground.

    Heights are left out: KML's are above the EGM96 geoid, up to 107 m from our ellipsoid, and no geoid is at hand.
    """
    return (_START + "".join(map(_placemark, map_lines(fixes))) + "</Document>\n</kml>\n").encode()


def _placemark(line: Floats) -> str:
    begin, end = utc_text(line[0, 0]), utc_text(line[-1, 0])
    places = "\n".join(f"{lon_deg:.9f},{lat_deg:.9f}" for _, lon_deg, lat_deg, _ in line.tolist())
    if len(line) == 1:
        geometry = f"<Point><coordinates>{places}</coordinates></Point>"
    else:
        geometry = f"<LineString><tessellate>1</tessellate><coordinates>\n{places}\n</coordinates></LineString>"
    return (
        f"<Placemark><name>{begin}</name><TimeSpan><begin>{begin}</begin><end>{end}</end></TimeSpan>"
        f"<styleUrl>#track</styleUrl>\n{geometry}</Placemark>\n"
    )
