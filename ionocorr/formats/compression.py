"""gzip, bzip2, Unix compress and Hatanaka, each undone only up to a given size."""

import bz2
import gzip
import io
import os
import re
import subprocess
import tempfile
from contextlib import suppress
from importlib import resources
from typing import BinaryIO, NamedTuple, cast

from ionocorr import limits
from ionocorr.errors import InputError

_CHUNK_BYTES = 2**20


class Unpacked(NamedTuple):
    data: bytes
    cut_off: bool = False  # the compressed stream ended early


class _FullError(Exception):
    """Stops a decompressor that pushes its output."""


class _BoundedSink(io.BytesIO):
    def __init__(self, most_bytes: int, source: io.BufferedIOBase) -> None:
        super().__init__()
        self.most_bytes, self.source = most_bytes, source

    def write(self, chunk: bytes) -> int:  # type: ignore[override]
        if self.tell() >= self.most_bytes:
            raise _FullError
        check_expansion(self.tell(), self.source.tell())
        return super().write(chunk)


def unpack(stream: io.BufferedIOBase, most_bytes: int) -> Unpacked:
    """The content under every layer of general compression. Reading stops once `most_bytes` have come out."""
    cut_off = False
    for _ in range(limits.MAX_LAYERS + 1):
        magic = stream.read(4)
        stream.seek(0)
        if magic.startswith(b"\x1f\x8b"):
            layer = _gunzip(stream, most_bytes)
        elif re.match(rb"BZh[1-9]", magic):
            layer = _read_up_to(bz2.BZ2File(stream), most_bytes, stream)
        elif magic.startswith(b"\x1f\x9d"):
            layer = _uncompress(stream, most_bytes)
        else:
            plain = Unpacked(stream.getvalue()) if isinstance(stream, io.BytesIO) else _read_up_to(stream, most_bytes)
            return Unpacked(plain.data, cut_off or plain.cut_off)
        stream, cut_off = io.BytesIO(layer.data), cut_off or layer.cut_off
    raise InputError(f"is compressed more than {limits.MAX_LAYERS} times over")


def check_expansion(unpacked_bytes: int, packed_bytes: int) -> None:
    """Asked as the data come out, so that a bomb is stopped long before its end."""
    if unpacked_bytes > max(limits.SMALL_DOCUMENT_BYTES, limits.MAX_EXPANSION * packed_bytes):
        raise InputError(f"expands to over {limits.MAX_EXPANSION} times its size, which is the limit")


def _read_up_to(stream: io.BufferedIOBase, most_bytes: int, source: io.BufferedIOBase | None = None) -> Unpacked:
    content = io.BytesIO()
    try:
        while content.tell() < most_bytes and (chunk := stream.read1(min(_CHUNK_BYTES, most_bytes))):
            content.write(chunk)
            check_expansion(content.tell(), (source or stream).tell())
    except EOFError:
        return Unpacked(content.getvalue(), cut_off=True)
    return Unpacked(content.getvalue())


def _gunzip(stream: io.BufferedIOBase, most_bytes: int) -> Unpacked:
    """ISA-L is three times as fast, where it is to be had. Only `gzip` gives all that comes before a cut."""
    with suppress(ImportError):
        from isal import igzip, isal_zlib

        with suppress(OSError, cast("type[Exception]", isal_zlib.error)):
            if not (whole := _read_up_to(igzip.IGzipFile(fileobj=stream), most_bytes, stream)).cut_off:
                return whole
        stream.seek(0)
    return _read_up_to(gzip.GzipFile(fileobj=stream), most_bytes, stream)


def _uncompress(stream: io.BufferedIOBase, most_bytes: int) -> Unpacked:
    import ncompress

    content = _BoundedSink(most_bytes, stream)
    try:
        ncompress.decompress(stream, content)
    except _FullError:
        pass
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"is damaged: {error}") from None
    return Unpacked(content.getvalue())


def is_hatanaka(head: bytes) -> bool:
    return b"CRINEX VERS" in head[:100]


def restore_hatanaka(compact: bytes, most_bytes: int) -> Unpacked:
    """RINEX from Compact RINEX.

    The `hatanaka` package's program is run directly, because its wrapper neither bounds the output nor returns
    the epochs before a cut-off end.
    """
    program = resources.files("hatanaka.bin") / ("crx2rnx.exe" if os.name == "nt" else "crx2rnx")
    with _temporary_file(compact) as source, tempfile.TemporaryFile() as messages:
        with subprocess.Popen([str(program), "-"], stdin=source, stdout=subprocess.PIPE, stderr=messages) as process:
            assert isinstance(process.stdout, io.BufferedReader)
            content = io.BytesIO()
            while content.tell() < most_bytes and (chunk := process.stdout.read(_CHUNK_BYTES)):
                content.write(chunk)
        messages.seek(0)
        message = " ".join(messages.read(300).decode("ascii", "replace").split())
    if content.tell() >= most_bytes or process.returncode == 0:
        return Unpacked(content.getvalue())
    if "truncated" in message:
        return Unpacked(content.getvalue(), cut_off=True)
    line = re.search(r"line (\d+)", message)
    cause = message.split("start>")[0].strip() or "the decoder failed"
    raise InputError(f"is damaged Hatanaka data ({cause})", line=int(line[1]) if line else None)


def _temporary_file(content: bytes) -> BinaryIO:
    file = tempfile.TemporaryFile()  # noqa: SIM115
    file.write(content)
    file.seek(0)
    return file
