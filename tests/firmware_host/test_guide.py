"""The firmware guide's commands and example, run as they are written, with ptys for ports."""

import os
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from tests.support.board import PACKAGE, micropython_command, packaged_modules, repl_port
from tests.support.ptys import PATIENCE_S, Cable, wait_until

GUIDE = (PACKAGE.parent / "docs/guides/guide-firmware.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)


def test_the_guide_runs(program, tmp_path):
    micropython, flash = program("micropython"), tmp_path / "flash"
    (tmp_path / "firmware_host").symlink_to(PACKAGE)
    with ExitStack() as stack:
        receiver, radio, adapter = (stack.enter_context(Cable()) for _ in range(3))
        names = {"RECEIVER": receiver.path, "RADIO": radio.path, "ADAPTER": adapter.path, "TRUTH": "47.6,4.9,330"}
        names |= {"BOARD": stack.enter_context(repl_port(micropython, flash)), "SECONDS_TO_RUN": "9999", "SPEED": "0"}
        names["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        # The unix port exits at the soft reset that mpremote begins with, unless it is told to resume.
        prelude = 'mpremote() { command mpremote "$1" "$2" resume "${@:3}"; }\n'
        for block in blocks("sh"):
            is_live = '"$RECEIVER"' in block
            command = ["bash", "-ec", f"exec {block.strip()} --silence 9999" if is_live else prelude + block]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, env=os.environ | names, **pipes))
            stack.callback(process.kill)
            if is_live:
                walk(process, receiver, radio, tmp_path)
            printed = process.communicate(timeout=3 * PATIENCE_S)
            assert process.returncode == 0, printed
            assert "--truth" not in block or "120 messages" in printed[0]
        sets, stream = ((tmp_path / name).read_bytes() for name in ("demo/sets.ioc", "walk.log"))
        wait_until(lambda: adapter.heard == sets + stream)

    installed = {path.stem: path.read_bytes() for path in (flash / "lib/firmware_host").iterdir()}
    assert installed == {name: (PACKAGE / f"{name}.py").read_bytes() for name in packaged_modules()}
    assert (flash / "main.py").read_bytes() == (PACKAGE / "main.py").read_bytes()
    (tmp_path / "example.py").write_text(*blocks("python"))
    (tmp_path / "firmware_host").unlink()
    for library in (flash / "lib", tmp_path / "build"):
        example = micropython_command(micropython, library, 192, "example.py")
        printed = subprocess.run(**example, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
        assert f"# {printed}" in GUIDE
        for name in ("walk.corrected", "bare.corrected"):
            assert (tmp_path / name).read_bytes() == (tmp_path / "corrected.ubx").read_bytes() != stream


def walk(process, receiver, radio, folder):
    """Be the radio and the receiver, and then stop the field test."""
    stream = (folder / "demo/serial.bin").read_bytes()
    assert process.stderr.readline().startswith("Reading")
    radio.send((folder / "demo/sets.ioc").read_bytes())
    receiver.send(stream)
    wait_until(lambda: (folder / "walk.log").stat().st_size == len(stream))
    process.terminate()
