"""The main job: a network's files to sets."""

from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np
from threadpoolctl import threadpool_limits

from ionocorr.fitting.klobuchar_notice import warn_of_missing_klobuchar
from ionocorr.fitting.map_fit import fit_maps, packs_maps
from ionocorr.fitting.options import FitOptions, method_of, needs_observations, solves_orbits
from ionocorr.fitting.result import Fit
from ionocorr.fitting.unused_inputs import name_unused_in_fit
from ionocorr.inputs.gathering import Inputs, sort_files
from ionocorr.inputs.processes import cores, local_executor
from ionocorr.observe.network import read_days
from ionocorr.observe.rays import Rays
from ionocorr.observe.solved_orbits import solve_orbits
from ionocorr.output import AnyPath


def fit(
    paths: Inputs | AnyPath | Iterable[AnyPath], options: FitOptions | None = None, executor: Executor | None = None
) -> Fit:
    """Fit the ionosphere to files and folders, and pack it. `executor` reads the station-days, in place of threads.

    IONEX maps with no observations are packed as they are. A caller that gives `Inputs` names the unused files itself.
    """
    inputs, options = paths if isinstance(paths, Inputs) else sort_files(paths), options or FitOptions()
    if inputs is not paths:
        name_unused_in_fit(inputs, options)
    if packs_maps(inputs, options):
        with threadpool_limits(1):
            result = fit_maps(inputs, options)
    else:
        days = days_to_fit(inputs, options, executor) if inputs.observation_files or needs_observations(options) else []
        with local_executor(2) as helper:
            result = fit_rays(days, inputs, options, helper if cores() > 1 else None)
    warn_of_missing_klobuchar(result, inputs.navigation)
    return result


def days_to_fit(inputs: Inputs, options: FitOptions, executor: Executor | None = None) -> Iterable[Rays]:
    """Each day's rays, those of solved orbits included where the options allow them."""
    return read_days(inputs, executor, solve_orbits(inputs, executor) if solves_orbits(options) else None)


def fit_rays(days: Iterable[Rays], inputs: Inputs, options: FitOptions, helper: Executor | None = None) -> Fit:
    """The same from rays, one GPS day at a time and in order. `inputs` gives everything else.

    `helper` is another process, which takes a share of the packing.
    """
    # One BLAS thread: more would fight the readers, and would make the last bits depend on the machine.
    with threadpool_limits(1):
        spanning = (rays for rays in days if np.ptp(rays.gps_seconds) > 0)  # a daily file's closing epoch is no day
        return method_of(options).load_driver()(spanning, inputs, options, helper)
