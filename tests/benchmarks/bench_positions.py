"""The figures of docs/reference/positions.md: four stations, each left out of the fit, solved by RTKLIB and by us.

`python -m tests.benchmarks.bench_positions STATION...` takes other stations, or fewer.
"""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from shutil import which

import numpy as np

import ionocorr
from ionocorr.formats.kinds import Holds
from ionocorr.inputs.gathering import gather
from ionocorr.observe.surveyed import surveyed_days
from tests.benchmarks.common import data_folder, show
from tests.support.rtklib import rms_m, rtklib_positions_m

STATIONS = ("BRUX", "BOGI", "AJAC", "BUCU")
SOLVERS = {
    "epoch solver": {"solver": "epoch"},
    "epoch solver smoothed": {"solver": "epoch", "smooth": True},
    "robust solver": {"solver": "robust"},
}
LIMITS = {
    "RTKLIB, ionosphere": 1.48,
    "RTKLIB, ionosphere and terms": 0.90,
    "RTKLIB, causal, ionosphere and terms": 1.10,
    "position, epoch solver smoothed, ionosphere and terms": 0.5,
}


def errors_m(inputs, station, nav, scratch):
    """For each solver and correction, its name and every epoch's error; and the bytes of the day's sets."""
    source, corrected = scratch / "original.rnx", scratch / "corrected.rnx"
    source.write_bytes(next(file.source for file in inputs.observation_files if file.station == station).open().data)
    antenna_m = next(surveyed_days(inputs, station, lambda system, code: code == "C1C")).antenna_m
    found, sizes = {}, {}

    def rtklib(name, path, model="off"):
        found[f"RTKLIB, {name}"] = rtklib_positions_m(which("rnx2rtkp"), path, nav, scratch, model, interval_s=120)

    def ours(name, sets=None, **choices):
        for solver, its_choices in SOLVERS.items():
            fixes = ionocorr.position(source, sets, nav, ionocorr.PositionOptions(**choices, **its_choices))
            found[f"position, {solver}, {name}"] = fixes.position_m

    rtklib("no correction", source)
    rtklib("Klobuchar", source, "brdc")
    [(_, code_map)] = inputs.holding_any(Holds.MAPS)
    (scratch / "code.20i").write_bytes(code_map.open().data)  # RTKLIB takes IONEX only under such a name
    rtklib("CODE's map", source, f"ionex-tec\nfile-ionofile={scratch / 'code.20i'}")
    ours("no correction", ionosphere="none")
    ours("Klobuchar")
    for causal in (False, True):
        sets = ionocorr.fit(inputs.without(station), ionocorr.FitOptions(satellite_terms=True, causal=causal)).sets
        sizes["causal, " * causal + "bytes for the day"] = len(sets.to_bytes())
        for terms in (False, True):
            name = "causal, " * causal + "ionosphere" + " and terms" * terms
            ionocorr.correct_file(sets, source, corrected, nav, ionocorr.CorrectOptions(satellite_terms=terms))
            rtklib(name, corrected)
            ours(name, sets, satellite_terms=terms)
    return {name: rms_m(position_m - antenna_m) for name, position_m in found.items()}, sizes


def print_table(figures):
    """The mean 3-D RMS error in metres: a row for each correction, and a column for each solver."""
    columns = ["RTKLIB", *(f"position, {solver}" for solver in SOLVERS)]
    print("| Correction |", " | ".join(columns), "|\n" + "|---" * (len(columns) + 1) + "|")
    for row in [name.removeprefix("RTKLIB, ") for name in figures if name.startswith("RTKLIB")]:
        cells = [figures.get(f"{column}, {row}") for column in columns]
        print(f"| {row} |", " | ".join(f"{np.mean(cell):.2f}" if cell else "" for cell in cells), "|")


def main():
    if not which("rnx2rtkp"):
        raise SystemExit("this benchmark needs RTKLIB's rnx2rtkp")
    folder = data_folder("europe-2020-303")
    inputs, figures, sizes = gather(folder), defaultdict(list), defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        for station in sys.argv[1:] or STATIONS:
            own = errors_m(inputs, station, folder / "products" / "brdc3030.20n", Path(scratch))
            for table, values in zip((figures, sizes), own, strict=True):
                for name, value in values.items():
                    table[name].append(value)
    print_table(figures)
    for name, limit_m in LIMITS.items():
        show(name, np.mean(figures[name]), "m", at_most=limit_m)
    for name, values in sizes.items():
        show(name, max(values), "bytes", at_most=22_000)


if __name__ == "__main__":
    main()
