"""The framing of RTCM 2 (RTCM 10402.3, section 4): enough to say what a log holds. Its contents are not used."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from ionocorr.formats.document import Document
from ionocorr.formats.facts import Facts, span

_WORD_BITS = 30
_PREAMBLE = re.compile("0(?=01100110)|1(?=10011001)")  # a word is sent inverted after one that ends in 1
# IS-GPS-200, table 20-XIV: the bits under each parity bit, over the last two of the word before and the 24 of data.
_PARITY_MASKS = (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27)
_SIX_OF_EIGHT = [f"{byte & 63:06b}"[::-1] if byte >> 6 == 1 else "" for byte in range(256)]
_OBSERVATION_TYPES = (18, 19)


class Message(NamedTuple):
    type: int
    station: int
    seconds_of_hour: float
    words: list[int]  # after the header, 24 bits each

    @property
    def gps_epoch_s(self) -> float | None:
        """The second of the hour at which GPS phases or codes were measured; None for any other message."""
        if self.type not in _OBSERVATION_TYPES or len(self.words) < 2 or self.words[1] >> 21 & 1:
            return None
        return round(self.seconds_of_hour + (self.words[0] & 0xFFFFF) / 1e6, 3)


def messages(data: bytes) -> Iterator[Message]:
    """Those whose every word has good parity."""
    bits, at = "00" + "".join(_SIX_OF_EIGHT[byte] for byte in data), 1
    while found := _PREAMBLE.search(bits, at):
        start = at = found.end()
        first, second = _word(bits, start), _word(bits, start + _WORD_BITS)
        if first is None or second is None:
            continue
        count = second >> 3 & 31
        words = [word for n in range(count) if (word := _word(bits, start + (2 + n) * _WORD_BITS)) is not None]
        if len(words) == count:
            yield Message(first >> 10 & 63 or 64, first & 1023, 0.6 * (second >> 11), words)
            at = start + (2 + count) * _WORD_BITS - 1


def read_rtcm2(document: Document) -> list[Message]:
    return list(messages(document.data))


def rtcm2_facts(found: list[Message]) -> Facts:
    """RTCM 2 gives only the second of the hour, so there is no span. `epochs` are those of GPS in types 18 and 19."""
    epochs_s = [message.gps_epoch_s for message in found if message.gps_epoch_s is not None]
    types = Counter(message.type for message in found)
    return {
        **span([]),
        "epochs": len(list(groupby(epochs_s))),
        "station_numbers": sorted({message.station for message in found}),
        "messages": {str(number): count for number, count in sorted(types.items())},
    }


def _word(bits: str, start: int) -> int | None:
    if start + _WORD_BITS > len(bits):
        return None
    sent = int(bits[start - 2 : start + _WORD_BITS], 2)
    checked = sent >> 6 ^ (0xFFFFFF if sent >> _WORD_BITS & 1 else 0)
    parity = sum(((checked & mask).bit_count() & 1) << 5 - place for place, mask in enumerate(_PARITY_MASKS))
    return checked & 0xFFFFFF if parity == sent & 63 else None
