"""The service's state as one file: the filter, and the observations and ephemerides that it has yet to take.

It is a zip archive of NumPy arrays, with no pickles. docs/reference/serve.md gives the layout.
"""

import io
import json
import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ionocorr.errors import InputError
from ionocorr.formats.observations import Observations
from ionocorr.geodesy.ephemerides import RECORD, Navigation
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.models.background import Background
from ionocorr.models.filter.state_file import read_state, state_bytes
from ionocorr.models.filter.tracker import Tracker

VERSION = 1
FILE_NAME = "service.state"
_AFRESH = "move it away to start afresh"


@dataclass(frozen=True)
class Saved:
    time_s: float  # the service's time when it was saved
    tracker: Tracker
    stations: list[Observations]
    navigation: Navigation


def saved_bytes(saved: Saved) -> bytes:
    index = {
        "version": VERSION,
        "time_s": saved.time_s,
        "klobuchars": [[start_s, asdict(terms)] for start_s, terms in saved.navigation.klobuchars],
        "stations": [
            {
                "station": one.station,
                "position_m": None if one.position_m is None else one.position_m.tolist(),
                "antenna_offset_m": one.antenna_offset_m,
                "glonass_channels": one.glonass_channels,
                "values": list(one.values),
                "lost_lock": list(one.lost_lock),
            }
            for one in saved.stations
        ],
    }
    arrays: dict[str, Any] = {
        "index": np.frombuffer(json.dumps(index, default=np.generic.item).encode(), np.uint8),
        "filter": np.frombuffer(b"" if saved.tracker.step is None else state_bytes(saved.tracker), np.uint8),
        "ephemerides": saved.navigation.records,
    }
    for number, one in enumerate(saved.stations):
        arrays |= {f"{number}/{name}": getattr(one, name) for name in ("epochs_s", "epoch", "satellite")}
        arrays |= {f"{number}/values/{code}": column for code, column in one.values.items()}
        arrays |= {f"{number}/lost_lock/{code}": column for code, column in one.lost_lock.items()}
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    return stream.getvalue()


def read_saved(path: Path, background: Background | None) -> Saved:
    """`background` must be of the kind that the state was made with."""
    try:
        with np.load(io.BytesIO(path.read_bytes())) as arrays:
            index = json.loads(arrays["index"].tobytes())
            if index["version"] > VERSION:
                raise InputError(f"is a state of version {index['version']}; this release reads up to {VERSION}")
            stored = arrays["filter"].tobytes()
            tracker = read_state(stored, str(path), background)[0] if stored else Tracker(background=background)
            stations = [_station(arrays, number, entry) for number, entry in enumerate(index["stations"])]
            return Saved(index["time_s"], tracker, stations, _navigation(arrays["ephemerides"], index["klobuchars"]))
    except InputError as error:
        raise InputError(f"{error.cause}, or {_AFRESH}", path) from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"is damaged, or not the state of a service; {_AFRESH}", path) from None


def _station(arrays: Any, number: int, entry: dict[str, Any]) -> Observations:
    return Observations(
        station=entry["station"],
        epochs_s=arrays[f"{number}/epochs_s"],
        epoch=arrays[f"{number}/epoch"],
        satellite=arrays[f"{number}/satellite"],
        values={code: arrays[f"{number}/values/{code}"] for code in entry["values"]},
        lost_lock={code: arrays[f"{number}/lost_lock/{code}"] for code in entry["lost_lock"]},
        position_m=None if entry["position_m"] is None else np.array(entry["position_m"]),
        antenna_offset_m=tuple(entry["antenna_offset_m"]),
        glonass_channels=entry["glonass_channels"],
    )


def _navigation(stored: np.ndarray, klobuchars: list[list[Any]]) -> Navigation:
    """Fields are matched by name, so that a release with more of them still reads the file."""
    records = np.zeros(len(stored), RECORD)
    for name in set(RECORD.names or ()) & set(stored.dtype.names or ()):
        records[name] = stored[name]
    dated = [(start_s, Klobuchar(tuple(terms["alpha"]), tuple(terms["beta"]))) for start_s, terms in klobuchars]
    return Navigation(records, dated)
