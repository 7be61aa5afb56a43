"""The shared key, and sets signed with it."""

from pathlib import Path

from ionocorr.errors import InputError
from ionocorr.formats.document import decode_text
from ionocorr.output import AnyPath
from ionocorr.sets.frames import Header, read_frames

MIN_KEY_BYTES = 16
_MAX_KEY_BYTES = 1024


def read_key(path: AnyPath) -> bytes:
    """A key file holds one line of text. The key is that line in UTF-8, without the blanks around it."""
    with Path(path).open("rb") as file:
        data = file.read(_MAX_KEY_BYTES + 1)
    text = data.decode("utf-16", "replace") if data[:2] in (b"\xff\xfe", b"\xfe\xff") else decode_text(data)
    text = text.removeprefix("\ufeff").strip()
    if len(data) > _MAX_KEY_BYTES or len(text.encode()) < MIN_KEY_BYTES or not text.isprintable():
        raise InputError(
            f"a key file holds one line of {MIN_KEY_BYTES} or more characters, in at most {_MAX_KEY_BYTES:,} bytes; "
            'make one with: python -c "import secrets; print(secrets.token_hex(32))"',
            path,
        )
    return text.encode()


def sign(frames: bytes, key: bytes) -> bytes:
    """The sets in `frames`, of any kind, signed with `key`. Each frame grows by 8 bytes, and may have to be split."""
    return b"".join(Header.of(framed).frames(framed.body(), key) for framed in read_frames(frames)[0])
