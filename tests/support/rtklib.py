"""RTKLIB's single-point solver, as an outside check."""

import subprocess

import numpy as np


def rtklib_positions_m(
    rnx2rtkp, observations, navigation, folder, ionosphere="off", systems=1, interval_s=0, mask_deg=15
):
    """Earth-fixed positions. `systems` adds 1 for GPS and 8 for Galileo."""
    settings = {"posmode": "single", "navsys": systems, "elmask": mask_deg, "tropopt": "saas", "ionoopt": ionosphere}
    config = folder / "rtklib.conf"
    config.write_text("".join(f"pos1-{name}={value}\n" for name, value in settings.items()) + "out-solformat=xyz\n")
    command = [rnx2rtkp, "-k", config, "-ti", str(interval_s), observations, navigation]
    done = subprocess.run(command, capture_output=True, check=True)
    return np.array([line.split()[2:5] for line in done.stdout.splitlines() if line[:1].isdigit()], float)


def rms_m(error_m):
    return np.sqrt(np.mean(np.sum(error_m**2, axis=1)))
