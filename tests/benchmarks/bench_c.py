"""The C evaluator: its flash and RAM on a Cortex-M0, and one ray beside a plain Klobuchar function, there and here."""

import shutil
import sys
import tempfile
from pathlib import Path

import ionocorr
from ionocorr.geodesy.timescales import WINDOW_S
from tests.benchmarks.common import data_folder, show
from tests.support import c_build
from tests.support.c_build import DEFAULT_BYTES
from tests.support.c_calls import most_stack_bytes
from tests.support.c_streams import through_a_default_broadcast
from tests.support.made_up import START_S

ROOMY_BYTES = 8192  # every grid of a default set is whole


def find(name):
    return shutil.which(name) or sys.exit(f"{name} is needed")


def show_size(folder):
    footprint = c_build.footprint(find, folder)
    show("Cortex-M0: flash of the evaluator itself", footprint.own_flash, "bytes")
    flash_bytes = footprint.own_flash + footprint.other_flash
    show("with memmove and the like, and the integer routines", flash_bytes, "bytes", at_most=10 * 1024)
    show("the compiler's float routines", footprint.float_flash, "bytes")
    calls = through_a_default_broadcast(DEFAULT_BYTES, key=b"a key for the benchmark")
    stack_bytes = most_stack_bytes(c_build.for_cortex_m0(find, folder, ["driver.c"]), calls)
    show("Cortex-M0: stack", stack_bytes, "bytes")
    show("with the default memory", stack_bytes + DEFAULT_BYTES + footprint.static_ram, "bytes", at_most=4 * 1024)


def show_speed(name, unit, build, folder, memory_bytes, turns, *options):
    settings = f"-DSTART_S={START_S}", f"-DMEMORY_BYTES={memory_bytes}", f"-DTURNS={turns}"
    printed = build(find, folder, ["timing.c", "plain_klobuchar.c"], *settings, *options).run()
    jobs = [map(int, line.split()) for line in printed.splitlines()]
    feed, first, at_rest, moving, klobuchar = (spent / max(rays, 1) for spent, rays in jobs)
    print(f"{name}, with {memory_bytes:,} bytes of memory")
    show("  feeding one byte of a new set", feed / (folder / "sets.ioc").stat().st_size, unit)
    show("  the first ray, which expands a set", first, unit)
    show("  one Klobuchar ray", klobuchar, unit)
    show("  one ray", at_rest, unit)
    show("  one ray over one Klobuchar ray", at_rest / klobuchar, "times", at_most=3)
    show("  the same when the receiver moves, 12 rays an epoch", moving / klobuchar, "times", at_most=3)


def main():
    sets = ionocorr.fit([data_folder("europe-2020-303")]).sets
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        show_size(folder)
        sets.between(START_S, START_S + 6 * WINDOW_S).save(folder / "sets.ioc")  # as many as a default broadcast has
        show_speed("Cortex-M0 under QEMU", "instr.", c_build.for_cortex_m0, folder, DEFAULT_BYTES, 1)
        for memory_bytes in (ROOMY_BYTES, DEFAULT_BYTES):
            show_speed("This computer", "ns", c_build.for_host, folder, memory_bytes, 3000, "-O2")


if __name__ == "__main__":
    main()
