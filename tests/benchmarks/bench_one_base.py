"""Position error against bit rate with one base station, beside RTKLIB's DGPS on the base's whole stream.

The rover is 20 km from the base, in Hawaii. The first half hour is left out, as a causal fit has no terms for it.
"""

import json
import logging
import subprocess
import tempfile
from pathlib import Path
from shutil import which

import numpy as np

import ionocorr
from ionocorr.formats.container import open_documents
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.formats.rinex.writer import observation_bytes
from ionocorr.inputs.gathering import gather
from tests.benchmarks.common import data_folder, show
from tests.support.rtklib import rms_m, rtklib_positions_m

SKIPPED_S = 1800
MASK_DEG = 10  # for every solver
# Whether it is causal, the bytes of each spline set, and the seconds between terms; None for no terms.
CASES = [
    (False, 128, None),
    (False, 40, 900),
    (False, 128, 900),
    (False, 128, 300),
    (True, 128, None),
    (True, 40, 900),
    (True, 128, 900),
    (True, 512, 900),
    (True, 40, 300),
    (True, 128, 300),
    (True, 128, 60),
]


def unpacked(path, scratch):
    """RTKLIB's copy of a compressed file."""
    document = next(open_documents(path))
    (scratch / path.stem).write_bytes(document.data)
    return scratch / path.stem


def dgps_positions_m(rover, network, nav, scratch):
    base = unpacked(next(network.glob("*.??o.gz")), scratch)
    seen = read_observations(next(open_documents(base)))
    base_m = gather([network]).coordinates.marker_m(seen.station, seen.epochs_s[0])
    command = ["rnx2rtkp", "-p", "1", "-f", "1", "-m", str(MASK_DEG), "-e", "-r", *map(str, base_m), rover, base, nav]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    return np.array([line.split()[2:5] for line in lines if line[:1].isdigit()], float)


def bit_rate(sets):
    return 8 * len(sets.to_bytes()) / sum(end_s - start_s for start_s, end_s in sets.spans())


def main():
    if not which("rnx2rtkp"):
        raise SystemExit("this benchmark needs RTKLIB's rnx2rtkp")
    logging.disable(logging.WARNING)
    folder = data_folder("rovers/hawaii-base")
    about = json.loads((folder / "rover.json").read_text())
    seen, truth_m = read_observations(next(open_documents(folder / about["log"]))), np.array(about["truth"])
    print("| Fit | `--bytes` | Terms every | bit/s | RTKLIB, single-point | `--solver epoch` |")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        nav, rover, corrected = unpacked(folder / about["nav"][0], scratch), scratch / "rover.rnx", scratch / "out.rnx"
        rover.write_bytes(observation_bytes(seen.select(seen.gps_seconds >= seen.epochs_s[0] + SKIPPED_S), "rover"))
        for causal, size, every_s in CASES:
            options = ionocorr.FitOptions(causal=causal, budget_bytes=size, terms_every_s=every_s)
            sets = ionocorr.fit(folder / "network", options).sets
            ionocorr.correct_file(sets, rover, corrected, nav)
            choices = ionocorr.PositionOptions(solver="epoch", ephemeris="newest" if causal else "nearest")
            tracks_m = (
                rtklib_positions_m("rnx2rtkp", corrected, nav, scratch, mask_deg=MASK_DEG),
                ionocorr.position(rover, sets, nav, choices).position_m,
            )
            cells = ["Causal" if causal else "Hindsight", size, f"{every_s} s" if every_s else "no terms"]
            cells += [f"{bit_rate(sets):.1f}", *(f"{rms_m(one - truth_m):.2f}" for one in tracks_m)]
            print("|", " | ".join(map(str, cells)), "|", flush=True)
        error_m = rms_m(dgps_positions_m(rover, folder / "network", nav, scratch) - truth_m)
        print(f"| RTKLIB's DGPS | | 30 s | the base's whole stream | {error_m:.2f} | |")
    for every_s in (900, 60):
        sets = ionocorr.fit(
            data_folder("rovers/f9p-open/network"), ionocorr.FitOptions(causal=True, terms_every_s=every_s)
        ).sets
        show(f"One base with four systems, causal, terms every {every_s} s", bit_rate(sets), "bit/s")


if __name__ == "__main__":
    main()
