"""What the benchmarks share: the clock, peak memory, the public data, and one way to print a figure."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import psutil

IONOCORR = (sys.executable, "-m", "ionocorr")


@dataclass(frozen=True)
class Cost:
    """Of a command and all the processes that it started."""

    wall_s: float
    cpu_s: float
    peak_mb: float
    stdout: str


def data_folder(name):
    """A folder of the public data. Without it the benchmark cannot run, and says so."""
    folder = Path(os.environ.get("IONOCORR_DATA", ""), name)
    if not folder.is_dir():
        sys.exit(f"IONOCORR_DATA must name the folder of public data that holds {name}")
    return folder.resolve()


def best_time_s(function, repeats=3):
    """The shortest wall time of `function()`: other work on the machine only ever adds to it."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def _resident_bytes(processes):
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total


def measure(*command):
    """Run a command. Its peak is the sum over its processes, sampled each 20 ms, so shared pages count in each."""
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        before, start, peak = os.times(), time.perf_counter(), 0
        process = subprocess.Popen([str(word) for word in command], stdout=stdout, stderr=stderr)
        watched, samples = [psutil.Process(process.pid)], count()
        while process.poll() is None:
            if next(samples) % 25 == 0:  # searching at every sample takes a tenth of a core from the command
                with suppress(psutil.Error):
                    watched[1:] = watched[0].children(recursive=True)
            peak = max(peak, _resident_bytes(watched))
            time.sleep(0.02)
        wall_s, after = time.perf_counter() - start, os.times()
        stdout.seek(0)
        stderr.seek(0)
        if process.returncode:
            sys.exit(f"{process.args} failed:\n{stderr.read()}")
        cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
        return Cost(wall_s, cpu_s, peak / 1e6, stdout.read())


def show(name, value, unit="", at_most=None, at_least=None):
    """Print a figure, with its target and whether it is met. A miss is not an error: machines differ."""
    line = f"{name:<62}{value:>12,.{0 if value >= 100 else 2}f} {unit:<7}"
    if at_most is not None:
        line += f" at most {at_most:,.10g}: {'met' if value <= at_most else 'MISSED'}"
    if at_least is not None:
        line += f" at least {at_least:,.10g}: {'met' if value >= at_least else 'MISSED'}"
    print(line.rstrip(), flush=True)
