"""`harmonic`: a simulated day of 485 stations, and real data against CODE's map."""

import pickle
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import ionocorr
from ionocorr.fitting.windowed_methods import harmonic
from ionocorr.formats.container import open_documents
from ionocorr.formats.products.ionex import read_ionex
from ionocorr.geodesy.sightlines import EARTH_RADIUS_KM, Sightlines, local_axes
from ionocorr.inputs.gathering import gather
from ionocorr.models.iri import Iri
from ionocorr.simulate.scenario import Scenario, scattered_stations
from tests.benchmarks.common import data_folder, measure, show


def solve_the_globe(path):
    """In a process of its own, which holds the day's rays but neither simulates them nor reads RINEX."""
    with open(path, "rb") as stream:
        rays = pickle.load(stream)
    options = ionocorr.FitOptions(method="harmonic", f107=80)
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    harmonic(gather([]), options).solve(rays)
    print(len(rays), time.perf_counter() - wall_s, time.process_time() - cpu_s)


def many_stations(scratch):
    scenario = Scenario(scattered_stations(485, ionocorr.Region(-80, 80, -180, 180)))
    with open(scratch / "rays.pickle", "wb") as stream:
        pickle.dump(scenario.rays(), stream, protocol=5)
    cost = measure(sys.executable, "-m", __spec__.name, scratch / "rays.pickle")
    rays, wall_s, cpu_s = map(float, cost.stdout.split())
    show(f"harmonic, degree 15, 485 simulated stations, {rays / 1e6:.0f} million rays", wall_s, "s")
    show("  its processor time", cpu_s, "s")
    show("  peak memory, the rays included", cost.peak_mb, "MB", at_most=4000)


def against_code(scratch):
    europe, america = data_folder("europe-2020-303"), data_folder("samerica-2020-303")
    inputs = gather([europe, america / "obs"])
    (code,) = inputs.maps
    lat_deg, lon_deg = np.meshgrid(code.lat_deg, code.lon_deg, indexing="ij")
    for preset in ("default", "published"):
        fit = ionocorr.fit(
            inputs, ionocorr.FitOptions(method="harmonic", preset=preset, end_s=code.gps_seconds[0] + 900)
        )
        fit.save_ionex(scratch / "maps.inx")
        ours_tecu = read_ionex(next(open_documents(scratch / "maps.inx"))).tec_tecu
        sites = local_axes(*np.transpose([(station.lat_deg, station.lon_deg) for station in fit.stations]))[:, 2]
        near = (local_axes(lat_deg, lon_deg)[..., 2, :] @ sites.T).max(axis=-1) > np.cos(1000 / EARTH_RADIUS_KM)

        def rms_tecu(tecu, nodes):
            squares = np.mean((tecu - code.tec_tecu)[:-1, nodes] ** 2, axis=0)
            return np.sqrt(np.average(squares, weights=np.cos(np.radians(lat_deg[nodes]))))

        show(f"harmonic, {preset}, from CODE's map within 1,000 km", rms_tecu(ours_tecu, near), "TECU")
        show("  over the rest of the globe", rms_tecu(ours_tecu, ~near), "TECU")
        lines = Sightlines.of(np.minimum(code.gps_seconds, code.gps_seconds[-1] - 1)[:, None, None], lat_deg, lon_deg)
        for f107 in (75, 85):
            iri_tecu = Iri(f107).slant_tec(lines).reshape(code.tec_tecu.shape)
            closer = 100 * (1 - rms_tecu(ours_tecu, near) / rms_tecu(iri_tecu, near))
            alone = f"{rms_tecu(iri_tecu, near):.2f} and {rms_tecu(iri_tecu, ~near):.2f}"
            show(
                f"  closer than IRI alone at F10.7 = {f107} ({alone})",
                closer,
                "%",
                at_least=43 if preset == "default" else None,
            )


def main():
    with tempfile.TemporaryDirectory() as scratch:
        against_code(Path(scratch))
        many_stations(Path(scratch))


if __name__ == "__main__":
    solve_the_globe(sys.argv[1]) if sys.argv[1:] else main()
