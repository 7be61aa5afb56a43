"""Fixtures for what the tests need from outside the project."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def missing(reason):
    """Skip, except in CI, where nothing may skip."""
    (pytest.fail if os.environ.get("CI") and os.environ.get("IONOCORR_DATA") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of public data."""
    folder = os.environ.get("IONOCORR_DATA")
    if not folder or not Path(folder).is_dir():
        missing("IONOCORR_DATA does not name the folder of public data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def program():
    """`program(name)` is the path of an outside program."""
    return lambda name: shutil.which(name) or missing(f"{name} is not installed")
