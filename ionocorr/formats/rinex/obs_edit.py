"""Changes to a RINEX observation file that leave every other byte where it was."""

import textwrap
from collections.abc import Iterable

import numpy as np

from ionocorr.arrays import Floats, Ints
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.observations import Observations
from ionocorr.formats.rinex.obs_epochs import FIELD_BYTES, VALUE_BYTES

_BLANK, _MINUS, _POINT, _ZERO = b" -.0"
_DECIMALS = 3


class RinexEditor:
    """A copy of `document`, from which `observations` were read, to write values into."""

    def __init__(self, document: Document, observations: Observations) -> None:
        self._document, self._observations = document, observations
        self._text = bytearray(document.data)
        self._short: dict[int, bytes] = {}  # by offset: values whose line was trimmed inside their field

    def write(self, code: str, rows: Ints, values: Floats) -> None:
        """Replace the values that `rows` have for `code`. NaN leaves a blank, which is RINEX for "missing"."""
        offsets, scales = self._observations.offsets[code][rows], self._observations.scales.get(code)
        values = values if scales is None else values * scales[rows]
        if ((values >= 1e10) | (values <= -1e9)).any():
            raise InputError(f"a corrected {code} value is too large for RINEX's 14 columns", self._document.name)
        fields = _formatted(values)
        from_every_byte = np.ndarray(len(self._text) - VALUE_BYTES + 1, fields.dtype, self._text, strides=1)
        old = from_every_byte[np.minimum(offsets, len(from_every_byte) - 1)].view(np.uint8)
        short = offsets >= len(from_every_byte)
        short[np.flatnonzero(old == ord("\n")) // VALUE_BYTES] = True
        from_every_byte[offsets[~short]] = fields[~short]
        self._short.update(zip(offsets[short].tolist(), fields[short].tolist(), strict=True))
        self._blank_flags(offsets[np.isnan(values) & ~short] + VALUE_BYTES)

    def finish(self, comments: Iterable[str]) -> bytes:
        """The file, in its own line ends, with `comments` at the end of its header."""
        text = self._text
        done = text.rfind(b"\n", 0, self._header_end()) + 1
        lines = (line for comment in comments for line in textwrap.wrap(comment, 60))
        pieces: list[bytes | bytearray] = [text[:done]]
        pieces += ["".join(f"{line:60}COMMENT\n" for line in lines).encode("ascii", "replace")]
        for offset, field in sorted(self._short.items()):
            pieces += [text[done:offset], field]
            end = text.find(b"\n", offset)
            done = len(text) if end < 0 else end
        data = b"".join([*pieces, memoryview(text)[done:]])
        return data if self._document.newline == b"\n" else data.replace(b"\n", self._document.newline)

    def _blank_flags(self, offsets: Ints) -> None:
        """Compact RINEX 1 cannot hold the flags of a missing value."""
        characters = np.frombuffer(self._text, np.uint8)
        for _ in range(FIELD_BYTES - VALUE_BYTES):
            offsets = offsets[offsets < len(characters)]
            offsets = offsets[characters[offsets] != ord("\n")]
            characters[offsets] = _BLANK
            offsets += 1

    def _header_end(self) -> int:
        """A comment may hold the label's words too, but not in its columns."""
        at = self._text.index(b"END OF HEADER")
        while at - self._text.rfind(b"\n", 0, at) <= 55:
            at = self._text.index(b"END OF HEADER", at + 1)
        return at


def _formatted(values: Floats) -> np.ndarray:
    """F14.3 fields, built a column of digits at a time."""
    thousandths = np.rint(np.abs(np.nan_to_num(values)) * 1000).astype(np.int64)
    high, low = (part.astype(np.uint32) for part in np.divmod(thousandths, 10**7))  # these divide much faster
    characters = np.empty((VALUE_BYTES, len(values)), np.uint8)
    columns = [column for column in reversed(range(VALUE_BYTES)) if column != VALUE_BYTES - 1 - _DECIMALS]
    for place, column in enumerate(columns):
        low = high if place == 7 else low
        rest = low // 10
        characters[column] = low - 10 * rest + _ZERO
        low = rest
        if place > _DECIMALS:
            characters[column, thousandths < 10**place] = _BLANK
    characters[-1 - _DECIMALS] = _POINT
    negative = np.flatnonzero(values < 0)
    characters[(characters[:, negative] == _BLANK).sum(axis=0) - 1, negative] = _MINUS
    characters[:, np.isnan(values)] = _BLANK
    return np.ascontiguousarray(characters.T).view(f"V{VALUE_BYTES}")[:, 0]
