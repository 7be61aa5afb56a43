"""`position --fetch` on real data, from an archive on loopback that holds a network less the station being solved."""

import csv
import os
import tempfile
from pathlib import Path

import numpy as np

from ionocorr.formats.container import only_document
from ionocorr.geodesy.frames import earth_fixed, geodetic
from ionocorr.inputs.gathering import gather
from ionocorr.observe.surveyed import surveyed_days
from tests.benchmarks.common import IONOCORR, data_folder, measure, show
from tests.support.archive import mirrors, packed, serving, station_list

NETWORKS = {"europe-2020-303": ("BRUX", "BOGI", "AJAC", "BUCU"), "samerica-2020-303": ("BRAZ", "BELE", "BOAV")}
DAY = "2020-303"


def products(folder):
    """The weekly coordinates at hand are of a later week, and stand in for the day's."""
    navigation, coordinates = (folder / "products" / name for name in ("brdc3030.20n", "igs22P2223.ssc"))
    return {
        "/bkg/IGS/BRDC/2020/303/brdc3030.20n.gz": packed(navigation.read_bytes()),
        "/bkg/IGS/products/orbits/2129/igs20P2129.ssc.gz": packed(only_document(coordinates).data),
        "/code/2020/CODG3030.20I.Z": (folder / "products/codg3030.20i.Z").read_bytes(),
    }


def error_m(printed, antenna_m):
    rows = [[float(row[name]) for name in ("lat_deg", "lon_deg", "height_m")] for row in csv.DictReader(printed)]
    return float(np.sqrt(np.mean(np.sum((earth_fixed(*np.transpose(rows)) - antenna_m) ** 2, axis=1))))


def score(folder, inputs, station, work):
    own = next(file for file in inputs.observation_files if file.station == station)
    antenna_m = next(surveyed_days(inputs, station, lambda system, code: code == "C1C")).antenna_m
    places = {file.station: tuple(map(float, geodetic(file.position_m)[:2])) for file in inputs.observation_files}
    others = {f"/bkg/IGS/obs/2020/303/{path.name}": path for path in (folder / "obs").iterdir()}
    stations = {name: path.read_bytes() for name, path in others.items() if path != own.source.path}
    held = products(folder) | {"/igs/pub/station/general/IGSNetwork.csv": station_list(places, "")}
    solve = *IONOCORR, "position", own.source.path
    cases = {
        "Klobuchar": {p: d for p, d in held.items() if "/code/" not in p},
        "map": held,
        "stations": held | stations,
    }
    for name, files in cases.items():
        with serving(files) as server:
            os.environ |= {"IONOCORR_ARCHIVES": " ".join(mirrors(server.url)), "XDG_CACHE_HOME": str(work / name)}
            first = measure(*solve, "--fetch")
            show(f"{station}, {name}: 3-D RMS", error_m(first.stdout.splitlines(), antenna_m), "m")
            if name == "stations" and station == "BRUX":
                compare(station, solve, first, server, places[station], work)


def compare(station, solve, first, server, place, work):
    server.requests.clear()
    second = measure(*solve, "--fetch")
    show(f"{station}: first run", first.wall_s, "s")
    show(f"{station}: second run", second.wall_s, "s")
    show(f"{station}: requests of the second run", len(server.requests), at_most=0)
    measure(*IONOCORR, "fetch", DAY, "--near={},{}".format(*place), "-o", work / "day")
    measure(*IONOCORR, "fit", work / "day", "--satellite-terms", "-o", work / "hand.ioc")
    by_hand = measure(*solve, "--sets", work / "hand.ioc", "--nav", work / "day/brdc3030.20n.gz")
    show(f"{station}: lines unlike those by hand", len({*first.stdout.split()} ^ {*by_hand.stdout.split()}), at_most=0)


if __name__ == "__main__":
    for network, names in NETWORKS.items():
        folder = data_folder(network)
        inputs = gather(folder)
        for station in names:
            with tempfile.TemporaryDirectory() as work:
                score(folder, inputs, station, Path(work))
