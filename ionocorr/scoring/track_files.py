"""A user's file of finished positions as a track: a truth, or a receiver's own fixes."""

import numpy as np

from ionocorr.correct.own_fixes import receiver_fixes
from ionocorr.errors import InputError
from ionocorr.formats.container import only_document
from ionocorr.formats.document import HEAD_BYTES, Document
from ionocorr.formats.kinds import Kind, Layout, holding, kind_of
from ionocorr.formats.logs.nmea import holds_fixes
from ionocorr.formats.tracks.gpx import GpxTrack
from ionocorr.formats.tracks.nmea import read_graded_fixes
from ionocorr.formats.tracks.track_csv import read_places
from ionocorr.output import AnyPath
from ionocorr.scoring.track import Track


def read_track(path: AnyPath, near_s: float, prefer_rtk: bool = False) -> tuple[Track, str]:
    """The track, and a sentence on what was left out of it or assumed, if anything. `near_s` dates an undated log.

    With `prefer_rtk`, NMEA that has RTK-fixed epochs gives those alone.
    """
    document = only_document(path)
    kind = kind_of(document)
    track, remark = _read(kind, document, near_s, prefer_rtk)
    if not len(track):
        raise InputError("holds no position that has a time", document.name)
    return track, remark


def _read(kind: Kind | None, document: Document, near_s: float, prefer_rtk: bool) -> tuple[Track, str]:
    if prefer_rtk and kind and kind.holds.is_stream and holds_fixes(document.data):
        return _rtk_track(document, near_s)
    if kind and (fixes := receiver_fixes(kind, document, near_s)):
        return Track.of(fixes), ""
    if kind and kind.read is GpxTrack:
        return _gpx_track(GpxTrack(document))
    is_unknown_text = kind is None and document.data.strip() and b"\0" not in document.data
    if is_unknown_text or (kind and kind.layout is Layout.TABLE):
        return Track.of_places(*read_places(document)), ""
    held = holding([document.data[:HEAD_BYTES]])
    raise InputError(f"{held}, but this needs positions: NMEA fixes, UBX NAV-PVT, GPX or CSV", document.name)


def _rtk_track(document: Document, near_s: float) -> tuple[Track, str]:
    fixes, is_fixed = read_graded_fixes(document.data, document.name, near_s, near_s)
    track = Track.of(fixes)
    if not is_fixed.any():
        return track, ""
    remark = f"Only its {is_fixed.sum():,} RTK-fixed epochs of {len(fixes):,} are used."
    return track[np.isin(track.gps_seconds, fixes.gps_seconds[is_fixed])], remark


def _gpx_track(gpx: GpxTrack) -> tuple[Track, str]:
    points = [point for point in gpx.points if point.element != "rtept" and point.fix != "none"]
    rows = [(point.gps_seconds, point.lat_deg, point.lon_deg, point.height_m, point.geoid_m) for point in points]
    gps_seconds, lat_deg, lon_deg, elevation_m, geoid_m = np.array(rows).reshape(-1, 5).T
    assumed = (np.isfinite(elevation_m) & np.isnan(geoid_m)).any()
    remark = "It gives no geoid height, so its elevations are taken as above the ellipsoid." if assumed else ""
    return Track.of_places(gps_seconds, lat_deg, lon_deg, elevation_m + np.nan_to_num(geoid_m)), remark
