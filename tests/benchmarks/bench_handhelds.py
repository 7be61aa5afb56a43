"""`position` on real logs of phones and low-cost receivers, its speed beside RTKLIB's, and its cost on long logs.

`python -m tests.benchmarks.bench_handhelds [scores] [speed] [scale]` runs only those parts. `--logs` picks the logs to
score, and `--hours` the lengths to solve.
"""

import argparse
import json
import logging
import math
import subprocess
import tempfile
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from shutil import which
from unittest.mock import patch

import numpy as np

import ionocorr
from ionocorr.formats.rinex.writer import navigation_bytes, observation_bytes
from ionocorr.geodesy.frames import geodetic
from ionocorr.positioning.solution import Solution
from ionocorr.scoring.comparison import Comparison
from ionocorr.scoring.track import Track
from ionocorr.scoring.track_files import read_track
from ionocorr.scoring.truth import Truth, open_truth
from ionocorr.simulate import constellation
from ionocorr.simulate.scenario import USER, Scenario
from tests.benchmarks.common import IONOCORR, best_time_s, data_folder, measure, show
from tests.support.rtklib import rms_m

SOLVERS = {"epoch": {"solver": "epoch"}, "robust": {}, "causal": {"causal": True}}
# The scores in metres that the robust and the causal solver must reach, with sets where the log has a network.
TARGETS_M = {
    "f9p-open": (0.12, 0.25),
    "m8p-static": (0.55, 1.0),
    "f9p-car": (0.70, 1.5),
    "pixel5-car": (2.8, 4.5),
    "phone-street": (4.5, 9.0),
    "phone-viaduct": (8.5, 13.0),
    "nexus-static": (3.5, 5.0),
}
# More satellites than there are, so that two systems give the 30 signals an epoch that five do.
CROWDED_SKY = {
    "G": constellation._WALKER["G"]._replace(satellites_per_plane=8),
    "E": constellation._WALKER["E"]._replace(satellites_per_plane=14),
}


def truth_of(folder, truth, track):
    """`truth` is from rover.json: an Earth-fixed point, a table of GPS seconds and such points, or an NMEA file."""
    if not isinstance(truth, str):
        return open_truth(tuple(map(float, geodetic(np.array(truth)))), track)
    if truth.endswith(".csv"):
        table = np.loadtxt(folder / truth, delimiter=",", skiprows=1)
        return Truth(truth, Track.of_places(table[:, 0], *geodetic(table[:, 1:])))
    return open_truth(folder / truth, track)


def tracks_of(folder, about):
    """By correction and solver, and the receiver's own fixes if there are any."""
    source, nav = folder / about["log"], [folder / name for name in about["nav"]]
    corrections, tracks = {"no sets": None}, {}
    if (folder / "network").is_dir():
        corrections["sets"] = ionocorr.fit(folder / "network", ionocorr.FitOptions(satellite_terms=True)).sets
    for correction, sets in corrections.items():
        for solver, choices in SOLVERS.items():
            fixes = ionocorr.position(source, sets, nav, options := ionocorr.PositionOptions(**choices))
            tracks[f"{solver}, {correction}"] = Track.of(fixes)
    own_file = folder / about["own"] if "own" in about else None
    own = Comparison(Solution(fixes, None), source, nav, options, own_file).own
    return tracks | ({"own fixes": own} if own else {})


def scores(arguments):
    """The score is the mean of the horizontal median and 95th percentile, as in the Smartphone Decimeter Challenge."""
    rovers = data_folder("rovers")
    print(f"{'Log':<16}{'Track':<18}{'Score (m)':>10}{'In 2 sigma':>12}{'Epochs':>8}")
    for name in arguments.logs or sorted(path.parent.name for path in rovers.glob("*/rover.json")):
        about = json.loads((rovers / name / "rover.json").read_text())
        tracks = tracks_of(rovers / name, about)
        best = "sets" if "robust, sets" in tracks else "no sets"
        targets_m = dict(zip((f"robust, {best}", f"causal, {best}"), TARGETS_M.get(name, ()), strict=False))
        truth = truth_of(rovers / name, about["truth"], tracks[f"robust, {best}"])
        for track, errors in truth.errors(tracks).items():
            score_m = np.percentile(errors.horizontal_m, [50, 95]).mean()
            share = "" if np.isnan(errors.within_two_sigma) else f"{errors.within_two_sigma:.2f}"
            line = f"{name:<16}{track:<18}{score_m:>10.2f}{share:>12}{len(tracks[track]):>8}"
            if target_m := targets_m.get(track):
                line += f"  at most {target_m:g}: {'met' if score_m <= target_m else 'MISSED'}"
            print(line, flush=True)


def speed(arguments):
    """Whole commands, taken in turns so that both meet the same load."""
    if not which("rnx2rtkp"):
        raise SystemExit("this benchmark needs RTKLIB's rnx2rtkp")
    log, nav = (data_folder("rovers/phone-street") / name for name in ("rover.obs", "rover.nav"))
    with tempfile.TemporaryDirectory() as scratch:
        commands = (
            [*IONOCORR, "position", log, "--nav", nav, "-o", f"{scratch}/ours.csv"],
            ["rnx2rtkp", "-p", "0", "-sys", "G,E,C,R,J", "-o", f"{scratch}/theirs.pos", log, nav],
        )
        runs = [partial(subprocess.run, command, check=True, capture_output=True) for command in commands]
        ours_s, theirs_s = np.min([[best_time_s(run, 1) for run in runs] for _ in range(arguments.repeats)], axis=0)
    show("phone-street: ionocorr position", ours_s, "s")
    show("phone-street: rnx2rtkp -p 0 -sys G,E,C,R,J", theirs_s, "s")
    show("phone-street: ours over RTKLIB's", ours_s / theirs_s, "times", at_most=2)


def simulated_piece(world, first_hour, last_hour):
    """Code, phase, Doppler and strength on L1. Each piece has its own clock and ambiguities, as after a reset."""
    piece = replace(world, start_s=world.start_s + round(3600 * first_hour), hours=last_hour - first_hour)
    seen = piece.observations(USER)
    names, satellite = np.unique(seen.satellite, return_inverse=True)
    cycles = np.full((len(seen.epochs_s), len(names)), np.nan)
    cycles[seen.epoch, satellite] = seen.values["L1C"]
    values = {
        "C1C": seen.values["C1C"],
        "L1C": seen.values["L1C"],
        "D1C": -np.gradient(cycles, piece.interval_s, axis=0, edge_order=2)[seen.epoch, satellite],
        "S1C": np.random.default_rng(0).normal(42, 2, len(seen)).round(),
    }
    return replace(seen, values=values, lost_lock={"L1C": seen.epoch == 0})


@patch.dict(constellation._WALKER, CROWDED_SKY)
def scale(arguments):
    """One simulated log at 1 Hz, solved as it grows to each length; the shortest also causally."""
    lengths = sorted(set(arguments.hours))
    world, rows = Scenario(hours=lengths[-1], interval_s=1.0, noise=5.0, slips_per_hour=0.0), 0
    with tempfile.TemporaryDirectory() as scratch:
        log, nav, track = (Path(scratch, name) for name in ("log.rnx", "log.nav", "track.csv"))
        nav.write_bytes(navigation_bytes(world.navigation, "simulated"))
        for first_hour, hours in pairwise(sorted({*range(math.ceil(lengths[-1])), *lengths})):
            seen = simulated_piece(world, first_hour, hours)
            text, rows = observation_bytes(seen, "simulated"), rows + len(seen)
            with log.open("ab") as file:
                file.write(text.partition(b"END OF HEADER\n")[2] if first_hour else text)
            if hours not in lengths:
                continue
            show(f"{hours:g} h at 1 Hz: signals in an epoch", rows / (3600 * hours))
            for flags in [[], ["--causal"]] if hours == lengths[0] else [[]]:
                cost = measure(*IONOCORR, "position", log, "--nav", nav, "-o", track, *flags)
                name = " ".join([f"{hours:g} h at 1 Hz", *flags])
                solved_m = read_track(track, world.start_s)[0].position_m
                show(f"{name}: epochs solved", len(solved_m))
                show(f"{name}: 3-D RMS error", rms_m(solved_m - world.position_m(USER)), "m")
                show(f"{name}: time", cost.wall_s, "s")
                show(f"{name}: time for each hour", cost.wall_s / hours, "s")
                show(f"{name}: peak memory", cost.peak_mb, "MB", at_most=1000)


def main():
    parts = {part.__name__: part for part in (scores, speed, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--logs", nargs="+", metavar="NAME", help="folders of rovers/ in the public data")
    parser.add_argument("--hours", nargs="+", type=float, default=[1.0, 6.0, 24.0])
    parser.add_argument("--repeats", type=int, default=5, help="of each command in the speed part")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"there is no part {', '.join(unknown)}; there are {', '.join(parts)}")
    logging.disable(logging.WARNING)
    for name in arguments.parts or parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
