"""Files to documents: compression, zip members, byte-order marks and line ends are dealt with here, once."""

import codecs
import io
import logging
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ionocorr import limits
from ionocorr.errors import InputError
from ionocorr.formats.compression import Unpacked, check_expansion, is_hatanaka, restore_hatanaka, unpack
from ionocorr.formats.document import HEAD_BYTES, Document
from ionocorr.formats.kinds import Kind, Layout, detect

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    """Where a document is. It is small, so it can wait in a list or go to another machine."""

    path: Path
    member: str | None = None
    piped: bytes | None = field(default=None, repr=False)  # a pipe can be read only once

    @property
    def name(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}:{self.member}"

    def portable(self) -> "Source":
        """The same, for a process with another working directory."""
        return replace(self, path=self.path.absolute())

    def peek(self) -> bytes:
        """The first `HEAD_BYTES` or so, cheaply. Hatanaka data stay compact; their header is plain RINEX."""
        with _blaming(self.name):
            head = _without_mark(self._unpack(2 * HEAD_BYTES).data[: 2 * HEAD_BYTES])[:HEAD_BYTES]
        return _with_line_feeds(head)[0] if _is_text(head, detect(head)) else head

    def open(self, keep_compact: bool = False) -> Document:
        """With `keep_compact`, Hatanaka data that end properly are left as they are."""
        with _blaming(self.name):
            most_bytes = self._most_bytes()
            data, cut_off = _within(self._unpack(most_bytes + 1), most_bytes)
            data, newline = _without_mark(data), b"\n"
            kind = detect(data[:HEAD_BYTES])
            if _is_text(data[:HEAD_BYTES], kind):
                data, newline = _with_line_feeds(data)
            in_lines = kind and kind.layout in (Layout.LINES, Layout.TABLE)
            if in_lines:
                _check_lines(data)
            if is_hatanaka(data) and not (keep_compact and data.endswith(b"\n") and not cut_off):
                data, ended_early = _within(
                    restore_hatanaka(self._whole_lines(data, cut_off), most_bytes + 1), most_bytes
                )
                cut_off |= ended_early
            if cut_off and not (kind and kind.holds.is_recording):
                raise InputError("is cut off: the compressed data end early")
        if cut_off:
            log.warning("%s: the file is cut off; what comes before the cut is used", self.name)
            data = data[: data.rfind(b"\n") + 1] if in_lines else data
        return Document(self.path, self.name, data, newline)

    def _whole_lines(self, compact: bytes, cut_off: bool) -> bytes:
        """Hatanaka's numbers have no fixed width, so only the newline shows that the last one is whole."""
        if compact.endswith(b"\n") or cut_off:
            return compact[: compact.rfind(b"\n") + 1]
        log.warning("%s: no final newline; if the file was cut off, its very last value may be wrong", self.name)
        return compact + b"\n"

    def _most_bytes(self) -> int:
        stored_bytes = self.path.stat().st_size if self.piped is None else len(self.piped)
        if stored_bytes > limits.MAX_DOCUMENT_BYTES and self.member is None:
            raise InputError(f"is larger than the limit of {limits.MAX_DOCUMENT_BYTES // 2**20} MiB")
        return min(limits.MAX_DOCUMENT_BYTES, max(limits.SMALL_DOCUMENT_BYTES, limits.MAX_EXPANSION * stored_bytes))

    def _stream(self) -> io.BufferedIOBase:
        return open(self.path, "rb") if self.piped is None else io.BytesIO(self.piped)

    def _unpack(self, most_bytes: int) -> Unpacked:
        with self._stream() as stream:
            if self.member is None:
                return unpack(stream, most_bytes)
            with zipfile.ZipFile(stream) as archive, archive.open(self.member) as member:
                assert isinstance(member, io.BufferedIOBase)
                entry = archive.getinfo(self.member)
                check_expansion(entry.file_size, entry.compress_size)
                return unpack(member, most_bytes)


def only_document(path: str | os.PathLike[str]) -> Document:
    """The content of a file, or of a zip archive's only member."""
    sources = list_sources(path)
    if len(sources) != 1:
        raise InputError(f"holds {len(sources)} files; unpack it and give one", path)
    return sources[0].open()


def list_sources(path: str | os.PathLike[str]) -> list[Source]:
    """The file itself, or each member of a zip archive."""
    with _blaming(str(path)):
        whole = Source(Path(path))
        if not whole.path.is_file():
            with open(path, "rb") as pipe:
                whole = Source(whole.path, piped=unpack(io.BytesIO(_drain(pipe)), limits.MAX_DOCUMENT_BYTES).data)
        with whole._stream() as stream:
            if stream.read(4) != b"PK\x03\x04":
                return [whole]
            members = [entry.filename for entry in zipfile.ZipFile(stream).infolist() if not entry.is_dir()]
        if len(members) > limits.MAX_ZIP_MEMBERS:
            raise InputError(f"holds {len(members)} members; the limit is {limits.MAX_ZIP_MEMBERS}")
        return [Source(whole.path, member, whole.piped) for member in members]


def open_documents(path: str | os.PathLike[str]) -> Iterator[Document]:
    """Every document in a file, read one at a time."""
    return (source.open() for source in list_sources(path))


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Turn every way in which reading can fail into an InputError that names the file."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, name, error.line) from None
    except MemoryError:
        raise InputError("does not fit in memory once decompressed", name) from None
    except OSError as error:
        cause = f"cannot be read: {error.strerror}" if error.strerror else f"is damaged: {error}"
        raise InputError(cause, name) from None
    except (zlib.error, zipfile.BadZipFile, EOFError) as error:
        raise InputError(f"is damaged: {error}", name) from None
    except RuntimeError as error:  # zipfile's word for a password or an unknown method
        raise InputError(f"cannot be unpacked: {error}", name) from None


def _drain(pipe: io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    while chunk := pipe.read(2**20):
        if content.write(chunk) and content.tell() > limits.MAX_DOCUMENT_BYTES:
            raise InputError(f"is larger than the limit of {limits.MAX_DOCUMENT_BYTES // 2**20} MiB")
    return content.getvalue()


def _within(unpacked: Unpacked, most_bytes: int) -> Unpacked:
    if len(unpacked.data) > most_bytes:
        raise InputError(
            f"expands to over {most_bytes // 2**20} MiB; the limit is {limits.MAX_EXPANSION} times a file's size, "
            f"and {limits.MAX_DOCUMENT_BYTES // 2**20} MiB in any case"
        )
    return unpacked


def _without_mark(data: bytes) -> bytes:
    """UTF-16, which is known by its mark or by every second byte being zero, becomes UTF-8."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) and b"\0" in data[:64]:
        return data.decode("utf-16", "replace").encode()
    for encoding, letters, zeros in (
        ("utf-16-le", data[:64:2], data[1:64:2]),
        ("utf-16-be", data[1:64:2], data[:64:2]),
    ):
        if len(zeros) >= 8 and not any(zeros) and all(letters):
            return data.decode(encoding, "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _is_text(head: bytes, kind: Kind | None) -> bool:
    return kind.layout is not Layout.BINARY if kind else b"\0" not in head


def _with_line_feeds(data: bytes) -> tuple[bytes, bytes]:
    """The text with LF line ends and without the end mark of DOS, and the line end that it had."""
    data = data.rstrip(b"\x1a")
    if b"\r" not in data:
        return data, b"\n"
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n"), b"\r\n"


def _check_lines(data: bytes) -> None:
    text = np.frombuffer(data, np.uint8)  # `bytes.count` is slower, and would hold the interpreter lock
    count = sum(np.count_nonzero(text[at : at + 2**20] == ord("\n")) for at in range(0, len(text), 2**20))
    if count > max(limits.MAX_EMPTY_LINES, len(data) // 4):
        raise InputError(f"holds {count} lines that are nearly all empty; the limit is {limits.MAX_EMPTY_LINES}")
    start = 0
    while len(data) - start > limits.MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + limits.MAX_LINE_BYTES + 1)
        if end < 0:
            line = data.count(b"\n", 0, start) + 1
            raise InputError(f"the line is longer than the limit of {limits.MAX_LINE_BYTES} bytes", line=line)
        start = end + 1
