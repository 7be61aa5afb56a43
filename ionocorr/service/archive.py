"""The daily files of sets. They are also the record of what has been issued, so that nothing is issued twice."""

from pathlib import Path

from firmware_host.wire import FramedSet
from ionocorr.geodesy.timescales import DAY_S, day_start, format_time
from ionocorr.service.storage import write_durably
from ionocorr.sets.frames import Header, read_frames


class Archive:
    """A set lies in the file of the GPS day on which it starts. Only the days in use are held in memory."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._days: dict[float, dict[Header, FramedSet]] = {}
        self._unsaved: set[float] = set()

    def add(self, frames: bytes) -> None:
        """Of two sets with one header a receiver could not tell which is the newer, so the first stands."""
        for framed in read_frames(frames)[0]:
            header = Header.of(framed)
            day_s = day_start(header.start_s)
            held = self._day(day_s)
            if header not in held:
                held[header] = framed
                self._unsaved.add(day_s)

    def save(self) -> None:
        """Later days first: if a window's own set is on the disk, so are the forecasts that came with it."""
        for day_s in sorted(self._unsaved, reverse=True):
            write_durably(self._path(day_s), b"".join(framed.frames for framed in self._days[day_s].values()))
            self._unsaved.remove(day_s)

    def unexpired(self, now_s: float) -> list[FramedSet]:
        """The sets of today and tomorrow that apply now or later."""
        wanted_s = day_start(now_s), day_start(now_s) + DAY_S
        self._days = {day_s: sets for day_s, sets in self._days.items() if day_s in {*wanted_s, *self._unsaved}}
        return [framed for day_s in wanted_s for header, framed in self._day(day_s).items() if header.end_s > now_s]

    def _day(self, day_s: float) -> dict[Header, FramedSet]:
        if day_s not in self._days:
            path = self._path(day_s)
            found = read_frames(path.read_bytes())[0] if path.exists() else []
            self._days[day_s] = {Header.of(framed): framed for framed in found}
        return self._days[day_s]

    def _path(self, day_s: float) -> Path:
        return self._folder / f"{format_time(day_s)[:10]}.ioc"
