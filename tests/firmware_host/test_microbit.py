"""The ray arithmetic on a single-precision MicroPython: a micro:bit under QEMU, with 9 KB of heap."""

import ast
import inspect
import os
import select
import subprocess
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from firmware_host import ray, spline
from firmware_host.bits import BitReader
from ionocorr import Sets
from ionocorr.packing import layout
from ionocorr.packing.pack import Packer
from tests.support.decoder import rays_of
from tests.support.made_up import START_S, Waves, random_lines
from tests.support.packed import REGIONS

FIRMWARE = Path("/usr/share/firmware-microbit-micropython/firmware.hex")
# Once the grids are in memory the parser no longer fits, so numbers come through input().
DRIVER = """
from array import array

def ask(kind=float):
    return kind(input("? "))

def ask_grid():
    grid = array("h", range(ask(int)))
    for index in range(len(grid)):
        grid[index] = ask(int)
    return (grid, ask()) if grid else None

def drive():
    shells = []
    for _ in range(ask(int)):
        shells.append(shell(ask(), ask(int), ask(int), ask(), ask(), ask_grid(), ask_grid(), ask_grid()))
    for _ in range(ask(int)):
        print("=", *slant(shells, site_axes(ask(), ask(), ask() - ask()), ask() / 450 - 1, ask(), ask()))
"""


class Microbit:
    """Its REPL, on QEMU's standard input and output. Its buffer is small, so each piece waits for its echo."""

    def __init__(self, process):
        self._process = process
        self._read_until(b">>> ")

    def define(self, source):
        """Functions first, the last of them first, and without the docstrings and annotations that would not fit."""
        for statement in reversed(ast.parse(source).body):
            if isinstance(statement, ast.FunctionDef):
                statement.returns, statement.body = None, statement.body[bool(ast.get_docstring(statement)) :]
                for argument in statement.args.args:
                    argument.annotation = None
            if not isinstance(statement, ast.Expr | ast.If):
                self.run(ast.unparse(statement).replace("    ", " "))

    def run(self, code, answers=()):
        """What the code prints. Each of `answers` is typed at a question mark."""
        self._write(b"\x05")  # paste mode
        self._read_until(b"=== ")
        for start in range(0, len(code), 32):
            piece = code[start : start + 32].encode()
            self._write(piece.replace(b"\n", b"\r"))
            self._read_until(piece.replace(b"\n", b"\r\n=== "))
        self._write(b"\x04")
        printed = ""
        for answer in answers:
            printed += self._read_until(b"? ")
            self._write(f"{answer:.9g}\r".encode())
        return printed + self._read_until(b">>> ").removesuffix(">>> ")

    def _write(self, data):
        os.write(self._process.stdin.fileno(), data)

    def _read_until(self, end):
        data = b""
        while not data.endswith(end):
            assert select.select([self._process.stdout], [], [], 120)[0], f"the micro:bit fell silent after {data}"
            chunk = os.read(self._process.stdout.fileno(), 4096)
            data += chunk
            assert chunk, "QEMU ended"
            assert b"Error:" not in data, data.decode()
        return data.decode()


@pytest.fixture
def microbit(program):
    qemu = program("qemu-system-arm")
    if not FIRMWARE.exists():
        pytest.skip("firmware-microbit-micropython is not installed")
    options = f"-M microbit -device loader,file={FIRMWARE} -display none -monitor none -serial stdio"
    with subprocess.Popen([qemu, *options.split()], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Microbit(process)
        finally:
            process.kill()


def numbers_for(frames, lines):
    """What the driver asks for, in its order."""
    bits = BitReader(next(iter(Sets.from_bytes(frames))).body())
    centre_lat_deg, centre_lon_deg = spline.centre_deg(*spline.read_region(bits))
    with mock.patch.object(ray, "shell", lambda *arguments: arguments):
        shells = [spline.Spline._shell(*read) for read in spline.read_shells(bits)]
    numbers = [len(shells)]
    for arguments in shells:
        numbers += arguments[:5]
        for grid in arguments[5:]:
            numbers += [len(grid[0]), *grid[0], grid[1]] if grid else [0]
    numbers.append(len(lines))
    for time_s, lat_deg, lon_deg, *direction_deg in rays_of(lines):
        numbers += [centre_lat_deg, lat_deg, lon_deg, centre_lon_deg, time_s - START_S, *direction_deg]
    return numbers


@pytest.mark.parametrize("name", ["across 180 degrees", "north pole"])
def test_a_storm_in_single_precision_is_within_a_centimetre(microbit, name, monkeypatch):
    monkeypatch.setattr(layout, "_COEFFICIENTS_PER_TERM", 1.4)  # coarser grids, to fit in the heap
    assert microbit.run("print(20200000.0 + 0.7 == 20200000.0)").strip() == "True"
    microbit.define(inspect.getsource(ray))
    microbit.define(DRIVER)
    frames = Packer(REGIONS[name], 80).pack(Waves(250), START_S)
    lines = random_lines(REGIONS[name], 20, lowest_deg=0)
    printed = microbit.run("drive()", numbers_for(frames, lines))
    delays = np.array([line.split()[1:] for line in printed.splitlines() if line.startswith("=")], float).T
    np.testing.assert_allclose(delays, Sets.from_bytes(frames).delay(lines), rtol=0, atol=0.01)
