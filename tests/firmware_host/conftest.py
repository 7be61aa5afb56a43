"""The package as a board gets it."""

from contextlib import ExitStack

import pytest

from tests.support.board import compile_package
from tests.support.rig import Rig


@pytest.fixture(scope="session")
def library(program, tmp_path_factory):
    """A folder with the whole package as .mpy files."""
    folder = tmp_path_factory.mktemp("lib")
    compile_package(program("mpy-cross"), folder)
    return folder


@pytest.fixture
def rig(program, library, tmp_path):
    """Makes a `Rig`, from its arguments after the flash, which is `tmp_path`."""
    with ExitStack() as stack:

        def make(*arguments, library=library, **options):
            return stack.enter_context(Rig(program("micropython"), library, tmp_path, *arguments, **options))

        yield make
