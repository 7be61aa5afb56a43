"""What docs/reference/c-evaluator.md prints and names."""

import re

import pytest

from tests.support.c_build import C99, DEFAULT_BYTES, ROOT, SOURCE, TEST_SOURCES, output_of

PAGE = (ROOT / "docs/reference/c-evaluator.md").read_text()


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def test_the_example_in_an_arduino_sketch_falls_back_and_then_corrects(program, tmp_path):
    frames = re.search(r"d300..049b90\w+", (ROOT / "docs/reference/wire-format.md").read_text())[0]
    (tmp_path / "sets.ioc").write_bytes(bytes.fromhex(frames))
    (tmp_path / "sketch.ino").write_text(block("c") + block("cpp"))
    output_of(program("gcc"), *C99, "-c", SOURCE, folder=tmp_path)
    options = "-Wall", "-Werror", "-I.", f"-I{SOURCE.parent}"
    output_of(program("g++"), *options, TEST_SOURCES / "sketch_main.cpp", "ionocorr.o", folder=tmp_path)
    delays_m = [float(line) for line in output_of(tmp_path / "a.out", folder=tmp_path).split()]
    assert delays_m == pytest.approx([9, 4.4573], abs=2e-4)


def test_the_example_is_ten_lines_of_c99_and_the_fuzzer_and_the_benchmark_compile(program, tmp_path):
    assert len(block("c").splitlines()) == 10
    (tmp_path / "example.c").write_text(block("c"))
    check = program("gcc"), *C99, "-fsyntax-only"
    output_of(*check, tmp_path / "example.c", TEST_SOURCES / "fuzz.c", TEST_SOURCES / "plain_klobuchar.c")
    output_of(*check, "-DSTART_S=0", "-DMEMORY_BYTES=1", "-DTURNS=1", TEST_SOURCES / "timing.c")


def test_the_page_has_the_headers_functions_and_default_memory():
    declared = re.findall(r"(ionocorr_\w+)\(", SOURCE.with_suffix(".h").read_text())
    assert sorted(re.findall(r"^\| `(ionocorr_\w+)`", PAGE, re.MULTILINE)) == sorted(declared)
    assert f"`IONOCORR_DEFAULT_BYTES`, {DEFAULT_BYTES:,} " in PAGE
