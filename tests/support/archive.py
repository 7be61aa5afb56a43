"""A made-up archive on loopback."""

import gzip
import socket
import threading
import zlib
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from ionocorr.geodesy.timescales import calendar


class Handler(BaseHTTPRequestHandler):
    """Serves `server.files` with listings and ranges. `server.faults[path]` lists what the next requests suffer."""

    def do_GET(self):
        files, faults = self.server.files, self.server.faults.get(self.path)
        self.server.requests.append((self.path, self.headers["Range"]))
        fault = faults.pop(0) if faults else None
        names = [path.removeprefix(self.path) for path in files if path.startswith(self.path)]
        if isinstance(fault, int) or not names:
            return self.send_error(fault or 404)
        listing = "".join(f'<a href="{name}">{name[:20]}..&gt;</a>\n' for name in ["../", "?C=N;O=D", *names]).encode()
        body = fault if isinstance(fault, bytes) else files.get(self.path, listing)
        tag = f'"{zlib.crc32(body)}"'
        start = int(self.headers["Range"][6:-1]) if self.headers["If-Range"] == tag and fault != "no ranges" else 0
        self.send_response(206 if start else 200)
        self.send_header("ETag", tag)
        self.send_header("Content-Length", len(body) - start)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(body) - 1}/{len(body)}")
        self.end_headers()
        self.wfile.write(body[start : start + 100 if fault == "cut" else None])

    def log_message(self, *_):
        pass


@contextmanager
def serving(files):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.faults, server.requests = dict(files), {}, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def refusing():
    """The address of a port of ours at which nothing listens."""
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{unheard.getsockname()[1]}"


def mirrors(url):
    """The words for `--archive` that put every public archive under `url`, each in the folder of its name."""
    return [f"{name}={url}/{name}" for name in ("bkg", "euref", "noaa", "ga", "code", "esa", "igs")]


def asked(server):
    return [path for path, _ in server.requests]


def packed(data):
    return gzip.compress(data, 1, mtime=0)


def station_list(stations, suffix="00XYZ"):
    """With the header of the IGS's, which gives longitudes from 0 to 360."""
    rows = [f"{name}{suffix},,,,{lat},{lon % 360},0,A RECEIVER" for name, (lat, lon) in stations.items()]
    return "\n".join(["#StationName,X,Y,Z,Latitude,Longitude,Height,ReceiverName", *rows, ""]).encode()


def sinex(positions_m):
    rows = [
        f"{1:6d} STA{axis}   {name}  A    1 21:062:43200 m    2 {metres:21.14e} 1.00000e-03"
        for name, position_m in positions_m.items()
        for axis, metres in zip("XYZ", position_m, strict=True)
    ]
    head = "%=SNX 2.02 IGS 21:076:00000 IGS 21:059:00000 21:066:00000 P 00003 2 S"
    return "\n".join([head, "+SOLUTION/ESTIMATE", *rows, "-SOLUTION/ESTIMATE", "%ENDSNX", ""]).encode()


def day_files(scenario, files):
    """A scenario's day as `mirrors` would hold it."""
    day, week = calendar(scenario.start_s), int(scenario.start_s // 604_800)
    held = {
        f"/bkg/IGS/obs/{day:%Y/%j}/{name}00XYZ_R_{day:%Y%j}0000_01D_30S_MO.rnx.gz": packed(path.read_bytes())
        for name, path in files.observations.items()
    }
    places = {station.name: (station.lat_deg, station.lon_deg) for station in scenario.stations}
    return held | {
        f"/bkg/IGS/BRDC/{day:%Y/%j}/BRDC00IGS_R_{day:%Y%j}0000_01D_MN.rnx.gz": packed(files.navigation.read_bytes()),
        f"/bkg/IGS/products/{week}/igs{week}7.ssc.gz": packed(sinex({n: scenario.position_m(n) for n in places})),
        "/igs/pub/station/general/IGSNetwork.csv": station_list(places),
    }
