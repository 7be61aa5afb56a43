"""The C evaluator on a Cortex-M0 under QEMU: no FPU, no division, and a fault for any unaligned access."""

import re

import pytest

from tests.support import c_build
from tests.support.c_build import DEFAULT_BYTES
from tests.support.c_calls import in_c, in_python, most_stack_bytes, near
from tests.support.c_random import random_calls, with_link_damage
from tests.support.c_streams import as_in_the_vectors, frozen_vectors, through_a_default_broadcast

MOST_MEMORY_BYTES = 10_000  # of the chip's 16 KB


@pytest.fixture(scope="module")
def driver(program, tmp_path_factory):
    return c_build.for_cortex_m0(program, tmp_path_factory.mktemp("m0"), ["driver.c"])


@pytest.fixture(scope="module")
def footprint(program, tmp_path_factory):
    return c_build.footprint(program, tmp_path_factory.mktemp("footprint"))


def test_the_frozen_vectors(driver):
    calls, answers = frozen_vectors(6000)
    assert as_in_the_vectors(in_c(driver, calls)) == near(answers, 0.001)


def test_random_sets_in_a_damaged_stream_give_what_python_gives(driver):
    calls = [call for seed in range(16) for call in random_calls(seed, with_link_damage, MOST_MEMORY_BYTES)]
    expected = in_python(calls)
    assert sum(map(bool, expected)) > 200
    assert in_c(driver, calls) == near(expected)


def test_a_signed_default_broadcast_takes_at_most_4_kb_of_ram_with_the_stack(driver):
    calls = through_a_default_broadcast(DEFAULT_BYTES, b"a key that is longer than one block of SHA-256" * 2)
    assert in_c(driver, calls) == near(in_python(calls))
    assert 200 < most_stack_bytes(driver, calls) <= 4 * 1024 - DEFAULT_BYTES


def test_it_takes_at_most_10_kb_of_flash_without_the_float_routines(footprint):
    assert footprint.float_flash > 0
    assert footprint.own_flash + footprint.other_flash <= 10 * 1024


def test_it_has_no_globals_and_needs_no_heap_doubles_or_libm(footprint):
    allowed = r"mem(move|set|cmp|cpy)|__aeabi_(f(add|sub|mul|div|cmp..|2iz)|u?i2f|u?idiv(mod)?|lmul)"
    assert footprint.static_ram == 0
    assert [name for name in footprint.imports if not re.fullmatch(allowed, name)] == []
