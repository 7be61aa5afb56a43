"""The service's status, ready for JSON. docs/reference/serve.md describes each field."""

import math
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

from firmware_host import wire
from firmware_host.wire import FramedSet
from ionocorr.geodesy.timescales import format_time
from ionocorr.service.folder import Folders
from ionocorr.service.holdings import Holdings
from ionocorr.service.outputs import Air
from ionocorr.service.producer import Producer
from ionocorr.service.streams import StreamReader
from ionocorr.sets.frames import Header

VERSION = 1


def status_of(
    now_s: float, producer: Producer, holdings: Holdings, folders: Folders, streams: Sequence[StreamReader], air: Air
) -> dict[str, Any]:
    findings, splines = producer.estimator.findings, [one for one in producer.sets if one.kind == wire.SPLINE]
    splines = [one for one in splines if Header.of(one).end_s > now_s]
    last = min(splines, key=lambda one: (one.age_min - one.start_min, one.forecast, one.start_min), default=None)
    links = {stream.station: stream.status() for stream in streams}
    accounts = dict.fromkeys(links, (None, dict[str, int]())) | holdings.accounts()
    return {
        "version": VERSION,
        "time": _time(now_s),
        "state": _state(last, findings.data_end_s),
        "faults": dict(producer.faults),
        "data_end": _time(findings.data_end_s),
        "region": list(astuple(findings.region)) if findings.region else None,
        "last_set": _set(last) if last else None,
        "sets_until": _time(max((Header.of(one).end_s for one in splines), default=None)),
        "residuals_tecu": {name: _rounded(tecu) for name, tecu in findings.group_residuals_tecu.items()},
        "faulty_satellites": findings.faulty_satellites,
        "stations": {
            name: {
                "last_epoch": _time(newest_s),
                "age_s": None if newest_s is None else _rounded(now_s - newest_s),
                "residual_tecu": _rounded(findings.residuals_tecu.get(name, math.nan)),
                "suspect": findings.suspects.get(name),
                "left_out": refused,
                "stream": links.get(name),
            }
            for name, (newest_s, refused) in sorted(accounts.items())
        },
        "files": {"read": folders.files_read, "refused": folders.files_refused},
        "outputs": air.status(),
    }


def _state(last: FramedSet | None, data_end_s: float | None) -> str:
    if last:
        return "forecast" if last.forecast else "live"
    return "silent" if data_end_s else "waiting"


def _set(framed: FramedSet) -> dict[str, Any]:
    header = Header.of(framed)
    times = {"start": _time(header.start_s), "end": _time(header.end_s)}
    return times | {"age_s": header.age_s, "forecast": header.forecast, "bytes": len(framed.frames)}


def _time(gps_seconds: float | None) -> str | None:
    return format_time(round(gps_seconds)) if gps_seconds is not None and math.isfinite(gps_seconds) else None


def _rounded(value: float) -> float | None:
    return round(value, 3) if math.isfinite(value) else None
