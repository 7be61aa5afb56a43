"""The decoder and `delay` alone, compiled to .mpy and run under real MicroPython."""

import json
import os
import subprocess
from dataclasses import astuple
from pathlib import Path

import numpy as np

import firmware_host

CORE = ("__init__", "bits", "corrector", "ray", "spline", "transport", "wire")


def compile_modules(mpy_cross, folder, modules=CORE):
    """Write the package's .mpy files under `folder`, and return their total size."""
    package = folder / "firmware_host"
    package.mkdir(exist_ok=True)
    for name in modules:
        command = mpy_cross, "-o", package / f"{name}.mpy", f"{name}.py"
        subprocess.run(command, cwd=Path(firmware_host.__file__).parent, check=True)
    return sum((package / f"{name}.mpy").stat().st_size for name in modules)


def run_script(micropython, folder, script, heap="1m"):
    """Each line that the script prints, read as JSON. It can import only what is in `folder` or built in."""
    (folder / "script.py").write_text(script)
    command, environment = (micropython, "-X", f"heapsize={heap}", "script.py"), {**os.environ, "MICROPYPATH": "."}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def rays_of(lines):
    """The arguments of `Corrector.delay` for each line."""
    return [(int(time_s), *rest) for time_s, *rest in np.column_stack(astuple(lines)).tolist()]


def answers(corrector, lines):
    """Delays and sigmas as `Sets.delay` gives them."""
    return np.array([corrector.delay(*ray) or (np.nan, np.nan) for ray in rays_of(lines)]).T
