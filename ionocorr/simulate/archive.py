"""A simulated network's files, served on loopback in the place of a public archive."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from ionocorr.output import write_output
from ionocorr.simulate.scenario import Files


class _QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_: Any) -> None:
        """Requests are not worth a line each."""


@contextmanager
def served(files: Files, table: Path) -> Iterator[None]:
    """Inside the block, the file `table` describes an archive that holds `files`."""
    station, path = next(iter(files.observations.items()))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_QuietHandler, directory=files.folder)) as server:
        row = {
            "url": f"http://127.0.0.1:{server.server_port}",
            "daily": path.name.replace(station, "{STATION}"),
            "navigation": files.navigation.name,
            "coordinates": files.coordinates.name,
            "stations": files.coordinates.name,
        }
        write_output(table, "\n".join(["[[archive]]", *(f'{key} = "{value}"' for key, value in row.items())]).encode())
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
