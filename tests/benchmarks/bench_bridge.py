"""The bridge under MicroPython, on real logs: its cost for each epoch, and the least heap that it runs in."""

import resource
import shutil
import tempfile
from pathlib import Path

from ionocorr.geodesy.timescales import parse_time
from tests.benchmarks.common import data_folder, show
from tests.support import streams
from tests.support.board import compile_package, correct_on_device

CASES = (  # with the heap that it must fit in, if there is a target
    ("RAWX and MSM7, 2 systems, 1 band, 1 h", streams.GALWAY_HOUR, 128),
    ("NMEA, 4 systems", streams.DUNEDIN_NMEA, None),
    ("MSM7, 6 systems, all bands", streams.HIROSHIMA_RTCM, None),
    ("RAWX and NMEA, 6 systems, 2 bands", streams.HIROSHIMA_UBX, None),
    ("MSM5, UBX and NMEA, 4 systems", streams.TURIN_MSM5, None),
)
HEAPS_KB = range(112, 200, 16)
TIMED_HEAP_KB = 400  # as many objects as fit in the 200 KB of a Pico, whose words are half as wide


def cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main():
    data = data_folder("receivers").parent
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        show("the whole package as .mpy", compile_package(shutil.which("mpy-cross"), folder) / 1024, "KB")
        for name, log, target_kb in CASES:
            stream = log.read(data)
            frames = streams.sets_around(log.lat_deg, log.lon_deg, parse_time(log.time), 8)
            wanted = streams.bridged(stream, frames, receiver_model="klobuchar")[1].counts
            for heap_kb in HEAPS_KB:
                report = correct_on_device(shutil.which("micropython"), folder, heap_kb, frames, stream, folder)[1]
                if report and report["counts"] == wanted:
                    break
            else:
                raise SystemExit(f"{name}: does not run in {heap_kb} KB")
            start_s = cpu_s()
            correct_on_device(shutil.which("micropython"), folder, TIMED_HEAP_KB, frames, stream, folder)
            show(f"{name}: CPU an epoch", 1000 * (cpu_s() - start_s) / report["seconds"], "ms")
            show("  runs in a heap of", heap_kb, "KB", at_most=target_kb)
            show("  of which it keeps", max(report["used_bytes"]) / 1024, "KB")


if __name__ == "__main__":
    main()
