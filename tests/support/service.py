"""The service under test, on a thread or as a process, and stations for it to listen to. All on loopback."""

import json
import re
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from http.client import HTTPConnection

from ionocorr.formats.rinex.writer import observation_bytes
from ionocorr.service.config import read_config
from ionocorr.service.run import Service
from ionocorr.sets.collection import Sets

IONOCORR = (sys.executable, "-m", "ionocorr")
PATIENCE_S = 600  # only ever spent by a test that fails


def wait_for(condition, patience_s=PATIENCE_S):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def write_config(folder, text):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "serve.toml").write_text(text)
    return folder / "serve.toml"


def archived(folder):
    """All the sets of the service whose configuration is in `folder`."""
    return Sets.from_bytes(b"".join(path.read_bytes() for path in sorted(folder.glob("state/archive/*.ioc"))))


def write_piece(observations, start_s, end_s, path):
    """A RINEX file of part of the observations, which appears all at once."""
    times_s = observations.gps_seconds
    hidden = path.with_name(f".{path.name}")
    hidden.write_bytes(observation_bytes(observations.select((times_s >= start_s) & (times_s < end_s)), "Simulated"))
    hidden.replace(path)


def connect(address, receive_bytes=None):
    client = socket.socket()
    if receive_bytes:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_bytes)
    client.settimeout(PATIENCE_S)
    client.connect(("127.0.0.1", int(address.rpartition(":")[2])))
    return client


def get_status(address):
    connection = HTTPConnection(address, timeout=PATIENCE_S)
    try:
        connection.request("GET", "/status")
        return json.load(connection.getresponse())
    finally:
        connection.close()


class Sender:
    """A station. Once `go` is set it sends each connection all of `chunks()` as fast as they are taken."""

    def __init__(self, chunks, go=None):
        self._chunks, self._go, self._closed = chunks, go, threading.Event()
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(0.1)
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closed.set()

    def _accept(self):
        with self._server:
            while not self._closed.is_set():
                with suppress(TimeoutError):
                    threading.Thread(target=self._send, args=(self._server.accept()[0],), daemon=True).start()

    def _send(self, connection):
        with connection, suppress(OSError):
            if self._go:
                self._go.wait(PATIENCE_S)
            for chunk in self._chunks():
                connection.sendall(chunk)
            self._closed.wait()


def stream_tables(senders):
    return "".join(
        f'[[stream]]\nstation = "{name}"\naddress = "tcp://{one.address}"\n' for name, one in senders.items()
    )


@contextmanager
def running(config, **options):
    """The service, on a thread of this process. Its `failed` holds what it raised."""
    stop, failed = threading.Event(), []

    def run():
        try:
            service.run(stop)
        except BaseException as error:
            failed.append(error)

    def status():
        assert not failed, failed
        return Service.status(service)

    with Service(read_config(config), **options) as service:
        service.status, thread = status, threading.Thread(target=run)
        thread.start()
        try:
            yield service
        finally:
            stop.set()
            thread.join()
            if failed:
                raise failed[0]


class Process:
    """A program whose messages go to `log`. It is killed at the end of the block."""

    def __init__(self, log, *command, stdout=None):
        self.log = log
        with open(log, "w") as stream:
            words = [str(word) for word in command]
            self.process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=stdout or stream, stderr=stream)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def until(self, condition, patience_s=PATIENCE_S):
        def met():
            ended, result = self.process.poll() is not None, condition()
            assert result or not ended, self.log.read_text()
            return result

        return wait_for(met, patience_s)

    def says(self, pattern):
        return self.until(lambda: re.search(pattern, self.log.read_text()))

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE_S) == 0, self.log.read_text()


class Served(Process):
    """`ionocorr serve`."""

    def __init__(self, config):
        super().__init__(config.with_suffix(".log"), *IONOCORR, "serve", config)

    def address(self, kind):
        return self.says(rf"{kind}: listening on (\S+)\n")[1]

    def status(self):
        return get_status(self.address("status"))
