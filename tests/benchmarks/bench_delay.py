"""Packing, the array evaluator, and one ray under MicroPython beside a plain Klobuchar function."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from ionocorr.packing.pack import Packer
from ionocorr.sets.collection import Sets
from tests.benchmarks.common import IONOCORR, best_time_s, measure, show
from tests.support.decoder import compile_modules, run_script
from tests.support.made_up import EUROPE, START_S, Waves, random_lines

ON_DEVICE = """
import gc, time
from firmware_host import Corrector
from firmware_host.klobuchar import klobuchar_m

TERMS = [1.1e-8, -7.5e-9, -6e-8, 1.2e-7], [1.1e5, -1.3e5, -1.3e5, 8.5e5]
SKY = [(37.0 * n % 360, 10.0 + 6.5 * n) for n in range(12)]

def ours(second):
    now = {start_s} + second
    for azimuth, elevation in SKY:
        corrector.delay(now, 50.8, 4.4, azimuth, elevation)

def moving(second):
    now, lat = {start_s} + second, 50.8 + second * 1e-4
    for azimuth, elevation in SKY:
        corrector.delay(now, lat, 4.4, azimuth, elevation)

def klobuchar(second):
    now = 43200 + second
    for azimuth, elevation in SKY:
        klobuchar_m(TERMS, now, 50.8, 4.4, azimuth, elevation)

def first(second):
    global corrector
    corrector = Corrector()
    corrector.feed({frames!r})
    assert corrector.delay({start_s} + second, 50.8, 4.4, 0.0, 90.0)

best = {{}}
for turn in range(400):
    for name, epoch in ("first", first), ("ours", ours), ("moving", moving), ("klobuchar", klobuchar):
        gc.collect()
        start = time.ticks_us()
        epoch(turn)
        best[name] = min(best.get(name, 1e9), time.ticks_diff(time.ticks_us(), start))
print([best["first"]] + [best[name] / len(SKY) for name in ("ours", "moving", "klobuchar")])
"""


class Remembered:
    """Asks the made-up ionosphere once, so that its own cost does not count as the packer's."""

    def __init__(self):
        self._tecu = {}

    def slant_tec(self, lines):
        key = lines.gps_seconds[0], len(lines)
        if key not in self._tecu:
            self._tecu[key] = Waves().slant_tec(lines)
        return self._tecu[key]

    slant_sigma = Waves().slant_sigma


def packed_day(estimate, budget_bytes):
    packer = Packer(EUROPE, budget_bytes)
    return b"".join(packer.pack(estimate, START_S + 900 * window) for window in range(96))


def on_server(folder):
    estimate = Remembered()
    for budget_bytes in (128, 512):
        spent_s = best_time_s(lambda budget_bytes=budget_bytes: packed_day(estimate, budget_bytes))
        show(f"pack a day at {budget_bytes} bytes", spent_s, "s")
    day, lines = packed_day(estimate, 128), random_lines(EUROPE, 1_000_000, length_s=86_400)
    in_order = lines[np.argsort(lines.gps_seconds)]
    for name, rays in (("in time order", in_order), ("in no order", lines)):
        spent_s = best_time_s(lambda rays=rays: Sets.from_bytes(day).delay(rays))
        show(f"array evaluator, a day of rays {name}", len(rays) / spent_s, "rays/s", at_least=1_000_000)
    (folder / "day.ioc").write_bytes(day)
    (folder / "ray.csv").write_text(
        "gps_time,lat_deg,lon_deg,azimuth_deg,elevation_deg\n2020-10-29T13:00:00,50,4,0,90\n"
    )
    command = *IONOCORR, "delay", folder / "day.ioc", "--rays", folder / "ray.csv"
    show("ionocorr delay, one ray", min(measure(*command).wall_s for _ in range(3)), "s")


def on_device(folder):
    micropython, mpy_cross = (
        shutil.which(name) or sys.exit(f"{name} is needed") for name in ("micropython", "mpy-cross")
    )
    show("decoder and delay as .mpy", compile_modules(mpy_cross, folder), "bytes", at_most=10_000)
    compile_modules(mpy_cross, folder, ("klobuchar", "signals"))
    script = ON_DEVICE.format(start_s=START_S, frames=Packer(EUROPE, 128).pack(Waves(), START_S))
    first_us, ray_us, moving_us, klobuchar_us = run_script(micropython, folder, script, heap="2m")[0]
    show("MicroPython: take in and expand a set", first_us / 1000, "ms")
    show("MicroPython: one Klobuchar ray", klobuchar_us, "us")
    show("MicroPython: one ray", ray_us, "us")
    show("MicroPython: one ray over one Klobuchar ray", ray_us / klobuchar_us, "times", at_most=8)
    show("the same when the receiver moves, 12 rays an epoch", moving_us / klobuchar_us, "times", at_most=8)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        on_device(Path(scratch))
        on_server(Path(scratch))


if __name__ == "__main__":
    main()
