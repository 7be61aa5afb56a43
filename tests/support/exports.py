"""Exports as other software reads them, and their errors at a real station that the fit never saw."""

import io
from dataclasses import dataclass

import numpy as np
from pyrtcm import RTCMReader, parse_4076_201

import ionocorr
from ionocorr.fitting.fit import fit_rays
from ionocorr.formats.container import open_documents
from ionocorr.formats.kinds import Holds
from ionocorr.formats.products.ionex import read_ionex
from ionocorr.formats.rinex.nav import read_navigation
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.sightlines import local_axes
from ionocorr.models.ionex_map import MapEstimate
from ionocorr.observe.extract import join_rays
from ionocorr.scoring.ray_errors import dstec_errors_tecu
from tests.support.rtklib import rms_m, rtklib_positions_m


def ssr_messages(data):
    return [message for _, message in RTCMReader(io.BytesIO(data), quitonerror=2) if message.identity == "4076_201"]


def ssr_vertical_tecu(layer, lat, sun_lon):
    """One layer of `parse_4076_201`, by the usual recursion for fully normalised Legendre functions; radians."""
    cosines, sines = layer["Cosine Coefficients"], layer["Sine Coefficients"]
    degree = round((len(cosines) + len(sines)) ** 0.5) - 1
    cosines, sines, total, diagonal = iter(cosines), iter(sines), 0, np.ones_like(lat)
    for m in range(degree + 1):
        if m:
            diagonal = diagonal * np.cos(lat) * np.sqrt(3 if m == 1 else 1 + 1 / (2 * m))
        older, value = 0, diagonal
        for n in range(m, degree + 1):
            if n > m:
                back = np.sqrt(abs(((n - 1) ** 2 - m * m) / (4 * (n - 1) ** 2 - 1)))
                older, value = value, np.sqrt((4 * n * n - 1) / (n * n - m * m)) * (np.sin(lat) * value - back * older)
            total = total + value * (next(cosines) * np.cos(m * sun_lon) + (m and next(sines)) * np.sin(m * sun_lon))
    return total


def ssr_slant_tecu(message, lines):
    """On a sphere of 6,370 km, with the Sun-fixed longitude zero at 14:00 local time and no layer below zero."""
    site, total = earth_fixed(lines.lat_deg, lines.lon_deg), 0
    site /= np.linalg.norm(site, axis=1, keepdims=True)
    az, el = np.radians([lines.azimuth_deg, lines.elevation_deg])
    local = np.array([np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)])
    direction = np.einsum("in,nij->nj", local, local_axes(lines.lat_deg, lines.lon_deg))
    rise = np.sum(site * direction, axis=1)
    for layer in parse_4076_201(message).values():
        radius = 1 + layer["Layer Height"] / 6370
        reach = np.sqrt(radius**2 - 1 + rise**2)
        x, y, z = (site + (reach - rise)[:, None] * direction).T / radius
        sun_lon = np.arctan2(y, x) + (lines.gps_seconds % 86_400 - 50_400) * np.pi / 43_200
        total = total + np.maximum(ssr_vertical_tecu(layer, np.arcsin(z), sun_lon), 0) * radius / reach
    return total


@dataclass(frozen=True)
class Ssr:
    """A file of messages, each used for the 15 minutes from its time."""

    data: bytes

    def slant_tec(self, lines):
        tecu = np.full(len(lines), np.nan)
        for message in ssr_messages(self.data):
            rows = (lines.gps_seconds - message.IDF003) % 604_800 < 900
            tecu[rows] = ssr_slant_tecu(message, lines[rows])
        return tecu


def exported_maps(sets, folder):
    """RTKLIB's `ionoopt` with the further setting that names the file, and the estimate read from that file."""
    path = folder / "maps.20i"  # RTKLIB reads no other kind of name
    path.write_bytes(ionocorr.export_sets(sets, "ionex"))
    return f"ionex-tec\nfile-ionofile={path}", MapEstimate(read_ionex(next(open_documents(path))))


def refitted_navigation(sets, navigation, folder):
    """A copy of a navigation file with the exported lines in place of its own, and the model read from it."""
    lines = next(open_documents(navigation)).data.splitlines(keepends=True)
    kept = [line for line in lines[1:] if not any(label in line for label in (b"ION ALPHA", b"ION BETA", b"IONOSPH"))]
    ours = ionocorr.export_sets(sets, "klobuchar-rinex2" if float(lines[0][:9]) < 3 else "klobuchar")
    path = folder / "refitted.nav"
    path.write_bytes(b"".join([lines[0], ours, *kept]))
    return path, read_navigation(next(open_documents(path))).klobuchar


def errors_at(name, inputs, day, rnx2rtkp, folder, interval_s=120):
    """By model: the dSTEC error in TECU, and the 3-D error of RTKLIB's GPS positions in metres, where it has any."""
    own = np.array([station.name == name for station in day.stations])[day.station]
    sets = fit_rays([join_rays([day.select(~own)])], inputs.without(name), ionocorr.FitOptions()).sets
    rays = day.select(own & (day.elevation_deg >= 15))
    rays = rays.select(np.bincount(rays.arc, np.diff(rays.gps_seconds, prepend=0) * ~rays.starts_arc)[rays.arc] >= 1800)
    broadcast = inputs.holding_any(Holds.NAVIGATION)[0][1].path
    (maps, map_model), (refitted, terms) = exported_maps(sets, folder), refitted_navigation(sets, broadcast, folder)
    file = next(file for file in inputs.observation_files if file.station == name)
    observations, corrected = folder / "station.rnx", folder / "corrected.rnx"
    observations.write_bytes(file.source.open().data)
    ionocorr.correct_file(sets, observations, corrected, [broadcast])
    antenna_m = inputs.coordinates.antenna_m(name, file.start_s, read_observations(file.source.open()).antenna_offset_m)

    def errors(model, *files, **settings):
        tecu = np.sqrt(np.mean(dstec_errors_tecu(rays, model.slant_tec(rays.lines)) ** 2))
        if not files:
            return tecu, np.nan
        positions_m = rtklib_positions_m(rnx2rtkp, *files, folder, interval_s=interval_s, **settings)
        assert len(positions_m) >= 0.99 * 86_400 / interval_s
        return tecu, rms_m(positions_m - antenna_m)

    return {
        "sets": errors(sets, corrected, broadcast),
        "igs-ssr": errors(Ssr(ionocorr.export_sets(sets, "igs-ssr"))),
        "ionex": errors(map_model, observations, broadcast, ionosphere=maps),
        "klobuchar": errors(terms, observations, refitted, ionosphere="brdc"),
        "broadcast": errors(inputs.navigation.klobuchar, observations, broadcast, ionosphere="brdc"),
    }
