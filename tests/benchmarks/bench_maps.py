"""The section "Global maps" of docs/background/accuracy.md. Arguments name the parts to run; with none, all are."""

import sys
from collections import defaultdict

import numpy as np

import ionocorr
from ionocorr import FitOptions, PositionOptions, Region
from ionocorr.geodesy.frames import east_north_up
from ionocorr.inputs.gathering import gather
from ionocorr.observe.surveyed import surveyed_days
from tests.benchmarks.common import data_folder, show
from tests.support.made_up import random_lines

NETWORKS = {
    "europe-2020-303": (("BRUX", "BOGI", "AJAC", "BUCU"), Region(35, 60, -10, 35)),
    "samerica-2020-303": (("BRAZ", "BELE", "BOAV"), Region(-20, 5, -65, -40)),
}
MAP, NAVIGATION = "products/codg3030.20i.Z", "products/brdc3030.20n"


def positions():
    for name, (stations, region) in NETWORKS.items():
        folder, rms_m, within = data_folder(name), defaultdict(list), defaultdict(list)
        inputs, nav = gather(folder), folder / NAVIGATION
        packed = ionocorr.fit([folder / MAP, nav], FitOptions(region=region)).sets
        models = {"Klobuchar": None, "map": ionocorr.load_sets(folder / MAP), "packed map": packed}
        for station in stations:
            source = next(file.source.path for file in inputs.observation_files if file.station == station)
            antenna_m = next(surveyed_days(inputs, station, lambda system, code: code == "C1C")).antenna_m
            for solver in ("epoch", "robust"):
                for model, sets in models.items():
                    fixes = ionocorr.position(source, sets, nav, PositionOptions(solver=solver))
                    error_m = east_north_up(antenna_m, fixes.position_m)
                    rms_m[solver, model].append(np.sqrt(np.mean(np.sum(error_m**2, axis=1))))
                    within[solver, model].append(100 * np.mean(np.abs(error_m) < 2 * fixes.sigma_m))
                    limit_m = round(rms_m[solver, "Klobuchar"][-1], 2) if sets else None
                    show(f"{station}, {solver} solver, {model}", rms_m[solver, model][-1], "m", at_most=limit_m)
        for solver, model in rms_m:
            show(f"{name}, mean, {solver} solver, {model}", np.mean(rms_m[solver, model]), "m")
            show("  components within two sigma", np.mean(within[solver, model]), "%")


def rays():
    for name, (stations, _) in NETWORKS.items():
        folder = data_folder(name)
        scores = ionocorr.validate([folder / "obs", folder / NAVIGATION], None, stations, sets=folder / MAP)
        show(f"{name}: rays within two sigma", 100 * np.mean([one.within_two_sigma for one in scores.stations]), "%")


def packing():
    for name, (_, region) in NETWORKS.items():
        paths = [data_folder(name) / part for part in (MAP, NAVIGATION)]
        maps = ionocorr.load_sets(paths[0])
        [(start_s, end_s)] = maps.spans()
        lines = random_lines(region, 20_000, start_s, end_s - start_s, lowest_deg=10)
        for budget_bytes in (64, 128, 256):
            sets = ionocorr.fit(paths, FitOptions(region=region, budget_bytes=budget_bytes)).sets
            error_m = sets.delay(lines)[0] - maps.delay(lines)[0]
            show(f"region {region}, {budget_bytes} bytes: RMS from the map", 100 * np.sqrt(np.mean(error_m**2)), "cm")


if __name__ == "__main__":
    for part in (positions, rays, packing):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
