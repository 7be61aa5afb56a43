"""Signed frames: the first bytes of an HMAC-SHA256 (RFC 2104) stand just before the CRC.

MicroPython has SHA-256 but no `hmac` module, so its few lines are written out.
"""

from hashlib import sha256

from firmware_host.wire import MAC_BYTES

_BLOCK_BYTES = 64
_TRAILER_BYTES = MAC_BYTES + 3  # the code, then the CRC


class Authenticator:
    """For one shared key."""

    def __init__(self, key: bytes) -> None:
        if len(key) > _BLOCK_BYTES:
            key = sha256(key).digest()
        key += bytes(_BLOCK_BYTES - len(key))
        self._inner, self._outer = (bytes(byte ^ pad for byte in key) for pad in (0x36, 0x5C))

    def mac(self, frame: bytes) -> bytes:
        """The code that a signed frame must carry. It covers all before it, from the preamble on."""
        return sha256(self._outer + sha256(self._inner + frame[:-_TRAILER_BYTES]).digest()).digest()[:MAC_BYTES]

    def accepts(self, frame: bytes) -> bool:
        """Whether a whole frame is signed with this key. The time taken does not tell where a code differs."""
        if len(frame) < 7 + _TRAILER_BYTES or not (frame[6] >> 7):  # that bit is the header's "signed" flag
            return False
        difference = 0
        for place, byte in enumerate(self.mac(frame)):
            difference |= byte ^ frame[place - _TRAILER_BYTES]
        return not difference
