"""The whole package compiled to .mpy, and run under real MicroPython."""

import json
import os
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import firmware_host
from tests.support.decoder import compile_modules
from tests.support.ptys import Cable

PACKAGE = Path(firmware_host.__file__).parent


def packaged_modules():
    return [Path(source).stem for _, source in json.loads((PACKAGE / "package.json").read_text())["urls"]]


def compile_package(mpy_cross, folder):
    """Returns the total size of the .mpy files."""
    return compile_modules(mpy_cross, folder, packaged_modules())


def micropython_command(micropython, library, heap_kb, *words):
    """Arguments for `subprocess`. It can import only what is in `library` or built in."""
    command = [str(word) for word in (micropython, "-X", f"heapsize={heap_kb}K", *words)]
    return {"args": command, "env": {**os.environ, "MICROPYPATH": str(library)}}


@contextmanager
def repl_port(micropython, flash):
    """The path of a serial port with MicroPython's prompt at its other end. The folder `flash` is its file system."""
    (flash / "lib").mkdir(parents=True)
    with ExitStack() as stack:
        cables = []
        cables += [stack.enter_context(Cable(lambda data, to=to: cables[to].send(data))) for to in (1, 0)]
        command = micropython_command(micropython, flash / "lib", 1024)
        command["env"]["HOME"] = str(flash)
        repl = stack.enter_context(subprocess.Popen(**command, cwd=flash, stdin=cables[0], stdout=cables[0]))
        stack.callback(repl.kill)
        yield cables[1].path


def correct_on_device(micropython, library, heap_kb, frames, stream, folder):
    """The corrected stream and what device_run.py reports; None for both if it fails."""
    paths = [folder / name for name in ("sets.ioc", "log", "out")]
    paths[0].write_bytes(frames)
    paths[1].write_bytes(stream)
    script = Path(__file__).with_name("device_run.py")
    done = subprocess.run(**micropython_command(micropython, library, heap_kb, script, *paths), capture_output=True)
    return (None, None) if done.returncode else (paths[2].read_bytes(), json.loads(done.stdout))
