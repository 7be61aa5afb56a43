"""Output files that appear whole or not at all, and never replace an input."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ionocorr.errors import InputError

AnyPath = str | os.PathLike[str]


def check_output(path: AnyPath, inputs: Iterable[AnyPath] = ()) -> None:
    """Refuse an output that cannot be written or is one of `inputs`. Call it before long work."""
    target = Path(path)
    if target.is_dir():
        raise InputError("is a folder; name a file to write", path)
    if not target.parent.is_dir():
        raise InputError(f"cannot be written: the folder {target.parent} does not exist", path)
    if target.exists() and any(os.path.exists(source) and target.samefile(source) for source in inputs):
        raise InputError("is also an input, and inputs are never changed; name another output", path)


@contextmanager
def atomic_output(path: AnyPath) -> Iterator[BinaryIO]:
    """A stream whose content takes the name `path` only when the block ends without an error."""
    check_output(path)
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device cannot be renamed over
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def write_output(path: AnyPath, data: bytes) -> None:
    """Write `data` to `path`, whole or not at all."""
    with atomic_output(path) as stream:
        stream.write(data)
