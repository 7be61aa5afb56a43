"""The decoder under real MicroPython, the 64-bit unix port, and with 32-bit arithmetic forced."""

import shutil

import numpy as np
import pytest

from ionocorr import Sets
from tests.support.decoder import answers, compile_modules, rays_of, run_script
from tests.support.made_up import EUROPE, random_lines
from tests.support.packed import REGIONS, fed, packed
from tests.support.single_precision import with_floats32

FEED_AND_ASK = """
import json
from firmware_host import Corrector

corrector = Corrector()
with open("link.ioc", "rb") as link, open("rays.json") as rays:
    for line in rays:
        size, ray = json.loads(line)
        for _ in range(0, size, 50):
            corrector.feed(link.read(50))
        print(json.dumps(corrector.delay(*ray) or (None, None)))
print([corrector.unreadable, corrector.link.damaged])
"""


@pytest.fixture(scope="module")
def compiled(program, tmp_path_factory):
    """A folder with the decoder's .mpy files, and their size."""
    folder = tmp_path_factory.mktemp("compiled")
    return folder, compile_modules(program("mpy-cross"), folder)


@pytest.fixture
def on_micropython(program, compiled, tmp_path):
    """Runs from .mpy. `sizes` are the bytes to take from the link before each ray."""
    shutil.copytree(compiled[0], tmp_path, dirs_exist_ok=True)

    def run(link, sizes, lines, heap="48k"):
        (tmp_path / "link.ioc").write_bytes(link)
        steps = zip(sizes, rays_of(lines), strict=True)
        (tmp_path / "rays.json").write_text("".join(f"[{size}, {list(ray)}]\n" for size, ray in steps))
        *delays, faults = run_script(program("micropython"), tmp_path, FEED_AND_ASK, heap)
        return np.array(delays, float).T, faults

    return run


def test_the_decoder_and_delay_fit_in_10_kb(compiled):
    _, size_bytes = compiled
    assert size_bytes <= 10_000


@pytest.mark.parametrize("name", REGIONS)
def test_micropython_agrees_with_cpython(on_micropython, name):
    frames, lines = packed(REGIONS[name], 128, 250), random_lines(REGIONS[name], 100, length_s=1000, lowest_deg=0)
    delays, faults = on_micropython(b"\xd3\x00\x09\x04\x9b" + frames, [200] + [0] * 99, lines)
    assert faults == [0, 1]
    np.testing.assert_allclose(delays, answers(fed(frames), lines), rtol=1e-9)


@pytest.mark.parametrize(("budget_bytes", "windows", "heap"), [(128, 96, "48k"), (512, 1, "48k"), (512, 12, "64k")])
def test_hours_of_sets_run_in_a_small_heap(on_micropython, budget_bytes, windows, heap):
    link, lines = packed(EUROPE, budget_bytes, 20, windows), random_lines(EUROPE, 5 * windows, length_s=1)
    lines.gps_seconds[:] += 180 * np.arange(len(lines))
    sizes = [budget_bytes * (number % 5 == 0) for number in range(len(lines))]
    link = b"".join(one.frames.ljust(-(-budget_bytes // 50) * 50, b"\0") for one in Sets.from_bytes(link))
    delays, faults = on_micropython(link, sizes, lines, heap)
    assert faults == [0, 0]
    np.testing.assert_allclose(delays, Sets.from_bytes(link).delay(lines), atol=0.001)


def test_with_memory_to_spare_it_holds_a_whole_day(on_micropython):
    link, lines = packed(EUROPE, 128, 20, 96), random_lines(EUROPE, 20, length_s=86_400)
    delays, _ = on_micropython(link, [len(link)] + [0] * 19, lines, heap="1m")
    np.testing.assert_allclose(delays, Sets.from_bytes(link).delay(lines), atol=0.001)


@pytest.mark.parametrize("name", REGIONS)
def test_32_and_64_bits_agree_within_a_centimetre_in_a_storm(name):
    frames, lines = packed(REGIONS[name], 128, 250), random_lines(REGIONS[name], 150, lowest_deg=0)
    single = with_floats32("corrector").Corrector()
    single.feed(frames)
    difference_m = np.abs(answers(single, lines) - answers(fed(frames), lines))
    assert 0 < difference_m.max() < 0.01
