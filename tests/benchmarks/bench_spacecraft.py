"""What an altimeter and Swarm add over a simulated sea with no stations, and how well their biases come out."""

import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from ionocorr import FitOptions
from ionocorr.fitting.options import method_of
from ionocorr.inputs.gathering import gather
from tests.benchmarks.common import show
from tests.support.sea import BETWEEN, BIASES_TECU, OPEN_OCEAN, sea_error_tecu, sea_scenario, write_passes

FORMS = {
    "between shores, bspline": (FitOptions(), BETWEEN),
    "open ocean, harmonic": (FitOptions(method="harmonic", f107=140), OPEN_OCEAN),
}


def main():
    for storm in (False, True):
        errors_tecu, biases_tecu = defaultdict(list), defaultdict(list)
        for seed in range(4):
            scenario = sea_scenario(seed, storm)
            rays = scenario.rays()
            with tempfile.TemporaryDirectory() as scratch:
                added = {name: [write_passes(scenario, Path(scratch, name), name)] for name in BIASES_TECU}
                for form, (options, sea) in FORMS.items():
                    for name, folders in {"stations alone": [], **added}.items():
                        solution = method_of(options).load_solver()(gather(folders), options).solve(rays)
                        errors_tecu[form, name].append(sea_error_tecu(scenario, solution.estimate, sea))
                        biases_tecu[form, name] += [
                            g.bias_tecu - BIASES_TECU[name] for g in solution.groups if g.name == name
                        ]
        for (form, name), values in errors_tecu.items():
            show(f"{'storm' if storm else 'quiet'}, {form}, {name}", np.sqrt(np.mean(np.square(values))), "TECU")
            if name in BIASES_TECU:
                show("  error of its bias", np.sqrt(np.mean(np.square(biases_tecu[form, name]))), "TECU")


if __name__ == "__main__":
    main()
