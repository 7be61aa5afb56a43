"""The height of a receiver's fix, kept on one surface.

The bridge takes a height from whichever message came last, since tens of metres do not change a delay. But GGA gives it
above sea level, UBX above the ellipsoid, and RMC not at all.
"""

import math

from firmware_host.site import Site
from firmware_host.splitter import NMEA
from ionocorr.formats.logs.nmea import Sentence


class FixHeight:
    """Above the ellipsoid if the stream has ever told that; else above sea level; NaN if it has told neither."""

    def __init__(self, site: Site | None) -> None:
        self.height_m, self._is_ellipsoidal = (site.height_m, True) if site else (math.nan, False)
        self._site = site

    def hear(self, protocol: str, piece: bytes, site: Site | None) -> None:
        """`site` is where the bridge takes the receiver to be, after `piece`."""
        if site is None or site is self._site:
            return
        self._site = site
        if protocol != NMEA:
            self.height_m, self._is_ellipsoidal = site.height_m, True
            return
        sentence = Sentence(piece)
        fix = sentence.fix()
        if fix and math.isfinite(fix.height_m) and (sentence.has_geoid() or not self._is_ellipsoidal):
            self.height_m, self._is_ellipsoidal = fix.height_m, sentence.has_geoid()

    def __str__(self) -> str:
        if math.isnan(self.height_m):
            return "no height"
        return f"{self.height_m:.1f} m above {'the ellipsoid' if self._is_ellipsoidal else 'sea level'}"
