"""`fit` and `validate`: their time and memory on real data beside a reader of the same files, and how both grow."""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from ionocorr.geodesy.region import Region
from ionocorr.simulate.scenario import EUROPE, Scenario, scattered_stations
from ionocorr.wording import counted
from tests.benchmarks.common import IONOCORR, data_folder, measure, show

# It times itself, so that its start-up is not counted, though ours is.
READ_WITH_PYGNSS_TEC = """
import sys, time, gnss_tec
start = time.perf_counter()
for path in sys.argv[1:]:
    gnss_tec.read_rinex_obs(path)[1].collect()
print(time.perf_counter() - start)
"""


def fit(folder, scratch):
    return measure(*IONOCORR, "fit", folder, "-o", scratch / "sets.ioc")


def real_day(scratch):
    folder = data_folder("europe-2020-303")
    rival = sys.executable, "-c", READ_WITH_PYGNSS_TEC, *sorted((folder / "obs").iterdir())
    turns = [(fit(folder, scratch), float(measure(*rival).stdout)) for _ in range(3)]  # in turn, as the load drifts
    ours, rival_s = min((cost for cost, _ in turns), key=lambda cost: cost.wall_s), min(time_s for _, time_s in turns)
    show("fit of europe-2020-303", ours.wall_s, "s", at_most=30)
    show("  its processor time", ours.cpu_s, "s")
    show("  its peak memory", ours.peak_mb, "MB", at_most=1000)
    show("pygnss-tec, only reading the same eight files", rival_s, "s")
    show("  fit over that", ours.wall_s / rival_s, "times", at_most=0.7)
    validation = measure(*IONOCORR, "validate", folder)
    show("validate of europe-2020-303", validation.wall_s, "s")
    show("  its processor time", validation.cpu_s, "s")
    show("  its peak memory, with the workers'", validation.peak_mb, "MB")
    show("  validate over fit", validation.wall_s / ours.wall_s, "times", at_most=4)


def more_stations(scratch):
    costs = []
    for count in (8, 80):
        files = Scenario(scattered_stations(count, Region(38, 56, -5, 30))).write(scratch / f"{count}-stations")
        costs.append(fit(files.folder, scratch))
        show(f"fit of a simulated day at {count} stations", costs[-1].wall_s, "s")
    show("  time for ten times the stations", costs[1].wall_s / costs[0].wall_s, "times", at_most=12)


def more_days(scratch):
    first, costs = Scenario(), []
    for count in (1, 10):
        for day in range(count):
            replace(first, start_s=first.start_s + 86_400 * day).write(scratch / "days")
        costs.append(fit(scratch / "days", scratch))
        show(f"peak memory for {counted(count, 'simulated day')} at 6 stations", costs[-1].peak_mb, "MB")
    show("  memory for ten times the days", costs[1].peak_mb / costs[0].peak_mb, "times", at_most=1.5)


def more_days_validated(scratch):
    first, costs = Scenario(EUROPE[::2]), []
    for count in (1, 6):
        for day in range(count):
            replace(first, start_s=first.start_s + 86_400 * day).write(scratch / "days")
        costs.append(measure(*IONOCORR, "validate", scratch / "days", "--no-smooth"))
        show(f"peak memory to validate {counted(count, 'simulated day')} at 3 stations", costs[-1].peak_mb, "MB")
    show("  memory for six times the days", costs[1].peak_mb / costs[0].peak_mb, "times", at_most=1.5)


def start_up():
    show("ionocorr --help", min(measure(*IONOCORR, "--help").wall_s for _ in range(5)), "s", at_most=0.3)
    show("ionocorr demo", measure(*IONOCORR, "demo").wall_s, "s", at_most=60)


def main():
    start_up()
    for benchmark in (real_day, more_stations, more_days, more_days_validated):
        with tempfile.TemporaryDirectory() as scratch:
            benchmark(Path(scratch))


if __name__ == "__main__":
    main()
