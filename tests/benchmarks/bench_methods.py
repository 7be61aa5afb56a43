"""Every method, in its published form and in ours, at the same withheld stations: the table in the manual."""

import sys

import numpy as np

import ionocorr
from ionocorr.inputs.gathering import gather
from ionocorr.scoring.scores import OURS
from tests.benchmarks.common import data_folder

WITHHELD = ("BRUX", "BOGI", "AJAC", "BUCU")
FORMS = {
    "bspline": {},
    "bspline --levels 2,2 --window 60": {"levels": (2, 2), "window_minutes": 60},
    "bspline --preset published": {"preset": "published"},
    **{
        method + flag: {"method": method, "preset": preset}
        for method in ("assimilate", "harmonic", "station", "fourier")
        for preset, flag in (("default", ""), ("published", " --preset published"))
    },
}


def row(name, validation, model):
    size = np.mean([score.set_bytes for score in validation.stations])
    errors = (validation.mean_dstec_tecu(model), validation.mean_position_m(model))
    cells = ["-" if error is None else f"{error:.2f}" for error in errors]
    print(f"| {name} | {' | '.join(cells)} | {f'{size:,.0f}' if model == OURS else ''} |", flush=True)


def main():
    """Arguments name the methods to run; with none, all are."""
    inputs, first = gather(data_folder("europe-2020-303")), None
    print("| `--method` | Rays (TECU) | Positions (m) | Bytes a day |")
    for name, fields in FORMS.items():
        if not sys.argv[1:] or name.split()[0] in sys.argv[1:]:
            validation = ionocorr.validate(inputs, ionocorr.FitOptions(**fields), WITHHELD)
            row(f"`{name}`", validation, OURS)
            first = first or validation
    for rival in first.models if first else ():
        if rival != OURS:
            row(rival, first, rival)


if __name__ == "__main__":
    main()
