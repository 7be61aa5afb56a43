"""A day's navigation data, station coordinates and global map."""

import datetime
import logging
import math
from collections.abc import Iterable
from pathlib import Path

from ionocorr.errors import InputError
from ionocorr.formats.kinds import Holds
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.timescales import DAY_S, GPS_EPOCH
from ionocorr.inputs.archives.search import Archives, Wanted, unix_start
from ionocorr.inputs.archives.table import gps_week
from ionocorr.inputs.gathering import gather
from ionocorr.quiet import quietly

log = logging.getLogger(__name__)

_WEEKS_BACK = 8  # a week's coordinates are published some weeks late
_FINISHED_S = 6 * 3600  # after its day's end, a navigation file is taken to grow no more
_LAG_S = 3600  # by which a growing file trails the sky
# By grade, the best first: the product's type in a long name, and the centres' codes in a short one.
_MAP_GRADES = {
    "final": ("FIN", "cod|igs|esa|jpl|upc"),
    "rapid": ("RAP", "cor|igr|esr|jpr|upr"),
    "predicted": (r"PRD|P\dD", "c1p|c2p|cop"),
}


def navigation(archives: Archives, day: datetime.date, until: float = math.inf) -> dict[Path, Navigation | None]:
    """The day's best merged file; and if that lacks the Klobuchar terms, one that has them. Empty if there is none.

    Each comes with what it holds, or with None if it is unreadable and there is no other. A copy that was taken while
    the file still grew is fetched again, unless it reaches to the Unix time `until`.
    """
    files: dict[Path, Navigation | None] = {}
    unreadable: dict[Path, Navigation | None] = {}  # to us, but perhaps not to the user's other programs
    for each_day in (day, day - datetime.timedelta(1)):  # the terms change every few days, and by little
        for wanted in _navigation_files(each_day, until):
            if not (found := archives.get(wanted)):
                continue
            try:
                held = read_navigation(found.path)
            except InputError as error:
                log.warning("%s; another file is looked for", error)
                unreadable = unreadable or {found.path: None}
                continue
            if held.klobuchars:
                for first in files:
                    log.info("%s has no Klobuchar terms, so they come from %s", first.name, found.path.name)
                return files | {found.path: held}
            files = files or {found.path: held}
        if not files:
            break
    return files or unreadable


def _navigation_files(day: datetime.date, until: float) -> list[Wanted]:
    """The finished files of all systems; then BRDC00WRD, which grows through its day; then GPS alone, or any other."""
    long_name, short_name = rf"_[RS]_{day:%Y%j}0000_01D_MN\.rnx", rf"{day:%j}0\.{day:%y}"
    all_systems = ["BRDC00IGS" + long_name, r"BRD(?!C00WRD)\w{6}" + long_name, rf"brd[cm]{short_name}p"]
    finished = min(unix_start(day) + DAY_S + _FINISHED_S, until + _LAG_S)
    return [
        Wanted("navigation", day, all_systems, any_name=False, newer_than=finished),
        Wanted("navigation", day, ["BRDC00WRD" + long_name], any_name=False, newer_than=until + _LAG_S),
        Wanted("navigation", day, [rf"brd[cm]{short_name}n"], newer_than=finished),
    ]


def read_navigation(path: Path) -> Navigation:
    with quietly():
        return Navigation.join(gather(path).read(Holds.NAVIGATION))


def coordinates(archives: Archives, networks: Iterable[str], day: datetime.date) -> list[Path]:
    """The weekly solution of each of the networks; or, if none has one, those of the others."""
    own = {network: weekly_solution(archives, network, day) for network in sorted(set(networks))}
    if not any(own.values()):
        others = sorted({row.network for row in archives.holding("coordinates")} - own.keys())
        if files := [found for network in others if (found := weekly_solution(archives, network, day))]:
            return list(dict.fromkeys(files))
    if lacking := [network for network, found in own.items() if not found]:
        log.warning("found no %s coordinates; only satellite terms need them", " or ".join(lacking))
    return list(dict.fromkeys(filter(None, own.values())))


def weekly_solution(archives: Archives, network: str, day: datetime.date) -> Path | None:
    """The network's combined solution for the day's week or the latest before it, without its matrices if possible."""
    centre = "".join(filter(str.isalnum, network))[:3]
    for weeks_back in range(_WEEKS_BACK + 1):
        then = day - datetime.timedelta(weeks=weeks_back)
        if then < GPS_EPOCH.date():
            break
        week = gps_week(then)
        patterns = [
            pattern
            for content, suffix in (("CRD", "ssc"), ("SOL", "snx"))
            for pattern in (
                rf"{centre}\w{{4}}SNX_\d{{11}}_07D_07D_{content}\.SNX",
                rf"{centre}(\d\dP{week:04d}|{week:04d}7)\.{suffix}",
            )
        ]
        if found := archives.get(Wanted("coordinates", then, patterns, network=network)):
            if weeks_back:
                log.info("the %s coordinates are those of GPS week %d; week %d has none", network, week, gps_week(day))
            return found.path
    return None


def global_map(archives: Archives, day: datetime.date) -> tuple[str, Path] | None:
    """The best map's grade, and its file. One in the cache gives way as soon as a better one is published."""
    for grade, (product, centres) in _MAP_GRADES.items():
        long_name = rf"\w{{4}}OPS({product})_{day:%Y%j}0000_01D_\d\d[HM]_GIM\.INX"
        patterns = [long_name, rf"({centres})g{day:%j}0\.{day:%y}i"]
        if found := archives.get(Wanted("maps", day, patterns, any_name=False)):
            return grade, found.path
    return None
